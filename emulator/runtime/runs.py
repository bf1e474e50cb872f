"""A whole scenario: its plan, and its run in virtual time."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any

from ...codecs.errors import InputError
from ..euroradio.keys import seeded_nonces
from ..host.event import EventJson
from ..host.events.run import CommandNeverGiven, RunCrashed
from ..nodes import generate_keys, plans, tallies
from ..scenario.model import Scenario
from .node_group import NodeGroup
from .recording.record import RUN_NODE, Observers, Record, RunPlan
from .steering.scheduler import CommandScheduler, check_events
from .virtual import VirtualRuntime

SLICE_S = 1.0
"""Scenario time between two looks at the real clock."""
REFRESH_S = 0.25
_OBJECTS_A_COLLECTION = 50_000


@dataclass(frozen=True)
class Run:
    summary: dict[str, Any]
    events: list[EventJson]


def run_plan_for(
    scenario: Scenario, nonce: Callable[[int], bytes], *, is_seeded: bool = False, key_log: Path | None = None
) -> RunPlan:
    keys = generate_keys(scenario, nonce)
    keys.is_seeded = is_seeded
    node_plans = plans(scenario, keys)
    if scenario.uses_frmcs:
        from .tls.runs import with_certificates  # X.509 is slow to import.

        node_plans = with_certificates(node_plans, scenario, nonce(32), key_log)
    elif key_log:
        raise InputError(f"{scenario.name} has no FRMCS, and so no secrets of TLS; leave out --key-log")
    return RunPlan(node_plans, tallies(scenario), keys)


def virtual_run_plan(scenario: Scenario) -> RunPlan:
    return run_plan_for(scenario, seeded_nonces(scenario.seed), is_seeded=True)


def open_record(
    scenario: Scenario, run_plan: RunPlan, out: Path | None, observers: Observers, **clock: Any
) -> Record:
    check_events(scenario, run_plan.plans)
    heading = {"scenario": scenario.name, "seed": scenario.seed, **clock}
    return Record(heading, scenario, run_plan, out, observers, scenario.expect)


def begin_record(record: Record, scenario: Scenario, started_s: float | None = None) -> None:
    record.begin(started_s, description=scenario.description, duration_s=scenario.duration_s)


def close_record(
    record: Record, scheduler: CommandScheduler, end_s: float, ended: str, **figures: Any
) -> dict[str, Any]:
    if ended == "interrupted":
        record.fail(f"The run was interrupted at {end_s:.0f} s.")
    elif ended != "failed":
        for command in scheduler.never_given():
            text = f"The run ended before it could give {command}."
            record.note(end_s, CommandNeverGiven(text=text, warning=True))
    return record.close(end_s, ended, **figures)


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A run makes little cyclic garbage, and by default Python looks for it every 700 objects."""
    before = gc.get_threshold()
    if 0 < before[0] < _OBJECTS_A_COLLECTION:
        gc.set_threshold(_OBJECTS_A_COLLECTION, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


@_collecting_seldom()
def run_virtual(
    scenario: Scenario,
    out: Path | None = None,
    keep_events: bool = True,
    *,
    run_plan: RunPlan | None = None,
    observers: Observers | None = None,
    interrupted: Callable[[], bool] = lambda: False,
) -> Run:
    """Writes no file unless given `out`. An exception in a node comes through, after the folder is closed."""
    run_plan, observers = run_plan or virtual_run_plan(scenario), observers or Observers()
    events: list[EventJson] = []
    if keep_events:
        observers = Observers([events.append, *observers.on_event], observers.on_states)
    record = open_record(scenario, run_plan, out, observers, clock="virtual")
    begin_record(record, scenario)
    runtime = VirtualRuntime(scenario.seed, keep_events=False)
    scheduler = CommandScheduler(
        runtime.host(RUN_NODE), lambda order, answer: answer(node_group.command(order)), scenario.event
    )
    runtime.on_event += record.event, scheduler.feed
    runtime.on_fix.append(scheduler.observe)
    runtime.on_packet = record.folder.packet if record.folder else None
    endings: list[str] = []

    def finish(reason: str) -> None:
        endings.append(reason)
        runtime.halt()

    scheduler.end_with(scenario, finish)
    try:
        node_group = NodeGroup(runtime, run_plan.plans)
        node_group.start()
        refresh_at = monotonic()
        while not endings:
            runtime.run_for(SLICE_S)
            if interrupted():
                endings.append("interrupted")
            if endings or monotonic() >= refresh_at:
                refresh_at = monotonic() + REFRESH_S
                record.flush(runtime.t)
                if observers.on_states:
                    observers.show(runtime.t, node_group.states())
        node_group.stop()
    except BaseException as error:
        record.note(runtime.t, RunCrashed(text=f"The run broke off: {error!r}", warning=True))
        close_record(record, scheduler, runtime.t, "failed")
        raise
    return Run(close_record(record, scheduler, runtime.t, endings[0]), events)
