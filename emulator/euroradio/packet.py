"""The packet stack: ALE class D on one TCP connection (SUBSET-037-1 6.4.2)."""

from collections.abc import Iterator

from ...codecs.errors import DecodeError
from ...codecs.euroradio import ale, reasons
from ...codecs.euroradio.ale import PREFIX_SIZE, SEQUENCE_MODULUS, AlePacket, AleType
from ...codecs.euroradio.identity import NOBODY, Party
from .transport import Counters, Indication, Primitive, TransportError

# Plain names, because looking a member up in its enum is slow enough to show per message.
_DATA_PACKET = int(AleType.DATA)
_DATA = Primitive.DATA


class PacketTransport:
    __slots__ = ("_application", "_before", "_inbox", "_newest", "_outbox", "_sequence", "called", "finished")

    deadline = None

    def __init__(self, application: int) -> None:
        self._application = application
        self._inbox = self._outbox = b""
        self._sequence = 0
        self._newest = self._before = 0
        self.called, self.finished = NOBODY, False

    def connect(self, calling: Party, called: Party, data: bytes) -> None:
        self._outbox += AlePacket(
            AleType.CONNECT_REQUEST, self._application, 0, data, calling, called
        ).encode()
        self._sequence = 1

    def accept(self, responding: Party, data: bytes) -> None:
        packet = AlePacket(AleType.CONNECT_CONFIRM, self._application, 0, data, called=responding)
        self._outbox += packet.encode()
        self._sequence = 1

    def send(self, data: bytes, kind: int = _DATA_PACKET) -> None:
        self._outbox += ale.frame(kind, self._application, self._sequence, data)
        self._sequence = (self._sequence + 1) % SEQUENCE_MODULUS

    def send_high_priority(self, data: bytes) -> None:
        raise TypeError("the packet stack has no high-priority data")

    def release(self, data: bytes, now: float) -> None:
        if data and not self.finished:
            self.send(data, AleType.DISCONNECT)
        self.finished = True

    def receive(self, octets: bytes, now: float) -> Iterator[Indication]:
        stream, start = self._inbox + octets, 0
        try:
            while len(stream) - start >= PREFIX_SIZE and not self.finished:
                end, kind, _, sequence = ale.read_header(stream, start)
                if end > len(stream):
                    break
                if kind != _DATA_PACKET:
                    yield from self._control(AlePacket.decode(stream[start:end]))
                elif 0 < (sequence - self._newest) % SEQUENCE_MODULUS < SEQUENCE_MODULUS // 2:
                    self._before, self._newest = self._newest, sequence
                    yield _DATA, stream[start + PREFIX_SIZE : end]
                else:
                    yield Primitive.DUPLICATE, b""
                start = end
        except DecodeError as error:
            self.finished = True
            raise TransportError(reasons.NETWORK_ERROR.because(f"not an ALE packet: {error}")) from None
        self._inbox = stream[start:]

    def _control(self, packet: AlePacket) -> Iterator[Indication]:
        if packet.kind == AleType.DISCONNECT:
            self.finished = True
            yield Primitive.DISCONNECT, packet.payload
        elif packet.kind in ale.BODIES:
            if packet.application != self._application:
                problem = f"application type {packet.application:#04x}, not {self._application:#04x}"
                raise TransportError(reasons.INVALID_PARAMETER.because(problem))
            self._newest, self.called = packet.sequence, packet.called or NOBODY
            yield Primitive.CONNECT, packet.payload

    def disown(self) -> None:
        # Otherwise a forged sequence number would make genuine packets look like duplicates.
        self._newest = self._before

    def expire(self, now: float) -> None:
        """TCP keeps the timers."""

    def transmit(self, now: float) -> bytes:
        octets, self._outbox = self._outbox, b""
        return octets

    def counters(self) -> Counters:
        return {}
