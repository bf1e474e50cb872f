"""How tracks are joined by points, and the courses that trains can take over them.

Metres rise the same way on all joined tracks. A course has an axis of its own, which rises the way that the
train runs; on a single track that is the track's metres, or their negative for a falling train.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from .track import Connection, Track
from .validation import suggest
from .values import Heading

FOULING_M = 40
"""A train this near to points, on any of their three sides, is on them. The figure is our own."""

Extent = tuple[float, float]
"""From and to, on a course's axis."""


class Place(NamedTuple):
    track: str
    at_m: float


class Span(NamedTuple):
    """The part of one track that a course runs over, in the order of running."""

    track: str
    from_m: float
    to_m: float


@dataclass(frozen=True, slots=True, eq=False)
class Points:
    """Where an end of `branch` lies on `track`."""

    track: str
    at_m: int
    branch: str
    branch_m: int
    facing: Heading
    """The way in which a train on `track` can turn into the branch."""
    kmh: int | None

    @property
    def name(self) -> str:
        return f"{self.branch} {'leaves' if self.facing == Heading.RISING else 'joins'} {self.track}"


class Passage(NamedTuple):
    at_m: float
    points: Points
    diverging: bool


class _Common(NamedTuple):
    """Track that two courses share: an extent on the other's axis, and how it maps to this one's."""

    from_m: float
    to_m: float
    sign: int
    shift_m: float
    whole: bool
    """Points are held whole by whoever touches them."""


class Course:
    """A way over the tracks, from one buffer stop to another."""

    def __init__(self, heading: Heading, spans: Sequence[Span], points: Mapping[str, list[Points]]) -> None:
        self.heading, self.spans = heading, tuple(spans)
        self.from_m = at_m = heading * spans[0].from_m
        self.starts_m: list[float] = []
        self.shifts_m: list[float] = []
        for span in spans:
            self.starts_m.append(at_m)
            self.shifts_m.append(at_m - heading * span.from_m)
            at_m += abs(span.to_m - span.from_m)
        self.to_m = at_m
        self._stretches = [
            (track, min(ends_m), max(ends_m), shift_m)
            for (track, *ends_m), shift_m in zip(spans, self.shifts_m, strict=True)
        ]
        self.tracks = frozenset(span.track for span in spans)
        passages = {}
        for each in (each for span in spans for each in points.get(span.track, ())):
            on_branch = self.axis_m(each.branch, each.branch_m)
            if (
                place_m := self.axis_m(each.track, each.at_m) if on_branch is None else on_branch
            ) is not None:
                passages[each] = Passage(place_m, each, on_branch is not None)
        self.passages = sorted(passages.values(), key=lambda passage: passage.at_m)
        self._passages_m = [passage.at_m for passage in self.passages]
        self._common: dict[Course, list[_Common]] = {}

    def axis_m(self, track: str, at_m: float) -> float | None:
        """None for a place that is not on the course."""
        for name, low_m, high_m, shift_m in self._stretches:
            if name == track and low_m <= at_m <= high_m:
                return self.heading * at_m + shift_m
        return None

    def place(self, axis_m: float) -> Place:
        """Past either end, the metres of the end's track run on."""
        return Place(*self.track_and_m(axis_m))

    def track_and_m(self, axis_m: float) -> tuple[str, float]:
        """`place` as a plain tuple, which is quicker to make."""
        track, _, _, shift_m = self._stretches[bisect_right(self.starts_m, axis_m, 1) - 1]
        return track, self.heading * (axis_m - shift_m) + 0.0

    def pieces(self, from_m: float, to_m: float) -> list[tuple[str, float, float, float]]:
        """For each track within an extent: its name, its part of the extent, and the axis's shift there."""
        last = len(self.spans) - 1
        if not last:
            return [(self.spans[0].track, from_m, to_m, self.shifts_m[0])]
        found = []
        for index in range(bisect_right(self.starts_m, from_m, 1) - 1, last + 1):
            if index and self.starts_m[index] > to_m:
                break
            start_m = max(from_m, self.starts_m[index]) if index else from_m
            end_m = min(to_m, self.starts_m[index + 1]) if index < last else to_m
            found.append((self.spans[index].track, start_m, end_m, self.shifts_m[index]))
        return found

    def passages_within(self, from_m: float, to_m: float) -> list[Passage]:
        """The points that a train over this extent is on."""
        if not (places_m := self._passages_m):
            return []
        return self.passages[
            bisect_right(places_m, from_m - FOULING_M) : bisect_left(places_m, to_m + FOULING_M)
        ]

    def fouled_by(self, other: "Course", from_m: float, to_m: float) -> list[Extent]:
        """The parts of this course that something over an extent of another one takes up."""
        if other not in self._common:
            self._common[other] = list(self._shared_with(other))
        found = []
        for common in self._common[other]:
            if from_m < common.to_m and to_m > common.from_m:
                low_m = common.from_m if common.whole else max(from_m, common.from_m)
                high_m = common.to_m if common.whole else min(to_m, common.to_m)
                ends_m = common.sign * low_m + common.shift_m, common.sign * high_m + common.shift_m
                found.append((min(ends_m), max(ends_m)))
        return found

    def _shared_with(self, other: "Course") -> Iterator[_Common]:
        sign = self.heading * other.heading
        for span, shift_m in zip(self.spans, self.shifts_m, strict=True):
            for theirs, their_shift_m in zip(other.spans, other.shifts_m, strict=True):
                low_m = max(min(span[1:]), min(theirs[1:]))
                high_m = min(max(span[1:]), max(theirs[1:]))
                if span.track == theirs.track and low_m < high_m:
                    ends_m = sorted(other.heading * at_m + their_shift_m for at_m in (low_m, high_m))
                    yield _Common(ends_m[0], ends_m[1], sign, shift_m - sign * their_shift_m, whole=False)
        own = {passage.points: passage.at_m for passage in self.passages}
        for at_m, points, _ in other.passages:
            if points in own:
                yield _Common(at_m - FOULING_M, at_m + FOULING_M, sign, own[points] - sign * at_m, whole=True)


