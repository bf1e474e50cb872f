"""The `[network]` table, and the commands that disturb the radio."""

from collections import Counter
from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ...codecs.errors import InputError
from ...codecs.limits import limit
from ..host.carrier import Bearer
from . import lte_mix
from .base import Command, Role, Table
from .profile import Profile, Ratio, Seconds, Span, load_profile

SLOTS_PER_CARRIER = 8
MAX_CELLS = limit(
    "scenario.cells", 10_000, "cells", "A scenario", "Refused", "More than a country's railway has"
)

Technology = Literal["gsm-r", "lte", "frmcs"]
Name = Annotated[str, Field(min_length=1, max_length=64)]
Number = Annotated[str, Field(pattern=r"^[0-9]{1,16}$")]
Operator = Annotated[str, Field(pattern=r"^[0-9]{5,6}$")]
Erlang = Annotated[float, Field(ge=0, le=1000)]
BackgroundTrains = Annotated[int, Field(ge=0, le=200_000)]
Mix = Annotated[
    tuple[tuple[Annotated[float, Field(gt=0)], Annotated[float, Field(ge=1)]], ...], Field(min_length=1)
]


def technology_of(bearer: str) -> Technology:
    return "lte" if bearer == "lte" else "frmcs" if bearer == "frmcs" else "gsm-r"


def _check_stretch(from_m: float | None, to_m: float | None) -> None:
    if from_m is not None and to_m is not None and from_m >= to_m:
        raise ValueError(f"from_m ({from_m:g}) must lie before to_m ({to_m:g})")


class Equipment(Table):
    """What a cell is made of. Set under `[network]`, it holds for every cell that does not say otherwise."""

    carriers: int = Field(2, ge=1, le=34)
    """Of GSM-R, with eight time slots each."""
    signalling_slots: int = Field(1, ge=1)
    """The other slots are traffic channels."""
    gprs_slots: int | None = Field(None, ge=0)
    """Taken from the traffic channels. By default one if anybody uses GPRS."""
    voice_erlang: Erlang = 0
    """Offered voice traffic: Poisson arrivals, exponential lengths, blocked calls lost."""
    half_rate_voice: bool = False
    """Two voice calls a channel. A data call still needs a whole one."""
    resource_blocks: int = Field(lte_mix.RESOURCE_BLOCKS, ge=1, le=500)
    """Of LTE, and as many again of FRMCS."""
    background_trains: BackgroundTrains = 0
    """Further users of LTE and of FRMCS. Each sends 1536 bits each way every 15 s on average."""
    operator: Operator = "00101"
    """MCC and MNC. Under `[network]` it is also the trains' home network."""


class Cell(Equipment):
    name: Name
    """What commands and the summary call it."""
    technology: Technology | None = None
    """By default the site has all three; GSM-R includes GPRS."""
    from_m: float | None = None
    """With `to_m` and `tracks`, what it covers; everything by default. Elsewhere there is no service."""
    to_m: float | None = None
    """Where its coverage ends."""
    tracks: tuple[str, ...] = ()
    """The tracks that it covers; by default all."""
    umbrella: bool = False
    """Preferred by trains above `umbrella_above_kmh`. Slower ones use it only where there is no other."""
    controller: Name = "a"
    """A mobile keeps to its controller's cells while it can."""

    @model_validator(mode="after")
    def _is_a_stretch(self) -> Self:
        _check_stretch(self.from_m, self.to_m)
        return self


class Circuits(Table):
    """`[network.gsmr]`. The delays are assumptions that lie within the limits of SUBSET-093."""

    registration_s: Seconds = 5
    """Also the time to come back after a loss of service, and that of GPRS."""
    setup_s: Seconds = 4
    """A call takes this long, and evenly up to `setup_jitter_s` more."""
    setup_jitter_s: Seconds = 1
    """The most that is added to `setup_s`."""
    setup_failure_ratio: Ratio = 0
    """The share of calls that fail at random."""
    transfer_delay_s: Seconds = 0.3
    """From mobile to land, on top of the time the octets take at the line rate."""
    drops_per_hour: float = Field(0, ge=0, le=3600)
    """Of each call, at random."""
    handover_s: Seconds = 9
    """From coming within range of the next cell. The default is from the KTH thesis (2012)."""
    handover_break_s: Seconds = 0.3
    """What is sent meanwhile is lost."""
    radio_link_timeout_s: Seconds = 10
    """An outage this long ends the call, and on any bearer the registration."""
    umbrella_above_kmh: float = Field(60, ge=0)
    """Faster trains prefer an umbrella cell."""
    voice_hold_s: float = Field(60, ge=1)
    """The mean length of a voice call."""
    voice_priority: int = Field(3, ge=1, le=4)
    """The eMLPP level of voice. ETCS dials with `[modem] priority`."""
    max_calls_per_rbc: int | None = Field(None, ge=0)
    """30 for one primary-rate line. One more caller hears BUSY."""


