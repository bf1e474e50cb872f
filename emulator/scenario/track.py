"""The `[[track]]` table."""

from collections import Counter
from itertools import pairwise
from math import ceil, floor
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_serializer, model_validator

from .balise_table import read_balise_table
from .base import Table
from .values import (
    FURTHEST_M,
    HIGHEST_NID_BG,
    HIGHEST_NID_C,
    LONGEST_TRACK_M,
    MOST_TRAINS,
    STAND_IN_NTC,
    BaliseVersion,
    Direction,
    Kmh,
    Metres,
    NationalSystem,
    Signalling,
)

RADIO_SIGNALLING: tuple[Signalling, ...] = ("2", "3", "regional")
_SHORTEST_ALONE_M = 500
_AROUND_A_TABLE_M = 500


class Stretch(Table):
    """A part of a track."""

    from_m: Metres
    """Where it begins."""
    to_m: Metres
    """Where it ends."""

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.to_m <= self.from_m:
            raise ValueError(f"to_m ({self.to_m:g}) must be above from_m ({self.from_m:g})")
        return self


class SpeedChange(Table):
    """A line speed, which holds up to the next."""

    from_m: Metres
    """Where it begins."""
    kmh: Kmh
    """In steps of 5 km/h."""


class GradientChange(Table):
    """A gradient, which holds up to the next."""

    from_m: Metres
    """Where it begins."""
    permille: float = Field(ge=-40, le=40)
    """Positive where it climbs towards rising metres. On the air a fraction is rounded towards downhill."""

    @field_serializer("permille")
    def _whole_if_it_is(self, permille: float) -> int | float:
        """Sweeps hash the JSON, in which this key began as a whole number."""
        return int(permille) if permille == int(permille) else permille


class LevelChange(Table):
    """A level border, which moves to the nearest group of a balise table."""

    from_m: Metres
    """Where the level begins."""
    level: Signalling
    """As the track's `level`."""
    nid_ntc: NationalSystem | None = None
    """That of the track unless given."""


class BaliseGroup(Table):
    """A row of a balise table."""

    nid_c: int = Field(ge=0, le=HIGHEST_NID_C)
    """NID_C, its country or region."""
    nid_bg: int = Field(ge=0, le=HIGHEST_NID_BG)
    """NID_BG."""
    at_m: Metres
    """Its place, in the track's metres."""
    direction: Direction = "rising"
    """The way in which it is passed nominally."""


class Connection(Table):
    """The place on another track where an end of this one lies."""

    track: str
    """That track's name."""
    at_m: Metres
    """In that track's metres."""


