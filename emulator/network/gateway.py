"""A subscriber's packets, carried over GPRS, LTE or FRMCS between its ports here and services on land."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ...codecs.limits import limit
from ..host import Channel, Host, Receiver, Timer, format_url
from ..host.carrier import DNS_SERVICE, is_frmcs_service
from ..host.events.radio import CallBlocked, CallDropped, ConnectionOpened
from ..host.serial_line import Alarm
from ..links.impairment import BLOCKED, Impairment
from ..links.meter import DIRECTIONS, Direction
from ..links.pipes import DatagramPipe, LinkDirection, Pipe, StreamPipe, TcpTimers
from ..links.transmitters import Bearer, Line, Pool
from ..modem.backend import Cause
from .mobile import AirInterface, Mobile
from .site import Claim, Resource

MAX_FLOWS = limit(
    "network.flows",
    64,
    "flows",
    "The packet flows of one subscriber",
    "A TCP connection is refused; a UDP source displaces the oldest",
    "Each takes a socket",
)
MAX_BACKLOG_OCTETS = limit(
    "network.backlog",
    1024 * 1024,
    "bytes",
    "What waits for the radio in one direction of a TCP connection",
    "It is closed",
    "A sender may outrun the radio for ever",
)
LOOKUP_S = 10.0
"""UDP has no hang-up, so the flow of a DNS lookup gives its place in the cell back after this long."""
FRMCS_LONGEST_RETRANSMIT_S = 10.0
"""SUBSET-037-3 table 8."""


class Gateway:
    def __init__(self, air: AirInterface, mobile: Mobile) -> None:
        settings = air.network.packets_on(mobile.technology)
        self._host = host = air.host
        self._mobile = mobile
        self._resource: Resource = "gprs" if mobile.technology == "gsm-r" else mobile.technology
        self._timers = TcpTimers(settings.retransmit_s, settings.tcp_timeout_s)
        self._session_setup_s = 0.0
        if mobile.technology == "frmcs":
            self._timers = replace(self._timers, longest_retransmit_s=FRMCS_LONGEST_RETRANSMIT_S)
            self._session_setup_s = air.network.frmcs.session_setup_s
        self._flows: list[_Flow] = []
        self._operator: str | None = None
        self._refusing = False
        self._dead_link = Alarm(host)
        profile = air.network.profile
        self._ways = {
            direction: LinkDirection(
                host,
                direction,
                Line(host, profile.rate_bps(direction), profile.bits_per_octet, profile.overhead_octets)
                if profile
                else Bearer(host, partial(self._pool, direction)),
                profile.delay_s if profile else settings.core_delay_s,
                partial(self._impairment, direction),
                mobile.meter,
                host.random(f"packets/{mobile.subscriber.name}"),
            )
            for direction in DIRECTIONS
        }
        mobile.watchers.append(self._follow)
        self._follow()

    def accept(self, target: str, tcp: bool) -> Receiver:
        timers = self._timers if tcp else None
        flow = _Flow(self._host, target, self._ways, timers, self._session_setup_s, self._opened, self._ended)
        if target == DNS_SERVICE:
            self._host.call_later(LOOKUP_S, flow.end)
        datagram_flows = [other for other in self._flows if not other.tcp]
        if len(self._flows) >= MAX_FLOWS and datagram_flows:
            datagram_flows[0].end()
        self._flows.append(flow)
        crowded_out = not self._seated() and self._mobile.reachable
        if len(self._flows) > MAX_FLOWS or (tcp and crowded_out):
            flow.end()
        return flow.near

    def drop(self, why: str) -> None:
        for flow in list(self._flows):
            if flow.tcp:
                flow.end(why)

    def _opened(self, setup_s: float) -> None:
        self._mobile.emit(ConnectionOpened(**self._mobile.labels, setup_s=round(setup_s, 3)))

    def _ended(self, flow: "_Flow", why: str | None) -> None:
        mobile = self._mobile
        self._flows.remove(flow)
        if why and flow.established and mobile.present:
            text = f"the connection of {mobile.title} drops: {why}."
            cause = Cause.RADIO_LINK_LOST.value
            mobile.emit(CallDropped(**mobile.labels, cause=cause, reason=why, text=text, warning=True))
        if not self._flows and mobile.claim and mobile.claim.resource == self._resource:
            mobile.release()

    def _seated(self) -> bool:
        """Packets need a place in the cell. It is taken again by itself after a failed handover."""
        mobile = self._mobile
        if mobile.claim:
            return mobile.claim.resource == self._resource
        if not (self._flows and mobile.reachable):
            return False
        seated = mobile.seize(Claim(self._resource, lambda _cause: mobile.release()))
        if not seated and not self._refusing:
            text = f"{mobile.title} gets no packet service: the cell's GPRS slots are full."
            mobile.emit(CallBlocked(**mobile.labels, cause=Cause.NO_CHANNEL.value, text=text, warning=True))
        self._refusing = not seated
        return seated

    def _pool(self, direction: Direction) -> Pool | None:
        site = self._mobile.site if self._seated() else None
        return site.pool(self._resource, direction) if site else None

    def _impairment(self, direction: Direction) -> Impairment:
        return self._mobile.impairment(direction) if self._seated() else BLOCKED

    def _follow(self) -> None:
        mobile = self._mobile
        if mobile.out_since_s is None:
            self._dead_link.cancel()
        else:
            # Keep-alive probes find a dead link even when nothing is being sent.
            left_s = mobile.out_since_s + self._timers.timeout_s - self._host.now()
            self._dead_link.set(max(left_s, 0), partial(self.drop, Cause.RADIO_LINK_LOST.value))
        if mobile.site and mobile.site.cell.operator != self._operator:
            self._operator = mobile.site.cell.operator
            self.drop("it has changed networks")


class _End:
    """One of a flow's two sockets."""

    def __init__(self, flow: "_Flow") -> None:
        self._flow = flow
        self.channel: Channel | None = None
        self.pipe: Pipe
        self.gone = False

    def opened(self, channel: Channel) -> None:
        self.channel = channel
        self._flow.opened(self)

    def received(self, data: bytes) -> None:
        self._flow.received(self, data)

    def closed(self, reason: str) -> None:
        self.gone = True
        self._flow.closed(self)

    def write(self, data: bytes) -> None:
        if self.channel:
            self.channel.send(data)

    def close(self) -> None:
        if self.channel:
            self.channel.close()


