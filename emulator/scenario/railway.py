"""The `[[track]]`, `[[rbc]]` and `[[train]]` tables."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from ..host.carrier import Bearer
from .base import Table
from .onboard import OnBoard
from .values import (
    LONGEST_TRACK_M,
    MOST_TRAINS,
    STAND_IN_NTC,
    Edition,
    Identity,
    Kmh,
    Metres,
    NationalSystem,
    PhoneNumber,
    Seconds,
    Signalling,
    Version,
)


class Stretch(Table):
    from_m: Metres
    to_m: Metres

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.to_m <= self.from_m:
            raise ValueError(f"to_m ({self.to_m:g}) must be above from_m ({self.from_m:g})")
        return self


class SpeedChange(Table):
    from_m: Metres
    kmh: Kmh


class GradientChange(Table):
    from_m: Metres
    permille: int = Field(ge=-40, le=40)


class LevelChange(Table):
    from_m: Metres
    level: Signalling
    nid_ntc: NationalSystem | None = None
    """That of the track unless given."""


class Track(Table):
    name: str = Field("main", min_length=1)
    count: int = Field(1, ge=1, le=MOST_TRAINS)
    length_m: float = Field(10_000, ge=500, le=LONGEST_TRACK_M)
    block_m: float = Field(1000, ge=200, le=20_000)
    blocks_m: tuple[Metres, ...] | None = None
    overlap_m: int = Field(50, ge=30, le=150)
    balise_spacing_m: float = Field(500, ge=100, le=10_000)
    speed_kmh: Kmh = 160
    speeds: tuple[SpeedChange, ...] = ()
    gradients: tuple[GradientChange, ...] = ()
    level: Signalling = "2"
    nid_ntc: NationalSystem = STAND_IN_NTC
    levels: tuple[LevelChange, ...] = ()
    announce_m: float = Field(1000, ge=200, le=20_000)
    connect_m: float = Field(2500, ge=200, le=LONGEST_TRACK_M)
    infill: Literal["none", "balise", "loop", "radio"] = "none"
    infill_m: float = Field(400, ge=50, le=5000)
    on_sight: tuple[Stretch, ...] = ()
    radio_holes: tuple[Stretch, ...] = ()

    @model_validator(mode="after")
    def _fits_its_length(self) -> Self:
        places = {
            "blocks_m": list(self.blocks_m or ()),
            "speeds": [change.from_m for change in self.speeds],
            "gradients": [change.from_m for change in self.gradients],
            "levels": [change.from_m for change in self.levels],
            "on_sight": [m for area in self.on_sight for m in (area.from_m, area.to_m)],
            "radio_holes": [m for area in self.radio_holes for m in (area.from_m, area.to_m)],
        }
        for key, metres in places.items():
            if any(later <= earlier for earlier, later in pairwise(metres)):
                raise ValueError(f"{key} must be in rising order of position, with no place twice")
            if metres and metres[-1] > self.length_m:
                raise ValueError(f"{key} reaches {metres[-1]:g} m, past length_m ({self.length_m:g})")
        for key, least_m in (("blocks_m", 200), ("levels", 500)):
            if any(later - earlier < least_m for earlier, later in pairwise(places[key])):
                raise ValueError(f"{key} must be at least {least_m} m apart")
        return self

    def copies(self) -> list["Track"]:
        if self.count == 1:
            return [self]
        names = (f"{self.name}-{number}" for number in range(1, self.count + 1))
        return [self.model_copy(update={"name": name, "count": 1}) for name in names]

    def level_at(self, position_m: float) -> Signalling:
        return next((c.level for c in reversed(self.levels) if c.from_m <= position_m), self.level)

    def ntc_at(self, position_m: float) -> int:
        own = next((c.nid_ntc for c in reversed(self.levels) if round(c.from_m) <= position_m), None)
        return self.nid_ntc if own is None else own

    def has_level(self, *levels: Signalling) -> bool:
        return self.level_at(0) in levels or any(change.level in levels for change in self.levels)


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


class Train(OnBoard):
    count: int = Field(1, ge=1, le=MOST_TRAINS)
    spacing_m: float | None = Field(None, gt=0)
    interval_s: Seconds = 0
    track: str | None = None
    start_m: Metres = 300
    stop_m: Metres | None = None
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
        """Spread `count` trains over parallel tracks first, and then one behind the other."""
        spacing_m = self.spacing_m or tracks[0].block_m
        return [
            self.model_copy(
                update={
                    "engine": self.engine + index,
                    "count": 1,
                    "track": tracks[index % len(tracks)].name,
                    "start_m": self.start_m - index // len(tracks) * spacing_m,
                    "start_s": self.start_s + index * self.interval_s,
                }
            )
            for index in range(self.count)
        ]
