"""Where every event of a run ends up: the folder, the tallies, the expectations and whoever watches."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...host.catalogue import EventReader
from ...host.event import Event, EventJson
from ...host.events.run import Misspelt, NodeError, RunCrashed, RunEnded, RunStarted, WriteFailed
from ...host.events.train import InvariantViolated
from ...host.node import NodePlan, Tally
from ...scenario.expect import Expectation, Judge, Sight
from ...scenario.validation import without_secrets
from ..base import Packet
from .folder import RunFolder

if TYPE_CHECKING:
    from ...euroradio.keys import KeyStore
    from ...scenario.model import Scenario

SUMMARY_FORMAT = 1
MAX_FAILURES_LISTED = 20
RUN_NODE = "run"
FAILING_EVENTS = frozenset({InvariantViolated.event, NodeError.event, RunCrashed.event, WriteFailed.event})

States = dict[str, dict[str, Any]]
"""Each node's `state()` and its `role`, by name."""


@dataclass(frozen=True)
class RunPlan:
    """What a run is made of."""

    plans: Sequence[NodePlan]
    tallies: Sequence[Tally] = ()
    keys: "KeyStore | None" = None


@dataclass
class Observers:
    """Who is told of events, and a few times a second of the time and the nodes' states."""

    on_event: list[Callable[[EventJson], None]] = field(default_factory=list)
    on_states: list[Callable[[float, States], None]] = field(default_factory=list)
    on_packet: list[Callable[[Packet], None]] = field(default_factory=list)
    on_summary: list[Callable[[dict[str, Any]], None]] = field(default_factory=list)
    watched: frozenset[str] = frozenset()
    """The nodes whose `details()` are wanted. It may change at any time."""
    details: States = field(default_factory=dict)
    """Theirs, as of the latest states."""

    def show(self, t: float, states: States) -> None:
        for tell in self.on_states:
            tell(t, states)


class Record:
    def __init__(
        self,
        heading: dict[str, Any],
        scenario: "Scenario | None",
        run_plan: RunPlan,
        out: Path | None,
        observers: Observers,
        expectations: Iterable[Expectation] = (),
        sight: Sight | None = None,
    ) -> None:
        """`heading` opens the summary: the scenario's name, the seed and the clock."""
        self.heading = heading
        self.has_begun = False
        self.failures: list[str] = []
        self.folder = None if out is None else RunFolder(out, _as_run(scenario), run_plan.keys)
        self._taps = [*([self.folder.packet] if self.folder else ()), *observers.on_packet]
        self._tallies = run_plan.tallies
        self._judge = Judge(expectations, sight)
        self._slips = misspellings_in(scenario) if scenario else []
        self._observers = observers
        self._warnings = 0
        self._write_failure_told = False
        self._feeds: dict[str, list[Callable[[EventJson], None]]] = {}

    def event(self, event: EventJson) -> None:
        name = event["event"]
        if name in FAILING_EVENTS:
            self.fail(event.get("text") or f"{name} at {event['node']}")
        if event.get("warning"):
            self._warnings += 1
        if name not in self._feeds:
            self._feeds[name] = self._feeds_of(name)
        for feed in self._feeds[name]:
            feed(event)
        for tell in self._observers.on_event:
            tell(event)

    def _feeds_of(self, name: str) -> list[Callable[[EventJson], None]]:
        tallies = (t for t in self._tallies if not isinstance(t, EventReader) or t.may_concern(name))
        return [
            *([self.folder.event] if self.folder else []),
            *(tally.feed for tally in tallies),
            *([self._judge.feed] if self._judge.may_concern(name) else []),
        ]

    @property
    def on_packet(self) -> Callable[[Packet], None] | None:
        """None if nobody wants the traffic."""

        def tell_all(packet: Packet) -> None:
            for tap in self._taps:
                tap(packet)

        return tell_all if len(self._taps) > 1 else next(iter(self._taps), None)

    def begin(self, started_s: float | None = None, **fields: Any) -> None:
        """On the real clock, `started_s` is the time of day of scenario time 0, in seconds since 1970."""
        self.has_begun = True
        if started_s is not None:
            self.heading["started"] = datetime.fromtimestamp(started_s, UTC).isoformat(
                timespec="microseconds"
            )
            if self.folder is not None:
                self.folder.capture.start_clock(started_s, self.heading["speed"])
        self.note(0, RunStarted(format=SUMMARY_FORMAT, **self.heading, **fields))
        for slip in self._slips:
            self.note(0, Misspelt(text=slip, warning=True))

    def note(self, t: float, event: Event) -> None:
        self.event(of_the_run(t, event))

    def fail(self, cause: str) -> None:
        if cause not in self.failures and len(self.failures) < MAX_FAILURES_LISTED:
            self.failures.append(cause)

    def flush(self, t: float) -> None:
        if self.folder is not None:
            self.folder.flush()
            if self.folder.failure and not self._write_failure_told:
                self._write_failure_told = True
                self.note(t, WriteFailed(text=self.folder.failure, warning=True))

    def close(self, end_s: float, ended: str, **figures: Any) -> dict[str, Any]:
        """Write the summary, and give it back."""
        self.note(end_s, RunEnded(ended=ended))
        self.flush(end_s)
        summary = {"format": SUMMARY_FORMAT, **self.heading, "passed": False, "ended": ended}
        summary |= {"duration_s": round(end_s, 3), **figures, "warnings": self._warnings}
        summary |= {"trains": [], "cells": [], "consists": []}
        try:
            for tally in self._tallies:
                summary |= tally.summary(end_s)
            for violation in summary.get("violations", ()):
                self.fail(violation)
            verdicts = self._judge.verdicts(summary)
            summary |= {"expectations": verdicts, "failures": self.failures}
            if not_judged := self._judge.out_of_sight():
                summary["not_judged"] = not_judged
            summary["passed"] = not self.failures and all(verdict["passed"] for verdict in verdicts)
        finally:
            if self.folder is not None:
                self.folder.close(summary)
        if self.folder is not None and self.folder.failure:
            self.fail(self.folder.failure)
            summary["passed"] = False
        for tell in self._observers.on_summary:
            tell(summary)
        return summary


def misspellings_in(scenario: "Scenario") -> list[str]:
    tables = [(f"expect[{number}]", table.misspellings()) for number, table in enumerate(scenario.expect)]
    tables += [(f"event[{number}].when", table.misspellings()) for number, table in enumerate(scenario.event)]
    return [f"{place}: {slip}" for place, slips in tables for slip in slips]


def of_the_run(t: float, event: Event, node: str = RUN_NODE) -> EventJson:
    """The line of an event that no node reports."""
    event.t, event.node = round(t, 6), node
    return event.to_json()


def _as_run(scenario: "Scenario | None") -> dict[str, Any] | None:
    if scenario is None:
        return None
    given = scenario.model_dump(mode="json", by_alias=True, exclude_unset=True)
    return {"format": scenario.format, **without_secrets(given)}