class Topology:
    """Raises ValueError for tracks that cannot be joined as they are written."""

    def __init__(self, tracks: Mapping[str, Track]) -> None:
        self.tracks = tracks
        self.points: dict[str, list[Points]] = {}
        """By each of their two tracks. A track that merely continues another has none."""
        self.offset_m: dict[str, float] = {}
        """From a track's metres to those of the line, which are the metres of the track it comes from."""
        self.parents_first = _parents_first(tracks)
        self._ends: dict[tuple[str, Heading], Points] = {}
        self._turnouts: dict[tuple[str, Heading], list[Points]] = defaultdict(list)
        self._roots: dict[str, str] = {}
        self._networks: dict[str, set[str]] = {}
        self._courses: dict[tuple[Heading, tuple[Span, ...]], Course] = {}
        for name in self.parents_first:
            self._connect(tracks[name])
        for turnouts in self._turnouts.values():
            turnouts.sort(key=lambda points: points.facing * points.at_m)
            for points in turnouts:
                at_its_end = points.at_m == self.end_m(points.track, points.facing)
                if not at_its_end or sum(other.at_m == points.at_m for other in turnouts) > 1:
                    for name in (points.track, points.branch):
                        self.points.setdefault(name, []).append(points)

    def root_of(self, track: str) -> str:
        """The track whose metres are the line's."""
        return self._roots[track]

    def joined_to(self, track: str) -> Collection[str]:
        """All tracks that points join to it, however indirectly, and itself."""
        return self._networks[track]

    def line_extent_m(self) -> Extent:
        """From where to where the tracks lie, in the line's metres."""
        ends_m = [m + self.offset_m[name] for name, t in self.tracks.items() for m in (t.from_m, t.to_m)]
        return min(ends_m), max(ends_m)

    def end_m(self, track: str, heading: Heading) -> int:
        table = self.tracks[track]
        return round(table.to_m if heading == Heading.RISING else table.from_m)

    def course(self, place: Place, heading: Heading, via: Collection[str] = ()) -> Course:
        """Through a place: straight on behind it, and turning into the tracks `via` ahead."""
        return self.course_over([Span(place.track, place.at_m, place.at_m)], heading, via)

    def course_over(self, body: Sequence[Span], heading: Heading, via: Collection[str]) -> Course:
        behind = self._walk(Place(body[0].track, body[0].from_m), heading.opposite, ())
        ahead = self._walk(Place(body[-1].track, body[-1].to_m), heading, via)
        spans: list[Span] = []
        for span in (*(Span(s.track, s.to_m, s.from_m) for s in reversed(behind)), *body, *ahead):
            if spans and spans[-1].track == span.track:
                span = span._replace(from_m=spans.pop().from_m)
            spans.append(span)
        key = heading, tuple(spans)
        if key not in self._courses:
            self._courses[key] = Course(heading, spans, self.points)
        return self._courses[key]

    def _walk(self, place: Place, heading: Heading, via: Collection[str]) -> list[Span]:
        (track, at_m), spans = place, []
        passed: set[Points] = set()
        while True:
            end_m = self.end_m(track, heading)
            ahead = [p for p in self._turnouts.get((track, heading), ()) if heading * (p.at_m - at_m) >= 0]
            trailing = self._ends.get((track, heading))
            points = next((p for p in ahead if p.branch in via), None)
            if points is None and trailing is None:
                points = next((p for p in ahead if p.at_m == end_m), None)
            spans.append(Span(track, at_m, points.at_m if points else end_m))
            if (taken := points or trailing) is None:
                return spans
            if taken in passed:
                raise ValueError(f"the tracks run in a circle through {track!r}; a line needs two ends")
            passed.add(taken)
            track, at_m = (taken.branch, taken.branch_m) if points else (taken.track, taken.at_m)

    def _connect(self, table: Track) -> None:
        name = table.name
        self._networks[name], self._roots[name], self.offset_m[name] = {name}, name, 0
        for end, facing in ((table.joins, Heading.FALLING), (table.leaves, Heading.RISING)):
            if end is None:
                continue
            _check_end(table, end, self.tracks[end.track])
            own_m = self.end_m(name, facing.opposite)
            points = Points(end.track, round(end.at_m), name, own_m, facing, table.points_kmh)
            self._ends[name, facing.opposite] = points
            self._turnouts[end.track, facing].append(points)
            self._roots[name] = self._roots[end.track]
            self.offset_m[name] = self.offset_m[end.track] + points.at_m - own_m
            network = self._networks[end.track]
            for member in list(self._networks[name]):
                network.add(member)
                self._networks[member] = network


def _check_end(table: Track, end: Connection, other: Track) -> None:
    if not other.from_m <= end.at_m <= other.to_m:
        raise ValueError(
            f"track {table.name!r}: at_m ({end.at_m:.10g}) is not on track {other.name!r}, which runs from "
            f"{other.from_m:.10g} m to {other.to_m:.10g} m"
        )
    leaves, joins = table.leaves, table.joins
    if leaves and joins and leaves.track == joins.track and joins.at_m <= leaves.at_m:
        raise ValueError(f"track {table.name!r} must join {joins.track!r} past where it leaves; swap the two")


def _parents_first(tracks: Mapping[str, Track]) -> list[str]:
    for table in tracks.values():
        for end in table.connections:
            if end.track not in tracks:
                remedy = suggest(end.track, tracks, "tracks")
                raise ValueError(f"track {table.name!r}: there is no track {end.track!r}; {remedy}")
    parents = {name: [end.track for end in table.connections] for name, table in tracks.items()}
    try:
        return list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        names = " and ".join(map(repr, dict.fromkeys(error.args[1])))
        raise ValueError(
            f"leaves and joins of {names} lead back to themselves; give one track neither"
        ) from None
