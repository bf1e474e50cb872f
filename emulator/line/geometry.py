"""Where the blocks, balise groups, levels and RBC borders of each track are.

A block runs from one marker or signal to the next. Its detection section is shifted forward by the overlap,
so a train that stops at a marker has the overlap clear in front of it. A joint divides two sections.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from itertools import pairwise

from ...codecs.etcs import Level
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..scenario.model import Scenario
from ..scenario.railway import Rbc, Track
from ..scenario.values import Signalling

RADIO_LEVELS = (Level.L2, Level.L3)
_LEVELS = {"0": Level.L0, "NTC": Level.NTC, "1": Level.L1, "2": Level.L2, "3": Level.L3, "regional": Level.L3}
_CLEARANCE_M = 100
_REPEATED_BEFORE_M = 80


def level_name(level: int) -> str:
    return ("0", "NTC", "1", "2", "3")[level]


@dataclass(frozen=True, slots=True)
class Group:
    id: int
    """NID_C and NID_BG together, as in NID_LRBG."""
    track: "TrackLayout"
    position_m: int


@dataclass(frozen=True, slots=True)
class Area:
    """A stretch with one kind of signalling, and the places before it where trains hear of it."""

    from_m: int
    to_m: int
    signalling: Signalling
    announced_at_m: int
    connect_at_m: int
    nid_ntc: int

    @property
    def repeated_at_m(self) -> int:
        """Both orders are given again just before a radio area, for trains that start past the first."""
        return self.from_m - _REPEATED_BEFORE_M

    @property
    def level(self) -> Level:
        return _LEVELS[self.signalling]

    @property
    def by_radio(self) -> bool:
        return self.level in RADIO_LEVELS

    @property
    def has_detection(self) -> bool:
        return self.level != Level.L3


class TrackLayout:
    def __init__(self, table: Track, rbcs: list[Rbc]) -> None:
        self.table = table
        self.name = table.name
        self.length_m = round(table.length_m)
        self.overlap_m = table.overlap_m
        self.rbcs = rbcs
        self.areas = _areas(table)
        self._area_starts_m = [area.from_m for area in self.areas]
        self.markers_m = self._place_markers()
        self.joints_m = [marker_m + self.overlap_m for marker_m in self.markers_m]
        self.signals_m = [
            m for m in self.markers_m if not (self.area_at(m).by_radio and self.area_at(m - 1).by_radio)
        ]
        self.infill_places_m = self._place_infill()
        self.group_places_m = self._place_groups()
        self.groups: list[Group] = []

    def area_at(self, position_m: float) -> Area:
        return self.areas[max(bisect_right(self._area_starts_m, position_m) - 1, 0)]

    def area_after(self, position_m: float) -> Area | None:
        index = bisect_right(self._area_starts_m, position_m)
        return self.areas[index] if index < len(self.areas) else None

    def radio_area_approached(self, position_m: float) -> Area | None:
        """The level 2 or 3 area that a train outside one is by now ordered to call for."""
        area = self.area_after(position_m)
        if area and area.by_radio and not self.area_at(position_m).by_radio:
            return area if position_m >= area.connect_at_m - _CLEARANCE_M / 2 else None
        return None

    def rbc_at(self, position_m: float) -> Rbc | None:
        return next((rbc for rbc in reversed(self.rbcs) if round(rbc.from_m) <= position_m), None)

    def joint_behind_m(self, position_m: float) -> int:
        """Where the section at a place begins."""
        index = bisect_right(self.joints_m, position_m)
        return self.joints_m[index - 1] if index else 0

    def joint_ahead_m(self, position_m: float) -> int:
        """Where the section at a place ends."""
        index = bisect_right(self.joints_m, position_m)
        return self.joints_m[index] if index < len(self.joints_m) else self.length_m

    def section_area(self, position_m: float) -> Area:
        """The area whose rules hold for the section at a place."""
        return self.area_at(position_m - self.overlap_m)

    def detected_clear_m(self, rear_m: float) -> int:
        """How far train detection shows the track to be clear behind a train."""
        if self.section_area(rear_m).has_detection:
            return self.joint_behind_m(rear_m)
        ends_m = (area.to_m + self.overlap_m for area in self.areas if area.has_detection)
        return max((end_m for end_m in ends_m if end_m <= rear_m), default=0)

    def signal_from(self, position_m: float) -> int | None:
        index = bisect_left(self.signals_m, position_m)
        return self.signals_m[index] if index < len(self.signals_m) else None

    def group_behind(self, position_m: float) -> Group:
        return self.groups[max(bisect_right(self.group_places_m, position_m) - 1, 0)]

    def groups_between(self, after_m: float, up_to_m: float) -> list[Group]:
        places_m = self.group_places_m
        return self.groups[bisect_right(places_m, after_m) : bisect_right(places_m, up_to_m)]

    def _borders_m(self) -> set[int]:
        return ({area.from_m for area in self.areas} | {round(rbc.from_m) for rbc in self.rbcs}) - {0}

    def _place_markers(self) -> list[int]:
        table = self.table
        regular = range(round(table.block_m), self.length_m, round(table.block_m))
        wanted = regular if table.blocks_m is None else map(round, table.blocks_m)
        markers_m = _merged(self._borders_m(), {m for m in wanted if m > 0}, 2 * _CLEARANCE_M)
        return [m for m in markers_m if m + self.overlap_m < self.length_m]

    def _place_infill(self) -> dict[int, int]:
        """For each level 1 signal that has one, the place of its infill group or of its loop's start."""
        if self.table.infill not in ("balise", "loop"):
            return {}
        return {
            max(signal_m - round(self.table.infill_m), before_m + _CLEARANCE_M): signal_m
            for before_m, signal_m in pairwise([0, *self.markers_m])
            if self.area_at(signal_m - 1).level == Level.L1 and signal_m - before_m > _CLEARANCE_M
        }

    def _place_groups(self) -> list[int]:
        needed = {0, *self._borders_m(), *self.infill_places_m}
        needed |= {m for m in self.signals_m if self.area_at(m).level == Level.L1}
        for before, area in pairwise(self.areas):
            needed.add(area.announced_at_m)
            if area.by_radio and not before.by_radio:
                needed |= {area.connect_at_m, area.repeated_at_m}
        regular = range(0, self.length_m, round(self.table.balise_spacing_m))
        fitted = {m for m in regular if self.area_at(m).level not in (Level.L0, Level.NTC)}
        return _merged(needed, fitted, _CLEARANCE_M // 2)


def _merged(needed: set[int], optional: set[int], apart_m: int) -> list[int]:
    return sorted(needed | {m for m in optional if all(abs(m - other) >= apart_m for other in needed)})


def _areas(table: Track) -> list[Area]:
    starts: list[tuple[int, Signalling]] = [(0, table.level_at(0))]
    for change in table.levels:
        if change.level != starts[-1][1]:
            starts.append((round(change.from_m), change.level))
    ends_m = [from_m for from_m, _ in starts[1:]] + [round(table.length_m)]
    areas: list[Area] = []
    for (from_m, signalling), to_m in zip(starts, ends_m, strict=True):
        earliest_m = min(areas[-1].from_m + _CLEARANCE_M, from_m) if areas else 0
        announced_m = max(from_m - round(table.announce_m), earliest_m)
        connect_m = max(min(from_m - round(table.connect_m), announced_m), earliest_m)
        areas.append(Area(from_m, to_m, signalling, announced_m, connect_m, table.ntc_at(from_m)))
    return areas


class Line:
    """Balise groups are numbered from 1 along each track in turn, in the first RBC's country."""

    def __init__(self, scenario: Scenario) -> None:
        self.tracks = {
            name: TrackLayout(table, scenario.rbcs_along(name)) for name, table in scenario.tracks.items()
        }
        self.groups: dict[int, Group] = {}
        first_country = scenario.rbcs[0].id // GROUPS_PER_COUNTRY if scenario.rbcs else 1
        for track in self.tracks.values():
            for position_m in track.group_places_m:
                # The highest NID_BG means "unknown".
                country, number = divmod(len(self.groups) + 1, GROUPS_PER_COUNTRY - 1)
                identity = (first_country + country) % 1024 * GROUPS_PER_COUNTRY + number
                group = self.groups[identity] = Group(identity, track, position_m)
                track.groups.append(group)
