"""Real sockets on a real clock."""

import asyncio
import secrets
from collections.abc import Callable

from ....codecs.errors import OperationError
from ...host import Address, DatagramPort, Fix, Listener, Receiver, Tap, Timer
from ..calls import Call, CallListener
from ..tls.lazy import tls_end
from ..urls import Endpoint, parse_url
from .loop import LoopHost, LoopRuntime
from .sockets import is_numeric, listening_socket, look_up, outgoing_socket, raise_descriptor_limit, reason_of
from .tcp import Stream, StreamListener
from .udp import Port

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


class RealRuntime(LoopRuntime):
    def host(self, name: str) -> "RealHost":
        return RealHost(self, name)


class RealHost(LoopHost):
    def __init__(self, runtime: LoopRuntime, name: str) -> None:
        super().__init__(runtime, name)
        self._addresses: dict[str, str] = {}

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
        if place.scheme == "tls":
            accept, tap = tls_end(self).answering(place, accept, tap), Tap.NONE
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
        place = parse_url(url)
        if place.scheme == "tls":
            return tls_end(self).call(place, receiver, tap, lambda tls: _Attempt(self, place, tls, Tap.NONE))
        return _Attempt(self, place, receiver, tap)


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
