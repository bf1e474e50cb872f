"""The circuit stack: one X.224 class 2 connection over T.70 and HDLC (SUBSET-037-1 6.3).

Our choices, since X.224 was not at hand:
- 6.3.4.3: there is no multiplexing, so a second CR is refused with DR.
- Table 2: a protocol error draws no ER; the call is released.
- 6.3.4.3.2: AK is sent after every fifth DT.
"""

from collections import deque
from collections.abc import Iterator
from enum import Enum, auto
from math import inf

from ...codecs.errors import DecodeError
from ...codecs.euroradio import reasons, t70
from ...codecs.euroradio.identity import NOBODY, Party
from ...codecs.euroradio.reasons import Reason
from ...codecs.euroradio.x224 import MAX_DT_DATA_SIZE, MODULUS, Selector, Tpdu, TpduType
from ...codecs.limits import limit
from .datalink import DataLink, Parameters, Phase
from .transport import Counters, Indication, Primitive, TransportError

CREDIT = 15
MAX_QUEUED_TPDUS = limit(
    "euroradio.queue",
    1024,
    "TPDUs",
    "What waits for a circuit",
    "The connection ends with the cause",
    "That is minutes of a call",
)
MAX_TSDU_SIZE = limit(
    "euroradio.reassembly",
    4096,
    "bytes",
    "A message put together by X.224",
    "The connection ends",
    "Four times the longest message",
)
RELEASE_LIMIT_S = 30.0
"""How long a release may go without progress."""
_ACKNOWLEDGE_EVERY = 5
_REFERENCE = 1
_PRIORITY = 1
_NORMAL, _NEGOTIATION_FAILED, _REFUSED = 128, 130, 136


class _State(Enum):
    IDLE = auto()
    CALLING = auto()
    CALLED = auto()
    OPEN = auto()
    DRAINING = auto()
    AWAITING_DC = auto()
    CLOSED = auto()


_RELEASED = (_State.DRAINING, _State.AWAITING_DC, _State.CLOSED)


