"""Virtual time: the same nodes with no sockets, as fast as they go, and the same again from a seed.

Octets arrive at the instant they are sent, before any further timer. An exception in a node is not caught.
"""

from collections import deque
from collections.abc import Callable
from heapq import heappop
from typing import Any

from ...codecs.errors import OperationError
from ..host import Address, DatagramPort, Fix, Listener, Receiver, Tap, Timer
from ..host.event import EventJson
from .base import BaseHost, Runtime
from .calls import Call, CallListener
from .tls.lazy import tls_end
from .urls import LOOPBACK, Endpoint, format_url, is_group, parse_url

MAX_STEPS_AN_INSTANT = 5_000_000
_PORTS: tuple[int, ...] = (*range(50_000, 65_536), *range(10_000, 50_000))
_ANY_HOST = "0.0.0.0"


class VirtualRuntime(Runtime):
    def __init__(self, seed: int = 1, *, alone: bool = False, keep_events: bool = True) -> None:
        super().__init__(seed, alone)
        self.t = 0.0
        self.events: list[EventJson] = []
        if keep_events:
            self.on_event.append(self.events.append)
        self.arrivals: deque[tuple[Callable[[Any], None], Any]] = deque()
        self.listeners: dict[int, _StreamListener] = {}
        self.ports: dict[int, list[_Port]] = {}
        self._ports_given = 0
        self._halted = False

    def now(self) -> float:
        return self.t

    def host(self, name: str) -> "VirtualHost":
        return VirtualHost(self, name)

    def named(self, event: str, /, **fields: Any) -> list[EventJson]:
        """The events so far with this name and these values."""
        wanted = {"event": event, **fields}.items()
        return [seen for seen in self.events if wanted <= seen.items()]

    def run_for(self, duration_s: float) -> None:
        self.run_until(self.t + duration_s)

    def run_until(self, t: float, condition: Callable[[], object] | None = None) -> bool:
        """Do all that is due up to and at `t`; True if `condition` or `halt` ended it sooner."""
        heap, arrivals = self.timers.heap, self.arrivals
        self._halted = False
        for_this_instant = 0
        while True:
            for_this_instant += 1
            if for_this_instant > MAX_STEPS_AN_INSTANT:
                raise OperationError(f"time stands still at {self.t:g} s: nodes answer each other for ever")
            if arrivals:
                deliver, item = arrivals.popleft()
                deliver(item)
            elif self._halted or (condition is not None and condition()):
                return True
            elif heap and heap[0][0] <= t:
                due, _, timer = heappop(heap)
                if (callback := timer.callback) is not None:
                    timer.callback = None
                    if due > self.t:
                        self.t = float(due)
                        for_this_instant = 0
                    callback()
            else:
                self.t = max(self.t, float(t))
                return False

    def halt(self) -> None:
        self._halted = True

    def free_port(self) -> int:
        for _ in _PORTS:
            port = _PORTS[self._ports_given % len(_PORTS)]
            self._ports_given += 1
            if port not in self.listeners and port not in self.ports:
                return port
        raise OperationError("every port of the virtual network is taken; use fewer nodes")


class VirtualHost(BaseHost):
    def __init__(self, runtime: VirtualRuntime, name: str) -> None:
        super().__init__(runtime, name)
        self.runtime = runtime

    def now(self) -> float:
        return self.runtime.t

    def call_at(self, t: float, callback: Callable[[], None]) -> Timer:
        return self.runtime.timers.add(t, self, callback)

    def call_later(self, delay_s: float, callback: Callable[[], None]) -> Timer:
        runtime = self.runtime
        return runtime.timers.add(runtime.t + delay_s, self, callback)

    def guard(self, action: Callable[..., Any], *arguments: Any) -> Any:
        return action(*arguments)

    def nonce(self, size: int) -> bytes:
        return self.random("nonce").randbytes(size)

    def move(self, fix: Fix) -> None:
        self.runtime.arrivals.append((self.runtime.spread, fix))

    def listen(
        self, url: str, accept: Callable[[], Receiver], *, service: str | None = None, tap: Tap = Tap.NONE
    ) -> Listener:
        place = self.runtime.place(url, service)
        if place.scheme == "udp":
            return CallListener(self, url, accept, service, tap)
        if place.scheme == "tls":
            accept, tap = tls_end(self).answering(place, accept, tap), Tap.NONE
        address = place.host, place.port or self.runtime.free_port()
        listener = _StreamListener(self, place.scheme, address, accept, tap)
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
        place = self.runtime.datagram_place(url, service)
        port = _Port(self, (place.host, place.port or self.runtime.free_port()), received, tap)
        self.runtime.publish(service, port.url)
        return port

    def connect(self, target: str, receiver: Receiver, *, tap: Tap = Tap.NONE) -> Timer:
        url = self.runtime.locate(target)
        if url is None:
            return self.call_later(0, lambda: receiver.closed(f"nothing offers {target}"))
        place = parse_url(url)
        if place.scheme == "tls":
            return tls_end(self).call(place, receiver, tap, lambda tls: self._connect(place, tls, Tap.NONE))
        return self._connect(place, receiver, tap)

    def _connect(self, place: Endpoint, receiver: Receiver, tap: Tap) -> Timer:
        def attempt() -> None:
            if place.scheme == "udp":
                self._call(place.address, receiver, tap)
            elif (listener := self.runtime.listeners.get(place.port)) is None:
                receiver.closed("connection refused")
            else:
                listener.join(
                    _Stream(self, (LOOPBACK, self.runtime.free_port()), place.address, receiver, tap)
                )

        return self.call_later(0, attempt)

    def _call(self, peer: Address, receiver: Receiver, tap: Tap) -> None:
        port = _Port(
            self, (LOOPBACK, self.runtime.free_port()), lambda data, _: call.deliver(self, data), tap
        )
        call = Call(port, port.address, peer, receiver, port.close)
        port.refused = lambda: call.fail(self, "connection refused")
        call.open(self)


