"""Where the trains really are, as their `train.progress` events tell, on the axes of their paths."""

from collections import defaultdict
from collections.abc import Iterator

from ..etcs.units import KMH
from ..host.events.train import Progress
from ..line.geometry import Line
from ..scenario.itinerary import Itinerary
from ..scenario.model import Scenario
from ..scenario.topology import Course
from ..scenario.values import LONGEST_TRACK_M

_CELL_M = 500
_LAST_CELL = int(LONGEST_TRACK_M // _CELL_M) + 1
_ROUNDING_M = 0.2
_LONGEST_SILENCE_S = 5.0
"""A moving train reports every 2 s. One that is silent for longer has lost its power, and stands."""


def axis_m(course: Course, track: str, at_m: float) -> float | None:
    """Also for a place that rounding or an overrun has put past the end of its span."""
    if (found_m := course.axis_m(track, at_m)) is not None:
        return found_m
    spans = zip(course.spans, course.shifts_m, strict=True)
    return next((course.heading * at_m + shift_m for span, shift_m in spans if span.track == track), None)


class Sighting:
    def __init__(self, itinerary: Itinerary, line: Line) -> None:
        self.train, self.engine, self.leg = itinerary.train, itinerary.train.engine, 0
        self.path = line.path(itinerary.legs[0].course)
        self.front_m = self.front_before_m = itinerary.legs[0].from_m
        self.t = self.t_before = self.speed_mps = self.speed_before_mps = 0.0
        self.mode: str | None = None
        self.level: str | None = None
        self._legs, self._line = itinerary.legs, line

    @property
    def rear_m(self) -> float:
        return self.front_m - self.train.length_m

    @property
    def where(self) -> str:
        track, at_m = self.path.course.place(self.front_m)
        return f"{at_m:.0f} m" + (f" on {track}" if len(self._line.tracks) > 1 else "")

    def take(self, event: Progress) -> bool:
        """False if it is not on the way that its timetable gives."""
        leg = event.leg or 0
        if (
            leg >= len(self._legs)
            or (front_m := axis_m(self._legs[leg].course, event.track, event.front_m)) is None
        ):
            return False
        self.front_before_m = self.front_m if leg == self.leg else front_m
        if leg != self.leg:
            self.leg, self.path = leg, self._line.path(self._legs[leg].course)
        self.t_before, self.speed_before_mps = self.t, self.speed_mps
        self.t, self.front_m, self.speed_mps = event.t, front_m, event.speed_kmh * KMH
        self.mode, self.level = event.mode, event.level
        return True

    def furthest_rear_m(self, t: float) -> float:
        since_s = min(max(t - self.t, 0), _LONGEST_SILENCE_S) if self.speed_mps else 0
        return self.rear_m + since_s * (self.speed_mps + since_s * self.train.acceleration_mps2) + _ROUNDING_M


class Sightings:
    def __init__(self, scenario: Scenario, line: Line) -> None:
        self.all = {engine: Sighting(each, line) for engine, each in scenario.itineraries.items()}
        self.present: dict[int, list[tuple[str, int]]] = {}
        self._cells: dict[tuple[str, int], set[int]] = defaultdict(set)
        for sighting in self.all.values():
            if sighting.train.enters_s is None:
                self.file(sighting)

    def file(self, sighting: Sighting) -> None:
        cells = _cells(sighting.path.course, sighting.rear_m, sighting.front_m)
        if cells != self.present.get(sighting.engine):
            self.remove(sighting.engine)
            self.present[sighting.engine] = cells
            for cell in cells:
                self._cells[cell].add(sighting.engine)

    def remove(self, engine: int) -> None:
        for cell in self.present.pop(engine, ()):
            self._cells[cell].discard(engine)

    def ahead(self, own: Sighting, from_m: float, to_m: float, t: float) -> Iterator[Sighting]:
        """The trains that are surely within an extent of a train's path, however they have moved since."""
        course = own.path.course
        cells = _cells(course, from_m, to_m)
        for _, points, _ in course.passages_within(from_m, to_m):
            for track, at_m in ((points.track, points.at_m), (points.branch, points.branch_m)):
                cells += [(track, at_m // _CELL_M + step) for step in (-1, 0, 1)]
        engines: set[int] = set()
        for cell in cells:
            engines.update(self._cells.get(cell, ()))
        engines.discard(own.engine)
        for engine in sorted(engines):
            other = self.all[engine]
            theirs, rear_m, front_m = other.path.course, other.furthest_rear_m(t), other.front_m
            if theirs.heading != course.heading and not theirs.passages_within(
                other.rear_m, max(rear_m, front_m)
            ):
                rear_m = other.rear_m
            elif theirs is course and front_m > from_m:
                front_m = max(front_m, rear_m + _ROUNDING_M)
            taken = course.fouled_by(theirs, rear_m, front_m - _ROUNDING_M / 2) if rear_m < front_m else []
            if any(low_m < to_m - _ROUNDING_M and high_m > from_m for low_m, high_m in taken):
                yield other


def _cells(course: Course, from_m: float, to_m: float) -> list[tuple[str, int]]:
    cells, heading = [], course.heading
    for track, start_m, end_m, shift_m in course.pieces(from_m, to_m):
        low, high = int(heading * (start_m - shift_m) // _CELL_M), int(heading * (end_m - shift_m) // _CELL_M)
        if low > high:
            low, high = high, low
        if low < -1 or high > _LAST_CELL:
            # A damaged record may name any place; all beyond a track's ends share its outermost cells.
            low, high = (min(max(cell, -1), _LAST_CELL) for cell in (low, high))
        for cell in range(low, high + 1):
            cells.append((track, cell))
    return cells
