"""The `[[rbc]]` and `[[train]]` tables."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..host.carrier import Bearer, RadioSystems
from .base import Table
from .onboard import OnBoard
from .track import Track as Track
from .values import (
    HEADINGS,
    MOST_TRAINS,
    Direction,
    Edition,
    Heading,
    Identity,
    Kmh,
    Metres,
    NetworkId,
    PhoneNumber,
    Seconds,
    Version,
)


class NationalValues(Table):
    """Defaults are those of SUBSET-026 A.3.2."""

    t_nvcontact_s: int | None = Field(None, ge=1, le=254)
    """T_NVCONTACT: how long a train may go without a new message; by default for ever."""
    m_nvcontact: Literal["trip", "service-brake", "none"] = "none"
    """M_NVCONTACT: what it does then."""
    shunting_kmh: Kmh = 30
    """V_NVSHUNT."""
    staff_responsible_kmh: Kmh = 40
    """V_NVSTFF."""
    on_sight_kmh: Kmh = 30
    """V_NVONSIGHT."""
    unfitted_kmh: Kmh = 100
    """V_NVUNFIT."""
    release_kmh: Kmh = 40
    """V_NVREL."""


class Rbc(Table):
    """A Radio Block Centre. A line with level 2 or 3 has one even if none is written."""

    id: Identity = 16385
    """NID_C * 16384 + NID_RBC."""
    number: PhoneNumber | None = None
    """Its telephone number; by default 8 and the identity in 8 digits."""
    version: Version = "2.1"
    """The system version that it speaks to trains. 2.2 and 2.3 step down to a train's highest."""
    euroradio: Edition = "2.3.0"
    """The edition of SUBSET-037."""
    radio_network: Literal["gsm-r", "frmcs", "frmcs+gsm-r"] = "frmcs+gsm-r"
    """The radio systems that reach it. `gsm-r` takes in GPRS and LTE; `frmcs` is TLS alone."""
    network_id: NetworkId | None = None
    """NID_MN, such as "23820". If it is given, trains are ordered to that GSM-R network (packet 45)."""
    tracks: tuple[str, ...] | None = None
    """The tracks that it serves, with their loops and branches; by default all."""
    from_m: Metres = 0
    """Where its area begins, in the metres of the first of `tracks`. It ends where the next RBC's begins."""
    authority_m: float = Field(6000, ge=500, le=30_000)
    """How far ahead it authorises a clear line, rounded up to a marker."""
    staff_responsible_m: int = Field(2000, ge=100, le=30_000)
    """The distance given to a train that it cannot place."""
    keep_alive_s: float = Field(10, ge=1)
    """It sends an empty message 24 after this much silence."""
    acknowledge_keep_alive: bool = False
    """Whether that message asks for an acknowledgement."""
    repeat_s: float = Field(5, ge=1)
    """When a message that is not acknowledged is repeated."""
    repetitions: int = Field(3, ge=0)
    """How often. Stops and restrictions are repeated without end."""
    parameters: Literal["after-train-data", "with-authority"] = "after-train-data"
    """When packets 3, 57 and 58 are sent. In version 1, packet 3 waits for an LRBG."""
    report_s: int | None = Field(10, ge=1, le=254)
    """T_CYCLOC: the time between position reports."""
    report_m: int | None = Field(None, ge=10, le=32_766)
    """D_CYCLOC: the distance between them."""
    request_ahead_s: int = Field(20, ge=0, le=254)
    """T_MAR: how long before it must brake a train asks for more."""
    request_repeat_s: int = Field(15, ge=1, le=254)
    """T_CYCRQST: when it asks again."""
    accept_unknown_position: bool = True
    """Otherwise it answers a start of mission in an unknown place with message 40."""
    allow_shunting: bool = True
    """Otherwise it answers a request for shunting with message 27, and one for a manoeuvre with 5."""
    pass_over_misplaced_packets: bool = False
    """Warn of a known packet in a message that may not hold it, and take the rest of the message."""
    section_timer_s: int | None = Field(None, ge=10, le=1022)
    """Gives authorities up to six sections, from marker to marker, with this timer on those ahead."""
    overlap_timer_s: int | None = Field(None, ge=1, le=1022)
    """Gives authorities an overlap with this timer, and a danger point half way along it."""
    track_ahead_free: bool = False
    """A starting train runs on sight to the next marker, until its driver answers message 34."""
    life_sign_s: float = Field(5, ge=2, le=300)
    """Towards neighbours, which are given up after three silent cycles."""
    national: NationalValues = NationalValues()
    """The table `[rbc.national]`: what packet 3 gives."""

    @property
    def node(self) -> str:
        return f"rbc-{self.id}"

    @property
    def systems(self) -> RadioSystems:
        named = {"gsm-r": RadioSystems.GSM_R, "frmcs": RadioSystems.FRMCS}
        return named.get(self.radio_network, RadioSystems.BOTH)

    @property
    def phone(self) -> str:
        return self.number or _subscriber_number(self.id)


class InfillUnit(Table):
    """The radio infill unit, which serves every signal with radio infill."""

    id: Identity = 16384 + 9000
    """NID_C * 16384 + NID_RIU."""
    number: PhoneNumber | None = None
    """Its telephone number; by default 8 and the identity in 8 digits."""
    version: Version = "2.0"
    """The system version that it speaks to trains."""
    cycle_s: float = Field(5, ge=1)
    """How often it repeats an authority."""

    @property
    def node(self) -> str:
        return f"riu-{self.id}"

    @property
    def phone(self) -> str:
        return self.number or _subscriber_number(self.id)


