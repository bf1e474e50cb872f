"""UDP sockets on the event loop."""

import socket
from collections.abc import Callable

from ...host import Address, Tap
from ...host.events.run import DatagramLost
from ..urls import LOOPBACK, format_url, is_group
from .loop import LoopHost
from .sockets import address_of, reason_of

DATAGRAMS_A_TURN = 32
MAX_DATAGRAM_BYTES = 65_535


class Port:
    def __init__(
        self, host: LoopHost, bound: socket.socket, received: Callable[[bytes, Address], None], tap: Tap
    ) -> None:
        self.address = address_of(bound.getsockname())
        self.url = format_url("udp", self.address)
        self.refused: Callable[[], None] | None = None
        """Set on a connected socket, to which the kernel says when nothing listens."""
        self._source = (LOOPBACK, self.address[1]) if is_group(self.address[0]) else self.address
        self._host = host
        self._socket = bound
        self._received = received
        self._open = True
        self._is_ipv6 = bound.family == socket.AF_INET6
        recording = host.runtime.on_packet is not None
        self._taps_sent = recording and Tap.SENT in tap
        self._taps_received = recording and Tap.RECEIVED in tap
        host.resources[self] = None
        host.loop.add_reader(bound.fileno(), self._readable)

    def send_to(self, data: bytes, address: Address) -> None:
        if not self._open:
            return
        try:
            if self.refused is None:
                self._socket.sendto(data, address)
            else:
                self._socket.send(data)
        except ConnectionRefusedError:
            self._host.loop.call_soon(self._bounce)
        except OSError as error:
            text = f"A datagram to {format_url('udp', address)} is lost: {reason_of(error)}."
            self._host.complain(DatagramLost(text=text))
        else:
            if self._taps_sent:
                self._host.runtime.capture("datagram", self._source, address, data)

    def close(self) -> None:
        if self._open:
            self._open = False
            del self._host.resources[self]
            self._host.loop.remove_reader(self._socket.fileno())
            self._socket.close()

    abort = close

    def _readable(self) -> None:
        receive = self._socket.recvfrom
        for _ in range(DATAGRAMS_A_TURN):
            try:
                data, source = receive(MAX_DATAGRAM_BYTES)
            except ConnectionRefusedError:
                self._bounce()
                return
            except OSError:
                return
            if self._is_ipv6:
                source = address_of(source)
            if self._taps_received:
                self._host.runtime.capture("datagram", source, self.address, data)
            try:
                self._received(data, source)
            except Exception as error:
                self._host.report(error)

    def _bounce(self) -> None:
        if self._open and self.refused is not None:
            self.refused()
