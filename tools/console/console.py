"""The console of one run or service, from the port that it takes to its end."""

import asyncio
import os
import select
import sys
from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from typing import Self

from ...emulator.host.command import Answer, Command, Declined
from ...emulator.host.event import EventJson
from ...emulator.runtime.base import BaseHost
from ...emulator.runtime.recording.record import RUN_NODE, Observers, RunPlan, States
from ...emulator.runtime.steering.requests import Give, Reply, obey
from ...emulator.runtime.steering.scheduler import CommandScheduler
from ...emulator.scenario.model import Scenario
from .address import listen
from .checking import LiveCheck
from .picture import Picture
from .server import Server

ORIGIN = "web"
FIRST_PAGE_S = 60.0
_CHECKED_ROLES = ("rbc", "train", "network")


class WebConsole:
    def __init__(
        self, place: str, name: str, scenario: Scenario | None, run_plan: RunPlan, observers: Observers
    ) -> None:
        """Make it before any thread or event loop runs. `place` is the value of --web."""
        self._listener, self.address = listen(place)
        self._observers = observers
        self._server: Server | None = None
        self._had_page = False
        plans, check = run_plan.plans, None
        if hasattr(os, "fork"):
            os.register_at_fork(after_in_child=self._listener.close)
            if any(plan.role in _CHECKED_ROLES for plan in plans):
                check = LiveCheck(run_plan.keys)
                observers.on_packet.append(check.packet)
        self._check = check
        self._picture = Picture(name, scenario, plans, check)
        # A service cannot ask the trains, so its page shows what its RBCs know of them.
        self._always_watched = {plan.name for plan in plans if plan.role == "rbc" and name != RUN_NODE}
        observers.on_event.append(self._event)
        observers.on_states.append(self._states)
        observers.on_summary.append(self._picture.conclude)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._listener.close()
        if self._check:
            self._check.close()

    def announce(self, json: bool) -> None:
        """Never as an event: the token would then be in the folder and on the broker."""
        if self.address.is_open:
            warning = "other machines can reach the console, without TLS; its token lets them stop trains."
            print(f"railemu: warning: {warning}", file=sys.stderr)
        with suppress(BrokenPipeError):
            print(f"Console: {self.address.url}", file=sys.stderr if json else sys.stdout, flush=True)

    def wait_for_page(self) -> None:
        """A short run would be half over before a person has opened its page."""
        if _is_attended():
            print(f"The run starts when you open that or press Enter, or in {FIRST_PAGE_S:g} s.", flush=True)
            if sys.stdin in select.select([self._listener, sys.stdin], [], [], FIRST_PAGE_S)[0]:
                sys.stdin.readline()

    async def run(self, host: BaseHost, scheduler: CommandScheduler) -> None:
        """Serve until cancelled."""

        def give(command: Command, origin: str, answer: Callable[[Answer], None]) -> None:
            (_decline if self._picture.has_ended else scheduler.give)(command, origin, answer)

        async with self._new_server(give).serving(self._listener):
            try:
                if self._check:
                    await self._check.start()
                await asyncio.Future()
            finally:
                if self._check:
                    await self._check.finish()

    def linger(self) -> None:
        """Lets a person who had the page open go on reading it after the run."""

        async def serve() -> None:
            pressed = asyncio.Event()
            asyncio.get_running_loop().add_reader(sys.stdin, pressed.set)
            async with self._new_server(_decline).serving(self._listener):
                await pressed.wait()
            sys.stdin.readline()

        if self._had_page and _is_attended():
            print("The console stays open for reading. Press Enter to close it.", flush=True)
            with suppress(KeyboardInterrupt):
                asyncio.run(serve())

    def _new_server(self, give: Give) -> Server:
        def obeying(payload: bytes, reply: Callable[[Reply], None]) -> None:
            obey(payload, ORIGIN, self._picture.name, give, reply)

        self._server = Server(self.address, self._picture, obeying, self._watch)
        return self._server

    def _watch(self, nodes: set[str] | None) -> None:
        self._had_page = True
        self._observers.watched = frozenset(() if nodes is None else nodes | self._always_watched)

    def _event(self, line: EventJson) -> None:
        self._picture.event(line)
        if self._server:
            self._server.new_event.give()

    def _states(self, t: float, states: States) -> None:
        self._picture.show(t, states, self._observers.details)
        if self._check:
            self._check.flush()
        if self._server:
            self._server.new_states.give()


def _decline(command: Command, origin: str, answer: Callable[[Answer], None]) -> None:
    answer(Declined("the run has ended"))


def _is_attended() -> bool:
    """A job in the background would be stopped for reading its terminal."""
    try:
        return sys.stdout.isatty() and os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return False
