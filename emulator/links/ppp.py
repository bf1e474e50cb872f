"""The negotiation of a PPP link, up to the addresses. It carries no IP."""

from collections.abc import Callable, Collection
from contextlib import suppress
from ipaddress import IPv4Address

from ...codecs import ppp
from ...codecs.errors import DecodeError
from ...codecs.ppp import Code, ControlPacket, IpcpOption, LcpOption, Options, PppProtocol
from ..host.serial_line import Alarm, Clock

RESTART_S = 1.0
MAX_CONFIGURE = 10
GATEWAY_ADDRESS = "10.64.64.64"
"""The modem's own end, which nothing is sent to."""

_UNSPECIFIED = bytes(4)


class _ControlProtocol:
    """The automaton of RFC 1661, reduced to whether each side has accepted the other's options."""

    def __init__(
        self,
        clock: Clock,
        send: Callable[[ControlPacket], None],
        own: Options,
        acceptable: Collection[int],
        imposed: Options,
        settled: Callable[[bool], None],
    ) -> None:
        """The peer may choose the `acceptable` options freely, and is told the values of `imposed` ones."""
        self.own = own
        self._send = send
        self._acceptable = acceptable
        self._imposed = imposed
        self._settled = settled
        self._restart = Alarm(clock)
        self._identifier = self._requests = 0
        self._accepted = self._accepting = False

    @property
    def is_open(self) -> bool:
        return self._accepted and self._accepting

    def request(self) -> None:
        self._requests += 1
        if self._requests > MAX_CONFIGURE:
            self._settled(False)
            return
        self._identifier, self._accepted = (self._identifier + 1) % 256, False
        self._restart.set(RESTART_S, self.request)
        self._send(ControlPacket(Code.CONFIGURE_REQUEST, self._identifier, ppp.encode_options(self.own)))

    def reset(self) -> None:
        self._restart.cancel()
        self._requests, self._accepted, self._accepting = 0, False, False

    def take(self, packet: ControlPacket) -> None:
        if packet.code == Code.CONFIGURE_REQUEST:
            self._judge(packet)
        elif packet.identifier != self._identifier or self._accepted:
            return
        elif packet.code == Code.CONFIGURE_ACK:
            self._restart.cancel()
            self._accepted = True
        elif packet.code in (Code.CONFIGURE_NAK, Code.CONFIGURE_REJECT):
            for kind, value in ppp.decode_options(packet.data).items():
                if packet.code == Code.CONFIGURE_REJECT:
                    self.own.pop(kind, None)
                elif len(value) == len(self.own.get(kind, b"")) > 0:
                    self.own[kind] = value
            self.request()
        if self.is_open:
            self._settled(True)

    def _judge(self, packet: ControlPacket) -> None:
        options = ppp.decode_options(packet.data)
        if self.is_open or not self._requests:
            self.reset()
            self.request()
        unknown = {k: v for k, v in options.items() if k not in self._acceptable and k not in self._imposed}
        wrong = {k: v for k, v in self._imposed.items() if options.get(k, v) != v}
        code = Code.CONFIGURE_REJECT if unknown else Code.CONFIGURE_NAK if wrong else Code.CONFIGURE_ACK
        self._accepting = code is Code.CONFIGURE_ACK
        self._send(ControlPacket(code, packet.identifier, ppp.encode_options(unknown or wrong or options)))


class PppNegotiation:
    """Given an `address` to hand out it is the modem's end, which waits to be spoken to."""

    def __init__(
        self,
        clock: Clock,
        write: Callable[[bytes], None],
        report: Callable[[str | None], None],
        address: str | None = None,
        name_server: str | None = None,
    ) -> None:
        """`report` hears None when the link is up, and later or instead why it has ended."""
        self._write = write
        self._report = report
        self._reader = ppp.FrameReader()
        self._over = False
        self._is_host = address is None
        self._lcp = _ControlProtocol(
            clock, self._sender(PppProtocol.LCP), {}, frozenset(LcpOption), {}, self._lcp_settled
        )
        own: Options = {IpcpOption.ADDRESS: _UNSPECIFIED, IpcpOption.PRIMARY_DNS: _UNSPECIFIED}
        imposed: Options = {}
        if address is not None:
            own = {IpcpOption.ADDRESS: IPv4Address(GATEWAY_ADDRESS).packed}
            imposed = {IpcpOption.ADDRESS: IPv4Address(address).packed}
        if name_server is not None:
            servers = IpcpOption.PRIMARY_DNS, IpcpOption.SECONDARY_DNS
            imposed |= dict.fromkeys(servers, IPv4Address(name_server).packed)
        acceptable = [IpcpOption.ADDRESS] if self._is_host else []
        self._ipcp = _ControlProtocol(
            clock, self._sender(PppProtocol.IPCP), own, acceptable, imposed, self._ipcp_settled
        )

    @property
    def name_server(self) -> str | None:
        """The one that the peer has named."""
        packed = self._ipcp.own.get(IpcpOption.PRIMARY_DNS, _UNSPECIFIED)
        return None if packed == _UNSPECIFIED else str(IPv4Address(packed))

    def start(self) -> None:
        self._lcp.request()

    def stop(self) -> None:
        self._over = True
        self._lcp.reset()
        self._ipcp.reset()

    def feed(self, data: bytes) -> None:
        for protocol, payload in self._reader.feed(data):
            with suppress(DecodeError):
                if not self._over:
                    self._take(protocol, payload)

    def _sender(self, protocol: PppProtocol) -> Callable[[ControlPacket], None]:
        return lambda packet: self._write(ppp.encode_frame(protocol, packet.encode()))

    def _take(self, protocol: int, payload: bytes) -> None:
        if protocol in (PppProtocol.LCP, PppProtocol.IPCP):
            self._control(PppProtocol(protocol), ControlPacket.decode(payload))
        elif protocol == PppProtocol.PAP:
            # Any name and password will do; the acknowledgement has the code of a Configure-Ack.
            identifier = ControlPacket.decode(payload).identifier
            self._sender(PppProtocol.PAP)(ControlPacket(Code.CONFIGURE_ACK, identifier, b"\0"))
        elif protocol != PppProtocol.IP and self._lcp.is_open:
            self._sender(PppProtocol.LCP)(
                ControlPacket(Code.PROTOCOL_REJECT, 0, protocol.to_bytes(2) + payload)
            )

    def _control(self, protocol: PppProtocol, packet: ControlPacket) -> None:
        answer = self._sender(protocol)
        if packet.code == Code.TERMINATE_REQUEST:
            answer(ControlPacket(Code.TERMINATE_ACK, packet.identifier))
            if protocol is PppProtocol.LCP:
                self._end("the peer has ended PPP")
        elif packet.code == Code.ECHO_REQUEST:
            answer(ControlPacket(Code.ECHO_REPLY, packet.identifier, _UNSPECIFIED + packet.data[4:]))
        elif protocol is PppProtocol.LCP:
            self._lcp.take(packet)
        elif self._lcp.is_open:
            self._ipcp.take(packet)

    def _lcp_settled(self, is_open: bool) -> None:
        self._ipcp.reset()
        if not is_open:
            self._end("the peer does not answer LCP")
        elif self._is_host:
            self._ipcp.request()

    def _ipcp_settled(self, is_open: bool) -> None:
        if is_open:
            self._report(None)
        else:
            self._end("the peer does not answer IPCP")

    def _end(self, problem: str) -> None:
        self.stop()
        self._report(problem)
