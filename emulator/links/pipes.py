"""One direction of a link, for datagrams and for a TCP stream."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random

from ..host import Host
from .impairment import Impairment
from .meter import Account, Direction
from .transmitters import DeliveryQueue, Transmitter

SEGMENT_OCTETS = 1416
"""The largest segment that SUBSET-037-1 allows."""
REORDER_WAIT_S = 1.0
"""How long a datagram waits for another to overtake it."""

Action = Callable[[], None]


@dataclass(frozen=True)
class LinkDirection:
    """What lies between the two ends, in one direction."""

    host: Host
    direction: Direction
    transmitter: Transmitter
    delay_s: float
    impairment: Callable[[], Impairment]
    meter: Account
    rng: Random
    transparent: bool = False
    """Bit errors reach the far end, as on a circuit. Otherwise a checksum turns them into a loss."""
    queue_octets: int = 256 * 1024
    """Datagrams that find this much waiting to be sent are lost."""

    def chance(self, probability: float) -> bool:
        return probability > 0 and self.rng.random() < probability

    def arrival_s(self, end_s: float, impairment: Impairment) -> float:
        jitter_s = impairment.jitter_s and self.rng.uniform(0, impairment.jitter_s)
        return max(end_s, impairment.held_until_s) + self.delay_s + impairment.delay_s + jitter_s

    def carry(self, data: bytes, start_s: float, end_s: float, impairment: Impairment) -> bytes | None:
        """What is left of one transmission; None if it is lost."""
        if impairment.blocked or (impairment.loss and self.chance(impairment.loss)):
            self.meter.lost()
            return None
        if not impairment.noise:
            return data
        bits = [bit for noise in impairment.noise for bit in noise.errors(start_s, end_s, 8 * len(data))]
        if not bits:
            return data
        if not self.transparent:
            self.meter.lost()
            return None
        self.meter.corrupted()
        damaged = bytearray(data)
        for bit in bits:
            damaged[bit // 8] ^= 1 << bit % 8
        return bytes(damaged)


class Pipe:
    """Its user gets no call once it is aborted."""

    def __init__(self, way: LinkDirection, deliver: Callable[[bytes], None]) -> None:
        self.backlog_octets = 0
        self._way = way
        self._deliver = deliver
        self._arrivals = DeliveryQueue(way.host)
        self._aborted = False

    def send(self, data: bytes) -> None:
        raise NotImplementedError

    def signal(self, arrived: Action) -> None:
        """Pass word to the far end, behind all that was sent."""
        raise NotImplementedError

    def abort(self) -> None:
        self._aborted = True
        self._arrivals.clear()

    def _arrive(self, data: bytes, sent_s: float) -> None:
        self._way.meter.delivered(self._way.direction, self._way.host.now() - sent_s)
        self._deliver(data)


class DatagramPipe(Pipe):
    """Jitter alone never changes the order."""

    MAX_IN_FLIGHT_OCTETS = 16 * 1024 * 1024
    # Each datagram counts for a little more, so that empty ones cannot pile up either.
    _ENVELOPE_OCTETS = 8

    def __init__(self, way: LinkDirection, deliver: Callable[[bytes], None]) -> None:
        super().__init__(way, deliver)
        self.unsent_octets = 0
        self._overtakable: Action | None = None

    def send(self, data: bytes) -> None:
        way = self._way
        if self.unsent_octets >= way.queue_octets or self.backlog_octets >= self.MAX_IN_FLIGHT_OCTETS:
            way.meter.lost()
            return
        self.unsent_octets += len(data) + self._ENVELOPE_OCTETS
        way.transmitter.transmit(len(data), partial(self._transmitted, data, way.host.now()))

    def signal(self, arrived: Action) -> None:
        def transmitted(_start_s: float, end_s: float) -> None:
            if not self._aborted:
                self._arrivals.put(end_s + self._way.delay_s, arrived)

        self._way.transmitter.transmit(0, transmitted)

    def _transmitted(self, data: bytes, sent_s: float, start_s: float, end_s: float) -> None:
        self.unsent_octets -= len(data) + self._ENVELOPE_OCTETS
        if self._aborted:
            return
        way = self._way
        impairment = way.impairment()
        carried = way.carry(data, start_s, end_s, impairment)
        if carried is None:
            return
        due_s = way.arrival_s(end_s, impairment)
        arrive = partial(self._arrive, carried, sent_s)
        if not (impairment.duplicate or impairment.reorder or self._overtakable):
            self.backlog_octets += len(data) + self._ENVELOPE_OCTETS
            self._arrivals.put(due_s, arrive)
            return
        for _ in range(2 if way.chance(impairment.duplicate) else 1):
            self.backlog_octets += len(data) + self._ENVELOPE_OCTETS
            if self._overtakable is None and way.chance(impairment.reorder):
                self._overtakable = arrive
                way.host.call_at(due_s + REORDER_WAIT_S, partial(self._let_go, arrive, due_s))
            else:
                self._arrivals.put(due_s, arrive)
                if self._overtakable:
                    self._let_go(self._overtakable, due_s)

    def _let_go(self, arrive: Action, due_s: float) -> None:
        if self._overtakable is arrive and not self._aborted:
            self._overtakable = None
            self._arrivals.put(due_s, arrive)

    def _arrive(self, data: bytes, sent_s: float) -> None:
        self.backlog_octets -= len(data) + self._ENVELOPE_OCTETS
        super()._arrive(data, sent_s)


@dataclass(frozen=True)
class TcpTimers:
    retransmit_s: float
    """The first timeout, which doubles up to `longest_retransmit_s`."""
    timeout_s: float
    """The connection ends when one segment has been tried for this long."""
    longest_retransmit_s: float = 5.0


@dataclass(slots=True)
class _Segment:
    data: bytes
    arrive: Action
    due_s: float | None = None
    first_lost_s: float | None = None


class StreamPipe(Pipe):
    """Nothing is lost or changed: a segment that is hit comes again later, and holds up those behind it."""

    def __init__(
        self, way: LinkDirection, deliver: Callable[[bytes], None], timers: TcpTimers, broken: Action
    ) -> None:
        super().__init__(way, deliver)
        self._timers = timers
        self._broken = broken
        self._segments: deque[_Segment] = deque()

    def send(self, data: bytes) -> None:
        self.backlog_octets += len(data)
        now_s = self._way.host.now()
        for offset in range(0, len(data), SEGMENT_OCTETS):
            piece = data[offset : offset + SEGMENT_OCTETS]
            self._enqueue(_Segment(piece, partial(self._arrive, piece, now_s)))

    def signal(self, arrived: Action) -> None:
        self._enqueue(_Segment(b"", arrived))

    def _enqueue(self, segment: _Segment) -> None:
        self._segments.append(segment)
        self._transmit(segment, self._timers.retransmit_s)

    def _transmit(self, segment: _Segment, wait_s: float) -> None:
        if not self._aborted:
            self._way.transmitter.transmit(len(segment.data), partial(self._transmitted, segment, wait_s))

    def _transmitted(self, segment: _Segment, wait_s: float, start_s: float, end_s: float) -> None:
        if self._aborted:
            return
        way = self._way
        impairment = way.impairment()
        if way.carry(segment.data, start_s, end_s, impairment) != segment.data:
            self._retry(segment, wait_s, end_s)
            return
        segment.due_s = way.arrival_s(end_s, impairment)
        while self._segments and (due_s := self._segments[0].due_s) is not None:
            self._arrivals.put(due_s, self._segments.popleft().arrive)

    def _retry(self, segment: _Segment, wait_s: float, lost_s: float) -> None:
        if segment.first_lost_s is None:
            segment.first_lost_s = lost_s
        give_up_s = segment.first_lost_s + self._timers.timeout_s
        if lost_s + wait_s >= give_up_s:
            self._way.host.call_at(give_up_s, self._give_up)
            return
        next_wait_s = max(wait_s, min(2 * wait_s, self._timers.longest_retransmit_s))
        self._way.host.call_at(lost_s + wait_s, partial(self._transmit, segment, next_wait_s))

    def _give_up(self) -> None:
        if not self._aborted:
            self._broken()

    def _arrive(self, data: bytes, sent_s: float) -> None:
        self.backlog_octets -= len(data)
        super()._arrive(data, sent_s)
