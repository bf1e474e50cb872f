"""Real sockets and a real clock, which may run faster than life."""

import asyncio
import os
import secrets
import traceback
from collections.abc import Callable, Coroutine
from heapq import heappop
from math import inf
from time import monotonic
from typing import Any

from ....codecs.errors import InputError, OperationError
from ...host import Address, DatagramPort, Fix, Listener, Receiver, Tap, Timer
from ..base import FAILED, BaseHost, Runtime
from ..calls import Call, CallListener
from ..urls import Endpoint, parse_url
from .sockets import is_numeric, listening_socket, look_up, outgoing_socket, raise_descriptor_limit, reason_of
from .tcp import Stream, StreamListener
from .udp import Port

TIMERS_A_TURN = 256
LOOP_RESOLUTION_S = 0.001

Opener = Callable[["RealHost", str, Receiver], Timer]
_openers: dict[str, Opener] = {}


def register_scheme(scheme: str, opener: Opener) -> None:
    """Let `connect` take `scheme://...`. What the opener adds to `host.resources` dies with the node."""
    _openers[scheme] = opener


def new_loop() -> asyncio.AbstractEventLoop:
    raise_descriptor_limit()
    try:
        import uvloop
    except ImportError:
        return asyncio.SelectorEventLoop()
    return uvloop.new_event_loop()


class RealRuntime(Runtime):
    """Its clock stands at 0 until `start_clock`."""

    def __init__(
        self, loop: asyncio.AbstractEventLoop, seed: int = 1, speed: float = 1.0, *, alone: bool = True
    ) -> None:
        if not 0 < speed < inf:
            raise InputError(f"a speed of {speed:g} is not usable; give a number above 0")
        super().__init__(seed, alone)
        self.loop = loop
        self.speed = speed
        self.lag_s = 0.0
        """The longest that a timer has been late, in scenario seconds."""
        self.armed_for = -inf
        self.epoch = 0.0
        self.rate = 0.0
        self.spare_descriptor: int | None = None
        self._wake: asyncio.Handle | None = None
        self._hosts: dict[str, RealHost] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self.keep_spare_descriptor()

    def now(self) -> float:
        return (monotonic() - self.epoch) * self.rate

    def host(self, name: str) -> "RealHost":
        host = self._hosts[name] = RealHost(self, name)
        return host

    def start_clock(self, epoch: float | None = None) -> None:
        """`epoch` is the `time.monotonic()` of scenario time 0, the same in every process of a machine."""
        self.epoch = monotonic() if epoch is None else epoch
        self.rate = self.speed
        self.arm()

    def close(self) -> None:
        for host in self._hosts.values():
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
        if wait_s <= 0:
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


class RealHost(BaseHost):
    """An exception in a node is reported as `node.error`, and closes at most the channel it came from."""

    def __init__(self, runtime: RealRuntime, name: str) -> None:
        super().__init__(runtime, name)
        self.runtime = runtime
        self.loop = runtime.loop
        self._addresses: dict[str, str] = {}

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
        self.complain("node.error", text, traceback="".join(traceback.format_exception(error)))

    def nonce(self, size: int) -> bytes:
        return secrets.token_bytes(size)

    def move(self, fix: Fix) -> None:
        self.loop.call_soon(self.runtime.spread, fix)

    def resolve(self, target: str) -> Address | None:
        if (address := super().resolve(target)) is None:
            return None
        name, port = address
        if name not in self._addresses:
            try:
                self._addresses[name] = look_up(name)
            except OSError as error:
                raise OperationError(f"cannot find {name}: {reason_of(error)}") from None
        return self._addresses[name], port

    def listen(
        self, url: str, accept: Callable[[], Receiver], *, service: str | None = None, tap: Tap = Tap.NONE
    ) -> Listener:
        place = self.runtime.place(url, service)
        if place.scheme == "udp":
            return CallListener(self, url, accept, service, tap)
        listener = StreamListener(self, place, accept, tap)
        self.runtime.publish(service, listener.url)
        return listener

    def bind(
        self,
        url: str,
        received: Callable[[bytes, Address], None],
        *,
        service: str | None = None,
        tap: Tap = Tap.NONE,
    ) -> DatagramPort:
        port = Port(self, listening_socket(self.runtime.datagram_place(url, service)), received, tap)
        self.runtime.publish(service, port.url)
        return port

    def connect(self, target: str, receiver: Receiver, *, tap: Tap = Tap.NONE) -> Timer:
        url = self.runtime.locate(target)
        if url is None:
            return self.call_later(0, lambda: receiver.closed(f"nothing offers {target}"))
        if opener := _openers.get(url.partition("://")[0]):
            return opener(self, url, receiver)
        return _Attempt(self, parse_url(url), receiver, tap)

    def _add_timer(self, t: float, callback: Callable[[], None]) -> Timer:
        runtime = self.runtime
        timer = runtime.timers.add(t, self, callback)
        if t < runtime.armed_for:
            runtime.arm()
        return timer


class _Attempt:
    """A connection being made. Cancelling does nothing once the channel is open."""

    def __init__(self, host: RealHost, place: Endpoint, receiver: Receiver, tap: Tap) -> None:
        self._host = host
        self._pending = True
        host.resources[self] = None
        self._task: asyncio.Task[None] | None = host.runtime.spawn(self._connect(place, receiver, tap))

    def cancel(self) -> None:
        if self._settle() and self._task is not None:
            self._task.cancel()

    abort = cancel

    def _settle(self) -> bool:
        pending, self._pending = self._pending, False
        self._host.resources.pop(self, None)
        return pending

    async def _connect(self, place: Endpoint, receiver: Receiver, tap: Tap) -> None:
        host, made = self._host, None
        try:
            name = place.host
            peer = name if is_numeric(name) else await asyncio.to_thread(look_up, name), place.port
            made = outgoing_socket(place, peer[0])
            if place.scheme == "udp":
                made.connect(peer)
                self._settle()
                port = Port(host, made, lambda data, _: call.deliver(host, data), tap)
                call = Call(port, port.address, peer, receiver, port.close)
                port.refused = lambda: call.fail(host, "connection refused")
                made = None
                call.open(host)
            else:
                await host.loop.sock_connect(made, peer)
                if made.getsockname()[:2] == peer:
                    # With nothing listening, the kernel can pick the very port called and join it to itself.
                    raise ConnectionRefusedError("connection refused")
                stream = Stream(host, lambda: receiver if self._settle() else None, peer, tap)
                handed, made = made, None
                await host.loop.create_connection(lambda: stream, sock=handed)
        except OSError as error:
            if self._settle():
                host.guard(receiver.closed, reason_of(error))
        finally:
            self._task = None
            if made is not None:
                made.close()
