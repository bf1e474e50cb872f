"""Automatic route setting's look ahead: which routes can be set without leading into a deadlock."""

from collections import defaultdict
from collections.abc import Mapping
from math import inf

from ..scenario.itinerary import Itinerary
from .deadlock import Run, Stand, can_all_arrive, hinders_nobody, oppose
from .geometry import Line
from .occupancy import Holding
from .path import Path


class _Network:
    """Tracks that points join, and the trains on them."""

    def __init__(self) -> None:
        self.holdings: dict[int, Holding] = {}
        self.headings: set[int] = set()
        self.has_parking = False

    @property
    def is_contended(self) -> bool:
        """Trains that all run one way and leave the line cannot lock each other in."""
        return len(self.headings) > 1 or self.has_parking


class Lookahead:
    def __init__(self, line: Line, timetable: Mapping[int, Itinerary]) -> None:
        self._line, self._timetable = line, timetable
        self._runs: dict[int, list[Run]] = {}
        self._present: dict[int, tuple[_Network, Run | None]] = {}
        self._parked: set[int] = set()
        self._networks: dict[int, _Network] = defaultdict(_Network)
        self._answers: dict[frozenset[Stand], bool | None] = {}

    def run(self, engine: int, leg: int) -> Run:
        if engine not in self._runs:
            itinerary, runs = self._timetable[engine], self._runs.setdefault(engine, [])
            train = itinerary.train
            for each in reversed(itinerary.legs):
                path, then = self._line.path(each.course), runs[0] if runs else None
                runs.insert(0, Run(path, each.from_m, each.to_m, train.length_m, then, train.clears_line))
        return self._runs[engine][leg]

    def note(self, holding: Holding, leg: int | None) -> None:
        """A train is on the line, on a leg of its timetable or with none."""
        engine = holding.engine
        self.forget(engine)
        keeps_timetable = (
            leg is not None and engine in self._timetable and leg < len(self._timetable[engine].legs)
        )
        run = self.run(engine, leg or 0) if keeps_timetable else None
        run = run if run and run.path is holding.path else None
        network = self._joining(holding.path, run)
        network.holdings[engine] = holding
        self._present[engine] = network, run

    def forget(self, engine: int) -> None:
        self._parked.discard(engine)
        if present := self._present.pop(engine, None):
            del present[0].holdings[engine]

    def park(self, engine: int) -> None:
        self._parked.add(engine)

    def changed(self) -> None:
        self._answers.clear()

    def turning_point_m(self, engine: int) -> float:
        """No route leads past the place where a train turns back."""
        run = self._present[engine][1]
        return run.halts_m[-1] if run and run.then else inf

    def safe_limit_m(self, holding: Holding, limit_m: float) -> tuple[float, tuple[int, ...]]:
        """How far a route may be set, and the trains for whose sake it goes no further."""
        network, run = self._present[holding.engine]
        if not network.is_contended or len(network.holdings) == 1:
            return limit_m, ()
        run = run or _straight_on(holding)
        others = self._stands(network, but=holding.engine)
        before = Stand.at(run, holding.rear_m, holding.end_m)
        against: tuple[int, ...] = ()
        for end_m in (limit_m, *(m for m in reversed(run.halts_m) if holding.end_m < m < limit_m)):
            after = Stand.at(run, holding.rear_m, end_m)
            if hinders_nobody(before, after, list(others.values())) or not (
                found := self._against(before, after, others)
            ):
                return end_m, against
            against = found
        return holding.route_m, against

    def against_entry(self, run: Run) -> tuple[int, ...]:
        network = self._joining(run.path, run)
        if not network.is_contended:
            return ()
        return self._against(None, Stand(run, run.from_m - run.length_m, run.from_m), self._stands(network))

    def is_hopeless(self, engine: int) -> bool:
        return self._can_arrive(list(self._stands(self._present[engine][0]).values())) is False

    def _against(self, before: Stand | None, after: Stand, others: dict[int, Stand]) -> tuple[int, ...]:
        rest = list(others.values())
        if self._can_arrive([after, *rest]):
            return ()
        opposing = {engine: other for engine, other in others.items() if oppose(after, other)}
        locked_in = tuple(
            engine for engine, other in opposing.items() if not self._can_arrive([after, other])
        )
        if self._can_arrive([before, *rest] if before else rest):
            in_need = (
                engine for engine, o in others.items() if not hinders_nobody(before or after, after, [o])
            )
            return locked_in or tuple(opposing) or tuple(in_need) or (() if before is None else tuple(others))
        # The timetable cannot be saved as a whole. Trains still run, but never towards one another.
        return locked_in

    def _can_arrive(self, stands: list[Stand]) -> bool | None:
        key = frozenset(stands)
        if key not in self._answers:
            self._answers[key] = can_all_arrive(stands)
        return self._answers[key]

    def _stands(self, network: _Network, but: int | None = None) -> dict[int, Stand]:
        stands = {}
        for engine, holding in network.holdings.items():
            run = self._present[engine][1]
            # Of a train with no timetable, only a route shows that it means to move.
            if engine in self._parked or (run is None and holding.route_m <= holding.front_m):
                stands[engine] = Stand(
                    run or _straight_on(holding), holding.rear_m, holding.end_m, parked=True
                )
            else:
                stands[engine] = Stand.at(run or _straight_on(holding), holding.rear_m, holding.end_m)
        stands.pop(but, None)  # type: ignore[arg-type]
        return stands

    def _joining(self, path: Path, run: Run | None) -> _Network:
        topology, track = self._line.topology, path.course.spans[0].track
        network = self._networks[id(topology.joined_to(track))]
        network.headings |= {path.heading, *(later.path.heading for later in (run.rest if run else ()))}
        network.has_parking |= bool(run and not run.clears_line and len(topology.joined_to(track)) > 1)
        return network


def _straight_on(holding: Holding) -> Run:
    path = holding.path
    return Run(path, holding.front_m, path.to_m, holding.front_m - holding.rear_m, None, clears_line=True)