class Packets(Table):
    """What GPRS, LTE and FRMCS have in common."""

    attach_s: Seconds
    activation_s: Seconds
    core_delay_s: Seconds
    handover_s: Seconds
    handover_break_s: Seconds
    retransmit_s: Span = 3
    """TCP's first timeout, as SUBSET-037-1 advises."""
    tcp_timeout_s: Span = 11
    """TCP's user timeout, likewise. An idle connection ends too after so long without coverage."""


class Gprs(Packets):
    attach_s: Seconds = 2
    """The time that AT+CGATT takes."""
    activation_s: Seconds = 1
    """The time that AT+CGACT takes."""
    core_delay_s: Seconds = 0.3
    """One way, on top of the time in the cell."""
    handover_s: Seconds = 5
    """From coming within range of the next cell."""
    handover_break_s: Seconds = 2
    """Packets wait it out."""
    slot_kbit_s: float = Field(12, ge=1)
    """The rate of one time slot."""
    trains_per_slot: int = Field(7, ge=1)
    """One more train is refused."""


class Lte(Packets):
    registration_s: Seconds = 1
    """Also the time to come back after a loss of service."""
    attach_s: Seconds = 0.1
    """The time that AT+CGATT takes."""
    activation_s: Seconds = 0.1
    """The time that AT+CGACT takes."""
    core_delay_s: Seconds = 0.03
    """One way, on top of the time in the cell."""
    handover_s: Seconds = 0.5
    """From coming within range of the next cell."""
    handover_break_s: Seconds = 0.05
    """Packets wait it out."""
    mix_up: Mix = lte_mix.FITTED_MIX["up"]
    """Pairs of a share and a rate per block in kbit/s, drawn for each message. The default is fitted."""
    mix_down: Mix = lte_mix.FITTED_MIX["down"]
    """As `mix_up`."""


class Frmcs(Lte):
    """`[network.frmcs]`. Nothing is measured: all but TCP's times are inputs, by default LTE's."""

    session_setup_s: Seconds = 0.3
    """The control plane's start of a session, before TCP and TLS shake hands."""
    retransmit_s: Span = 4
    """TCP's first timeout, which doubles up to 10 s (SUBSET-037-3 table 8)."""
    tcp_timeout_s: Span = 20
    """TCP's user timeout (table 8)."""


class SpareModem(Table):
    """A modem that belongs to no train of the scenario."""

    name: Name
    """What faults and the summary's `links` call it."""
    number: Number
    """Under which other modems dial it."""
    bearer: Literal["gsm-r", "gprs", "lte", "frmcs", "land"] = "gsm-r"
    """`land` is a modem on a fixed line."""
    at_m: float = 0
    """Where it starts, on `track`."""
    track: str = ""
    """The track on which it stands or travels."""
    speed_kmh: float = Field(0, ge=0, le=600)
    """It travels by itself."""


class DnsRecord(Table):
    """What DNS says of one RBC or infill unit. One without such a table has an address."""

    rbc: int = Field(ge=0, lt=2**24)
    """The identity of the RBC or infill unit."""
    mode: Literal["packet", "circuit", "absent"] = "packet"
    """With "circuit" it has a TXT record but no address, and with "absent" no record at all."""
    address: IPv4Address | None = None
    """By default one that is made up, or for `railemu dns` 127.0.0.1."""
    tp: Annotated[str, Field(pattern=r"^[ -:<-~]*$", max_length=100)] | None = None
    """The TCP values of SUBSET-037-1 6.5.2.4, as they stand in the record. Wrong ones are served too."""
    txt: tuple[Annotated[str, Field(pattern=r"^[ -~]*$", max_length=255)], ...] | None = Field(
        None, max_length=8
    )
    """All its TXT records, in place of the one that is made up."""

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if self.address is not None and self.mode != "packet":
            raise ValueError(f'an RBC with mode "{self.mode}" has no address; remove one of the two')
        if self.tp is not None and self.txt is not None:
            raise ValueError("txt replaces the record that holds tp; write tp= into it")
        return self


