"""Messages between a run's parent and one of its children."""

import asyncio
import pickle
from collections.abc import Callable
from typing import Generic, TypeVar, cast

MAX_UNSENT_BYTES = 2**27
_LENGTH_BYTES = 4

Sent = TypeVar("Sent")
Received = TypeVar("Received")


class Pipe(asyncio.Protocol, Generic[Sent, Received]):
    """Pickle is safe here: the socket pair has no address, and both of its ends are ours."""

    def __init__(self, take: Callable[[Received], None], failed: Callable[[Exception | None], None]) -> None:
        self._take = take
        self._failed = failed
        self._buffer = bytearray()
        self._transport: asyncio.Transport | None = None

    def send(self, message: Sent) -> None:
        if self._transport is not None and not self._transport.is_closing():
            body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
            self._transport.write(len(body).to_bytes(_LENGTH_BYTES) + body)

    def close(self) -> None:
        if self._transport is not None:
            self._transport.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(MAX_UNSENT_BYTES)

    def pause_writing(self) -> None:
        if self._transport is not None:
            self._transport.abort()

    def data_received(self, data: bytes) -> None:
        buffer = self._buffer
        buffer += data
        while len(buffer) >= (end := _LENGTH_BYTES + int.from_bytes(buffer[:_LENGTH_BYTES])):
            message = pickle.loads(buffer[_LENGTH_BYTES:end])
            del buffer[:end]
            try:
                self._take(message)
            except Exception as error:
                self._failed(error)

    def connection_lost(self, exc: Exception | None) -> None:
        self._failed(None)
