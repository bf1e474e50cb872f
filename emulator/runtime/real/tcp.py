"""TCP channels on the event loop."""

import asyncio
import errno
import os
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import cast

from ....codecs.limits import limit
from ...host import Address, Receiver, Tap
from ...host.events.run import CallerRefused, PeerStalled
from ..base import FAILED
from ..urls import Endpoint, format_url
from .loop import LoopHost
from .sockets import address_of, listening_socket, reason_of

MAX_CONNECTIONS = limit(
    "socket.tcp-callers", 60_000, "connections", "One TCP port", "Closed at once", "Each takes a descriptor"
)
MAX_UNSENT_BYTES = limit(
    "socket.unread",
    2**20,
    "bytes",
    "What a peer leaves unread, beyond the kernel's buffers",
    "It is cut off",
    "No peer may hold up the others",
)
TURN_BYTES = limit(
    "socket.turn",
    4096,
    "bytes",
    "What is read from one peer at a time",
    "The others have their turn",
    "No peer may hold up the others",
)
ACCEPTS_A_TURN = 64
LINGER_S = 10.0
ACCEPT_PAUSE_S = 0.1


class Stream(asyncio.Protocol):
    __slots__ = (
        "_admit",
        "_host",
        "_listener",
        "_receiver",
        "_taps_received",
        "_taps_sent",
        "_transport",
        "local",
        "peer",
    )

    def __init__(
        self,
        host: LoopHost,
        admit: Callable[[], Receiver | None],
        peer: Address,
        tap: Tap,
        listener: "StreamListener | None" = None,
    ) -> None:
        """`admit` gives the receiver once the connection is there, or None if it is no longer wanted."""
        self.peer = peer
        self._host = host
        self._admit: Callable[[], Receiver | None] | None = admit
        self._receiver: Receiver | None = None
        self._listener = listener
        recording = host.runtime.on_packet is not None
        self._taps_sent = recording and Tap.SENT in tap
        self._taps_received = recording and Tap.RECEIVED in tap

    def send(self, data: bytes) -> None:
        # uvloop raises on a transport that has failed and not yet said so.
        if self._receiver is not None and not self._transport.is_closing():
            if self._taps_sent:
                self._host.runtime.capture("data", self.local, self.peer, data)
            self._transport.write(data)

    def close(self) -> None:
        if self._leave(self.local, self.peer):
            self._transport.close()
            if self._transport.get_write_buffer_size() > TURN_BYTES:
                self._host.loop.call_later(LINGER_S, self._transport.abort)

    def abort(self) -> None:
        if self._leave(self.local, self.peer):
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        host, listener = self._host, self._listener
        self._receiver, self._admit = self._admit() if self._admit else None, None
        if self._receiver is None:
            self._transport.abort()
            return
        self._transport.set_write_buffer_limits(MAX_UNSENT_BYTES)
        self.local = address_of(transport.get_extra_info("sockname") or ("0.0.0.0", 0))
        if listener is not None and self.local == listener.address:
            self.local = listener.address  # One tuple for all its connections.
        host.resources[self] = None
        if self._taps_sent or self._taps_received:
            client, server = (self.local, self.peer) if listener is None else (self.peer, self.local)
            host.runtime.capture("open", client, server)
        if host.guard(self._receiver.opened, self) is FAILED:
            self._fail("internal error")

    def data_received(self, data: bytes) -> None:
        if len(data) > TURN_BYTES:
            self._transport.pause_reading()
            self._take_turn(data, 0)
        elif self._receiver is not None:
            if self._taps_received:
                self._host.runtime.capture("data", self.peer, self.local, data)
            try:
                self._receiver.received(data)
            except Exception as error:
                self._host.report(error)
                self._fail("internal error")

    def pause_writing(self) -> None:
        # This is called from inside `send`, and a host never calls back from its own methods.
        self._transport.abort()
        self._host.loop.call_soon(self._warn_of_stall)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._listener is not None:
            self._listener.connections -= 1
        self._host.loop.call_soon(self._end, "closed by the peer" if exc is None else reason_of(exc))

    def _take_turn(self, data: bytes, start: int) -> None:
        self.data_received(data[start : start + TURN_BYTES])
        if self._receiver is not None and start + TURN_BYTES < len(data):
            self._host.loop.call_soon(self._take_turn, data, start + TURN_BYTES)
        elif not self._transport.is_closing():
            self._transport.resume_reading()

    def _warn_of_stall(self) -> None:
        if self._receiver is not None:
            text = f"{format_url('tcp', self.peer)} left {MAX_UNSENT_BYTES:,} octets unread and is cut off."
            self._host.complain(PeerStalled(text=text))
            self._fail("the peer does not read")

    def _fail(self, reason: str) -> None:
        receiver = self._receiver
        self.abort()
        if receiver is not None:
            self._host.guard(receiver.closed, reason)

    def _end(self, reason: str) -> None:
        if (receiver := self._receiver) is not None:
            self._leave(self.peer, self.local)
            self._host.guard(receiver.closed, reason)

    def _leave(self, closer: Address, other: Address) -> bool:
        if self._receiver is None:
            return False
        self._receiver = None
        del self._host.resources[self]
        if self._taps_sent or self._taps_received:
            self._host.runtime.capture("close", closer, other)
        return True


