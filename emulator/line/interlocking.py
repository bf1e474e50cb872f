"""The interlocking: knows where trains are, locks routes, and answers how far is clear for a train.

A run in which trains can do more than follow one another has one interlocking that sets routes. Every RBC
and the signals then have one that follows it, by the `RouteSet` values that it sends.
A lone RBC's sets routes itself.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import lru_cache
from math import inf
from typing import NamedTuple

from ..host import Fix, RouteSet
from ..scenario.itinerary import Itinerary
from ..scenario.topology import FOULING_M, Place
from ..scenario.values import Heading
from .deadlock import Run
from .geometry import Line
from .layout import Group
from .lookahead import Lookahead
from .occupancy import Holding, Obstacle, Occupancy
from .path import Path, Reference

Detection = Callable[[Path, float], float]
"""How far train detection shows the track to be clear behind a train whose rear is at a place."""

_REPORT_TOLERANCE_M = 50
_ROUNDING_M = 1


class Obstruction(NamedTuple):
    """A train has turned up inside the route of `engine`, which now ends at `at_m`."""

    engine: int
    by: int
    at_m: float


def described_engine(fix: Fix) -> int | None:
    """The train describer: the engine that a train's fix, or its route, belongs to."""
    return _number_in(fix.mover, "route" if isinstance(fix, RouteSet) else "train")


@lru_cache(maxsize=4096)
def _number_in(mover: str, wanted: str) -> int | None:
    kind, _, number = mover.partition("-")
    return int(number) if kind == wanted and number.isascii() and number.isdigit() else None


