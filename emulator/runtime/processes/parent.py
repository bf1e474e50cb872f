"""A scenario on real sockets: a process for each group of nodes, and a parent that directs and records."""

import asyncio
import os
import secrets
from collections.abc import Callable, Coroutine
from contextlib import suppress
from itertools import count
from math import inf
from pathlib import Path
from time import monotonic
from typing import Any

from ....codecs.errors import OperationError
from ....codecs.limits import limit
from ...host.command import Answer, Command, joint_answer
from ...host.event import EventJson
from ...host.events.run import RunCrashed, RunReady
from ...host.node import NodePlan
from ...scenario.events import KillNode, RestartNode
from ...scenario.model import Scenario
from ..base import BaseHost, Packet
from ..real.pace import Pace
from ..real.runtime import RealRuntime, new_loop
from ..real.sockets import MIN_DESCRIPTORS, raise_descriptor_limit
from ..recording.record import RUN_NODE, Observers, Record, RunPlan, States, of_the_run
from ..runs import begin_record, close_record, open_record, run_plan_for
from ..steering.scheduler import CommandScheduler
from .forking import Process, fork
from .merge import Merge
from .messages import (
    Answered,
    Moved,
    Offer,
    Ready,
    Recorded,
    Refused,
    Services,
    Showed,
    Start,
    Stop,
    Stopped,
    ToChild,
    ToParent,
    Watch,
)
from .pipe import Pipe

START_TIMEOUT_S = 60.0
STOP_TIMEOUT_S = limit(
    "run.stop", 5.0, "s", "A process that has been asked to stop", "Killed", "The folder must be completed"
)
MERGE_WAIT_S = 0.5
"""The real time for which a silent child may hold up the others' records."""

ControlTask = Callable[[BaseHost, CommandScheduler], Coroutine[Any, Any, None]]
"""Runs beside the nodes, such as a link to a broker, until it is cancelled."""


def run_real(
    scenario: Scenario,
    out: Path | None = None,
    *,
    run_plan: RunPlan | None = None,
    observers: Observers | None = None,
    control: ControlTask | None = None,
    interrupted: Callable[[], bool] = lambda: False,
) -> dict[str, Any]:
    """Give back the summary. Call it before any thread or event loop runs: it forks."""
    if not hasattr(os, "fork"):
        raise OperationError("a run on real sockets needs Linux or macOS; use --virtual, or WSL")
    run_plan, observers = run_plan or run_plan_for(scenario, secrets.token_bytes), observers or Observers()
    groups: dict[str, list[NodePlan]] = {}
    for plan in run_plan.plans:
        groups.setdefault(plan.process, []).append(plan)
    raise_descriptor_limit(MIN_DESCRIPTORS + len(groups))
    processes: list[Process] = []
    try:
        for name, plans in groups.items():
            processes.append(fork(name, plans, scenario, bool(out or observers.on_packet), processes))
        record = open_record(scenario, run_plan, out, observers, clock="real", speed=scenario.speed)
        with asyncio.Runner(loop_factory=new_loop) as runner:
            parent = _Parent(
                RealRuntime(runner.get_loop(), speed=scenario.speed, alone=False), scenario, record
            )
            return runner.run(parent.run(processes, observers, control, interrupted))
    finally:
        for process in processes:
            process.line.close()
        for process in processes:
            process.reap()