class StreamListener:
    """Accepts by itself, since the event loop would hide a refusal from the user."""

    def __init__(self, host: LoopHost, place: Endpoint, accept: Callable[[], Receiver], tap: Tap) -> None:
        self._socket = listening_socket(place)
        self.address = address_of(self._socket.getsockname())
        self.url = format_url(place.scheme, self.address)
        self.connections = 0
        self._host = host
        self._accept = accept
        self._tap = tap
        self._open = True
        host.resources[self] = None
        self._watch()

    def _admit(self) -> Receiver | None:
        receiver = self._host.guard(self._accept) if self._open else None
        return None if receiver is FAILED else receiver

    def close(self) -> None:
        if self._open:
            self._open = False
            del self._host.resources[self]
            self._host.loop.remove_reader(self._socket.fileno())
            self._socket.close()

    abort = close

    def _watch(self) -> None:
        if self._open:
            self._host.loop.add_reader(self._socket.fileno(), self._readable)

    def _readable(self) -> None:
        for _ in range(ACCEPTS_A_TURN):
            try:
                connection, peer = self._socket.accept()
            except (BlockingIOError, ConnectionError):
                return
            except OSError as error:
                self._shed(error)
                return
            if self.connections >= MAX_CONNECTIONS:
                connection.close()
                text = f"{self.url} refuses a caller: it is at its limit of {MAX_CONNECTIONS:,} connections."
                self._host.complain(CallerRefused(text=text))
            else:
                self.connections += 1
                self._host.runtime.spawn(self._attach(connection, address_of(peer)))

    async def _attach(self, connection: socket.socket, peer: Address) -> None:
        try:
            stream = partial(Stream, self._host, self._admit, peer, self._tap, self)
            await self._host.loop.connect_accepted_socket(stream, connection)
        except OSError:
            self.connections -= 1
            connection.close()

    def _shed(self, error: OSError) -> None:
        """Turn a caller away at once, on the descriptor kept for it, rather than leave it waiting."""
        runtime = self._host.runtime
        self._host.complain(CallerRefused(text=f"{self.url} refuses a caller: {reason_of(error)}."))
        if error.errno == errno.EMFILE and runtime.spare_descriptor is not None:
            os.close(runtime.spare_descriptor)
            with suppress(OSError):
                self._socket.accept()[0].close()
            runtime.keep_spare_descriptor()
        else:
            self._host.loop.remove_reader(self._socket.fileno())
            self._host.loop.call_later(ACCEPT_PAUSE_S, self._watch)
