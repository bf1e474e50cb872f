"""One process of a real-time run. Its public methods are the parent's messages."""

import asyncio
import os
import signal
import socket
import traceback
from collections.abc import Sequence
from typing import NoReturn

from ....codecs.errors import RailemuError
from ...host import Fix
from ...host.node import Event, NodePlan
from ...scenario.base import Command
from ..base import Packet
from ..node_group import Stage
from ..real.pace import Pace, calm_collector
from ..real.runtime import RealWorld, new_loop
from ..recording.record import RUN_NODE
from .pipe import Pipe

REPORT_INTERVAL_S = 0.01


def run_child(
    name: str, plans: Sequence[NodePlan], line: socket.socket, seed: int, speed: float, tapping: bool
) -> NoReturn:
    """Never returns: what lies up the stack belongs to the parent."""
    status = 1
    try:
        # A terminal or a service manager signals the whole group; the parent ends the run in order.
        for number in signal.SIGINT, signal.SIGHUP, signal.SIGTERM:
            signal.signal(number, signal.SIG_IGN)
        loop = new_loop()
        loop.run_until_complete(
            Child(name, RealWorld(loop, seed, speed, alone=False), tapping).live(plans, line)
        )
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


class Child:
    def __init__(self, name: str, world: RealWorld, tapping: bool) -> None:
        self._world = world
        self._host = world.host(RUN_NODE)
        self._pace = Pace(world, self._host, f"the process {name}")
        self._over: asyncio.Future[None] = world.loop.create_future()
        self._pipe = Pipe(self, self._end)
        self._events: list[Event] = []
        self._packets: list[Packet] = []
        self._fixes: list[Fix] = []
        self._reporting: asyncio.TimerHandle | None = None
        self._states_at = 0.0
        self._wants_states = False
        world.on_event.append(self._events.append)
        world.on_packet = self._packets.append if tapping else None

    async def live(self, plans: Sequence[NodePlan], line: socket.socket) -> None:
        """Until the parent closes the pipe, or dies."""
        await self._world.loop.create_unix_connection(lambda: self._pipe, sock=line)
        try:
            self._stage = Stage(self._world, plans)
        except RailemuError as error:
            self._pipe.send("refused", error)
        else:
            self._world.on_fix.append(self._moved)
            self._world.on_publish.append(lambda service, url: self._pipe.send("published", {service: url}))
            calm_collector()
            self._pipe.send("ready", self._world.directory)
        await self._over

    def learn(self, directory: dict[str, str]) -> None:
        self._world.directory.update(directory)

    def start(self, epoch: float, wants_states: bool) -> None:
        self._wants_states = wants_states
        self._world.start_clock(epoch)
        self._stage.start()
        self._report()

    def observe(self, fixes: list[Fix]) -> None:
        for fix in fixes:
            self._stage.observe(fix)

    def command(self, number: int, command: Command) -> None:
        self._pipe.send("answered", number, self._stage.command(command))

    def stop(self) -> None:
        if self._reporting is not None:
            self._reporting.cancel()
        self._send_records("recorded", self._world.now())
        self._pipe.send("showed", self._stage.states())
        self._stage.stop()
        self._send_records("stopped", self._world.lag_s)
        self._world.close()

    def _moved(self, fix: Fix) -> None:
        if not self._fixes:
            self._world.loop.call_soon(self._send_fixes)
        self._fixes.append(fix)

    def _send_fixes(self) -> None:
        self._pipe.send("moved", self._fixes)
        self._fixes.clear()

    def _report(self) -> None:
        loop = self._world.loop
        self._reporting = loop.call_later(REPORT_INTERVAL_S, self._report)
        if loop.time() >= self._states_at:
            self._states_at = loop.time() + Pace.INTERVAL_S
            self._pace.check()
            if self._wants_states:
                self._pipe.send("showed", self._stage.states())
        self._send_records("recorded", self._world.now())

    def _send_records(self, method: str, figure: float) -> None:
        self._pipe.send(method, self._events, self._packets, figure)
        self._events.clear()
        self._packets.clear()

    def _end(self, error: Exception | None) -> None:
        if not self._over.done():
            self._over.set_result(None) if error is None else self._over.set_exception(error)