class Interlocking:
    def __init__(
        self,
        line: Line,
        timetable: Mapping[int, Itinerary],
        *,
        sets_routes: bool,
        detection: Detection = lambda _, rear_m: rear_m,
    ) -> None:
        self._line, self._timetable = line, timetable
        self._sets_routes, self._detection = sets_routes, detection
        self._occupancy = Occupancy()
        self._holdings = self._occupancy.holdings
        self._lookahead = Lookahead(line, timetable)
        self._legs: dict[int, int] = {}
        self._detected: dict[int, bool] = {}
        """For each train that detection shows, whether it also tells the way that the train faces."""
        self._routes: dict[int, RouteSet] = {}
        self._held_by: dict[int, tuple[int, ...]] = {}
        self._waiting_for: dict[int, dict[int, None]] = defaultdict(dict)
        self._awaited_at_m: dict[int, float] = {}
        """For a train that others wait for: how far its rear must get before more is clear for any."""
        self._deferred: dict[int, None] = {}
        self._cleared: dict[int, None] = {}
        self._obstructions: list[Obstruction] = []

    @property
    def engines(self) -> Collection[int]:
        return self._holdings

    def holding(self, engine: int) -> Holding | None:
        return self._holdings.get(engine)

    def detects(self, engine: int) -> bool:
        return engine in self._detected

    def held_by(self, engine: int) -> tuple[int, ...]:
        """The trains for which its route was last cut short."""
        return self._held_by.get(engine, ())

    def has_route(self, engine: int) -> bool:
        """Whether the interlocking that sets routes has let a train on to the line."""
        return engine in self._routes

    def has_news(self) -> bool:
        """Whether there is anything to take."""
        return bool(self._cleared or self._obstructions)

    def take_cleared(self) -> list[int]:
        """The trains for which more may be clear than when they last asked."""
        engines, self._cleared = list(self._cleared), {}
        return engines

    def take_obstructions(self) -> list[Obstruction]:
        found, self._obstructions = self._obstructions, []
        return found

    def expect(self, engine: int) -> None:
        """Note a train at the start of its timetable, which its first fix may take a moment to tell."""
        run = self._lookahead.run(engine, 0)
        self._place(engine, run.path, run.from_m - run.length_m, run.from_m, 0)
        self._detected[engine] = True

    def admit(self, engine: int) -> bool:
        """Put a train at the start of its timetable, if its place is free and that leads to no deadlock."""
        run = self._lookahead.run(engine, 0)
        rear_m, course = run.from_m - run.length_m, run.path.course
        for other in self._occupancy.near(run.path, rear_m, run.from_m):
            taken = course.fouled_by(other.path.course, other.rear_m, other.end_m)
            if any(low_m <= run.from_m and high_m >= rear_m for low_m, high_m in taken):
                self._held_by[engine] = (other.engine,)
                return False
        self._held_by[engine] = self._lookahead.against_entry(run)
        if not self._held_by[engine]:
            self.expect(engine)
        return engine in self._holdings

    def observe(self, fix: Fix) -> int | None:
        """Take what train detection shows, or a route. Gives the engine."""
        engine = described_engine(fix)
        if engine is None or fix.track not in self._line.tracks:
            return None
        if isinstance(fix, RouteSet):
            self._routes[engine] = fix
            self._cleared[engine] = None
        elif not fix.present:
            self.remove(engine)
        else:
            self._detect(engine, fix)
        return engine

    def locate(
        self, engine: int, group: Group, heading: Heading, ahead_m: float
    ) -> tuple[Path, Reference] | None:
        """The path of a train that says its front is `ahead_m` past a group; None if detection denies it."""
        for path in self._paths_open_to(engine, group, heading):
            if path.heading == heading and (reference := self._line.reference(path, group, ahead_m)):
                return path, reference
        return None

    def report(self, engine: int, path: Path, rear_m: float, front_m: float, clear_to_m: float) -> bool:
        """A train says where it is, and that the track behind is clear to a place. False if it cannot be."""
        holding = self._holdings.get(engine)
        if holding and holding.path is path and front_m + _REPORT_TOLERANCE_M >= holding.rear_m:
            front_m = holding.front_m if engine in self._detected else max(front_m, holding.rear_m)
            self._advance(holding, min(clear_to_m, front_m), front_m)
            return True
        if holding and engine in self._detected:
            taken = path.course.fouled_by(holding.path.course, holding.rear_m, holding.front_m)
            if holding.path is path or not taken:
                return False
            rear_m, front_m = min(taken)[0], max(end_m for _, end_m in taken)
        self._place(engine, path, rear_m, front_m, self._leg_on(engine, path))
        return True

    def lengthen(self, engine: int, rear_m: float) -> None:
        """A train that only its reports place turns out to reach further back."""
        holding = self._holdings.get(engine)
        if holding and engine not in self._detected and rear_m < holding.rear_m:
            self._occupancy.move(holding, rear_m, holding.front_m)
            self._cut_routes_over(holding)

    def remove(self, engine: int) -> None:
        self._occupancy.remove(engine)
        self._lookahead.forget(engine)
        self._detected.pop(engine, None)
        self._held_by.pop(engine, None)
        self._changed(engine)
        self._awaited_at_m.pop(engine, None)

    def clear_to_m(self, engine: int, wanted_m: float) -> float:
        """Lock a train's route as far as it is clear, up to `wanted_m`. Gives the danger point."""
        holding = self._holdings.get(engine)
        if holding is None:
            return -inf
        if self._sets_routes:
            wanted_m = min(wanted_m, self._lookahead.turning_point_m(engine))
        limit_m, obstacle = self._limit(holding, wanted_m)
        self._held_by[engine] = (obstacle.engine,) if obstacle else ()
        if limit_m > holding.end_m and self._sets_routes:
            safe_m, against = self._lookahead.safe_limit_m(holding, limit_m)
            if against:
                limit_m, self._held_by[engine], self._deferred[engine] = safe_m, against, None
        if limit_m > holding.end_m:
            self._occupancy.set_route(holding, limit_m)
            self._lookahead.changed()
            self._retry_deferred(but=engine)
        return limit_m

    def clear_behind_m(self, engine: int, wanted_m: float) -> float:
        """How far back, down to `wanted_m`, no points lie behind a train and no other holds the track."""
        holding = self._holdings[engine]
        course, rear_m = holding.path.course, holding.rear_m
        ends_m = [p.at_m + FOULING_M for p in course.passages_within(wanted_m, holding.front_m)]
        for other in self._occupancy.near(holding.path, wanted_m, rear_m):
            if other is not holding:
                taken = course.fouled_by(other.path.course, other.rear_m, other.end_m)
                ends_m += [high_m for low_m, high_m in taken if low_m < rear_m]
        return max([wanted_m, *ends_m])

    def aspect_m(self, engine: int, wanted_m: float) -> float:
        """How far the signals show clear to a train. Asking locks nothing."""
        holding = self._holdings.get(engine)
        return self._limit(holding, wanted_m)[0] if holding else -inf

    def obstacle(self, engine: int) -> Obstacle | None:
        """The nearest train ahead, or the points that one is on."""
        holding = self._holdings.get(engine)
        return self._occupancy.obstacle(holding, holding.path.to_m) if holding else None

    def route_m(self, engine: int) -> float:
        """How far the interlocking that sets routes has given a train its way."""
        if self._sets_routes:
            return inf
        route, holding = self._routes.get(engine), self._holdings.get(engine)
        if route is None or holding is None or route.leg != self._legs.get(engine) or not route.ready:
            return -inf
        found_m = holding.path.course.axis_m(route.track, route.front_m)
        return -inf if found_m is None else found_m

    def release(self, engine: int, beyond_m: float = -inf) -> None:
        """Unlock what a train is known to have given back."""
        holding = self._holdings.get(engine)
        if holding and beyond_m < holding.route_m:
            self._occupancy.set_route(holding, beyond_m)
            self._changed(engine)

    def park(self, engine: int) -> None:
        """A train has ended its timetable and stays."""
        self.release(engine)
        self._lookahead.park(engine)
        self._held_by.pop(engine, None)
        self._changed(engine)

    def is_deadlocked(self, engine: int) -> bool:
        """Whether no order of moves brings all trains on this one's tracks to their ends."""
        return self._lookahead.is_hopeless(engine)

    def _limit(self, holding: Holding, wanted_m: float) -> tuple[float, Obstacle | None]:
        limit_m = min(wanted_m, self.route_m(holding.engine))
        if limit_m <= holding.route_m or (obstacle := self._occupancy.obstacle(holding, limit_m)) is None:
            return limit_m, None
        self._wait(holding, obstacle, limit_m)
        return max(
            holding.path.danger_point_m(obstacle.at_m, obstacle.is_rear_end), holding.route_m
        ), obstacle

    def _wait(self, holding: Holding, obstacle: Obstacle, wanted_m: float) -> None:
        path, ahead = holding.path, self._holdings[obstacle.engine]
        at_m = -inf
        if obstacle.is_rear_end and ahead.path is path:
            at_m = min(path.danger_point_holds_to_m(obstacle.at_m), wanted_m) - _ROUNDING_M
        if ahead.engine in self._waiting_for:
            at_m = min(at_m, self._awaited_at_m[ahead.engine])
        self._waiting_for[ahead.engine][holding.engine], self._awaited_at_m[ahead.engine] = None, at_m

    def _paths_open_to(self, engine: int, group: Group, heading: Heading) -> Iterator[Path]:
        if holding := self._holdings.get(engine):
            yield holding.path
        if not self._detected.get(engine):
            yield from (run.path for _, run in self._runs_from_now(engine))
            yield self._line.straight_path(Place(group.track.name, group.position_m), heading)

    def _runs_from_now(self, engine: int) -> list[tuple[int, Run]]:
        legs = range(len(self._timetable[engine].legs) if engine in self._timetable else 0)
        now = self._legs.get(engine, 0)
        return [(leg, self._lookahead.run(engine, leg)) for leg in (*legs[now:], *legs[:now])]

    def _leg_on(self, engine: int, path: Path) -> int | None:
        return next((leg for leg, run in self._runs_from_now(engine) if run.path is path), None)

    def _detect(self, engine: int, fix: Fix) -> None:
        """Only the first fix of a leg is taken exactly, as the signaller's note of where the train stands."""
        holding, leg = self._holdings.get(engine), fix.leg
        heading = Heading.FALLING if fix.falling else Heading.RISING
        if holding and (
            leg is None or (holding.path.heading == heading and leg == self._legs.get(engine, leg))
        ):
            body = _body_m(holding.path, fix, self._line)
            if body and engine in self._detected and body[0] >= holding.rear_m - _ROUNDING_M:
                if body[0] < holding.rear_m:
                    self._occupancy.move(holding, *body)
                self._advance(holding, self._seen_clear_m(holding, body[0]), body[1])
                return
            path = holding.path if body else None
        else:
            path = None
        if path is None and leg is not None and engine in self._timetable:
            planned = dict(self._runs_from_now(engine)).get(leg)
            if planned and planned.path.heading == heading and _body_m(planned.path, fix, self._line):
                path = planned.path
        path = path or self._line.straight_path(Place(fix.track, fix.front_m), heading)
        if body := _body_m(path, fix, self._line):
            route_m = (
                holding.route_m if holding and holding.path is path and body[1] >= holding.rear_m else -inf
            )
            placed = self._place(engine, path, *body, self._leg_on(engine, path) if leg is None else leg)
            self._occupancy.set_route(placed, route_m)
            self._detected[engine] = leg is not None

    def _seen_clear_m(self, holding: Holding, rear_m: float) -> float:
        """Where routes are set, the signaller clears each block that a train without ETCS has left."""
        clear_m, itinerary = self._detection(holding.path, rear_m), self._timetable.get(holding.engine)
        if self._sets_routes or itinerary is None or itinerary.train.equipped:
            return clear_m
        return max(clear_m, holding.path.joint_behind_m(rear_m))

    def _place(self, engine: int, path: Path, rear_m: float, front_m: float, leg: int | None) -> Holding:
        holding = self._occupancy.place(engine, path, rear_m, front_m)
        if leg is None:
            self._legs.pop(engine, None)
        else:
            self._legs[engine] = leg
        self._lookahead.note(holding, leg)
        self._cut_routes_over(holding)
        self._changed(engine)
        return holding

    def _cut_routes_over(self, newcomer: Holding) -> None:
        path, rear_m, front_m = newcomer.path, newcomer.rear_m, newcomer.front_m
        for other in list(self._occupancy.near(path, rear_m, front_m)):
            if other is newcomer or other.route_m <= other.front_m:
                continue
            taken = other.path.course.fouled_by(path.course, rear_m, front_m)
            at_m = min((low_m for low_m, high_m in taken if high_m > other.front_m), default=inf)
            if at_m < other.route_m:
                self._occupancy.set_route(other, at_m)
                self._obstructions.append(Obstruction(other.engine, newcomer.engine, at_m))

    def _advance(self, holding: Holding, clear_to_m: float, front_m: float) -> None:
        engine = holding.engine
        if clear_to_m > holding.rear_m:
            self._occupancy.move(holding, clear_to_m, front_m)
            if engine in self._waiting_for and clear_to_m >= self._awaited_at_m[engine]:
                self._cleared |= self._waiting_for.pop(engine)
        elif front_m != holding.front_m:
            self._occupancy.move(holding, holding.rear_m, front_m)

    def _changed(self, engine: int) -> None:
        self._cleared |= self._waiting_for.pop(engine, {})
        self._lookahead.changed()
        self._retry_deferred()

    def _retry_deferred(self, but: int | None = None) -> None:
        self._cleared |= {engine: None for engine in self._deferred if engine != but}
        self._deferred = {but: None} if but in self._deferred and but is not None else {}


def _body_m(path: Path, fix: Fix, line: Line) -> tuple[float, float] | None:
    """A fix on a path's axis, lower end first. A train may have run past the end of its track."""
    track, course = line.tracks[fix.track], path.course
    if not track.from_m <= (on_track_m := fix.front_m) <= track.to_m:
        on_track_m = min(max(on_track_m, track.from_m), track.to_m)
    front_m = course.axis_m(fix.track, on_track_m)
    if front_m is None:
        return None
    front_m += path.heading * (fix.front_m - on_track_m)
    if fix.rear_track is None:
        rear_m = front_m + path.heading * (fix.rear_m - fix.front_m)
    elif (found_m := course.axis_m(fix.rear_track, fix.rear_m)) is not None:
        rear_m = found_m
    else:
        behind_m = (passage.at_m for passage in course.passages if passage.at_m <= front_m)
        rear_m = max(behind_m, default=front_m) - FOULING_M
    return (rear_m, front_m) if rear_m <= front_m else (front_m, rear_m)
