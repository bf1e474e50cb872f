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
    signalling_slots: int = Field(1, ge=1)
    gprs_slots: int | None = Field(None, ge=0)
    """Taken from the traffic channels. By default one if anybody uses GPRS."""
    voice_erlang: Erlang = 0
    half_rate_voice: bool = False
    resource_blocks: int = Field(lte_mix.RESOURCE_BLOCKS, ge=1, le=500)
    background_trains: BackgroundTrains = 0
    operator: Operator = "00101"


class Cell(Equipment):
    name: Name
    technology: Technology | None = None
    """By default the site has all three; GSM-R includes GPRS."""
    from_m: float | None = None
    to_m: float | None = None
    tracks: tuple[str, ...] = ()
    umbrella: bool = False
    controller: Name = "a"

    @model_validator(mode="after")
    def _is_a_stretch(self) -> Self:
        _check_stretch(self.from_m, self.to_m)
        return self


class Circuits(Table):
    """`[network.gsmr]`. The delays are assumptions that lie within the limits of SUBSET-093."""

    registration_s: Seconds = 5
    setup_s: Seconds = 4
    setup_jitter_s: Seconds = 1
    setup_failure_ratio: Ratio = 0
    transfer_delay_s: Seconds = 0.3
    """From mobile to land, on top of the time the octets take at the line rate."""
    drops_per_hour: float = Field(0, ge=0, le=3600)
    handover_s: Seconds = 9
    handover_break_s: Seconds = 0.3
    radio_link_timeout_s: Seconds = 10
    umbrella_above_kmh: float = Field(60, ge=0)
    voice_hold_s: float = Field(60, ge=1)
    voice_priority: int = Field(3, ge=1, le=4)
    max_calls_per_rbc: int | None = Field(None, ge=0)


class Packets(Table):
    """What GPRS and LTE have in common."""

    attach_s: Seconds
    activation_s: Seconds
    core_delay_s: Seconds
    handover_s: Seconds
    handover_break_s: Seconds
    # The TCP settings that SUBSET-037-1 advises.
    retransmit_s: Span = 3
    tcp_timeout_s: Span = 11


class Gprs(Packets):
    attach_s: Seconds = 2
    activation_s: Seconds = 1
    core_delay_s: Seconds = 0.3
    handover_s: Seconds = 5
    handover_break_s: Seconds = 2
    slot_kbit_s: float = Field(12, ge=1)
    trains_per_slot: int = Field(7, ge=1)


class Lte(Packets):
    registration_s: Seconds = 1
    attach_s: Seconds = 0.1
    activation_s: Seconds = 0.1
    core_delay_s: Seconds = 0.03
    handover_s: Seconds = 0.5
    handover_break_s: Seconds = 0.05
    mix_up: Mix = lte_mix.FITTED_MIX["up"]
    mix_down: Mix = lte_mix.FITTED_MIX["down"]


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
    number: Number
    bearer: Literal["gsm-r", "gprs", "lte", "frmcs", "land"] = "gsm-r"
    at_m: float = 0
    track: str = ""
    speed_kmh: float = Field(0, ge=0, le=600)


class DnsRecord(Table):
    """What DNS says of one RBC or infill unit. One without such a table has an address."""

    rbc: int = Field(ge=0, lt=2**24)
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
    subscriber: str | None = None
    bearer: Literal["gsm-r", "gprs", "lte", "frmcs"] | None = None
    """Only the mobiles on it. `gsm-r` takes in GPRS."""
    cell: str | None = None
    track: str | None = None
    from_m: float | None = None
    to_m: float | None = None

    @model_validator(mode="after")
    def _is_a_stretch(self) -> Self:
        _check_stretch(self.from_m, self.to_m)
        return self


class Fault(Aimed):
    name: Name | None = None
    duration_s: Span | None = None
    direction: Literal["up", "down", "both"] = "both"


class Outage(Fault):
    """Nothing gets through."""

    do: Literal["outage"] = "outage"


class Interference(Fault):
    """Bit errors in bursts of `burst_s`, on average `gap_s` apart."""

    do: Literal["interference"] = "interference"
    bit_error_ratio: float = Field(0.02, gt=0, le=0.5)
    burst_s: Span = 0.5
    gap_s: float = Field(5, ge=0)


class Degrade(Fault):
    """Delay, lose, repeat or reorder what is sent."""

    do: Literal["degrade"] = "degrade"
    delay_s: Seconds = 0
    jitter_s: Seconds = 0
    loss: Ratio = 0
    duplicate: Ratio = 0
    reorder: Ratio = 0

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not (self.delay_s or self.jitter_s or self.loss or self.duplicate or self.reorder):
            raise ValueError("give one of delay_s, jitter_s, loss, duplicate and reorder")
        return self


class CellFailure(NetworkCommand):
    """One cell, or every cell of a controller, goes off the air."""

    do: Literal["cell-failure"] = "cell-failure"
    name: Name | None = None
    cell: str | None = None
    controller: str | None = None
    duration_s: Span | None = None

    @model_validator(mode="after")
    def _names_its_victim(self) -> Self:
        if (self.cell is None) == (self.controller is None):
            raise ValueError("give either cell or controller")
        return self


class Restore(NetworkCommand):
    """End the faults and cell failures of this name, or all of them."""

    do: Literal["restore"] = "restore"
    name: Name | None = None


class DropCall(Aimed):
    """End calls and TCP connections at once; the mobiles stay registered."""

    do: Literal["drop-call"] = "drop-call"


class EmergencyCall(NetworkCommand):
    """A railway emergency call in one cell, in the cells that touch a stretch, or everywhere."""

    do: Literal["emergency-call"] = "emergency-call"
    cell: str | None = None
    from_m: float | None = None
    to_m: float | None = None
    duration_s: Span = 30

    @model_validator(mode="after")
    def _is_a_stretch(self) -> Self:
        _check_stretch(self.from_m, self.to_m)
        return self


class CellLoad(NetworkCommand):
    """Change the other traffic in one cell, or in all."""

    do: Literal["cell-load"] = "cell-load"
    cell: str | None = None
    voice_erlang: Erlang | None = None
    background_trains: BackgroundTrains | None = None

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
    # Without cells of its own, the line gets an even row of them.
    cell_length_m: float = Field(6000, ge=100)
    overlap_m: float = Field(1000, ge=0)
    double_coverage: bool = False
    roaming: bool | tuple[Operator, ...] = True
    """The operators besides `operator` that accept our subscribers: all, none or a list."""
    echo_number: Number = "1999"
    gsmr: Circuits = Circuits()
    gprs: Gprs = Gprs()
    lte: Lte = Lte()
    frmcs: Frmcs = Frmcs()
    modem: tuple[SpareModem, ...] = Field((), max_length=1000)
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
