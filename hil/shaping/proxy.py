"""A shaped link between any two programs.

Unlike a node's channels, it passes on a half-closed connection and makes a fast sender wait.
"""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ...codecs.limits import limit
from ...emulator.host import Address
from ...emulator.host.events.radio import LinkRefused, LinkTimedOut, LinkUnreachable
from ...emulator.links.link import ShapedLink
from ...emulator.links.meter import Direction
from ...emulator.runtime.real.runtime import RealHost
from ...emulator.runtime.real.sockets import reason_of
from ...emulator.runtime.real.udp import DATAGRAMS_A_TURN, MAX_DATAGRAM_BYTES
from ...emulator.runtime.urls import format_url

MAX_FLOWS = limit(
    "link.flows",
    1024,
    "flows",
    "One shaped link",
    "A TCP connection is refused; a UDP source displaces the longest silent",
    "Each takes a socket",
)
_READ_OCTETS = 64 * 1024
_ACCEPT_PAUSE_S = 0.1


class Proxy:
    """Takes over `listener`. `new_socket` makes an unconnected socket of the same kind, to reach `target`."""

    def __init__(
        self,
        host: RealHost,
        link: ShapedLink,
        listener: socket.socket,
        new_socket: Callable[[], socket.socket],
        target: Address,
    ) -> None:
        self.host = host
        self.link = link
        self.listener = listener
        self._new_socket = new_socket
        self._target = target
        self._scheme = "tcp" if listener.type == socket.SOCK_STREAM else "udp"
        self._tasks: set[asyncio.Task[None]] = set()
        self._sources: dict[Address, _DatagramFlow] = {}
        self._accepting: asyncio.Task[None] | None = None
        host.resources[self] = None
        if self._scheme == "tcp":
            _wait_for_slow_readers(listener)
            self._accepting = host.runtime.spawn(self._accept())
        else:
            host.loop.add_reader(listener.fileno(), self._read_datagrams)

    @property
    def flows(self) -> int:
        return len(self._tasks) + len(self._sources)

    def abort(self) -> None:
        self.host.resources.pop(self, None)
        for flow in self._sources.values():
            flow.close()
        for task in self._tasks:
            task.cancel()
        if self._accepting:
            self._accepting.cancel()
        self.host.loop.remove_reader(self.listener.fileno())
        self.listener.close()

    def cannot_reach(self, error: OSError) -> None:
        url = format_url(self._scheme, self._target)
        self.host.complain(LinkUnreachable(text=f"The link cannot reach {url}: {reason_of(error)}."))

    async def _accept(self) -> None:
        while True:
            try:
                near, _ = await self.host.loop.sock_accept(self.listener)
            except OSError as error:
                self.host.complain(LinkRefused(text=f"The link refuses a caller: {reason_of(error)}."))
                await asyncio.sleep(_ACCEPT_PAUSE_S)
                continue
            if len(self._tasks) >= MAX_FLOWS:
                self.host.complain(LinkRefused(text=f"The link is at its limit of {MAX_FLOWS} connections."))
                near.close()
            else:
                task = self.host.runtime.spawn(self._carry(near))
                self._tasks.add(task)
                task.add_done_callback(self._tasks.discard)

    async def _carry(self, near: socket.socket) -> None:
        with near:
            try:
                with self._new_socket() as far:
                    _wait_for_slow_readers(far)
                    await self.host.loop.sock_connect(far, self._target)
                    await self._exchange(near, far)
            except OSError as error:
                self.cannot_reach(error)

    async def _exchange(self, near: socket.socket, far: socket.socket) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                for pump in (_Pump(self, "up", near, far), _Pump(self, "down", far, near)):
                    group.create_task(pump.run())
        except* TimeoutError:
            text = "A connection ends: its packets have gone unacknowledged for too long."
            self.host.emit(LinkTimedOut(text=text, warning=True))

    def _read_datagrams(self) -> None:
        for _ in range(DATAGRAMS_A_TURN):
            try:
                data, source = self.listener.recvfrom(MAX_DATAGRAM_BYTES)
                flow = self._sources.pop(source, None) or self._new_flow(source)
            except BlockingIOError:
                return
            except OSError as error:
                self.cannot_reach(error)
                return
            self._sources[source] = flow
            flow.up.send(data)

    def _new_flow(self, source: Address) -> "_DatagramFlow":
        if len(self._sources) >= MAX_FLOWS:
            self._sources.pop(next(iter(self._sources))).close()
        far = self._new_socket()
        try:
            far.connect(self._target)
        except OSError:
            far.close()
            raise
        return _DatagramFlow(self, source, far)


def _wait_for_slow_readers(connection: socket.socket) -> None:
    """EuroRadio's short user timeout would cut off a program that merely pauses in its reading."""
    with suppress(AttributeError, OSError):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 0)


class _Pump:
    """One direction of a TCP connection."""

    def __init__(
        self, proxy: Proxy, direction: Direction, source: socket.socket, sink: socket.socket
    ) -> None:
        self._loop = proxy.host.loop
        self._source = source
        self._sink = sink
        self._room_octets = proxy.link.window_octets(direction)
        self._has_room = asyncio.Event()
        # An empty item is the end of the stream, and None a link that has given up.
        self._arrived: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._pipe = proxy.link.stream(
            direction, self._arrived.put_nowait, partial(self._arrived.put_nowait, None)
        )

    async def run(self) -> None:
        reader = self._loop.create_task(self._read())
        try:
            await self._write()
        finally:
            self._pipe.abort()
            reader.cancel()
            await asyncio.wait([reader])
            with suppress(OSError):
                self._sink.shutdown(socket.SHUT_WR)

    async def _read(self) -> None:
        with suppress(OSError):
            while data := await self._loop.sock_recv(self._source, min(self._room_octets, _READ_OCTETS)):
                self._room_octets -= len(data)
                self._pipe.send(data)
                while self._room_octets <= 0:
                    self._has_room.clear()
                    await self._has_room.wait()
        self._pipe.signal(partial(self._arrived.put_nowait, b""))

    async def _write(self) -> None:
        while data := await self._arrived.get():
            try:
                await self._loop.sock_sendall(self._sink, data)
            except OSError:
                # The reader has gone. The other direction still delivers its last words, and then ends too.
                return
            self._room_octets += len(data)
            self._has_room.set()
        if data is None:
            raise TimeoutError


class _DatagramFlow:
    """The datagrams of one source, and the replies to them."""

    def __init__(self, proxy: Proxy, source: Address, far: socket.socket) -> None:
        self.up = proxy.link.datagrams("up", self._forward)
        self._down = proxy.link.datagrams("down", self._reply)
        self._proxy = proxy
        self._source = source
        self._far = far
        proxy.host.loop.add_reader(far.fileno(), self._read)

    def close(self) -> None:
        self.up.abort()
        self._down.abort()
        self._proxy.host.loop.remove_reader(self._far.fileno())
        self._far.close()

    def _forward(self, data: bytes) -> None:
        try:
            self._far.send(data)
        except OSError as error:
            self._proxy.cannot_reach(error)

    def _reply(self, data: bytes) -> None:
        with suppress(OSError):
            self._proxy.listener.sendto(data, self._source)

    def _read(self) -> None:
        try:
            for _ in range(DATAGRAMS_A_TURN):
                self._down.send(self._far.recv(MAX_DATAGRAM_BYTES))
        except BlockingIOError:
            return
        except OSError as error:
            self._proxy.cannot_reach(error)
