"""A clock and timers on an event loop, which may run faster than life. Sockets are built on these."""

import asyncio
import os
import traceback
from collections.abc import Callable, Coroutine
from contextlib import suppress
from heapq import heappop
from math import inf
from time import monotonic, time
from typing import TYPE_CHECKING, Any

from ....codecs.errors import InputError
from ...host import Timer
from ...host.events.run import NodeError
from ..base import FAILED, BaseHost, Runtime

if TYPE_CHECKING:
    from .precise_timer import PreciseTimer

TIMERS_A_TURN = 256
LOOP_RESOLUTION_S = 0.001


class LoopRuntime(Runtime):
    """Its clock stands at 0 until `start_clock`."""

    def __init__(
        self, loop: asyncio.AbstractEventLoop, seed: int = 1, speed: float = 1.0, *, alone: bool = True
    ) -> None:
        if not 0 < speed < inf:
            raise InputError(f"a speed of {speed:g} is not usable; give a number above 0")
        super().__init__(seed, alone)
        self.loop = loop
        self.hosts: dict[str, BaseHost] = {}
        self.speed = speed
        self.lag_s = 0.0
        """The longest that a timer has been late, in scenario seconds."""
        self.armed_for = -inf
        self.epoch = 0.0
        self.rate = 0.0
        self.spare_descriptor: int | None = None
        self._wake: asyncio.Handle | None = None
        self._precise: PreciseTimer | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self.keep_spare_descriptor()

    def now(self) -> float:
        return (monotonic() - self.epoch) * self.rate

    def start_clock(self, epoch: float | None = None) -> None:
        """`epoch` is the `time.monotonic()` of scenario time 0, the same in every process of a machine."""
        self.epoch = monotonic() if epoch is None else epoch
        self.started_s = time() - (monotonic() - self.epoch)
        self.rate = self.speed
        self.arm()

    def time_precisely(self) -> None:
        """Where the system can. It costs a wake-up for each timer, where the loop takes a millisecond's."""
        from .precise_timer import PreciseTimer

        with suppress(OSError):
            self._precise = self._precise or PreciseTimer(self.loop, self._fire)

    def close(self) -> None:
        if self._precise is not None:
            self._precise.close()
            self._precise = None
        for host in self.hosts.values():
            host.release()
        self.timers.heap.clear()
        self.arm()
        self.armed_for = -inf
        for task in self._tasks:
            task.cancel()
        if self.spare_descriptor is not None:
            os.close(self.spare_descriptor)
            self.spare_descriptor = None

    def spawn(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        task = self.loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def keep_spare_descriptor(self) -> None:
        try:
            self.spare_descriptor = os.open(os.devnull, os.O_RDONLY)
        except OSError:
            self.spare_descriptor = None

    def arm(self) -> None:
        """Keep one timer of the loop, for the earliest of ours."""
        if self._wake is not None:
            self._wake.cancel()
        heap = self.timers.heap
        self.armed_for = heap[0][0] if heap else inf
        wait_s = (self.armed_for - self.now()) / self.speed
        if self._precise is not None:
            self._precise.set(monotonic() + wait_s)
        elif wait_s <= 0:
            self._wake = self.loop.call_soon(self._fire)
        elif wait_s < inf:
            self._wake = self.loop.call_later(max(wait_s, LOOP_RESOLUTION_S), self._fire)

    def _fire(self) -> None:
        heap, now = self.timers.heap, self.now()
        self.armed_for = -inf
        for _ in range(TIMERS_A_TURN):
            # The loop rounds to milliseconds and may wake early; a timer never fires before its time.
            if not heap or heap[0][0] > now:
                break
            due, _, timer = heappop(heap)
            if (callback := timer.callback) is not None:
                timer.callback = None
                if now - due > self.lag_s:
                    self.lag_s = now - due
                timer.owner.guard(callback)
        self.arm()


class LoopHost(BaseHost):
    """An exception in a node is reported as `node.error`, and closes at most the channel it came from."""

    def __init__(self, runtime: LoopRuntime, name: str) -> None:
        super().__init__(runtime, name)
        self.runtime = runtime
        self.loop = runtime.loop
        runtime.hosts[name] = self

    def now(self) -> float:
        runtime = self.runtime
        return (monotonic() - runtime.epoch) * runtime.rate

    def call_at(self, t: float, callback: Callable[[], None]) -> Timer:
        # A time already past is not lateness of the machine.
        return self._add_timer(max(t, self.now()), callback)

    def call_later(self, delay_s: float, callback: Callable[[], None]) -> Timer:
        return self._add_timer(self.now() + max(delay_s, 0.0), callback)

    def guard(self, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except Exception as error:
            self.report(error)
            return FAILED

    def report(self, error: Exception) -> None:
        text = f"{self.name} met an internal error, {type(error).__name__}: {error}"
        self.complain(NodeError(text=text, traceback="".join(traceback.format_exception(error))))

    def _add_timer(self, t: float, callback: Callable[[], None]) -> Timer:
        runtime = self.runtime
        timer = runtime.timers.add(t, self, callback)
        if t < runtime.armed_for:
            runtime.arm()
        return timer
