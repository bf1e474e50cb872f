"""What every stand-alone service command does around its nodes."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from ...codecs.errors import OperationError
from ...emulator.host.event import EventJson
from ...emulator.host.node import NodePlan, Tally
from ...emulator.results.lone import LoneNode
from ...emulator.runtime.real.pace import tune_garbage_collector
from ...emulator.runtime.real.runtime import new_loop
from ...emulator.runtime.recording.folder import check_unused
from ...emulator.runtime.recording.record import Observers, RunPlan
from ...emulator.runtime.service import Service, Wiring
from ...emulator.runtime.steering.broker import Broker, parse_broker
from ..view.screen import Screen
from ..view.verdict import check_lines, first_cause
from ..view.words import harmless
from ._around import on_signals, open_console, report_on
from ._options import Field, Json, Mqtt, Out, Set, Speed, Verbose

if TYPE_CHECKING:
    from ...emulator.euroradio.keys import KeyStore
    from ...emulator.runtime.base import BaseHost
    from ...emulator.runtime.processes.parent import ControlTask
    from ...emulator.runtime.steering.scheduler import CommandScheduler
    from ...emulator.scenario.model import Scenario
    from ..console.console import WebConsole

__all__ = ["Field", "Json", "Mqtt", "Out", "Set", "Speed", "Verbose", "serve"]

OUTPUT_PATIENCE_S = 1.0


def serve(
    plans: Sequence[NodePlan],
    *,
    scenario: "Scenario | None" = None,
    name: str | None = None,
    listen: Mapping[str, str] | None = None,
    directory: Mapping[str, str] | None = None,
    out: Path | None = None,
    speed: float = 1.0,
    mqtt: str | None = None,
    web: str | None = None,
    field: str | Sequence[str] | None = None,
    keys: "KeyStore | None" = None,
    tallies: Sequence[Tally] = (),
    until: Callable[[EventJson], int | None] | None = None,
    judged: LoneNode | None = None,
    json: bool = False,
    verbose: bool = False,
) -> dict[str, Any]:
    """Serve until a signal, or until `until` gives an exit status for an event; give back the summary.

    `listen` and `directory` map service names to URLs: those of these nodes, and those outside.
    `keys` are saved in the folder. With `judged`, a summary that has not passed ends it with status 1.
    """
    name = name or plans[0].name
    if out is not None:
        check_unused(out)
    wiring = Wiring(listen or {}, directory or {}, [field] if isinstance(field, str) else field or ())
    screen = Screen(name, json=json, verbose=verbose)
    observers = screen.observers()
    # Each train started apart needs a status topic of its own.
    link = join_broker(parse_broker(mqtt), plans[0].name, observers) if mqtt else None
    run_plan = RunPlan(plans, tallies, keys)
    statuses: list[int] = []

    async def main(console: "WebConsole | None") -> dict[str, Any]:
        every_event = bool(json or verbose or mqtt or web or until)
        service = Service(name, run_plan, scenario, wiring, observers, out, speed, every_event, judged)

        def watch(event: EventJson) -> None:
            if until is not None and not statuses and (status := until(event)) is not None:
                statuses.append(status)
                service.end("finished")

        if until is not None:
            observers.on_event.append(watch)
        with on_signals(lambda: service.runtime.loop.call_soon_threadsafe(service.end, "stopped")):
            tune_garbage_collector()
            if console:
                console.announce(json)
            service.start()
            control = together(link, console.run if console else None)
            beside = control and asyncio.create_task(control(service.host, service.scheduler))
            summary = await service.finished()
            if beside is not None:
                beside.cancel()
                with suppress(asyncio.CancelledError):
                    await beside
        if service.record.folder is not None and service.record.folder.failure:
            raise OperationError(service.record.folder.failure)
        return summary

    try:
        with (
            open_console(web, plans[0].name, scenario, run_plan, observers) as console,
            asyncio.Runner(loop_factory=new_loop) as runner,
        ):
            summary = runner.run(main(console))
    finally:
        screen.close(OUTPUT_PATIENCE_S)
    if out is not None:
        report_on(out)
    if any(statuses):
        raise typer.Exit(statuses[0])
    if judged is not None:
        _give_verdict(summary, judged, json)
    return summary


def _give_verdict(summary: dict[str, Any], judged: LoneNode, json: bool) -> None:
    """A signal is an orderly end, unless something had gone wrong by then."""
    as_expected = all(verdict["passed"] for verdict in summary["expectations"])
    is_orderly = summary["ended"] == "stopped" and as_expected and not judged.is_in_trouble
    cause = None if summary["passed"] or is_orderly else harmless(first_cause(summary))
    for mark, words in () if json else check_lines(summary):
        if words != cause:
            print(f"{mark:<8}{words}")
    if cause:
        raise OperationError(cause)


def join_broker(broker: Broker, service: str, observers: Observers) -> "ControlTask":
    from ...emulator.runtime.steering.mqtt import BrokerLink

    link = BrokerLink(broker, service)
    observers.on_event.append(link.event)
    observers.on_states.append(link.states)
    return link.run


def together(*controls: "ControlTask | None") -> "ControlTask | None":
    async def run(host: "BaseHost", scheduler: "CommandScheduler") -> None:
        async with asyncio.TaskGroup() as group:
            for control in filter(None, controls):
                group.create_task(control(host, scheduler))

    return run if any(controls) else None
