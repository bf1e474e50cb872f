"""Where the levels, RBC borders, markers and signals are along a course.

A block runs from one marker or signal to the next. Its detection section is shifted forward by the overlap,
so a train that stops at a marker has the overlap clear in front of it. A joint divides two sections.
Points are protected by a marker whose joint lies where a train would foul them.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import floor, inf

from ...codecs.etcs import Level
from ..etcs.values import RADIO_LEVELS
from ..scenario.areas import Steps, Value
from ..scenario.railway import Rbc
from ..scenario.topology import FOULING_M, Course
from ..scenario.values import Signalling
from .layout import LEVELS, TrackLayout

CLEARANCE_M = 100
_REPEATED_BEFORE_M = 80
_STOP_TO_MARKER_M = 5


@dataclass(frozen=True, slots=True)
class Area:
    """A stretch with one kind of signalling, and the places before it where trains hear of it."""

    from_m: int
    to_m: int
    signalling: Signalling
    nid_ntc: int
    announced_at_m: int
    connect_at_m: int
    repeated_at_m: int
    """Both orders are given again just before a radio area, for trains that start past the first."""

    @property
    def level(self) -> Level:
        return LEVELS[self.signalling]

    @property
    def by_radio(self) -> bool:
        return self.level in RADIO_LEVELS

    @property
    def is_fitted(self) -> bool:
        return self.level not in (Level.L0, Level.NTC)

    @property
    def has_detection(self) -> bool:
        return self.signalling not in ("3", "regional")


@dataclass(frozen=True, slots=True)
class RbcArea:
    rbc: Rbc
    from_m: int
    to_m: int
    previous: Rbc | None
    next: Rbc | None


class Blocks:
    """All places are on the course's axis."""

    def __init__(self, course: Course, tracks: Mapping[str, TrackLayout]) -> None:
        self.course, self.heading, self._tracks = course, course.heading, tracks
        self.from_m, self.to_m = round(course.from_m), round(course.to_m)
        self.overlap_m = tracks[course.spans[0].track].overlap_m
        self.areas = self._level_areas()
        self._area_starts_m = [area.from_m for area in self.areas]
        self.rbc_areas = self._rbc_areas()
        self._set_markers(self._place_markers())

    def track_at(self, position_m: float) -> TrackLayout:
        return self._tracks[self.course.place(position_m).track]

    def profile(self, steps_of: Callable[[TrackLayout], Steps[Value]]) -> Steps[Value]:
        """The tracks' own steps, one after the other."""
        found: dict[float, Value] = {}
        for span, start_m, shift_m in zip(
            self.course.spans, self.course.starts_m, self.course.shifts_m, strict=True
        ):
            steps = steps_of(self._tracks[span.track])
            ends_m = [*(at_m for at_m, _ in steps[1:]), self._tracks[span.track].to_m]
            parts = [
                (*self._on_axis(a, b, shift_m), value) for (a, value), b in zip(steps, ends_m, strict=True)
            ]
            for from_m, to_m, value in parts[:: self.heading]:
                if to_m > start_m and from_m < self.heading * span.to_m + shift_m:
                    found[max(from_m, start_m)] = value
        placed = list(found.items())
        return [step for index, step in enumerate(placed) if index == 0 or step[1] != placed[index - 1][1]]

    def extents(self, track: str, from_m: float, to_m: float) -> list[tuple[float, float]]:
        """What lies on the course of a stretch of one track."""
        found = []
        for name, start_m, end_m, shift_m in self.course.pieces(self.from_m, self.to_m):
            low_m, high_m = self._on_axis(from_m, to_m, shift_m)
            if name == track and low_m < end_m and high_m > start_m:
                found.append((max(low_m, start_m), min(high_m, end_m)))
        return found

    def area_at(self, position_m: float) -> Area:
        return self.areas[bisect_right(self._area_starts_m, position_m, 1) - 1]

    def area_after(self, position_m: float) -> Area | None:
        index = max(bisect_right(self._area_starts_m, position_m), 1)
        return self.areas[index] if index < len(self.areas) else None

    def radio_ends_m(self, position_m: float) -> float:
        """Where the next area without radio begins."""
        for area in self.areas[bisect_right(self._area_starts_m, position_m) :]:
            if not area.by_radio:
                return area.from_m
        return inf

    def section_area(self, position_m: float) -> Area:
        """The area whose rules hold for the section at a place."""
        return self.areas[bisect_right(self._area_starts_m, position_m - self.overlap_m, 1) - 1]

    def radio_area_approached(self, position_m: float) -> Area | None:
        """The level 2 or 3 area that a train outside one is by now ordered to call for."""
        area = self.area_after(position_m)
        if area and area.by_radio and not self.area_at(position_m).by_radio:
            return area if position_m >= area.connect_at_m - CLEARANCE_M / 2 else None
        return None

    def rbc_at(self, position_m: float) -> Rbc | None:
        return next((area.rbc for area in reversed(self.rbc_areas) if area.from_m <= position_m), None)

    def area_of(self, rbc: int, position_m: float) -> RbcArea | None:
        """That RBC's area at a place, or else its nearest."""
        for area in self.rbc_areas:
            if area.from_m < position_m < area.to_m and area.rbc.id == rbc:
                return area
        own = [area for area in self.rbc_areas if area.rbc.id == rbc]
        if len(own) < 2:
            return own[0] if own else None
        return min(own, key=lambda area: max(area.from_m - position_m, position_m - area.to_m))

    def joint_behind_m(self, position_m: float) -> int:
        """Where the section at a place begins."""
        index = bisect_right(self.joints_m, position_m)
        return self.joints_m[index - 1] if index else self.from_m

    def joint_ahead_m(self, position_m: float) -> int:
        """Where the section at a place ends."""
        index = bisect_right(self.joints_m, position_m)
        return self.joints_m[index] if index < len(self.joints_m) else self.to_m

    def joint_past_stop_m(self, stop_m: float) -> int:
        """How far a route must reach for a train to come to a stop."""
        joint_m = self.joint_ahead_m(stop_m + self.overlap_m + _STOP_TO_MARKER_M)
        # No RBC gives just the overlap past its border, so such a route ends an overlap early.
        marker_m = joint_m - self.overlap_m
        is_short = stop_m + self.overlap_m + _STOP_TO_MARKER_M > marker_m
        if is_short and any(area.previous and area.from_m == marker_m for area in self.rbc_areas):
            return self.joint_ahead_m(joint_m)
        return joint_m

    def danger_point_m(self, obstacle_m: float, is_rear_end: bool) -> int:
        """Moving block follows a train's rear end; everything else is protected by the joint before it."""
        if is_rear_end and self.section_area(obstacle_m).signalling == "3":
            return floor(obstacle_m)
        return self.joint_behind_m(obstacle_m)

    def danger_point_holds_to_m(self, rear_m: float) -> float:
        """How far a rear end can move on before the danger point behind it does."""
        area = self.section_area(rear_m)
        if area.signalling == "3":
            return rear_m
        return min(self.joint_ahead_m(rear_m), area.to_m + self.overlap_m)

    def signal_from(self, position_m: float) -> int | None:
        index = bisect_left(self.signals_m, position_m)
        return self.signals_m[index] if index < len(self.signals_m) else None

    def borders_m(self) -> set[int]:
        return {area.from_m for area in (*self.areas, *self.rbc_areas)} - {self.from_m}  # type: ignore[attr-defined]

    def level_1_signals_m(self) -> list[int]:
        return [at_m for at_m in self.signals_m if self.area_at(at_m).level == Level.L1]

    def wanted_infill_m(self) -> dict[int, int]:
        """For each level 1 signal that has one, the place of its infill group or of its loop's start."""
        found = {}
        for before_m, signal_m in pairwise([self.from_m, *self.markers_m]):
            if self.area_at(signal_m - 1).level == Level.L1 and signal_m - before_m > CLEARANCE_M:
                table = self.track_at(signal_m - 1).table
                if table.infill in ("balise", "loop"):
                    found[max(signal_m - round(table.infill_m), before_m + CLEARANCE_M)] = signal_m
        return found

    def wanted_announcements_m(self) -> set[int]:
        places_m = set()
        for before, area in pairwise(self.areas):
            places_m.add(area.announced_at_m)
            if area.by_radio and not before.by_radio:
                places_m |= {area.connect_at_m, area.repeated_at_m}
        return places_m

    def _on_axis(self, from_m: float, to_m: float, shift_m: float) -> tuple[float, float]:
        low_m, high_m = (from_m, to_m) if self.heading > 0 else (-to_m, -from_m)
        return low_m + shift_m, high_m + shift_m

    def _set_markers(self, markers_m: list[int]) -> None:
        self.markers_m = markers_m
        self.joints_m = [marker_m + self.overlap_m for marker_m in markers_m]
        self.signals_m = [
            m for m in markers_m if not (self.area_at(m).by_radio and self.area_at(m - 1).by_radio)
        ]

    def _place_markers(self) -> list[int]:
        course, needed = self.course, self.borders_m()
        places_m = [round(passage.at_m) for passage in course.passages]
        for before_m, at_m in pairwise([self.from_m - FOULING_M, *places_m]):
            # One marker protects points that lie too close together for a train to stop between.
            if (marker_m := at_m - FOULING_M - self.overlap_m) > before_m + FOULING_M:
                needed.add(marker_m)
        blocks_m = (
            course.axis_m(s.track, at_m) for s in course.spans for at_m in self._tracks[s.track].markers_m
        )
        optional = {round(at_m) for at_m in blocks_m if at_m is not None and at_m > self.from_m}
        optional -= {m for m in optional for at_m in places_m if -FOULING_M <= m - at_m < 2 * CLEARANCE_M}
        return [m for m in merged(needed, optional, 2 * CLEARANCE_M) if m + self.overlap_m < self.to_m]

    def _level_areas(self) -> list[Area]:
        steps = self.profile(lambda track: track.systems)
        ends_m = [*(round(at_m) for at_m, _ in steps[1:]), self.to_m]
        areas: list[Area] = []
        for (at_m, (signalling, nid_ntc)), to_m in zip(steps, ends_m, strict=True):
            from_m, table = round(at_m), self.track_at(at_m).table
            earliest_m = min(areas[-1].from_m + CLEARANCE_M, from_m) if areas else from_m
            announced_m = max(from_m - round(table.announce_m), earliest_m)
            connect_m = max(min(from_m - round(table.connect_m), announced_m), earliest_m)
            areas.append(
                Area(from_m, to_m, signalling, nid_ntc, announced_m, connect_m, from_m - _REPEATED_BEFORE_M)
            )
        return areas

    def _rbc_areas(self) -> list[RbcArea]:
        steps = [(self.from_m, None), *self.profile(lambda track: track.rbcs), (self.to_m, None)]
        return [
            RbcArea(rbc, round(from_m), round(to_m), previous, following)
            for (_, previous), (from_m, rbc), (to_m, following) in zip(
                steps, steps[1:], steps[2:], strict=False
            )
            if rbc
        ]


def merged(needed: Iterable[int], optional: Iterable[int], apart_m: int) -> list[int]:
    """All that are needed, and those others that keep their distance from them."""
    fixed = sorted(set(needed))
    apart = (m for m in optional if bisect_right(fixed, m - apart_m) == bisect_left(fixed, m + apart_m))
    return sorted({*fixed, *apart})
