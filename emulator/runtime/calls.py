"""Channels over datagrams, for both clocks: each remote address is one call."""

from collections.abc import Callable

from ...codecs.limits import limit
from ..host import Address, DatagramPort, Receiver, Tap
from ..host.events.run import CallerRefused
from .base import FAILED, BaseHost
from .urls import parse_url

MAX_CALLS = limit(
    "socket.udp-callers", 20_000, "callers", "One UDP port", "Refused, with one warning", "Each takes memory"
)


class Call:
    """The datagrams exchanged with one address."""

    __slots__ = ("_ended", "_port", "local", "peer", "receiver")

    def __init__(
        self,
        port: DatagramPort,
        local: Address,
        peer: Address,
        receiver: Receiver,
        ended: Callable[[], object],
    ) -> None:
        self.local = local
        self.peer = peer
        self.receiver: Receiver | None = receiver
        self._port = port
        self._ended = ended

    def send(self, data: bytes) -> None:
        if self.receiver is not None:
            self._port.send_to(data, self.peer)

    def close(self) -> None:
        if self.receiver is not None:
            self.receiver = None
            self._ended()

    def open(self, host: BaseHost) -> None:
        if self.receiver is not None and host.guard(self.receiver.opened, self) is FAILED:
            self.fail(host, "internal error")

    def deliver(self, host: BaseHost, data: bytes) -> None:
        if self.receiver is not None and host.guard(self.receiver.received, data) is FAILED:
            self.fail(host, "internal error")

    def fail(self, host: BaseHost, reason: str) -> None:
        receiver = self.receiver
        self.close()
        if receiver is not None:
            host.guard(receiver.closed, reason)


class CallListener:
    def __init__(
        self, host: BaseHost, url: str, accept: Callable[[], Receiver], service: str | None, tap: Tap
    ) -> None:
        self._host = host
        self._accept = accept
        self._calls: dict[Address, Call] = {}
        self._port = host.bind(url, self._received, service=service, tap=tap)
        self.url = self._port.url
        self._local = parse_url(self.url).address

    def close(self) -> None:
        self._port.close()
        self._host.call_later(0, self._end_calls)

    def _end_calls(self) -> None:
        for call in list(self._calls.values()):
            call.fail(self._host, "the port was closed")

    def _received(self, data: bytes, peer: Address) -> None:
        call = self._calls.get(peer)
        if call is None:
            if len(self._calls) >= MAX_CALLS:
                self._host.complain(CallerRefused(text=f"{self.url} is at its limit of {MAX_CALLS:,} calls."))
                return
            call = Call(self._port, self._local, peer, self._accept(), lambda: self._calls.pop(peer))
            self._calls[peer] = call
            call.open(self._host)
        call.deliver(self._host, data)