class NetworkCommand(Command):
    role: ClassVar[Role] = "network"


class Aimed(NetworkCommand):
    """Concerns the mobiles that meet every condition given; with none, all of them."""

    engine: int | None = None
    """Only this train's mobiles."""
    subscriber: str | None = None
    """One radio, by its name in the summary's `links`."""
    bearer: Literal["gsm-r", "gprs", "lte", "frmcs"] | None = None
    """Only the mobiles on it. `gsm-r` takes in GPRS."""
    cell: str | None = None
    """Only the mobiles in the cell of this name."""
    track: str | None = None
    """Only the mobiles on this track."""
    from_m: float | None = None
    """Only the mobiles past this place."""
    to_m: float | None = None
    """Only the mobiles before this place."""

    @model_validator(mode="after")
    def _is_a_stretch(self) -> Self:
        _check_stretch(self.from_m, self.to_m)
        return self


class Fault(Aimed):
    name: Name | None = None
    """For `restore`."""
    duration_s: Span | None = None
    """By default until it is restored. Faults that overlap add up."""
    direction: Literal["up", "down", "both"] = "both"
    """`up` is from the train."""


class Outage(Fault):
    """Nothing gets through."""

    do: Literal["outage"] = "outage"
    """Or `interference` or `degrade`, each with the keys of that command."""


class Interference(Fault):
    """Bit errors in bursts of `burst_s`, on average `gap_s` apart."""

    do: Literal["interference"] = "interference"
    bit_error_ratio: float = Field(0.02, gt=0, le=0.5)
    """Within a burst. A packet that is hit is lost."""
    burst_s: Span = 0.5
    """The length of a burst."""
    gap_s: float = Field(5, ge=0)
    """Exponential; with 0 the errors never pause."""


class Degrade(Fault):
    """Delay, lose, repeat or reorder what is sent."""

    do: Literal["degrade"] = "degrade"
    delay_s: Seconds = 0
    """A further delay. On a circuit the unit of this and the next four keys is a piece of up to 0.1 s."""
    jitter_s: Seconds = 0
    """A random further delay, as in a profile."""
    loss: Ratio = 0
    """The share of packets that are lost."""
    duplicate: Ratio = 0
    """The share that arrive twice."""
    reorder: Ratio = 0
    """The share that arrive out of order."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not (self.delay_s or self.jitter_s or self.loss or self.duplicate or self.reorder):
            raise ValueError("give one of delay_s, jitter_s, loss, duplicate and reorder")
        return self


class CellFailure(NetworkCommand):
    """One cell, or every cell of a controller, goes off the air."""

    do: Literal["cell-failure"] = "cell-failure"
    name: Name | None = None
    """For `restore`."""
    cell: str | None = None
    """The cell's name. Give this or `controller`."""
    controller: str | None = None
    """The controller's name."""
    duration_s: Span | None = None
    """By default until it is restored."""

    @model_validator(mode="after")
    def _names_its_victim(self) -> Self:
        if (self.cell is None) == (self.controller is None):
            raise ValueError("give either cell or controller")
        return self


class Restore(NetworkCommand):
    """End the faults and cell failures of this name, or all of them."""

    do: Literal["restore"] = "restore"
    name: Name | None = None
    """The `name` that a fault or cell failure was given; by default all end."""


class DropCall(Aimed):
    """End calls and TCP connections at once; the mobiles stay registered."""

    do: Literal["drop-call"] = "drop-call"


class EmergencyCall(NetworkCommand):
    """A railway emergency call in one cell, in the cells that touch a stretch, or everywhere."""

    do: Literal["emergency-call"] = "emergency-call"
    cell: str | None = None
    """The cell's name."""
    from_m: float | None = None
    """Where the stretch begins."""
    to_m: float | None = None
    """Where it ends."""
    duration_s: Span = 30
    """For this long it clears and bars voice, and takes one channel, from a data call if need be."""

    @model_validator(mode="after")
    def _is_a_stretch(self) -> Self:
        _check_stretch(self.from_m, self.to_m)
        return self