class _Stream:
    """One end of a TCP connection."""

    __slots__ = ("_host", "_taps_received", "_taps_sent", "local", "other", "peer", "receiver", "tapped")

    def __init__(
        self, host: VirtualHost, local: Address, peer: Address, receiver: Receiver, tap: Tap
    ) -> None:
        self.local = local
        self.peer = peer
        self.receiver: Receiver | None = receiver
        self.other = self
        self.tapped = bool(tap)
        self._host = host
        self._taps_sent = Tap.SENT in tap
        self._taps_received = Tap.RECEIVED in tap
        host.resources[self] = None

    def send(self, data: bytes) -> None:
        if self.receiver is not None and data:
            runtime = self._host.runtime
            if self._taps_sent:
                runtime.capture("data", self.local, self.peer, data)
            runtime.arrivals.append((self.other._deliver, bytes(data)))

    def close(self) -> None:
        if self.receiver is not None:
            self._end(self.local, self.peer)
            self._host.runtime.arrivals.append((self.other._hang_up, "closed by the peer"))

    abort = close

    def open(self, _: None) -> None:
        if self.receiver is not None:
            self.receiver.opened(self)

    def _deliver(self, data: bytes) -> None:
        if self.receiver is not None:
            if self._taps_received:
                self._host.runtime.capture("data", self.peer, self.local, data)
            self.receiver.received(data)

    def _hang_up(self, reason: str) -> None:
        if (receiver := self.receiver) is not None:
            self._end(self.peer, self.local)
            receiver.closed(reason)

    def _end(self, closer: Address, other: Address) -> None:
        self.receiver = None
        del self._host.resources[self]
        if self.tapped:
            self._host.runtime.capture("close", closer, other)


class _StreamListener:
    def __init__(
        self, host: VirtualHost, scheme: str, address: Address, accept: Callable[[], Receiver], tap: Tap
    ) -> None:
        self.url = format_url(scheme, address)
        if address[1] in host.runtime.listeners:
            raise OperationError(f"cannot listen on {self.url}: the port is taken; choose another")
        self._host = host
        self._port = address[1]
        self._accept = accept
        self._tap = tap
        host.runtime.listeners[self._port] = self
        host.resources[self] = None

    def join(self, client: _Stream) -> None:
        runtime = self._host.runtime
        server = _Stream(self._host, client.peer, client.local, self._accept(), self._tap)
        client.other, server.other = server, client
        if client.tapped or server.tapped:
            runtime.capture("open", client.local, client.peer)
        # The server's turn is queued first, so that it is open before the client's first octets arrive.
        runtime.arrivals.append((server.open, None))
        client.open(None)

    def close(self) -> None:
        if self in self._host.resources:
            del self._host.resources[self], self._host.runtime.listeners[self._port]

    abort = close


class _Port:
    """A UDP socket."""

    def __init__(
        self, host: VirtualHost, address: Address, received: Callable[[bytes, Address], None], tap: Tap
    ) -> None:
        self.url = format_url("udp", address)
        self.address = address
        self.refused: Callable[[], None] | None = None
        shared = is_group(address[0])
        neighbours = host.runtime.ports.setdefault(address[1], [])
        if not shared and any(port.address == address for port in neighbours):
            raise OperationError(f"cannot listen on {self.url}: the port is taken; choose another")
        neighbours.append(self)
        host.resources[self] = None
        self._source = (LOOPBACK, address[1]) if shared or address[0] == _ANY_HOST else address
        self._host = host
        self._received = received
        self._open = True
        self._taps_sent = Tap.SENT in tap
        self._taps_received = Tap.RECEIVED in tap

    def send_to(self, data: bytes, address: Address) -> None:
        if not self._open:
            return
        runtime = self._host.runtime
        if self._taps_sent:
            runtime.capture("datagram", self._source, address, data)
        datagram = bytes(data), self._source, address
        heard = False
        for port in runtime.ports.get(address[1], ()):
            if port.address[0] == address[0] or _ANY_HOST in (port.address[0], address[0]):
                runtime.arrivals.append((port._deliver, datagram))
                heard = True
        if not heard and self.refused is not None and not is_group(address[0]):
            runtime.arrivals.append((self._bounce, self.refused))

    def close(self) -> None:
        if self._open:
            self._open = False
            del self._host.resources[self]
            ports, number = self._host.runtime.ports, self.address[1]
            ports[number].remove(self)
            if not ports[number]:
                del ports[number]

    abort = close

    def _deliver(self, datagram: tuple[bytes, Address, Address]) -> None:
        if self._open:
            data, source, destination = datagram
            if self._taps_received:
                self._host.runtime.capture("datagram", source, destination, data)
            self._received(data, source)

    def _bounce(self, refused: Callable[[], None]) -> None:
        if self._open:
            refused()
