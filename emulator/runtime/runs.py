"""A whole scenario: its cast, and its run in virtual time."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from random import Random
from time import monotonic
from typing import Any

from ..host.node import Event
from ..nodes import generate_keys, plans, tallies
from ..scenario.model import Scenario
from .node_group import Stage
from .recording.record import RUN_NODE, Audience, Cast, Record
from .steering.scheduler import Director, check_events
from .virtual import VirtualWorld

SLICE_S = 1.0
"""Scenario time between two looks at the real clock."""
REFRESH_S = 0.25


@dataclass(frozen=True)
class Run:
    summary: dict[str, Any]
    events: list[Event]


def cast_for(scenario: Scenario, nonce: Callable[[int], bytes]) -> Cast:
    keys = generate_keys(scenario, nonce)
    return Cast(plans(scenario, keys), tallies(scenario), keys)


def virtual_cast(scenario: Scenario) -> Cast:
    return cast_for(scenario, Random(f"{scenario.seed}/keys").randbytes)


def open_record(scenario: Scenario, cast: Cast, out: Path | None, audience: Audience, **clock: Any) -> Record:
    check_events(scenario, cast.plans)
    heading = {"scenario": scenario.name, "seed": scenario.seed, **clock}
    record = Record(heading, scenario, cast, out, audience, scenario.expect)
    record.begin(description=scenario.description, duration_s=scenario.duration_s)
    return record


def close_record(
    record: Record, director: Director, end_s: float, ended: str, **figures: Any
) -> dict[str, Any]:
    if ended == "interrupted":
        record.fail(f"The run was interrupted at {end_s:.0f} s.")
    elif ended != "failed":
        for command in director.never_given():
            text = f"The run ended before it could give {command}."
            record.note(end_s, "command.never_given", text=text, warning=True)
    return record.close(end_s, ended, **figures)


def run_virtual(
    scenario: Scenario,
    out: Path | None = None,
    keep_events: bool = True,
    *,
    cast: Cast | None = None,
    audience: Audience | None = None,
    interrupted: Callable[[], bool] = lambda: False,
) -> Run:
    """Writes no file unless given `out`. An exception in a node comes through, after the folder is closed."""
    cast, audience = cast or virtual_cast(scenario), audience or Audience()
    events: list[Event] = []
    if keep_events:
        audience = Audience([events.append, *audience.on_event], audience.on_states)
    record = open_record(scenario, cast, out, audience, clock="virtual")
    world = VirtualWorld(scenario.seed, keep_events=False)
    director = Director(
        world.host(RUN_NODE), lambda order, answer: answer(stage.command(order)), scenario.event
    )
    world.on_event += record.event, director.feed
    world.on_fix.append(director.observe)
    world.on_packet = record.folder.packet if record.folder else None
    endings: list[str] = []

    def finish(reason: str) -> None:
        endings.append(reason)
        world.halt()

    director.end_with(scenario, finish)
    try:
        stage = Stage(world, cast.plans)
        stage.start()
        refresh_at = monotonic()
        while not endings:
            world.run_for(SLICE_S)
            if interrupted():
                endings.append("interrupted")
            if endings or monotonic() >= refresh_at:
                refresh_at = monotonic() + REFRESH_S
                record.flush(world.t)
                if audience.on_states:
                    audience.show(world.t, stage.states())
        stage.stop()
    except BaseException as error:
        record.note(world.t, "run.crashed", text=f"The run broke off: {error!r}", warning=True)
        close_record(record, director, world.t, "failed")
        raise
    return Run(close_record(record, director, world.t, endings[0]), events)
