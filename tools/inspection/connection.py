"""Two addresses, until it shows what they speak. Protocols are known by their content, not by port."""

from collections.abc import Hashable, Iterable, Iterator
from math import inf

from ...codecs import trdp_message
from ...codecs.euroradio.ale import FRMCS_PORT
from ...codecs.limits import limit
from ...codecs.stack.layers import Layer
from .account import Account
from .ale import AleReader
from .circuit import CircuitReader
from .conversation import Conversation, Shared
from .cyclic import CyclicReader
from .item import Item, Sighting
from .network.numbers import PORT_NAMES
from .network.segment import RST, Segment
from .network.tcp import Piece, TcpConnection
from .serial_port import SerialPort
from .tls.reader import TlsReader, Trouble, begins_tls

MAX_FOREIGN_BYTES = limit(
    "capture.foreign",
    2**20,
    "bytes",
    "A connection that shows nothing of ours",
    "It counts as not ours",
    "Searching other traffic is slow",
)

_MOST_FLAWS = 20
_TLS_RECORDS = (b"\x16\x03", b"\x17\x03")


def foreign_kind(segment: Segment) -> str:
    port = min(segment.source[1], segment.destination[1])
    is_tls = segment.is_tcp and segment.payload.startswith(_TLS_RECORDS)
    name = "TLS, which is encrypted" if is_tls else PORT_NAMES.get(port)
    return f"{'TCP' if segment.is_tcp else 'UDP'} port {port}" + (f" ({name})" if name else "")


class _Tally:
    """A connection's packets count as foreign until it shows itself to be ours."""

    __slots__ = ("_account", "_kind", "_packets")

    def __init__(self, account: Account) -> None:
        self._account, self._kind, self._packets = account, "", 0

    def add(self, segment: Segment) -> None:
        self._kind = self._account.add_foreign(self._kind or foreign_kind(segment), segment.packets)
        self._packets += segment.packets

    def claim(self) -> None:
        if self._packets:
            self._account.claim(self._kind, self._packets)
            self._packets = 0


class UdpCall:
    """A circuit's octets in datagrams."""

    def __init__(self, shared: Shared, account: Account) -> None:
        self.circuit = CircuitReader(shared)
        self._account, self._tally = account, _Tally(account)

    @property
    def is_recognised(self) -> bool:
        return self.circuit.is_recognised

    def take(self, seen: Sighting, datagram: Segment) -> Iterator[Item]:
        circuit = self.circuit
        items = [item for item in circuit.feed(seen, datagram.payload) if not circuit.talk.leg.is_copy]
        if circuit.is_recognised:
            self._account.decoded += datagram.packets
            self._tally.claim()
        else:
            self._tally.add(datagram)
        return iter(items)