class CellLoad(NetworkCommand):
    """Change the other traffic in one cell, or in all."""

    do: Literal["cell-load"] = "cell-load"
    cell: str | None = None
    """The cell's name; by default all."""
    voice_erlang: Erlang | None = None
    """The voice traffic offered from now on."""
    background_trains: BackgroundTrains | None = None
    """The further users of LTE and FRMCS from now on."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if self.voice_erlang is None and self.background_trains is None:
            raise ValueError("give voice_erlang or background_trains")
        return self


COMMANDS = (Outage, Interference, Degrade, CellFailure, Restore, DropCall, EmergencyCall, CellLoad)


class Network(Equipment):
    bearer: Bearer = "gsm-r"
    """For trains that name none."""
    cell: tuple[Cell, ...] = Field((), max_length=MAX_CELLS)
    """The cells; by default an even row of them, each with every technology."""
    cell_length_m: float = Field(6000, ge=100)
    """Without cells of its own, the line gets an even row: `cell-1`, `cell-2` and so on."""
    overlap_m: float = Field(1000, ge=0)
    """Between the cells of that row."""
    double_coverage: bool = False
    """A second row, `cell-1b` and so on, under controller `b` and shifted by half a cell."""
    roaming: bool | tuple[Operator, ...] = True
    """The operators besides `operator` that accept our subscribers: all, none or a list."""
    echo_number: Number = "1999"
    """It sends everything back."""
    gsmr: Circuits = Circuits()
    """Delays and failures of GSM-R calls."""
    gprs: Gprs = Gprs()
    """Delays and rates of GPRS."""
    lte: Lte = Lte()
    """Delays and rates of LTE."""
    frmcs: Frmcs = Frmcs()
    """Delays and rates of FRMCS."""
    modem: tuple[SpareModem, ...] = Field((), max_length=1000)
    """Modems that belong to no train."""
    fault: tuple[Annotated[Outage | Interference | Degrade, Field(discriminator="do")], ...] = ()
    """In force from the start."""
    dns: tuple[DnsRecord, ...] = ()
    """For trains with `modem.transmission_mode = "auto"`."""
    profile: Profile | None = None
    """In place of the delays of each mobile's link. A name or a path is replaced by what it holds."""

    @field_validator("profile", mode="before")
    @classmethod
    def _loaded(cls, profile: Any, info: ValidationInfo) -> Any:
        try:
            folder = (info.context or {}).get("folder", Path())
            return load_profile(profile, folder=folder) if isinstance(profile, str) else profile
        except InputError as error:
            raise ValueError(str(error)) from None

    def equipped(self, cell: Cell) -> Cell:
        """The cell with this table's values wherever it has none of its own."""
        inherited = Equipment.model_fields.keys() - cell.model_fields_set
        return cell.model_copy(update={key: getattr(self, key) for key in inherited})

    def packets_on(self, bearer: str) -> Packets:
        return self.lte if bearer == "lte" else self.frmcs if bearer == "frmcs" else self.gprs

    def admits(self, operator: str) -> bool:
        partner = self.roaming if isinstance(self.roaming, bool) else operator in self.roaming
        return partner or operator == self.operator

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for what, names in (
            ("cells are named", [cell.name for cell in self.cell]),
            ("modems are named", [modem.name for modem in self.modem]),
            ("dns tables are for RBC", [str(record.rbc) for record in self.dns]),
            ("lines have the number", [self.echo_number, *(modem.number for modem in self.modem)]),
        ):
            for name, count in Counter(names).items():
                if count > 1:
                    raise ValueError(f"two {what} {name!r}; change one")
        if self.cell and (
            unused := self.model_fields_set & {"cell_length_m", "overlap_m", "double_coverage"}
        ):
            raise ValueError(
                f"{min(unused)} shapes the automatic cells; remove it or the [[network.cell]] tables"
            )
        if self.overlap_m >= self.cell_length_m:
            raise ValueError(f"overlap_m ({self.overlap_m:g}) must be less than cell_length_m")
        for cell in self.cell or (Cell(name="cell-1"),):
            own = self.equipped(cell)
            slots = own.carriers * SLOTS_PER_CARRIER
            if own.signalling_slots + (own.gprs_slots or 0) > slots or own.signalling_slots == slots:
                raise ValueError(
                    f"cell {cell.name!r} has only {slots} time slots; "
                    "add carriers, or lower signalling_slots or gprs_slots"
                )
        return self