class Track(Table):
    """A track. A loop or branch has the speed, level and infill of its parent unless it gives its own."""

    name: str = Field("main", min_length=1)
    """What trains, RBCs and other tracks call it."""
    count: int = Field(1, ge=1, le=MOST_TRAINS)
    """Makes separate copies, named `NAME-1`, `NAME-2` and so on."""
    from_m: Metres = 0
    """The place of its beginning, for a line that starts at another kilometre than 0."""
    length_m: float = Field(10_000, ge=20, le=LONGEST_TRACK_M)
    """A loop is by default as long as the track beside it, and a track reaches past its balise table."""
    leaves: Connection | None = None
    """Points: the beginning of this track lies there."""
    joins: Connection | None = None
    """Points: its far end lies there. A loop or crossover has both, a branch or siding one."""
    points_kmh: Kmh | None = None
    """The speed over its points, for a train that turns into or out of it."""
    balises: tuple[BaliseGroup, ...] | None = Field(None, min_length=1)
    """A CSV or XLSX file, from the scenario's folder, or its rows. They replace the generated groups."""
    block_m: float = Field(1000, ge=200, le=20_000)
    """The distance between markers or signals."""
    blocks_m: tuple[Metres, ...] | None = None
    """Their places, instead of `block_m`."""
    overlap_m: int = Field(50, ge=30, le=150)
    """From a marker to its danger point, where the next detection section begins. Joined tracks share the
    largest."""
    balise_spacing_m: float = Field(500, ge=100, le=10_000)
    """Of generated groups, which also lie at signals and borders. They are numbered from 1, track after
    track, in the first RBC's country: NID_LRBG 16385 is at 0 m."""
    speed_kmh: Kmh = 160
    """The line speed, up to the first of `speeds`."""
    speeds: tuple[SpeedChange, ...] = ()
    """Where the line speed changes."""
    gradients: tuple[GradientChange, ...] = ()
    """Where the gradient changes; level up to the first."""
    level: Signalling = "2"
    """The ETCS level, up to the first of `levels`. `regional` is level 3 with fixed virtual blocks."""
    nid_ntc: NationalSystem = STAND_IN_NTC
    """The national system of level NTC. 255 is our stand-in."""
    levels: tuple[LevelChange, ...] = ()
    """Where the level changes."""
    announce_m: float = Field(1000, ge=200, le=20_000)
    """How far before a border balises announce the level. The RBC gives an entering train its authority from
    there."""
    connect_m: float = Field(2500, ge=200, le=LONGEST_TRACK_M)
    """How far before level 2 or 3 balises order a session."""
    balise_version: BaliseVersion | None = None
    """The system version of its balises and loops; "rbc" is that of the RBC whose area a group lies in.
    By default 2.0, and 2.3 for a group that names an RBC on FRMCS alone."""
    infill: Literal["none", "balise", "loop", "radio"] = "none"
    """What tells a level 1 train early that a signal has cleared."""
    infill_m: float = Field(400, ge=50, le=5000)
    """How far before the signal the infill balise lies, or the loop begins."""
    on_sight: tuple[Stretch, ...] = ()
    """Areas that are run in OS."""
    radio_holes: tuple[Stretch, ...] = ()
    """Holes that are announced to trains. The loss of coverage itself is a fault of the network."""
    shunting: tuple[Stretch, ...] = ()
    """Areas that are entered in SH. The driver starts a new mission past each."""
    limited_supervision: tuple[Stretch, ...] = ()
    """Areas that are run in LS; under an RBC of version 1, in FS."""

    @model_validator(mode="before")
    @classmethod
    def _completed(cls, keys: Any, info: ValidationInfo) -> Any:
        """Reads the balise table, and works out an extent that the other keys imply."""
        if not isinstance(keys, dict):
            return keys
        if isinstance(keys.get("balises"), str | Path):
            path = (info.context or {}).get("folder", Path()) / keys["balises"]
            keys = keys | {"balises": read_balise_table(path, str(keys.get("name", "main")))}
        return keys if "length_m" in keys else _implied_extent(keys) | keys

    @property
    def to_m(self) -> float:
        return self.from_m + self.length_m

    @property
    def connections(self) -> list[Connection]:
        return [end for end in (self.leaves, self.joins) if end]

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.length_m < _SHORTEST_ALONE_M and not self.connections:
            raise ValueError(
                f"length_m should be at least {_SHORTEST_ALONE_M}, unless it leaves or joins a track"
            )
        if self.points_kmh and not self.connections:
            raise ValueError("points_kmh belongs to the track that has leaves or joins; move it there")
        if self.count > 1 and (self.connections or self.balises):
            raise ValueError("copies cannot share points or balises; leave out count, and write each track")
        if self.to_m > FURTHEST_M:
            raise ValueError(f"from_m and length_m together must be at most {FURTHEST_M} m")
        for at_m, uses in Counter(round(group.at_m) for group in self.balises or ()).items():
            if uses > 1:
                raise ValueError(f"balises has {uses} groups at {at_m} m")
        for group in self.balises or ():
            if not self.from_m <= group.at_m <= self.to_m:
                raise ValueError(
                    f"balise group {group.nid_bg} lies at {group.at_m:.0f} m, off the track "
                    f"({self.from_m:.0f} m to {self.to_m:.0f} m); set from_m and length_m, or check the unit"
                )
        return self

    @model_validator(mode="after")
    def _fits_its_length(self) -> Self:
        places = {
            "blocks_m": list(self.blocks_m or ()),
            "speeds": [change.from_m for change in self.speeds],
            "gradients": [change.from_m for change in self.gradients],
            "levels": [change.from_m for change in self.levels],
            "radio_holes": _ends_m(self.radio_holes),
            "on_sight": _ends_m(self.on_sight),
            "shunting": _ends_m(self.shunting),
            "limited_supervision": _ends_m(self.limited_supervision),
        }
        for key, metres in places.items():
            if any(later <= earlier for earlier, later in pairwise(metres)):
                raise ValueError(f"{key} must be in rising order of position, with no place twice")
            if metres and metres[-1] > self.to_m:
                raise ValueError(f"{key} reaches {metres[-1]:.10g} m, past length_m (to {self.to_m:.10g} m)")
            if metres and metres[0] < self.from_m:
                raise ValueError(f"{key} begins at {metres[0]:.10g} m, before from_m ({self.from_m:.10g})")
        modes = sorted((*self.on_sight, *self.shunting, *self.limited_supervision), key=lambda a: a.from_m)
        if any(later.from_m < earlier.to_m for earlier, later in pairwise(modes)):
            raise ValueError("areas of on_sight, shunting and limited_supervision must not overlap")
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
        return self.level_at(self.from_m) in levels or any(change.level in levels for change in self.levels)


def _ends_m(areas: tuple[Stretch, ...]) -> list[float]:
    return [m for area in areas for m in (area.from_m, area.to_m)]


def _implied_extent(keys: dict[str, Any]) -> dict[str, float]:
    """A loop is as long as the track beside it, and a track with a balise table reaches past its groups."""
    try:
        if keys.get("leaves") and keys.get("joins"):
            beside_m = keys["joins"]["at_m"] - keys["leaves"]["at_m"]
            return {"length_m": beside_m} if beside_m > 0 else {}
        places_m = [group["at_m"] for group in keys["balises"]]
        default_m = Track.model_fields["length_m"].default
        is_far_out = min(places_m) > default_m and not (keys.get("leaves") or keys.get("joins"))
        from_m = keys.get(
            "from_m", floor((min(places_m) - _AROUND_A_TABLE_M) / 1000) * 1000 if is_far_out else 0
        )
        length_m = ceil(max(places_m)) + _AROUND_A_TABLE_M - from_m
        return {"from_m": from_m, "length_m": length_m} if from_m or length_m > default_m else {}
    # What is wrong with those keys is told when they are checked.
    except (KeyError, TypeError, ValueError, OverflowError):
        return {}
