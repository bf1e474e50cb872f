"""The interlocking as a node: lets trains on to the line and sets their routes by the timetable."""

from collections import deque
from collections.abc import Iterable
from heapq import heapify, heappop
from math import inf
from typing import Any

from ..host import Fix, Host, RouteSet
from ..host.events import line as events
from ..host.node import Node
from ..scenario.itinerary import Itinerary
from ..scenario.model import Scenario
from ..scenario.topology import Points
from .geometry import Line
from .interlocking import Interlocking
from .lineside import SIGNAL_AUTHORITY_M
from .occupancy import Holding

INTERLOCKING = "interlocking"
_CYCLE_S = 0.5
_DEADLOCK_CHECK_S = 5.0
_LEAST_STEP_M = 20


class RouteSetting:
    """It outlives the node, as the locking of a real interlocking outlasts a power cut."""

    def __init__(self, scenario: Scenario, line: Line) -> None:
        self._timetable = scenario.itineraries
        self._interlocking = Interlocking(line, self._timetable, sets_routes=True)
        self._reach_m = max([SIGNAL_AUTHORITY_M, *(rbc.authority_m for rbc in scenario.rbcs)])
        self._fixes: dict[int, Fix] = {}
        self._due: dict[int, None] = {}
        self._told: dict[int, tuple[int, float]] = {}
        self._points: dict[int, list[Points]] = {}
        self._waits: dict[int, tuple[int, ...]] = {}
        self._deadlocked: set[int] = set()
        self._queues: dict[tuple[object, float], deque[int]] = {}
        self._to_enter = [(t.enters_s, t.engine) for t in scenario.trains if t.enters_s is not None]
        heapify(self._to_enter)
        for train in scenario.trains:
            if train.enters_s is None:
                self._interlocking.expect(train.engine)
                self._due[train.engine] = None

    def observe(self, fix: Fix) -> None:
        if not isinstance(fix, RouteSet) and (engine := self._interlocking.observe(fix)) in self._timetable:
            self._fixes[engine], self._due[engine] = fix, None

    def state(self) -> dict[str, Any]:
        return {
            "routes": len(self._told),
            "waiting": sorted(self._waits),
            "deadlocked": sorted(self._deadlocked),
        }

    def cycle(self, host: Host) -> None:
        # Whoever has waited longest is served first.
        cleared = self._interlocking.take_cleared()
        due, self._due = self._due | dict.fromkeys(cleared), {}
        waiting = [engine for engine in self._waits if engine in due] if len(due) > 1 else []
        for engine in dict.fromkeys((*waiting, *due)):
            self._set_route(host, engine)
        self._admit(host)

    def report_deadlocks(self, host: Host) -> None:
        standing = {
            e: trains
            for e, trains in self._waits.items()
            if e in self._fixes and not self._fixes[e].speed_mps
        }
        locked = in_circles(standing)
        if locked - self._deadlocked and self._interlocking.is_deadlocked(min(locked - self._deadlocked)):
            self._deadlocked |= locked
            waits = (
                f"train {engine} at {self._fixes[engine].front_m:.0f} m on {self._fixes[engine].track} "
                f"waits for {named(standing[engine])}"
                for engine in sorted(locked)
            )
            text = f"The timetable ends in a deadlock of {named(sorted(locked))}: {'; '.join(waits)}."
            host.emit(events.Deadlock(trains=sorted(locked), text=text, warning=True))

    def _admit(self, host: Host) -> None:
        while self._to_enter and self._to_enter[0][0] <= host.now():
            engine = heappop(self._to_enter)[1]
            leg = self._timetable[engine].legs[0]
            self._queues.setdefault((leg.course.place(leg.from_m), leg.course.heading), deque()).append(
                engine
            )
        for place, queue in list(self._queues.items()):
            if self._interlocking.admit(queue[0]):
                self._set_route(host, queue.popleft())
            else:
                self._note_wait(host, queue[0], self._interlocking.held_by(queue[0]))
            if not queue:
                del self._queues[place]

    def _set_route(self, host: Host, engine: int) -> None:
        holding, fix, itinerary = (
            self._interlocking.holding(engine),
            self._fixes.get(engine),
            self._timetable[engine],
        )
        held_by: tuple[int, ...] = ()
        if holding is None:
            self._told.pop(engine, None)
            self._points.pop(engine, None)
        else:
            if fix and fix.stop >= len(itinerary.calls):
                self._interlocking.park(engine)
            elif fix and fix.ready:
                held_by = self._extend(holding, itinerary, fix)
            self._tell(host, holding, (fix.leg or 0) if fix else 0)
        self._note_wait(host, engine, held_by)

    def _extend(self, holding: Holding, itinerary: Itinerary, fix: Fix) -> tuple[int, ...]:
        """No route is set through a stop before the train is ready to leave it."""
        path = holding.path
        past_stop_m = path.joint_past_stop_m(max(itinerary.calls[fix.stop].at_m, holding.front_m))
        self._interlocking.clear_to_m(
            holding.engine, min(path.joint_ahead_m(holding.front_m + self._reach_m), past_stop_m)
        )
        return self._interlocking.held_by(holding.engine)

    def _tell(self, host: Host, holding: Holding, leg: int) -> None:
        engine, course, route_m = holding.engine, holding.path.course, holding.route_m
        told_leg, told_m = self._told.get(engine, (-1, -inf))
        # Points are set by a route, or lie for a train that is put on them; never by running on to them.
        reach_m = holding.end_m if told_leg != leg else route_m
        before = [points for points in self._points.get(engine, ()) if points in holding.points]
        self._points[engine] = list(before)
        for passage in course.passages_within(holding.rear_m, reach_m):
            if passage.points not in before:
                self._points[engine].append(passage.points)
                points, lie = passage.points, "diverging" if passage.diverging else "straight"
                host.emit(
                    events.PointsSet(
                        engine=engine, points=points.name, track=points.track, at_m=points.at_m, lie=lie
                    )
                )
        is_joint = route_m == holding.path.joint_ahead_m(route_m - 1)
        if told_leg == leg and (route_m == told_m or (0 < route_m - told_m < _LEAST_STEP_M and not is_joint)):
            return
        self._told[engine] = leg, route_m
        is_set = route_m > -inf
        track, to_m = course.place(route_m if is_set else holding.front_m)
        host.move(RouteSet(f"route-{engine}", host.now(), track, to_m, to_m, 0, leg=leg, ready=is_set))
        if is_joint:
            host.emit(events.RouteLocked(engine=engine, track=track, to_m=to_m))

    def _note_wait(self, host: Host, engine: int, trains: tuple[int, ...]) -> None:
        if trains == self._waits.get(engine, ()):
            return
        if trains:
            self._waits[engine] = trains
        else:
            del self._waits[engine]
        host.emit(events.RouteRefused(engine=engine, trains=list(trains)))


class InterlockingNode(Node):
    def __init__(self, host: Host, *, setting: RouteSetting) -> None:
        self._host, self._setting = host, setting

    def start(self) -> None:
        self._cycle()
        self._host.call_later(_DEADLOCK_CHECK_S, self._look_for_deadlocks)

    def state(self) -> dict[str, Any]:
        return self._setting.state()

    def _cycle(self) -> None:
        self._setting.cycle(self._host)
        self._host.call_later(_CYCLE_S, self._cycle)

    def _look_for_deadlocks(self) -> None:
        self._setting.report_deadlocks(self._host)
        self._host.call_later(_DEADLOCK_CHECK_S, self._look_for_deadlocks)


def in_circles(waits: dict[int, tuple[int, ...]]) -> set[int]:
    """The trains that wait for one another, without those that merely queue behind them."""
    left = set(waits)
    while True:
        awaited = {other for engine in left for other in waits[engine]}
        kept = {engine for engine in left & awaited if not left.isdisjoint(waits[engine])}
        if kept == left:
            return left
        left = kept


def named(engines: Iterable[int]) -> str:
    *others, last = map(str, engines)
    return f"trains {', '.join(others)} and {last}" if others else f"train {last}"
