"""The `[[rbc]]` and `[[train]]` tables."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ..host.carrier import Bearer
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
    PhoneNumber,
    Seconds,
    Version,
)


class NationalValues(Table):
    """Defaults are those of SUBSET-026 A.3.2."""

    t_nvcontact_s: int | None = Field(None, ge=1, le=254)
    m_nvcontact: Literal["trip", "service-brake", "none"] = "none"
    shunting_kmh: Kmh = 30
    staff_responsible_kmh: Kmh = 40
    on_sight_kmh: Kmh = 30
    unfitted_kmh: Kmh = 100
    release_kmh: Kmh = 40


class Rbc(Table):
    id: Identity = 16385
    number: PhoneNumber | None = None
    version: Version = "2.1"
    euroradio: Edition = "2.3.0"
    tracks: tuple[str, ...] | None = None
    from_m: Metres = 0
    authority_m: float = Field(6000, ge=500, le=30_000)
    staff_responsible_m: int = Field(2000, ge=100, le=30_000)
    keep_alive_s: float = Field(10, ge=1)
    acknowledge_keep_alive: bool = False
    repeat_s: float = Field(5, ge=1)
    repetitions: int = Field(3, ge=0)
    parameters: Literal["after-train-data", "with-authority"] = "after-train-data"
    report_s: int | None = Field(10, ge=1, le=254)
    report_m: int | None = Field(None, ge=10, le=32_766)
    request_ahead_s: int = Field(20, ge=0, le=254)
    request_repeat_s: int = Field(15, ge=1, le=254)
    accept_unknown_position: bool = True
    allow_shunting: bool = True
    pass_over_misplaced_packets: bool = False
    section_timer_s: int | None = Field(None, ge=10, le=1022)
    overlap_timer_s: int | None = Field(None, ge=1, le=1022)
    track_ahead_free: bool = False
    life_sign_s: float = Field(5, ge=2, le=300)
    national: NationalValues = NationalValues()

    @property
    def node(self) -> str:
        return f"rbc-{self.id}"

    @property
    def phone(self) -> str:
        return self.number or _subscriber_number(self.id)


class InfillUnit(Table):
    id: Identity = 16384 + 9000
    number: PhoneNumber | None = None
    cycle_s: float = Field(5, ge=1)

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
    at_m: Metres
    dwell_s: Seconds = 30
    track: str | None = None
    depart_s: Seconds | None = None
    reverse: bool = False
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
    count: int = Field(1, ge=1, le=MOST_TRAINS)
    spacing_m: float | None = Field(None, ge=0)
    interval_s: Seconds = 0
    track: str | None = None
    start_m: Metres = 300
    direction: Direction = "rising"
    via: tuple[str, ...] = ()
    stop_m: Metres | None = None
    stop_track: str | None = None
    enters_s: Seconds | None = None
    stops: tuple[Stop, ...] = ()
    start_s: Seconds = 0
    depart_s: Seconds = 0
    clears_line: bool = True
    release_after_s: Seconds | None = None
    position: Literal["valid", "invalid", "unknown"] = "valid"
    equipped: bool = True
    bearer: Bearer | None = None
    stack: Literal["packet", "circuit"] = "packet"
    euroradio: Edition = "2.3.0"
    radios: int = Field(1, ge=1, le=2)
    process: str | None = Field(None, pattern=r"^[\w-]+$")

    @property
    def node(self) -> str:
        return f"train-{self.engine}"

    @property
    def terminals(self) -> list[str]:
        """The subscriber names of its radios."""
        return [self.node, f"{self.node}-2"][: self.radios] if self.equipped else []

    def copies(self, tracks: list[Track]) -> list["Train"]:
        """Spread `count` trains over parallel tracks first, then one behind the other or from one place."""
        heading, first = HEADINGS[self.direction], tracks[0]
        spacing_m = first.block_m if self.spacing_m is None else self.spacing_m
        queue_m = (self.count - 1) // len(tracks) * spacing_m
        room_m = self.start_m - first.from_m if heading == Heading.RISING else first.to_m - self.start_m
        no_room = self.interval_s > 0 and queue_m > 0 and queue_m + self.length_m > room_m
        one_place = spacing_m == 0 or (self.spacing_m is None and (self.enters_s is not None or no_room))
        copies = []
        for index in range(self.count):
            later_s, behind_m = index * self.interval_s, 0 if one_place else index // len(tracks) * spacing_m
            keys: dict[str, object] = {
                "engine": self.engine + index,
                "count": 1,
                "track": tracks[index % len(tracks)].name,
                "start_m": self.start_m - heading * behind_m,
                "start_s": self.start_s + later_s,
            }
            if one_place or self.enters_s is not None:
                keys["enters_s"] = (self.enters_s or 0) + later_s
                keys["depart_s"] = self.depart_s and self.depart_s + later_s
            if any(stop.depart_s is not None for stop in self.stops):
                keys["stops"] = tuple(stop.put_off(later_s) for stop in self.stops)
            copies.append(self.model_copy(update=keys))
        return copies
