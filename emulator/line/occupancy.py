"""Which train has which track: under it, and locked ahead of it as its route.

What trains hold does not overlap, so sorted lists find the nearest one however many trains there are.
"""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from math import inf
from typing import NamedTuple

from ..scenario.topology import FOULING_M, Points
from .path import Path

_NEIGHBOURS = 3
"""How many holdings on either side of a train can reach into its place."""


class Holding:
    """One train's part of the line, on the axis of its path. Only `Occupancy` changes it."""

    __slots__ = ("engine", "entries", "front_m", "path", "points", "rank", "rear_m", "route_m")

    def __init__(self, engine: int, rank: int, path: Path, rear_m: float, front_m: float) -> None:
        self.engine, self.path = engine, path
        self.rank = rank
        """Of two trains in one place, the newcomer has the lower rank and is the one behind."""
        self.rear_m, self.front_m = rear_m, front_m
        self.route_m = -inf
        self.entries: list[tuple[str, float, float, float]] = []
        self.points: list[Points] = []

    @property
    def end_m(self) -> float:
        return self.route_m if self.route_m > self.front_m else self.front_m


class Obstacle(NamedTuple):
    at_m: float
    engine: int
    is_rear_end: bool


class _Entry(NamedTuple):
    """A holding's piece of one track. Places are the track's metres, negated for a falling train."""

    end_m: float
    rank: int
    shift_m: float
    earliest_m: float
    holding: Holding

    @property
    def start_m(self) -> float:
        return max(self.holding.rear_m - self.shift_m, self.earliest_m)


class Occupancy:
    def __init__(self) -> None:
        self.holdings: dict[int, Holding] = {}
        self._along: dict[tuple[str, int], list[_Entry]] = defaultdict(list)
        self._on_points: dict[Points, dict[int, Holding]] = defaultdict(dict)
        self._ranks = count(0, -1)

    def place(self, engine: int, path: Path, rear_m: float, front_m: float) -> Holding:
        """Put a train on the line afresh, with no route."""
        self.remove(engine)
        holding = self.holdings[engine] = Holding(engine, next(self._ranks), path, rear_m, front_m)
        self._index(holding)
        return holding

    def remove(self, engine: int) -> None:
        if holding := self.holdings.pop(engine, None):
            self._file(holding, [], [])

    def move(self, holding: Holding, rear_m: float, front_m: float) -> None:
        course = holding.path.course
        # On one plain track, only the far end of a holding is filed.
        stays = not course.passages and front_m <= holding.route_m >= holding.front_m
        holding.rear_m, holding.front_m = rear_m, front_m
        if not stays or len(course.spans) > 1:
            self._index(holding)

    def set_route(self, holding: Holding, to_m: float) -> None:
        holding.route_m = to_m
        self._index(holding)

    def obstacle(self, holding: Holding, up_to_m: float) -> Obstacle | None:
        """The nearest thing ahead of a train that another holds."""
        course, front_m = holding.path.course, holding.front_m
        found: list[Obstacle] = []
        for track, from_m, to_m, shift_m in course.pieces(front_m, max(up_to_m, front_m)):
            on_track = self._on_track(holding, track, from_m - shift_m, shift_m, from_m == front_m)
            if found := [obstacle for obstacle in on_track if obstacle.at_m < to_m]:
                break
        for passage in course.passages_within(front_m, up_to_m):
            if others := [engine for engine in self._on_points[passage.points] if engine != holding.engine]:
                found.append(Obstacle(passage.at_m - FOULING_M, others[0], False))
                break
        return min(found, default=None)

    def near(self, path: Path, rear_m: float, front_m: float) -> Iterator[Holding]:
        """All holdings that can overlap an extent, and a few more; some of them twice."""
        for track, _, to_m, shift_m in path.course.pieces(rear_m, front_m):
            for sign in (1, -1):
                entries = self._along.get((track, sign * path.heading), [])
                index = bisect_left(entries, (sign * (to_m - shift_m),))
                yield from (e.holding for e in entries[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS])
        for passage in path.course.passages_within(rear_m, front_m):
            yield from self._on_points[passage.points].values()

    def _on_track(
        self, own: Holding, track: str, from_m: float, shift_m: float, is_first: bool
    ) -> Iterator[Obstacle]:
        heading = own.path.heading
        entries = self._along.get((track, heading), [])
        for index in range(bisect_right(entries, (from_m, own.rank if is_first else inf)), len(entries)):
            entry = entries[index]
            other = entry.holding
            if other is not own and not (
                is_first and (other.front_m - entry.shift_m, other.rank) < (from_m, own.rank)
            ):
                start_m = entry.start_m if is_first else max(entry.start_m, from_m)
                yield Obstacle(
                    start_m + shift_m, other.engine, other.rear_m - entry.shift_m >= entry.earliest_m
                )
                break
        if entries := self._along.get((track, -heading), []):
            index = bisect_right(entries, (-from_m, inf))
            if index < len(entries) and entries[index].start_m < -from_m:
                yield Obstacle(from_m + shift_m, entries[index].holding.engine, False)
            elif index:
                yield Obstacle(shift_m - entries[index - 1].end_m, entries[index - 1].holding.engine, False)

    def _index(self, holding: Holding) -> None:
        course, rear_m, end_m = holding.path.course, holding.rear_m, holding.end_m
        entries = [
            (track, to_m - shift_m, shift_m, -inf if from_m == rear_m else from_m - shift_m)
            for track, from_m, to_m, shift_m in course.pieces(rear_m, end_m)
        ]
        self._file(holding, entries, [passage.points for passage in course.passages_within(rear_m, end_m)])

    def _file(
        self, holding: Holding, entries: list[tuple[str, float, float, float]], points: list[Points]
    ) -> None:
        if entries != holding.entries:
            for track, end_m, _, _ in holding.entries:
                along = self._along[track, holding.path.heading]
                del along[bisect_left(along, (end_m, holding.rank))]
            for track, end_m, shift_m, earliest_m in entries:
                entry = _Entry(end_m, holding.rank, shift_m, earliest_m, holding)
                insort(self._along[track, holding.path.heading], entry)
            holding.entries = entries
        if points != holding.points:
            for each in holding.points:
                del self._on_points[each][holding.engine]
            for each in points:
                self._on_points[each][holding.engine] = holding
            holding.points = points
