"""Nodes on real sockets in this process, with their peers outside it."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..host.catalogue import typed_event
from ..host.command import Answer, Command
from ..host.event import EventJson
from ..host.events.run import ServiceReady
from ..host.events.train import TrainEvent
from ..results.lone import LoneNode
from ..scenario.model import Scenario
from .node_group import NodeGroup
from .real.field import receive_fixes, send_fixes
from .real.pace import Pace
from .real.runtime import RealRuntime
from .recording.record import RUN_NODE, Observers, Record, RunPlan, of_the_run
from .steering.scheduler import CommandScheduler

FAREWELL_S = 0.1
"""Real time left for the nodes' last octets to leave."""


@dataclass(frozen=True)
class Wiring:
    listen: Mapping[str, str] = field(default_factory=dict)
    """Where a service of these nodes listens."""
    directory: Mapping[str, str] = field(default_factory=dict)
    """Where the services outside are."""
    field: Sequence[str] = ()
    """Where positions are received, by nodes that observe them, or else sent."""


class Service:
    """Listens once it is built, so that a port that is taken leaves no folder behind."""

    def __init__(
        self,
        name: str,
        run_plan: RunPlan,
        scenario: Scenario | None,
        wiring: Wiring,
        observers: Observers,
        out: Path | None = None,
        speed: float = 1.0,
        shows_every_event: bool = True,
        judged: LoneNode | None = None,
    ) -> None:
        """With `judged`, the scenario's expectations and duration hold, and the summary has its verdict."""
        expectations = scenario.expect if scenario and judged else ()
        seed = scenario.seed if scenario else 1
        self.runtime = runtime = RealRuntime(asyncio.get_running_loop(), seed, speed)
        runtime.records_messages = bool(
            shows_every_event or out or run_plan.tallies or expectations or (scenario and scenario.event)
        )
        self.addresses: dict[str, str] = {}
        self._observers, self._judged = observers, judged
        self._ended: asyncio.Future[str] = runtime.loop.create_future()
        self._end_s = 0.0
        self.host = runtime.host(RUN_NODE)
        runtime.listen_at.update(wiring.listen)
        runtime.directory.update(wiring.directory)
        runtime.on_publish.append(self.addresses.__setitem__)
        early: list[EventJson] = []
        runtime.on_event.append(early.append)
        if out is not None or observers.on_packet:
            # Sockets decide whether to tap as they open, which is before the folder exists.
            runtime.on_packet = lambda packet: None
        try:
            self.node_group = NodeGroup(runtime, run_plan.plans)
            if any(plan.observes for plan in run_plan.plans):
                for number, url in enumerate(receive_fixes(runtime, wiring.field)):
                    self.addresses["field" if number == 0 else f"field-{number + 1}"] = url
            else:
                send_fixes(runtime, self.host, wiring.field)
            heading = {"scenario": scenario.name if scenario else name, "service": name, "seed": seed}
            self.record = Record(
                {**heading, "clock": "real", "speed": speed},
                scenario,
                run_plan,
                out,
                observers,
                expectations,
                judged.sight if judged else None,
            )
        except BaseException:
            runtime.close()
            raise
        self.scheduler = CommandScheduler(self.host, self._offer, scenario.event if scenario else ())
        runtime.on_event[:] = [self.record.event, self.scheduler.feed]
        if judged is not None:
            runtime.on_event.append(self._judge)
            # The default duration is for a whole run, and would end a service that is meant to stay.
            if scenario and "duration_s" in scenario.model_fields_set:
                self.host.call_at(scenario.duration_s, lambda: self.end("duration"))
        runtime.on_fix.append(self.scheduler.observe)
        runtime.on_packet = self.record.on_packet
        self._early = early

    def end(self, reason: str) -> None:
        if not self._ended.done():
            self._end_s = self.runtime.now()
            self._ended.set_result(reason)

    def start(self) -> None:
        self.runtime.start_clock()
        self.record.begin(self.runtime.started_s)
        self.record.note(0, ServiceReady(service=self.record.heading["service"], addresses=self.addresses))
        for event in self._early:
            self.record.event(event)
        self.node_group.start()

    async def finished(self) -> dict[str, Any]:
        """Serve until `end`, and give back the summary."""
        pace = Pace(self.runtime, self.host, self.record.heading["service"])
        try:
            while not self._ended.done():
                await asyncio.wait([self._ended], timeout=pace.INTERVAL_S)
                pace.check()
                self._warn()
                self.record.flush(self.runtime.now())
                self._show()
            for failure in self._judged.failures(self._ended.result(), self._end_s) if self._judged else ():
                self.record.fail(failure)
            self.node_group.stop()
            self.runtime.on_event[:] = [self._record_farewell]
            await asyncio.sleep(FAREWELL_S)
            self._show()
        finally:
            self.runtime.close()
            ended = self._ended.result() if self._ended.done() else "failed"
            summary = self.record.close(self.runtime.now(), ended, max_lag_s=round(self.runtime.lag_s, 3))
        return summary

    def _judge(self, line: EventJson) -> None:
        assert self._judged
        self._judged.feed(line)
        if self._judged.is_over:
            self.end("finished")

    def _warn(self) -> None:
        if (judged := self._judged) is not None:
            for warning in judged.warnings(now := self.runtime.now()):
                self.record.event(of_the_run(now, warning, judged.node))
            if judged.is_over:
                self.end("finished")

    def _record_farewell(self, line: EventJson) -> None:
        """A train that has hung up would tell that it cannot reach its RBC."""
        if not isinstance(typed_event(line), TrainEvent):
            self.record.event(line)

    def _show(self) -> None:
        if self._observers.on_states:
            self._observers.details = self.node_group.details(self._observers.watched)
            self._observers.show(self.runtime.now(), self.node_group.states())

    def _offer(self, command: Command, answer: Callable[[Answer], None]) -> None:
        answer(self.node_group.command(command))