class _Flow:
    """One TCP connection, or the datagrams of one source address."""

    def __init__(
        self,
        host: Host,
        target: str,
        ways: dict[Direction, LinkDirection],
        timers: TcpTimers | None,
        session_setup_s: float,
        connected: Callable[[float], None],
        ended: Callable[["_Flow", str | None], None],
    ) -> None:
        self.tcp = timers is not None
        self.established = False
        self.near, self._far = near, far = _End(self), _End(self)
        self._host = host
        self._target = target
        self._session_setup_s = session_setup_s
        self._connected = connected
        self._ended = ended
        self._begun_s = host.now()
        self._over = False
        self._attempt: Timer | None = None
        self._early: list[bytes] = []
        self._early_octets = 0
        for source, sink, way in ((near, far, ways["up"]), (far, near, ways["down"])):
            broken = partial(self.end, "its packets go unacknowledged")
            source.pipe = (
                StreamPipe(way, sink.write, timers, broken) if timers else DatagramPipe(way, sink.write)
            )

    def opened(self, end: _End) -> None:
        if self._over:
            end.close()
        elif end is self._far:
            self.established = True
            if self.tcp:
                self._connected(self._host.now() - self._begun_s)
            early, self._early, self._early_octets = self._early, [], 0
            for data in early:
                self.near.pipe.send(data)
            if self.near.gone:
                self.near.pipe.signal(self.end)
        elif self._session_setup_s:
            self._attempt = self._host.call_later(self._session_setup_s, self._shake_hands)
        elif self.tcp:
            self._shake_hands()
        else:
            self._connect()

    def received(self, end: _End, data: bytes) -> None:
        if self._over:
            return
        if self.established:
            end.pipe.send(data)
        else:
            self._early.append(data)
            self._early_octets += len(data) + 1
        if self._early_octets + (end.pipe.backlog_octets if self.tcp else 0) > MAX_BACKLOG_OCTETS:
            self.end(f"more than {MAX_BACKLOG_OCTETS:,} octets are waiting for the radio")

    def closed(self, end: _End) -> None:
        if self.tcp and self.established:
            end.pipe.signal(self.end)
        elif not (self.tcp and end is self.near and self._early):
            self.end()

    def end(self, why: str | None = None) -> None:
        if self._over:
            return
        self._over = True
        if self._attempt:
            self._attempt.cancel()
        for end in (self.near, self._far):
            end.pipe.abort()
            end.close()
        self._ended(self, why)

    def _shake_hands(self) -> None:
        """It costs a round trip before any data leaves."""
        self.near.pipe.signal(partial(self._far.pipe.signal, self._connect))

    def _connect(self) -> None:
        target = self._target
        # TLS runs from end to end, so its records cross the air as they are.
        if is_frmcs_service(target) and (address := self._host.resolve(target)):
            target = format_url("tcp", address)
        self._attempt = self._host.connect(target, self._far)
