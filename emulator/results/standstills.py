"""Checks that no train stands for good with nothing in its way, and says why the others stand."""

from dataclasses import dataclass
from math import inf
from typing import Any

from ..evc.outputs import RADIO
from ..line.route_setting import in_circles, named
from ..scenario.model import Scenario
from ..train.manoeuvres import SCHEDULED
from .findings import Findings
from .sightings import Sighting, Sightings

FOR_GOOD_S = 120.0
"""A train that has stood this long without a reason when the run ends would not have moved again."""
_LOOK_EVERY_S = 10.0
_OUT_OF_TOUCH_S = 60.0
_SHORT_OF_MARKER_M = 200
_ALL = None


@dataclass
class _Standstill:
    since_s: float
    cause: str
    words: str
    excused_s: float
    """When it last had a reason to stand."""
    undisturbed_s: float
    """When it last had a reason other than another train."""


class StandstillCheck:
    def __init__(self, scenario: Scenario, sightings: Sightings, findings: Findings) -> None:
        self._scenario, self._sightings, self._findings = scenario, sightings, findings
        self._standing: dict[int, _Standstill] = {}
        self._waits: dict[int, tuple[int, ...]] = {}
        self._withheld: dict[int, str] = {}
        self._heard_s: dict[int, float] = {}
        self._dead: set[str] = set()
        self._ordered_until_s: dict[tuple[str, int | None], float] = {}
        self._deadlocked: set[int] = set()
        self._finished: set[int] = set()
        self._look_s = 0.0

    def stands(self, engine: int, t: float, cause: str, words: str) -> None:
        before = self._standing.get(engine)
        if before and before.cause != SCHEDULED:
            before.cause, before.words = cause, words
        elif engine not in self._finished:
            self._standing[engine] = _Standstill(before.since_s if before else t, cause, words, t, t)

    def moves(self, engine: int) -> None:
        self._standing.pop(engine, None)
        self._withheld.pop(engine, None)

    def finishes(self, engine: int) -> None:
        self.moves(engine)
        self._finished.add(engine)

    def waits(self, engine: int, trains: list[int]) -> None:
        self._waits[engine] = tuple(trains)

    def deadlocked(self, trains: list[int]) -> None:
        self._deadlocked |= set(trains)

    def withheld(self, engine: int, why: str) -> None:
        self._withheld[engine] = why

    def heard(self, engine: int, t: float) -> None:
        self._heard_s[engine] = t

    def powered(self, node: str, is_on: bool) -> None:
        (self._dead.discard if is_on else self._dead.add)(node)

    def commanded(self, t: float, command: dict[str, Any]) -> None:
        """What the scenario itself orders is a reason to stand."""
        engine, orders = command.get("engine"), self._ordered_until_s
        match command["do"]:
            case "emergency-stop":
                after_s = command.get("revoke_after_s")
                until_s = inf if after_s is None else t + after_s
                orders["an emergency stop", engine] = max(
                    until_s, orders.get(("an emergency stop", engine), 0)
                )
            case "revoke-emergency-stop":
                self._end("an emergency stop", engine)
            case "shorten-authority":
                orders["a shortened authority", engine] = inf
            case "release-authority":
                self._end("a shortened authority", engine)
            case "cut-rbc-link":
                orders["a cut link between RBCs", _ALL] = (
                    inf if command.get("duration_s") is None else t + command["duration_s"]
                )
            case "restore-rbc-link":
                self._end("a cut link between RBCs", _ALL)
            case (
                "rbc-sends"
                | "train-sends"
                | "fail-evc"
                | "select-mode"
                | "select-level"
                | "reverse"
                | "override"
            ):
                orders[f"the command {command['do']}", engine] = inf

    def pass_time(self, t: float) -> None:
        if t < self._look_s:
            return
        self._look_s = t + _LOOK_EVERY_S
        for engine, standstill in self._standing.items():
            if self._outside_reason(engine, standstill, t):
                standstill.excused_s = standstill.undisturbed_s = t
            elif self._trains_in_way(engine, t):
                standstill.excused_s = t

    def close(self, end_s: float) -> list[dict[str, Any]]:
        """The trains that stand when the run ends, other than at a stop, each with its reason."""
        self._look_s = 0
        self.pass_time(end_s)
        listed, locked = [], {}
        for engine, standstill in self._standing.items():
            train, in_way = self._sightings.all[engine], self._trains_in_way(engine, end_s)
            why = self._outside_reason(engine, standstill, end_s) or (
                f"it waits for {named(in_way)}" if in_way else None
            )
            if in_way and end_s - standstill.undisturbed_s >= FOR_GOOD_S:
                locked[engine] = in_way
            if why is None:
                why = self._withheld.get(engine, standstill.words)
                if end_s - standstill.excused_s >= FOR_GOOD_S:
                    self._findings.violated(
                        (engine, "stands"),
                        f"Train {engine} has stood at {train.where} since {standstill.since_s:.0f} s, "
                        f"in mode {train.mode or 'none'} and with nothing in its way: {why}.",
                    )
            if standstill.cause != SCHEDULED:
                listed.append({"engine": engine, "since_s": round(standstill.since_s, 1), "why": why})
        if circle := sorted(in_circles(locked) - self._deadlocked):
            self._findings.violated(
                "deadlock", f"The run ends in a deadlock of {named(circle)}, which wait for one another."
            )
        for engine, trains in self._waits.items():
            if trains and engine not in self._sightings.present and engine not in self._finished:
                since_s = self._sightings.all[engine].train.enters_s
                listed.append(
                    {"engine": engine, "since_s": since_s, "why": f"it cannot enter for {named(trains)}"}
                )
        return listed

    def _end(self, what: str, engine: int | None) -> None:
        orders = self._ordered_until_s
        # An order for all stays in force for the others.
        if engine is not _ALL and (until_s := orders.pop((what, _ALL), None)):
            orders |= {(what, other): until_s for other in self._sightings.all}
        for key in [key for key in orders if key[0] == what] if engine is _ALL else [(what, engine)]:
            orders.pop(key, None)

    def _outside_reason(self, engine: int, standstill: _Standstill, t: float) -> str | None:
        train = self._sightings.all[engine]
        if standstill.cause == SCHEDULED:
            return standstill.words
        if dead := [n for n in self._dead if n == train.train.node or not n.startswith("train-")]:
            return f"{min(dead)} is killed"
        for (what, whom), until_s in self._ordered_until_s.items():
            if whom in (engine, _ALL) and t < until_s:
                return f"the scenario holds it by {what}"
        is_silent = train.level in ("2", "3") and t - self._heard_s.get(engine, -inf) > _OUT_OF_TOUCH_S
        if (standstill.cause == RADIO or is_silent) and self._scenario.bearer_of(train.train) != "direct":
            return "it cannot reach the RBC over the radio network"
        return None

    def _trains_in_way(self, engine: int, t: float) -> tuple[int, ...]:
        if self._scenario.needs_route_setting and (waits := self._waits.get(engine)):
            return waits
        train = self._sightings.all[engine]
        return tuple(
            other.engine for other in self._sightings.ahead(train, train.front_m, _horizon_m(train), t)
        )[:1]


def _horizon_m(train: Sighting) -> float:
    """How far ahead a train can hold this one. Without detection it may last have been heard of anywhere."""
    path = train.path
    end_m = path.joint_ahead_m(path.joint_ahead_m(train.front_m + path.overlap_m + _SHORT_OF_MARKER_M))
    blind_m = (
        a.to_m for a in path.areas if not a.has_detection and a.from_m < end_m and a.to_m > train.front_m
    )
    return max((end_m, *(to_m + path.overlap_m + train.train.length_m for to_m in blind_m)))