class CircuitTransport:
    def __init__(self, is_caller: bool, application: int, parameters: Parameters, rate_bps: int) -> None:
        self._link = DataLink(is_caller, parameters, rate_bps)
        self._segment_size = parameters.information_size
        self._application = application
        self._state = _State.IDLE
        self._segments = t70.Reassembler()
        self._calling: Selector | None = None
        self.called = NOBODY
        self._peer_reference = 0
        self._waiting: deque[tuple[bytes, bool]] = deque()
        self._next_out = self._window_start = self._credit = 0
        self._next_in = self._unacknowledged = 0
        self._tsdu = self._farewell = b""
        self._cause = _NORMAL
        self._give_up_at = inf

    @property
    def deadline(self) -> float | None:
        if self._overflowing():
            return -inf
        if (deadline := self._link.deadline) > self._give_up_at:
            return self._give_up_at
        return None if deadline == inf else deadline

    @property
    def finished(self) -> bool:
        return self._link.phase is Phase.DOWN

    def connect(self, calling: Party, called: Party, data: bytes) -> None:
        self._state, self._calling = _State.CALLING, Selector(self._application, calling)
        self._send_connect(TpduType.CR, called, data, _PRIORITY)

    def accept(self, responding: Party, data: bytes) -> None:
        self._state = _State.OPEN
        self._send_connect(TpduType.CC, responding, data, None)

    def send(self, data: bytes) -> None:
        if not self._overflowing():
            for start in range(0, len(data), MAX_DT_DATA_SIZE):
                end = start + MAX_DT_DATA_SIZE
                self._waiting.append((data[start:end], end >= len(data)))

    def send_high_priority(self, data: bytes) -> None:
        self._link.send_unnumbered(data)

    def release(self, data: bytes, now: float) -> None:
        if self._state in (_State.OPEN, _State.CALLED):
            self._state, self._farewell, self._give_up_at = _State.DRAINING, data, now + RELEASE_LIMIT_S
        elif self._state not in _RELEASED:
            self._state = _State.CLOSED
            self._link.abort("released during set-up")

    def receive(self, octets: bytes, now: float) -> Iterator[Indication]:
        try:
            for information, unnumbered in self._link.receive(octets, now):
                if unnumbered:
                    yield Primitive.HIGH_PRIORITY_DATA, information
                elif (whole := self._segments.feed(information)) is not None:
                    yield from self._take(Tpdu.decode(whole), now)
        except DecodeError as error:
            raise self._broken(str(error)) from None
        self._check_link()

    def disown(self) -> None:
        """A forged message that passed HDLC has used up its sequence numbers."""

    def expire(self, now: float) -> None:
        if self._overflowing():
            self._link.abort("more is sent than the line carries")
            self._check_link(reasons.NO_RESOURCE)
        if now >= self._give_up_at:
            self._link.abort("the release was not confirmed")
        self._link.expire(now)
        self._check_link()

    def transmit(self, now: float) -> bytes:
        while self._waiting and (self._next_out - self._window_start) % MODULUS < self._credit:
            data, end = self._waiting.popleft()
            self._send(Tpdu(TpduType.DT, self._peer_reference, data=data, end=end, number=self._next_out))
            self._next_out = (self._next_out + 1) % MODULUS
            if self._state is _State.DRAINING:
                self._give_up_at = now + RELEASE_LIMIT_S
        if self._state is _State.DRAINING and not self._waiting:
            self._state = _State.AWAITING_DC
            reference, data = self._peer_reference, self._farewell
            self._send(Tpdu(TpduType.DR, reference, data=data, source=_REFERENCE, cause=self._cause))
        return self._link.transmit(now)

    def counters(self) -> Counters:
        link = self._link
        return {
            "hdlc_repeats": link.repeats,
            "hdlc_fcs_errors": link.fcs_errors,
            "hdlc_timeouts": link.timeouts,
        }

    def _overflowing(self) -> bool:
        return len(self._waiting) + self._link.queued_frames > MAX_QUEUED_TPDUS and not self.finished

    def _send(self, tpdu: Tpdu) -> None:
        for segment in t70.segment(tpdu.encode(), self._segment_size):
            self._link.send(segment)

    def _send_connect(self, kind: TpduType, called: Party, data: bytes, priority: int | None) -> None:
        selectors = self._calling, Selector(self._application, called)
        self._send(Tpdu(kind, self._peer_reference, CREDIT, data, *selectors, priority, source=_REFERENCE))

    def _check_link(self, reason: Reason = reasons.NETWORK_ERROR) -> None:
        if self._link.phase is Phase.DOWN and self._state is not _State.CLOSED:
            stray = self._state is _State.IDLE and not self._link.was_up
            self._state = _State.CLOSED
            raise TransportError(reason.because(self._link.cause), noteworthy=not stray)

    def _broken(self, problem: str) -> TransportError:
        """Error release (X.224 6.8): the network connection goes with the transport connection."""
        self._state = _State.CLOSED
        self._link.abort(problem)
        return TransportError(reasons.NETWORK_ERROR.because(f"transport protocol error: {problem}"))

    def _close(self, now: float) -> None:
        self._state, self._give_up_at = _State.CLOSED, now + RELEASE_LIMIT_S
        self._waiting.clear()
        self._link.close()

    def _take(self, tpdu: Tpdu, now: float) -> Iterator[Indication]:
        kind, state = tpdu.kind, self._state
        if kind is TpduType.CR and state is not _State.IDLE:
            self._send(Tpdu(TpduType.DR, tpdu.source, cause=_REFUSED))  # no multiplexing
        elif kind is not TpduType.CR and tpdu.destination != _REFERENCE:
            if kind is not TpduType.DC:
                raise self._broken(f"{kind.name} for the unknown reference {tpdu.destination}")
        elif kind is TpduType.DR:
            if state not in (_State.AWAITING_DC, _State.CLOSED) and tpdu.source:
                self._send(Tpdu(TpduType.DC, tpdu.source, source=_REFERENCE))
            self._close(now)
            yield Primitive.DISCONNECT, tpdu.data
        elif kind is TpduType.AK:
            self._window_start, self._credit = tpdu.number, tpdu.credit
        elif state in _RELEASED:
            if kind is TpduType.DC:
                self._close(now)
            elif kind is TpduType.DT and state is _State.DRAINING:
                self._take_data(tpdu)  # the peer may be draining too, and needs credit for it
        elif (kind, state) in ((TpduType.CR, _State.IDLE), (TpduType.CC, _State.CALLING)):
            self._take_connect(tpdu)
            yield Primitive.CONNECT, tpdu.data
        elif kind is TpduType.DT and state is _State.OPEN:
            if (tsdu := self._take_data(tpdu)) is not None:
                yield Primitive.DATA, tsdu
        else:
            raise self._broken(f"unexpected {kind.name}")

    def _take_connect(self, tpdu: Tpdu) -> None:
        self._peer_reference, self._credit = tpdu.source, tpdu.credit
        if tpdu.kind is TpduType.CC:
            self._state = _State.OPEN
        else:
            self._state, self._calling = _State.CALLED, tpdu.calling
            self.called = tpdu.called.party if tpdu.called else NOBODY
        applications = {selector.application for selector in (tpdu.calling, tpdu.called) if selector}
        if tpdu.protocol_class != 2 or tpdu.options:
            problem = "X.224 class 2 with normal formats and flow control is required"
        elif applications - {self._application} or (tpdu.kind is TpduType.CR and not applications):
            problem = f"the application type is not {self._application:#04x}"
        else:
            return
        self._cause = _NEGOTIATION_FAILED
        raise TransportError(reasons.INVALID_PARAMETER.because(problem))

    def _take_data(self, tpdu: Tpdu) -> bytes | None:
        if tpdu.number != self._next_in:
            raise self._broken(f"DT number {tpdu.number} instead of {self._next_in}")
        self._tsdu += tpdu.data
        if len(self._tsdu) > MAX_TSDU_SIZE:
            raise self._broken(f"a message of more than {MAX_TSDU_SIZE} octets")
        self._next_in = (self._next_in + 1) % MODULUS
        self._unacknowledged += 1
        if self._unacknowledged == _ACKNOWLEDGE_EVERY:
            self._unacknowledged = 0
            self._send(Tpdu(TpduType.AK, self._peer_reference, CREDIT, number=self._next_in))
        if not tpdu.end:
            return None
        tsdu, self._tsdu = self._tsdu, b""
        return tsdu
