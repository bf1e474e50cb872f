"""Sorts the packets of a capture into connections. Protocols are known by their content, not by port."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from math import inf
from typing import BinaryIO

from ...codecs.euroradio.hdlc import FLAG
from ...emulator.euroradio.keys import KeyStore
from ...emulator.host import Address
from .circuit import CircuitReader
from .conversation import Conversation, Shared
from .cyclic import CyclicReader
from .ip import ACK, FIN, RST, SYN, Segment, UnreadableError, read_segment
from .item import Item, Sighting
from .legs import Legs
from .packets import AleReader
from .pcap import BrokenCaptureError, read_packets
from .recent import Recent
from .tcp import Piece, TcpStream

MAX_CONNECTIONS = 65_536
CLOSED_CONNECTIONS = 256
"""Kept so that a late retransmission is known for one."""
MAX_FOREIGN_BYTES = 2**20
"""A connection that shows nothing of ours in so much is left alone."""
WALL_CLOCK_FROM_S = 1e8
"""Time stamps below this are scenario seconds."""

_Ends = tuple[bool, Address, Address]


def inspect_capture(
    file: BinaryIO,
    keys: KeyStore | None = None,
    *,
    version: str | None = None,
    every_leg: bool = False,
    notice: Callable[[str], None] = lambda text: None,
) -> Iterator[Item]:
    """Everything in a capture, as it is read. `notice` hears at the end what could not be read."""
    inspector = _Inspector(Shared(keys, version, None if every_leg else Legs()))
    unread: Counter[str] = Counter()
    frame, start_s = 0, 0.0
    try:
        for frame, (time_s, link_type, data) in enumerate(read_packets(file), 1):
            if frame == 1 and time_s >= WALL_CLOCK_FROM_S:
                start_s = time_s
            try:
                segment = read_segment(link_type, data)
            except UnreadableError as error:
                unread[str(error)] += 1
                continue
            if segment:
                if not segment.is_whole:
                    unread["were captured only in part; capture with -s 0"] += 1
                seen = Sighting(frame, time_s - start_s, segment.source, segment.destination)
                yield from inspector.take(seen, segment)
    except BrokenCaptureError as error:
        notice(f"the capture {error} after packet {frame:,}")
    yield from inspector.finish()
    for problem, count in unread.items():
        notice(f"{count:,} packets {problem}")


class _Connection:
    """Two addresses, until it shows whether they speak ALE or HDLC."""

    def __init__(self, shared: Shared, opening: int | None = None) -> None:
        self.opening = opening
        """The sequence number of its SYN."""
        self.streams = TcpStream(), TcpStream()
        self._talk = Conversation(shared)
        self._packets = AleReader(), AleReader()
        self._circuit: CircuitReader | None = CircuitReader(shared)
        self._foreign_bytes = 0

    @property
    def is_up(self) -> bool:
        """Of a circuit."""
        return self._circuit is not None and self._circuit.is_up

    def read(self, pieces: Iterable[Piece], is_tcp: bool = True) -> Iterator[Item]:
        for piece in pieces:
            for item in self._read(*piece, is_tcp):
                if not (self._circuit.talk if self._circuit else self._talk).leg.is_copy:
                    yield item

    def stop_waiting(self, t: float) -> Iterator[Item]:
        for stream in self.streams:
            yield from self.read(stream.stop_waiting(t))

    def _read(self, seen: Sighting, missing: int, data: bytes, is_tcp: bool) -> Iterator[Item]:
        circuit = self._circuit
        if circuit and circuit.is_recognised:
            yield from circuit.feed(seen, data)
        elif self._foreign_bytes < MAX_FOREIGN_BYTES:
            packets = self._packets[seen.source < seen.destination]
            if missing:
                packets.lose_step()
                if circuit is None:
                    yield self._talk.remark(seen, "tcp", "gap", f"{missing:,} octets are not in the capture")
            for item in packets.feed(self._talk, seen, data) if is_tcp else ():
                self._circuit = None
                yield item
            if self._circuit:
                self._foreign_bytes += len(data)
                yield from self._circuit.feed(seen, data)


class _Inspector:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._cyclic = CyclicReader(every_leg=shared.legs is None)
        self._open: Recent[_Ends, _Connection] = Recent(MAX_CONNECTIONS)
        self._closed: Recent[_Ends, _Connection] = Recent(CLOSED_CONNECTIONS)
        self._waiting: dict[_Connection, None] = {}
        self._checked_at = 0.0

    def take(self, seen: Sighting, segment: Segment) -> Iterator[Item]:
        if abs(seen.t - self._checked_at) >= 1:
            yield from self._stop_waiting(seen.t)
        ends = segment.is_tcp, min(seen.source, seen.destination), max(seen.source, seen.destination)
        if segment.is_tcp:
            yield from self._take_tcp(seen, segment, ends)
        elif (items := self._cyclic.read(seen, segment.payload)) is not None:
            yield from items
        elif (known := self._find(ends)) or FLAG in segment.payload:
            call = known or _Connection(self._shared)
            yield from call.read([(seen, 0, segment.payload)], is_tcp=False)
            self._file(ends, call, call.is_up)

    def _find(self, ends: _Ends) -> _Connection | None:
        return self._open.get(ends) or self._closed.get(ends)

    def _file(self, ends: _Ends, connection: _Connection, is_open: bool) -> None:
        (self._closed if is_open else self._open).pop(ends, None)
        (self._open if is_open else self._closed).keep(ends, connection)

    def finish(self) -> Iterator[Item]:
        return self._stop_waiting(inf)

    def _stop_waiting(self, t: float) -> Iterator[Item]:
        self._checked_at = t
        for connection in list(self._waiting):
            yield from connection.stop_waiting(t)
            if not any(stream.has_gap for stream in connection.streams):
                del self._waiting[connection]

    def _take_tcp(self, seen: Sighting, segment: Segment, ends: _Ends) -> Iterator[Item]:
        flags, side = segment.flags, seen.source < seen.destination
        connection, is_open = self._find(ends), ends not in self._closed
        if flags & (SYN | ACK) == SYN and not (connection and connection.opening == segment.sequence):
            connection, is_open = _Connection(self._shared, segment.sequence), True
        elif connection is None:
            if not (segment.payload or flags & SYN):
                return
            connection = _Connection(self._shared)
        self._file(ends, connection, is_open and not flags & (FIN | RST))
        if flags & ACK:
            connection.streams[not side].acknowledge(seen.t, segment.acknowledged)
        if segment.payload or flags & SYN:
            stream = connection.streams[side]
            yield from connection.read(
                stream.add(seen, segment.sequence + bool(flags & SYN), segment.payload)
            )
            if stream.has_gap:
                self._waiting[connection] = None
                yield from connection.stop_waiting(seen.t)
