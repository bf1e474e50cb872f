"""Whether all trains can still reach the ends of their timetables, so that no route is set into a deadlock.

Each train is taken to stand at the end of its route. Moves that can hinder nobody are made at once; the
others are tried in turn. The question is NP-complete in general, so the search has a limit.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import inf
from typing import NamedTuple

from ...codecs.limits import limit
from ..scenario.topology import FOULING_M, Course, Extent
from .path import Path

_MOST_STATES = limit(
    "interlocking.search",
    400,
    "states",
    "One search for an order of moves without deadlock",
    "The route is taken as unsafe",
    "With two trains at every loop of a single line, 40 trains cost about 20 times what 4 do",
)
_REMEMBERED = 50_000
_SHORT_OF_MARKER_M = 30
"""How far before its marker a train may come to a stand."""


@dataclass(frozen=True, eq=False)
class Run:
    """A leg of a timetable, and what follows it."""

    path: Path
    from_m: float
    to_m: float
    length_m: float
    then: "Run | None"
    clears_line: bool

    @cached_property
    def halts_m(self) -> list[int]:
        """The joints at which a route can end: before each set of points, and past the leg's end."""
        path, last_m = self.path, self.path.joint_past_stop_m(self.to_m)
        joints_m = {path.joint_behind_m(passage.at_m - FOULING_M) for passage in path.course.passages}
        return [*sorted(at_m for at_m in joints_m if at_m < last_m), last_m]

    @property
    def rest(self) -> Iterator["Run"]:
        run = self.then
        while run:
            yield run
            run = run.then


class Stand(NamedTuple):
    """What a train takes up once it has run to the end of its route."""

    run: Run
    rear_m: float
    end_m: float
    parked: bool = False

    @classmethod
    def at(cls, run: Run, rear_m: float, end_m: float) -> "Stand":
        front_m = min(end_m - run.path.overlap_m - _SHORT_OF_MARKER_M, run.to_m - _SHORT_OF_MARKER_M)
        return cls(run, max(rear_m, front_m - run.length_m), end_m)

    def ways(self) -> Iterator[tuple[Path, float, float]]:
        """The track that it has yet to run over."""
        if not self.parked:
            yield self.run.path, self.end_m, self.run.halts_m[-1]
            yield from ((run.path, run.from_m, run.halts_m[-1]) for run in self.run.rest)


def hinders_nobody(before: Stand, after: Stand, others: Sequence[Stand]) -> bool:
    """Whether only trains that must follow it anyway need the place that a train moves to."""
    path = after.run.path
    is_onward = after.run is before.run and not after.parked
    for other in others:
        for way, from_m, to_m in other.ways():
            taken = _taken(path.course, way.course, from_m, to_m)
            for low_m, high_m in reversed(taken[: bisect_left(taken, (after.end_m,))]):
                if high_m <= after.rear_m:
                    break
                if not (is_onward and way.heading == path.heading and low_m < before.end_m):
                    return False
    return True


def oppose(one: Stand, other: Stand) -> bool:
    """Whether two trains have yet to run over the same track in opposite directions."""
    return any(
        path.heading != way.heading and low_m < to_m and high_m > from_m - one.run.length_m
        for path, from_m, to_m in one.ways()
        for way, start_m, end_m in other.ways()
        for low_m, high_m in path.course.fouled_by(way.course, start_m - other.run.length_m, end_m)
    )


def can_all_arrive(stands: Sequence[Stand]) -> bool | None:
    """None if the search gave up."""
    waiting, seen = [list(stands)], set()
    while waiting:
        state = _after_harmless_moves(waiting.pop())
        if all(stand.parked for stand in state):
            return True
        if (key := frozenset(state)) in seen:
            continue
        seen.add(key)
        if len(seen) > _MOST_STATES:
            return None
        for index, stand in enumerate(state):
            others = state[:index] + state[index + 1 :]
            for moved in _reachable(stand, others):
                waiting.append(others if moved is None else [moved, *others])
                break
    return False


def _after_harmless_moves(state: list[Stand]) -> list[Stand]:
    unmoved = 0
    while unmoved < len(state):
        stand = state.pop(0)
        options = reversed(list(_reachable(stand, state)))
        moved = next((to for to in options if to is None or hinders_nobody(stand, to, state)), stand)
        unmoved = unmoved + 1 if moved is stand else 0
        if moved is not None:
            state.append(moved)
    return state


def _reachable(stand: Stand, others: Sequence[Stand]) -> Iterator[Stand | None]:
    """Where a train can get while the others stand, nearest first; None is off the line."""
    while not stand.parked:
        run, path = stand.run, stand.run.path
        fouled = (e for o in others for e in _fouled(path.course, o.run.path.course, o.rear_m, o.end_m))
        obstacle_m = min((low_m for low_m, high_m in fouled if high_m > stand.end_m), default=inf)
        for halt_m in run.halts_m[bisect_right(run.halts_m, stand.end_m) :]:
            if halt_m > obstacle_m:
                if (joint_m := path.joint_behind_m(obstacle_m)) > stand.end_m:
                    yield Stand.at(run, stand.rear_m, joint_m)
                return
            yield (stand := Stand.at(run, stand.rear_m, halt_m))
        if run.then:
            stand = Stand(run.then, run.then.from_m - run.length_m, run.then.from_m + _SHORT_OF_MARKER_M)
        elif run.clears_line:
            yield None
            return
        else:
            stand = Stand(run, stand.rear_m, run.to_m, parked=True)
        yield stand


# The search asks the same of the same few halting places again and again.
_fouled = lru_cache(_REMEMBERED)(Course.fouled_by)


@lru_cache(_REMEMBERED)
def _taken(course: Course, way: Course, from_m: float, to_m: float) -> list[Extent]:
    """In order, with those that touch made one."""
    found: list[Extent] = []
    for low_m, high_m in sorted(course.fouled_by(way, from_m, to_m)):
        if found and low_m <= found[-1][1]:
            found[-1] = found[-1][0], max(found[-1][1], high_m)
        else:
            found.append((low_m, high_m))
    return found
