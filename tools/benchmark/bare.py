"""The yardsticks: the least that uvloop can do with a message. Run as `python -m ... KIND [DELAY_S]`."""

import asyncio
import sys
from typing import Any, cast

import uvloop


class _StreamEcho(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._write = cast(asyncio.Transport, transport).write

    def data_received(self, data: bytes) -> None:
        self._write(data)


class _DatagramEcho(asyncio.DatagramProtocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._send = cast(asyncio.DatagramTransport, transport).sendto

    def datagram_received(self, data: bytes, address: Any) -> None:
        self._send(data, address)


class _DelayedEcho(_DatagramEcho):
    def __init__(self, delay_s: float) -> None:
        self._delay_s = delay_s
        self._call_later = asyncio.get_running_loop().call_later

    def datagram_received(self, data: bytes, address: Any) -> None:
        self._call_later(self._delay_s, self._send, data, address)


async def _serve(kind: str, delay_s: str = "0") -> None:
    loop, anywhere = asyncio.get_running_loop(), ("127.0.0.1", 0)
    if kind == "tcp":
        server = await loop.create_server(_StreamEcho, *anywhere, backlog=4096)
        port = server.sockets[0].getsockname()[1]
    else:
        protocol = _DelayedEcho(float(delay_s)) if float(delay_s) else _DatagramEcho()
        transport, _ = await loop.create_datagram_endpoint(lambda: protocol, anywhere)
        port = transport.get_extra_info("sockname")[1]
    print(f"ready at {kind}://127.0.0.1:{port}", flush=True)
    await loop.create_future()


if __name__ == "__main__":
    uvloop.run(_serve(*sys.argv[1:]))
