"""The track on which the test's trains stand, as the user's scenario gives it.

Places are metres along the way that the train faces, so a case never asks which way that is.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import inf

from .....codecs.errors import InputError
from .....codecs.etcs import Level
from .....codecs.etcs.variable import GROUPS_PER_COUNTRY
from .....emulator.etcs.values import RADIO_LEVELS
from .....emulator.line.geometry import Line
from .....emulator.line.layout import TrackLayout
from .....emulator.scenario.model import Scenario
from .....emulator.scenario.values import HEADINGS, Heading

DEFAULT_TRAIN_LENGTH_M = 200
RUN_UP_M = 30
"""A train stands this far before a group, so that it soon passes one."""
_MARGIN_M = 20
_ROOM_AHEAD_M = 200
_LAST_COUNTRY = 1023

Steps = list[tuple[float, float]]


@dataclass(frozen=True)
class Balise:
    """A balise group."""

    id: int
    at_m: float
    is_nominal: bool
    """Whether the train passes it in its nominal direction."""

    def __str__(self) -> str:
        return group_name(self.id)


def group_name(identity: int) -> str:
    return "{}/{}".format(*divmod(identity, GROUPS_PER_COUNTRY))


@dataclass(frozen=True)
class Site:
    line: Line
    track: TrackLayout
    heading: Heading
    rbc: int
    train_length_m: int
    has_points: bool
    release_kmh: int
    """The scenario's V_NVREL."""

    def turned(self) -> "Site":
        return replace(self, heading=self.heading.opposite)

    def track_m(self, at_m: float) -> float:
        """The place in the track's own metres. It converts back too."""
        return self.heading * at_m + 0

    def named(self, at_m: float) -> str:
        return f"{self.track_m(at_m):.0f} m"

    @cached_property
    def groups(self) -> list[Balise]:
        found = (
            Balise(g.id, self.track_m(g.position_m), g.direction == self.heading) for g in self.track.groups
        )
        return sorted(found, key=lambda group: group.at_m)

    def group(self, identity: int) -> Balise | None:
        return next((group for group in self.groups if group.id == identity), None)

    def group_behind(self, at_m: float) -> Balise | None:
        passed = bisect_left(self.groups, at_m, key=lambda group: group.at_m)
        return self.groups[passed - 1] if passed else None

    def group_ahead(self, at_m: float) -> Balise | None:
        return next((group for group in self.groups if group.at_m >= at_m), None)

    @cached_property
    def foreign_group(self) -> Balise:
        """One of a country that the line has nothing to do with."""
        near = {identity // GROUPS_PER_COUNTRY for identity in (*self.line.groups, self.rbc)}
        country = next(country for country in range(_LAST_COUNTRY - 23, 0, -1) if country not in near)
        return Balise(country * GROUPS_PER_COUNTRY + 1, 0, True)

    @property
    def end_m(self) -> float:
        return max(self.track_m(self.track.table.from_m), self.track_m(self.track.table.to_m))

    def level_at(self, at_m: float) -> Level:
        return self.track.level_at(self.track_m(at_m))

    def states(self, *keys: str) -> bool:
        """A default of the scenario says nothing about the user's line."""
        return not self.track.table.model_fields_set.isdisjoint(keys)

    @property
    def speeds_kmh(self) -> Steps:
        table = self.track.table
        return self._along([(-inf, table.speed_kmh), *((step.from_m, step.kmh) for step in table.speeds)])

    @property
    def gradients_permille(self) -> Steps:
        rising = [(-inf, 0), *((step.from_m, step.permille) for step in self.track.table.gradients)]
        return self._along([(from_m, self.heading * permille) for from_m, permille in rising])

    @property
    def on_sight_m(self) -> list[tuple[float, float]]:
        ends_m = ((self.track_m(area.from_m), self.track_m(area.to_m)) for area in self.track.table.on_sight)
        return [(min(pair), max(pair)) for pair in ends_m]

    def has_room_at(self, front_m: float) -> bool:
        """Whether a train stands there wholly under this RBC, past a group, with some way to go."""
        places_m = front_m - self.train_length_m - _MARGIN_M, front_m, front_m + _ROOM_AHEAD_M
        behind = self.group_behind(front_m)
        return behind is not None and all(map(self._is_ours, (*places_m, behind.at_m + self.heading / 2)))

    def starts_m(self) -> list[float]:
        """Places just before a group, where a report leaves no doubt of the track."""
        places_m = ((last.at_m, group.at_m - RUN_UP_M) for last, group in pairwise(self.groups))
        return [
            front_m
            for lrbg_m, front_m in places_m
            if self.has_room_at(front_m) and not any(lrbg_m <= at_m <= front_m for at_m in self._points_m)
        ]

    @cached_property
    def _points_m(self) -> list[float]:
        """Of other tracks that leave or join this one."""
        ends = (end for track in self.line.tracks.values() for end in track.table.connections)
        return [self.track_m(end.at_m) for end in ends if end.track == self.track.name]

    def _is_ours(self, at_m: float) -> bool:
        track, place_m = self.track, self.track_m(at_m)
        rbc = track.rbc_at(place_m)
        is_on_it = track.table.from_m - 1 <= place_m <= track.table.to_m + 1
        return is_on_it and track.level_at(place_m) in RADIO_LEVELS and rbc is not None and rbc.id == self.rbc

    def _along(self, rising: Steps) -> Steps:
        if self.heading == Heading.RISING:
            return rising
        ends_m = [from_m for from_m, _ in rising[1:]] + [inf]
        return [(-end_m, value) for end_m, (_, value) in zip(ends_m, rising, strict=True)][::-1]


@dataclass(frozen=True)
class Wanted:
    """Where the user wants the train. Track and direction default to those of the scenario's first."""

    track: str | None = None
    direction: str | None = None
    at_m: float | None = None


def find_site(scenario: Scenario, rbc: int, wanted: Wanted) -> tuple[Site, float]:
    """And the place of the train's front on it."""
    line, model = Line(scenario), next((train for train in scenario.trains if train.equipped), None)
    if wanted.track is not None and wanted.track not in line.tracks:
        raise InputError(f"--track {wanted.track}: the scenario has {', '.join(list(line.tracks)[:10])}")
    if (direction := wanted.direction or (model.direction if model else "rising")) not in HEADINGS:
        raise InputError(f"--direction {direction}: write {' or '.join(HEADINGS)}")
    heading = next(heading for name, heading in HEADINGS.items() if name == direction)
    names = (
        [wanted.track] if wanted.track else sorted(line.tracks, key=lambda n: not model or n != model.track)
    )
    length_m = round(model.length_m) if model else DEFAULT_TRAIN_LENGTH_M
    has_points = any(track.table.connections for track in line.tracks.values())
    release_kmh = next(table.national.release_kmh for table in scenario.rbcs if table.id == rbc)
    for name in names:
        site = Site(line, line.tracks[name], heading, rbc, length_m, has_points, release_kmh)
        places_m = site.starts_m() if wanted.at_m is None else [site.track_m(wanted.at_m)]
        if places_m and site.has_room_at(places_m[0]):
            return site, places_m[0]
    place = (
        f"the scenario {scenario.name} has no place"
        if wanted.at_m is None
        else f"--at {wanted.at_m:g} is no place"
    )
    raise InputError(
        f"{place} where a train of {length_m} m stands past a balise group, in level 2 or 3 under RBC {rbc}, "
        f"with {_ROOM_AHEAD_M} m to go towards {direction} metres"
    )