class _Parent:
    def __init__(self, runtime: RealRuntime, scenario: Scenario, record: Record) -> None:
        self.runtime = runtime
        self.record = record
        self.host = runtime.host(RUN_NODE)
        self.scheduler = CommandScheduler(self.host, self._offer, scenario.event)
        self.children: list[_ChildLink] = []
        self.states: States = {}
        self.events = Merge(self._deliver)
        self.packets: Merge[Packet] = Merge(record.on_packet or (lambda packet: None))
        self.ended: str | None = None
        self.end_s = inf
        self.error: Exception | None = None
        self.changed = asyncio.Event()
        self._offers: dict[int, tuple[list[Answer], int, Callable[[Answer], None]]] = {}
        self._scenario = scenario
        self._watched: frozenset[str] = frozenset()
        self._offer_numbers = count()
        runtime.on_event.append(lambda event: self.events.add(event["t"], event))

    async def run(
        self,
        processes: list[Process],
        observers: Observers,
        control: ControlTask | None,
        interrupted: Callable[[], bool],
    ) -> dict[str, Any]:
        beside = None
        try:
            await self._start(processes, bool(observers.on_states))
            began = monotonic()
            beside = control and self.runtime.loop.create_task(control(self.host, self.scheduler))
            while not await self._wait_for(lambda: self.ended is not None, Pace.INTERVAL_S):
                if interrupted():
                    self.finish("interrupted")
                self.release()
                self.record.flush(self.runtime.now())
                self._show(self.runtime.now(), observers)
            await self._stop()
            self._show(self.end_s, observers)
            if self.error is not None:
                raise self.error
        except BaseException as error:
            self.finish("failed")
            if not self.record.has_begun:
                begin_record(self.record, self._scenario)
            self.record.note(self.end_s, RunCrashed(text=f"The run broke off: {error}", warning=True))
            close_record(self.record, self.scheduler, self.end_s, "failed")
            raise
        else:
            lag_s = max((child.lag_s for child in self.children), default=0.0)
            figures = {"real_s": round(monotonic() - began, 3), "max_lag_s": round(lag_s, 3)}
            return close_record(self.record, self.scheduler, self.end_s, self.ended or "failed", **figures)
        finally:
            self.runtime.close()
            for child in self.children:
                child.leave()
            if beside is not None:
                beside.cancel()
                with suppress(asyncio.CancelledError):
                    await beside

    def finish(self, reason: str) -> None:
        if self.ended is None:
            self.ended = reason
            self.end_s = min(self.runtime.now(), self._scenario.duration_s)
            self.runtime.timers.cancel_all(self.host)
            self.changed.set()

    def count_answer(self, number: int, taken: Answer) -> None:
        answers, expected, answer = self._offers[number]
        answers.append(taken)
        if len(answers) == expected:
            del self._offers[number]
            answer(joint_answer(answers))

    def release(self) -> None:
        """Pass on what every child has reported up to."""
        now = self.runtime.now()
        reported = min((child.reported_s for child in self.children), default=now)
        until = min(
            max(reported, now - MERGE_WAIT_S * self.runtime.speed), self.end_s, self._scenario.duration_s
        )
        self.events.release(until)
        self.packets.release(until)

    def _show(self, t: float, observers: Observers) -> None:
        if observers.watched != self._watched:
            self._watched = observers.watched
            for child in self.children:
                child.pipe.send(Watch(self._watched))
        observers.details = {name: each for child in self.children for name, each in child.details.items()}
        observers.show(t, self.states)

    async def _start(self, processes: list[Process], wants_states: bool) -> None:
        for process in processes:
            self.children.append(_ChildLink(self, process))
            await self.children[-1].connect()
        await self._wait_for(lambda: self.ended or all(c.is_ready for c in self.children), START_TIMEOUT_S)
        if self.error is not None:
            raise self.error
        if late := [child.process for child in self.children if not child.is_ready]:
            cause = next((f"{p.name} {p.ending}" for p in late if p.ending), f"{late[0].name} hangs")
            raise OperationError(f"the run could not start: the process {cause}")
        self.runtime.start_clock()
        begin_record(self.record, self._scenario, self.runtime.started_s)
        self.scheduler.end_with(self._scenario, self.finish)
        pids = {child.process.name: child.process.pid for child in self.children}
        self.record.note(0, RunReady(processes=pids, addresses=self.runtime.directory))
        for child in self.children:
            child.pipe.send(Services(self.runtime.directory))
            child.pipe.send(Start(self.runtime.epoch, wants_states))

    async def _stop(self) -> None:
        """What happens after the end, as peers see each other go, is not part of the run."""
        for child in self.children:
            child.pipe.send(Stop())
        await self._wait_for(lambda: all(child.has_stopped for child in self.children), STOP_TIMEOUT_S)
        self.events.release(self.end_s)
        self.packets.release(self.end_s)
        for child in self.children:
            child.record_farewell()

    async def _wait_for(self, condition: Callable[[], object], timeout_s: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while not condition():
                    self.changed.clear()
                    await self.changed.wait()
        return bool(condition())

    def _deliver(self, event: EventJson) -> None:
        self.record.event(event)
        if self.ended is None:
            self.scheduler.feed(event)

    def _offer(self, command: Command, answer: Callable[[Answer], None]) -> None:
        def concerns(plan: NodePlan) -> bool:
            if isinstance(command, KillNode | RestartNode):
                return plan.name == command.node
            return plan.role == command.role

        asked = [child for child in self.children if any(map(concerns, child.process.plans))]
        if not asked:
            answer(False)
            return
        number = next(self._offer_numbers)
        self._offers[number] = [], len(asked), answer
        for child in asked:
            child.pipe.send(Offer(number, command))


class _ChildLink:
    """The parent's side of one child."""

    def __init__(self, parent: _Parent, process: Process) -> None:
        self.process = process
        self.pipe: Pipe[ToChild, ToParent] = Pipe(self._take, self._failed)
        self.is_ready = False
        self.has_stopped = False
        self.reported_s = 0.0
        self.lag_s = 0.0
        self.details: States = {}
        self._parent = parent
        self._observes = any(plan.observes for plan in process.plans)
        self._farewell: tuple[list[EventJson], list[Packet]] = [], []

    async def connect(self) -> None:
        await self._parent.runtime.loop.create_unix_connection(lambda: self.pipe, sock=self.process.line)

    def leave(self) -> None:
        self.has_stopped = True
        self.pipe.close()

    def record_farewell(self) -> None:
        record, end_s = self._parent.record, self._parent.end_s
        events, packets = self._farewell
        for event in events:
            record.event({**event, "t": round(end_s, 6)})
        for packet in packets:
            self._parent.packets.add(end_s, (end_s, *packet[1:]))
        self._parent.packets.release(end_s)
        if not self.has_stopped:
            text = f"The process {self.process.name} did not stop when asked, and was killed."
            record.note(end_s, RunCrashed(process=self.process.name, text=text, warning=True))
            self.process.reap(0)

    def _take(self, message: ToParent) -> None:
        parent = self._parent
        match message:
            case Recorded(events, packets, until_s):
                for event in events:
                    parent.events.add(event["t"], event)
                for packet in packets:
                    parent.packets.add(packet[0], packet)
                self.reported_s = until_s
                parent.release()
            case Moved():
                self._spread(message)
            case Showed(states, details):
                parent.states.update(states)
                self.details = details
            case Answered(number, taken):
                parent.count_answer(number, taken)
            case Services():
                for child in parent.children:
                    child.pipe.send(message)
            case Ready(directory):
                parent.runtime.directory.update(directory)
                self.is_ready = True
                parent.changed.set()
            case Refused(error):
                self._failed(error)
            case Stopped(events, packets, lag_s):
                self._farewell, self.lag_s, self.has_stopped = (events, packets), lag_s, True
                parent.changed.set()

    def _spread(self, moved: Moved) -> None:
        for child in self._parent.children:
            if child._observes and child is not self:
                child.pipe.send(moved)
        if self._parent.ended is None:
            for fix in moved.fixes:
                self._parent.scheduler.observe(fix)

    def _failed(self, error: Exception | None) -> None:
        parent = self._parent
        if error is not None:
            parent.error = parent.error or error
        elif self.has_stopped:
            return
        else:
            names = ", ".join(plan.name for plan in self.process.plans[:5])
            nodes = "" if names == self.process.name else f" ({names})"
            text = f"The process {self.process.name}{nodes} {self.process.reap()}."
            self.has_stopped = True
            parent.finish("failed")
            crash = RunCrashed(process=self.process.name, text=text, warning=True)
            self._farewell = [of_the_run(parent.end_s, crash)], []
        parent.finish("failed")
        parent.changed.set()