def _subscriber_number(identity: int) -> str:
    """Our own numbering plan: call type 8 (subscriber), then the ETCS identity."""
    return f"8{identity:08d}"


class Stop(Table):
    """A stop of a train's timetable."""

    at_m: Metres
    """The place of the front."""
    dwell_s: Seconds = 30
    """The least time that it stands."""
    track: str | None = None
    """The track of `at_m`, which the train turns into; by default its own, or else the first on its way with
    such a place."""
    depart_s: Seconds | None = None
    """It does not leave before this time, and is late after it."""
    reverse: bool = False
    """It changes cab, starts a new mission and runs back."""
    via: tuple[str, ...] | None = None
    """After a turn-back, in place of the train's."""

    @model_validator(mode="after")
    def _turns_if_rerouted(self) -> Self:
        if self.via is not None and not self.reverse:
            raise ValueError(
                "a stop has via only with reverse = true, for the way back; give it to the train"
            )
        return self

    def put_off(self, later_s: float) -> "Stop":
        return (
            self if self.depart_s is None else self.model_copy(update={"depart_s": self.depart_s + later_s})
        )


class Train(OnBoard):
    """A train and its timetable."""

    count: int = Field(1, ge=1, le=MOST_TRAINS)
    """Makes copies with rising engines: over the copies of the track first, then one behind the other, or
    from one place if they have `enters_s` or no room."""
    spacing_m: float | None = Field(None, ge=0)
    """Between the fronts of copies; by default a block. With 0 they enter at one place."""
    interval_s: Seconds = 0
    """How much later each copy keeps its times."""
    track: str | None = None
    """Where it starts; by default the first track."""
    start_m: Metres = 300
    """The place of its front. The default counts from the end of the track that it runs away from."""
    direction: Direction = "rising"
    """Whether it runs towards rising or falling metres."""
    via: tuple[str, ...] = ()
    """The tracks that it turns into; otherwise it goes straight on."""
    stop_m: Metres | None = None
    """Where its front ends the run; by default near the end of the line."""
    stop_track: str | None = None
    """The track of `stop_m`; by default the last on its way with such a place."""
    enters_s: Seconds | None = None
    """It is put on the line then, or as soon afterwards as its place is free, is outside every authority and
    leads to no deadlock. Without it, the train is there from the beginning."""
    stops: tuple[Stop, ...] = ()
    """In the order of running."""
    start_s: Seconds = 0
    """When it is switched on."""
    depart_s: Seconds = 0
    """When it may leave."""
    clears_line: bool = True
    """It is taken off the line at its end of mission."""
    release_after_s: Seconds | None = None
    """After standing this long at a stop it ends its mission and gives up its channel, until 20 s before it
    leaves."""
    position: Literal["valid", "invalid", "unknown"] = "valid"
    """What its EVC has stored at the start of mission."""
    equipped: bool = True
    """Without ETCS it runs on sight of the markers, and has no radio."""
    bearer: Bearer | None = None
    """By default the network's, or `direct` if there is none."""
    fallback: Literal["gsm-r", "gprs"] | None = None
    """With the bearer `frmcs`: it has GSM-R radios too, and tries FRMCS first (SUBSET-037-1 7.1.1.7)."""
    certificate: Literal["valid", "expired", "foreign", "missing"] = "valid"
    """What it shows in TLS."""
    stack: Literal["packet", "circuit"] = "packet"
    """The EuroRadio stack of a direct train."""
    euroradio: Edition = "2.3.0"
    """The edition of SUBSET-037."""
    radios: int = Field(1, ge=1, le=2)
    """With 2 it calls the next RBC before the border."""
    process: str | None = Field(None, pattern=r"^[\w-]+$")
    """On real sockets, trains with the same name share a process; by default all do."""

    @property
    def node(self) -> str:
        return f"train-{self.engine}"

    @property
    def terminals(self) -> list[str]:
        """The subscriber names of its radios."""
        return [self.node, f"{self.node}-2"][: self.radios] if self.equipped else []

    @property
    def frmcs_terminal(self) -> str:
        return f"{self.node}-frmcs"

    def copies(self, tracks: list[Track]) -> list["Train"]:
        """Spread `count` trains over parallel tracks first, then one behind the other or from one place."""
        heading, first = HEADINGS[self.direction], tracks[0]
        spacing_m = first.block_m if self.spacing_m is None else self.spacing_m
        queue_m = (self.count - 1) // len(tracks) * spacing_m
        start_m = self.start_m
        if "start_m" not in self.model_fields_set:
            start_m = first.from_m + start_m if heading == Heading.RISING else first.to_m - start_m
        room_m = start_m - first.from_m if heading == Heading.RISING else first.to_m - start_m
        no_room = self.interval_s > 0 and queue_m > 0 and queue_m + self.length_m > room_m
        one_place = spacing_m == 0 or (self.spacing_m is None and (self.enters_s is not None or no_room))
        copies = []
        for index in range(self.count):
            later_s, behind_m = index * self.interval_s, 0 if one_place else index // len(tracks) * spacing_m
            keys: dict[str, object] = {
                "engine": self.engine + index,
                "count": 1,
                "track": tracks[index % len(tracks)].name,
                "start_m": start_m - heading * behind_m,
                "start_s": self.start_s + later_s,
            }
            if one_place or self.enters_s is not None:
                keys["enters_s"] = (self.enters_s or 0) + later_s
                keys["depart_s"] = self.depart_s and self.depart_s + later_s
            if any(stop.depart_s is not None for stop in self.stops):
                keys["stops"] = tuple(stop.put_off(later_s) for stop in self.stops)
            copies.append(self.model_copy(update=keys))
        return copies
