"""One process of a real-time run."""

import asyncio
import os
import signal
import socket
import traceback
from collections.abc import Sequence
from typing import NoReturn

from ....codecs.errors import RailemuError
from ...host import Fix
from ...host.event import EventJson
from ...host.node import NodePlan
from ..base import Packet
from ..node_group import NodeGroup
from ..real.pace import Pace, tune_garbage_collector
from ..real.runtime import RealRuntime, new_loop
from ..recording.record import RUN_NODE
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
            Child(name, RealRuntime(loop, seed, speed, alone=False), tapping).live(plans, line)
        )
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


class Child:
    def __init__(self, name: str, runtime: RealRuntime, tapping: bool) -> None:
        self._runtime = runtime
        self._host = runtime.host(RUN_NODE)
        self._pace = Pace(runtime, self._host, f"the process {name}")
        self._over: asyncio.Future[None] = runtime.loop.create_future()
        self._pipe: Pipe[ToParent, ToChild] = Pipe(self._take, self._end)
        self._events: list[EventJson] = []
        self._packets: list[Packet] = []
        self._fixes: list[Fix] = []
        self._reporting: asyncio.TimerHandle | None = None
        self._states_at = 0.0
        self._wants_states = False
        self._watched: frozenset[str] = frozenset()
        runtime.on_event.append(self._events.append)
        runtime.on_packet = self._packets.append if tapping else None

    async def live(self, plans: Sequence[NodePlan], line: socket.socket) -> None:
        """Until the parent closes the pipe, or dies."""
        await self._runtime.loop.create_unix_connection(lambda: self._pipe, sock=line)
        try:
            self._node_group = NodeGroup(self._runtime, plans)
        except RailemuError as error:
            self._pipe.send(Refused(error))
        else:
            self._runtime.on_fix.append(self._moved)
            self._runtime.on_publish.append(lambda service, url: self._pipe.send(Services({service: url})))
            tune_garbage_collector()
            self._pipe.send(Ready(self._runtime.directory))
        await self._over

    def _take(self, message: ToChild) -> None:
        match message:
            case Services(directory):
                self._runtime.directory.update(directory)
            case Start(epoch, wants_states):
                self._wants_states = wants_states
                self._runtime.start_clock(epoch)
                self._node_group.start()
                self._report()
            case Moved(fixes):
                for fix in fixes:
                    self._node_group.observe(fix)
            case Offer(number, command):
                self._pipe.send(Answered(number, self._node_group.command(command)))
            case Watch(nodes):
                self._watched = nodes
            case Stop():
                self._stop()

    def _stop(self) -> None:
        if self._reporting is not None:
            self._reporting.cancel()
        self._send_records(Recorded, self._runtime.now())
        self._show()
        self._node_group.stop()
        self._send_records(Stopped, self._runtime.lag_s)
        self._runtime.close()

    def _show(self) -> None:
        self._pipe.send(Showed(self._node_group.states(), self._node_group.details(self._watched)))

    def _moved(self, fix: Fix) -> None:
        if not self._fixes:
            self._runtime.loop.call_soon(self._send_fixes)
        self._fixes.append(fix)

    def _send_fixes(self) -> None:
        self._pipe.send(Moved(self._fixes))
        self._fixes.clear()

    def _report(self) -> None:
        loop = self._runtime.loop
        self._reporting = loop.call_later(REPORT_INTERVAL_S, self._report)
        if loop.time() >= self._states_at:
            self._states_at = loop.time() + Pace.INTERVAL_S
            self._pace.check()
            if self._wants_states:
                self._show()
        self._send_records(Recorded, self._runtime.now())

    def _send_records(self, kind: type[Recorded | Stopped], figure: float) -> None:
        self._pipe.send(kind(self._events, self._packets, figure))
        self._events.clear()
        self._packets.clear()

    def _end(self, error: Exception | None) -> None:
        if not self._over.done():
            self._over.set_result(None) if error is None else self._over.set_exception(error)