class TcpCall:
    """ALE, TRDP message data, or a serial line; any of them may lie inside TLS."""

    def __init__(
        self, shared: Shared, cyclic: CyclicReader, port: SerialPort, account: Account, opening: int | None
    ) -> None:
        self.opening = opening
        """The sequence number of its SYN."""
        self.taps: set[Hashable] = set()
        self.tcp = TcpConnection()
        self._cyclic, self._account, self._tally = cyclic, account, _Tally(account)
        self._talk = Conversation(shared)
        self._ale = AleReader(), AleReader()
        self._port: SerialPort | None = port
        self._heads = [b"", b""]
        """By side: the start of its stream, and then what is not yet a whole TRDP message."""
        self._layer: Layer | None = None
        self._foreign_bytes = 0
        self._endings: set[str] = set()
        self._key_log = shared.key_log
        self._tls: TlsReader | None = None
        self._tls_port = 0

    @property
    def is_recognised(self) -> bool:
        return self._layer is not None

    def take(self, seen: Sighting, segment: Segment) -> Iterator[Item]:
        is_new, pieces = self.tcp.add(seen.side, seen, segment)
        if not segment.is_whole:
            pass
        elif not segment.payload:
            self._account.without_payload += segment.packets
        elif not is_new and self._layer:
            self._account.seen_before += segment.packets
        elif self._layer and self._tls and self._tls.has_given_up:
            self._account.unreadable["lie in TLS that could no longer be opened"] += segment.packets
        elif self._layer:
            self._account.decoded += segment.packets
        else:
            self._tally.add(segment)
        yield from self._read_all(pieces)
        if segment.flags & RST and "RST" not in self._endings:
            yield from self.finish()
            yield from self._end(seen, "RST", "Connection reset")

    def stop_waiting(self, t: float, patience_s: float) -> Iterator[Item]:
        return self._read_all(self.tcp.stop_waiting(t, patience_s))

    def finish(self) -> Iterator[Item]:
        yield from self.stop_waiting(inf, 0)
        if self._tls and (why := self._tls.shortfall):
            self._note_unread(why)
        if self._port:
            yield from self._port.finish()

    def _is_copy(self) -> bool:
        return (self._port.line.circuit.talk if self._port else self._talk).leg.is_copy

    def _read_all(self, pieces: Iterable[Piece]) -> Iterator[Item]:
        for seen, data, missing, is_last in pieces:
            for item in self._lose(seen, missing) if missing else self._unseal(seen, data):
                if not (self._is_copy() and item.connection):
                    yield item
            if is_last:
                yield from self._end(seen, "FIN", "Connection closed")

    def _end(self, seen: Sighting, label: str, title: str) -> Iterator[Item]:
        if self._layer and not self._is_copy():
            item = Item(seen, Layer.TCP, label, title, b"", is_routine=label in self._endings)
            yield self._port.line.circuit.hang_up(item) if self._port else self._talk.end(item)
        self._endings.add(label)

    def _lose(self, seen: Sighting, missing: int) -> Iterator[Item]:
        if self._tls:
            self._tls.lose_step(seen.side)
        return self._gap(seen, f"{missing:,} octets are not in the capture")

    def _gap(self, seen: Sighting, problem: str) -> Iterator[Item]:
        self._ale[seen.side].lose_step()
        self._heads[seen.side] = b""
        if self._layer:
            talk = self._port.line.circuit.talk if self._port else self._talk
            yield talk.gap(seen, Layer.TCP, problem)

    def _unseal(self, seen: Sighting, data: bytes) -> Iterable[Item]:
        if not (self._tls or self._foreign_bytes) and begins_tls(data):
            self._tls, self._tls_port = TlsReader(self._key_log, seen.side), seen.destination[1]
        return self._read_tls(self._tls, seen, data) if self._tls else self._read(seen, data)

    def _read_tls(self, tls: TlsReader, seen: Sighting, data: bytes) -> Iterator[Item]:
        for piece in tls.feed(seen.side, data):
            if not isinstance(piece, Trouble):
                yield from self._read(seen, piece)
            elif self._layer and piece.loses_data:
                yield from self._gap(seen, f"TLS: {piece.text}")
            else:
                self._note_unread(piece.text)

    def _note_unread(self, why: str) -> None:
        """Other people's TLS is not worth a word."""
        flaws, text = self._account.flaws, f"a TLS connection to port {self._tls_port} is not read: {why}"
        if (self._key_log or self._tls_port == FRMCS_PORT) and len(flaws) < _MOST_FLAWS and text not in flaws:
            flaws.append(text)

    def _read(self, seen: Sighting, data: bytes) -> Iterable[Item]:
        if self._layer is Layer.ALE:
            return self._ale[seen.side].feed(self._talk, seen, data)
        if self._layer is Layer.TRDP:
            return self._read_trdp(seen, data)
        if self._layer and self._port:
            return self._port.feed(seen, data)
        return self._try_each(seen, data) if self._foreign_bytes < MAX_FOREIGN_BYTES else ()

    def _try_each(self, seen: Sighting, data: bytes) -> Iterator[Item]:
        assert self._port is not None
        self._foreign_bytes += len(data)
        if items := list(self._ale[seen.side].feed(self._talk, seen, data)):
            self._layer, self._port = Layer.ALE, None
        elif items := list(self._read_trdp(seen, data)):
            self._layer, self._port = Layer.TRDP, None
        elif (items := list(self._port.feed(seen, data))) or self._port.line.is_recognised:
            self._layer = Layer.AT
        if self._layer:
            self._tally.claim()
        return iter(items)

    def _read_trdp(self, seen: Sighting, data: bytes) -> Iterator[Item]:
        """Behind a gap, reading goes on at a segment that begins with a header."""
        stream = data if trdp_message.recognises(data) else self._heads[seen.side] + data
        while trdp_message.recognises(stream) and (size := trdp_message.padded_size(stream)) <= len(stream):
            yield from self._cyclic.read(seen, stream[:size]) or ()
            stream = stream[size:]
        may_go_on = len(stream) < trdp_message.HEADER_SIZE or trdp_message.recognises(stream)
        self._heads[seen.side] = stream if may_go_on else b""
