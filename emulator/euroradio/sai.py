"""The link between two RBCs: the SAI layer's time-stamp method over a safe connection (SUBSET-098 5.4).

The procedure follows version 1.0.0 as one other implementation reads it. The standard leaves the limits to
each project; those here are our choice.
"""

from collections.abc import Callable
from typing import Protocol

from ...codecs.errors import DecodeError, EncodeError
from ...codecs.euroradio import reasons
from ...codecs.euroradio.identity import Application, Party
from ...codecs.euroradio.reasons import NORMAL, Reason
from ...codecs.euroradio.sai import MAX_DATA_SIZE, SEQUENCE_MODULUS, STAMP_MODULUS, SaiFrame, SaiType
from ..etcs.stamps import TICKS_PER_S, ticks_after
from ..host import Channel, Host, Timer
from ..host.carrier import Stack
from .keys import KeyStore
from .link import TESTAB_S, LinkSettings, SafeLink

MAX_LOST = 3
"""More messages missing in a row release the connection."""
MAX_DELAY_S = 10.0
"""A message that may be older is dropped."""
MAX_OFFSET_ERROR_S = 10.0
_MAX_DRIFT = 1e-4
_UPDATE_PAUSE_S = 10.0
_NOT_CYCLIC = 0
_SETTINGS = LinkSettings(application=Application.RBC_RBC)


class SaiUser(Protocol):
    def connected(self, link: "SaiLink") -> None: ...

    def message(self, link: "SaiLink", data: bytes) -> None: ...

    def rejected(self, link: "SaiLink", reason: Reason) -> None:
        """Something was dropped or is missing, and the link stays up."""

    def disconnected(self, link: "SaiLink", reason: Reason) -> None:
        """Called once, also when the set-up fails, but not after `disconnect` or `hang_up`."""


class SaiLink:
    """A `host.Receiver`. It has no life sign of its own: that is message 223, the user's job."""

    def __init__(self, host: Host, own: Party, called: Party | None, keys: KeyStore, user: SaiUser) -> None:
        self.is_open = False
        self._host, self._user = host, user
        events = _SafeEvents(self._begin, self._take, self._report, self._lose)
        self._link = SafeLink(host, Stack.PACKET, own, called, keys, events, _SETTINGS)
        self._expected = SaiType.OFFSET_ANSWER_1 if called else SaiType.OFFSET_START
        self._timer: Timer | None = None
        self._sequence = 0
        self._peer_sequence: int | None = None
        self._peer_stamp = self._peer_stamp_at = 0
        # Bounds on our clock minus the peer's, in ticks.
        self._least_offset = self._most_offset = 0
        self._offset_at_s = self._next_update_s = 0.0

    @classmethod
    def initiator(cls, host: Host, own: Party, peer: Party, keys: KeyStore, user: SaiUser) -> "SaiLink":
        """Make it when dialling: Testab runs from now."""
        return cls(host, own, peer, keys, user)

    @classmethod
    def responder(cls, host: Host, own: Party, keys: KeyStore, user: SaiUser) -> "SaiLink":
        return cls(host, own, None, keys, user)

    @property
    def peer(self) -> Party:
        """NOBODY until a caller has named itself, and proven only once the link is open."""
        return self._link.peer

    def send(self, data: bytes) -> None:
        """Does nothing unless the link is open."""
        if not 1 <= len(data) <= MAX_DATA_SIZE:
            raise EncodeError(f"a message between RBCs has 1 to {MAX_DATA_SIZE} octets, not {len(data)}")
        if self.is_open:
            self._send(SaiType.DATA, data=data)

    def disconnect(self, reason: Reason = NORMAL) -> None:
        self._stop()
        self._link.disconnect(reason)

    def hang_up(self) -> None:
        self._stop()
        self._link.hang_up()

    def opened(self, channel: Channel) -> None:
        self._link.opened(channel)

    def received(self, data: bytes) -> None:
        self._link.received(data)

    def closed(self, reason: str) -> None:
        self._link.closed(reason)

    def _clock(self) -> int:
        return int(self._host.now() * TICKS_PER_S) % STAMP_MODULUS

    def _send(self, kind: SaiType, *values: int, data: bytes = b"") -> None:
        stamps = self._clock(), self._peer_stamp, self._peer_stamp_at
        self._link.send(SaiFrame(kind, self._sequence, *stamps, values, data).encode())
        self._sequence = (self._sequence + 1) % SEQUENCE_MODULUS

    def _begin(self) -> None:
        if self.peer.kind != "rbc":
            self._fail(reasons.INVALID_FIELD.because(f"{self.peer} is no RBC"))
            return
        timeout = reasons.ESTABLISHMENT_TIMEOUT.because("the clock offset was not agreed")
        self._timer = self._host.call_later(TESTAB_S, lambda: self._fail(timeout))
        if self._expected is SaiType.OFFSET_ANSWER_1:
            self._send(SaiType.OFFSET_START, _NOT_CYCLIC)

    def _take(self, octets: bytes) -> None:
        try:
            frame = SaiFrame.decode(octets)
        except DecodeError as error:
            self._fail(reasons.INVALID_FIELD.because(str(error)))
            return
        if not self._in_sequence(frame.sequence):
            return
        self._peer_stamp, self._peer_stamp_at = frame.sent, self._clock()
        if frame.kind >= SaiType.CYCLE_START:
            self._fail(reasons.UNSUPPORTED_FEATURE.because("set the peer to SAI time stamps, not cycles"))
        elif frame.kind is not self._expected:
            self._fail(reasons.INVALID_FIELD.because(f"SAI {frame.kind.name}, not {self._expected.name}"))
        elif self.is_open:
            self._take_data(frame)
        else:
            self._agree_offset(frame)

    def _in_sequence(self, sequence: int) -> bool:
        lost = 0 if self._peer_sequence is None else (sequence - self._peer_sequence - 1) % SEQUENCE_MODULUS
        if lost >= SEQUENCE_MODULUS // 2:
            self._link.reject(reasons.OUT_OF_SEQUENCE.because("the SAI sequence number has passed"))
            return False
        if lost:
            gap = reasons.OUT_OF_SEQUENCE.because(f"{lost} SAI sequence numbers are missing")
            (self._fail if lost > MAX_LOST else self._link.reject)(gap)
        self._peer_sequence = sequence
        return self._link.is_open

    def _agree_offset(self, frame: SaiFrame) -> None:
        if frame.kind in (SaiType.OFFSET_ANSWER_1, SaiType.OFFSET_ANSWER_2):
            self._least_offset, self._offset_at_s = _least_offset(frame), self._host.now()
            self._most_offset = ticks_after(self._peer_stamp_at, frame.sent)
        match frame.kind:
            case SaiType.OFFSET_START:
                self._expected = SaiType.OFFSET_ANSWER_2
                self._send(SaiType.OFFSET_ANSWER_1, _NOT_CYCLIC)
            case SaiType.OFFSET_ANSWER_1:
                self._expected = SaiType.OFFSET_ESTIMATE
                self._send(SaiType.OFFSET_ANSWER_2)
            case SaiType.OFFSET_ANSWER_2:
                self._expected = SaiType.OFFSET_END
                least, most = self._least_offset, self._most_offset
                self._send(SaiType.OFFSET_ESTIMATE, least < 0, abs(least), most < 0, abs(most))
            case SaiType.OFFSET_ESTIMATE:
                valid = self._mirrors_our_estimate(*frame.values)
                self._send(SaiType.OFFSET_END, valid)
                self._conclude(valid)
            case _:
                self._conclude(frame.values == (1,))

    def _mirrors_our_estimate(self, least_sign: int, least: int, most_sign: int, most: int) -> bool:
        # The peer's least and our most come from the same two stamps, so they must cancel exactly.
        exact = ticks_after(self._most_offset, least if least_sign else -least)
        error = ticks_after(self._least_offset, most if most_sign else -most)
        return exact == 0 and abs(error) < MAX_OFFSET_ERROR_S * TICKS_PER_S

    def _conclude(self, valid: bool) -> None:
        if not valid:
            self._fail(reasons.INVALID_PARAMETER.because("the two estimates of the clock offset differ"))
            return
        self._stop()
        self._expected, self.is_open = SaiType.DATA, True
        self._user.connected(self)

    def _take_data(self, frame: SaiFrame) -> None:
        now = self._host.now()
        # Every frame bounds the offset afresh. An older bound loosens as the clocks may drift apart.
        drift = (now - self._offset_at_s) * TICKS_PER_S * _MAX_DRIFT
        if ticks_after(_least_offset(frame), self._least_offset) >= -drift:
            self._least_offset, self._offset_at_s = _least_offset(frame), now
        delay_s = ticks_after(self._peer_stamp_at, frame.sent + self._least_offset) / TICKS_PER_S
        if not frame.data:
            # The peer asks for fresh stamps. The pause keeps two ends from answering each other for ever.
            if now >= self._next_update_s:
                self._next_update_s = now + _UPDATE_PAUSE_S
                self._send(SaiType.DATA)
        elif delay_s > MAX_DELAY_S:
            self._link.reject(reasons.OUT_OF_SEQUENCE.because(f"it is up to {delay_s:.1f} s old"))
        else:
            self._user.message(self, frame.data)

    def _report(self, reason: Reason) -> None:
        self._user.rejected(self, reason)

    def _fail(self, reason: Reason) -> None:
        self._link.disconnect(reason)
        self._lose(reason)

    def _lose(self, reason: Reason) -> None:
        self._stop()
        self._user.disconnected(self, reason)

    def _stop(self) -> None:
        self.is_open = False
        if self._timer:
            self._timer.cancel()


def _least_offset(frame: SaiFrame) -> int:
    """Our last message cannot have arrived before it was sent."""
    return ticks_after(frame.last_peer_stamp, frame.last_received)


class _SafeEvents:
    """The safe connection's user, which keeps these names out of `SaiLink`'s own interface."""

    def __init__(
        self,
        connected: Callable[[], None],
        message: Callable[[bytes], None],
        rejected: Callable[[Reason], None],
        disconnected: Callable[[Reason], None],
    ) -> None:
        self._connected, self._message = connected, message
        self._rejected, self._disconnected = rejected, disconnected

    def connected(self, link: SafeLink) -> None:
        self._connected()

    def message(self, link: SafeLink, data: bytes, high_priority: bool) -> None:
        self._message(data)

    def rejected(self, link: SafeLink, reason: Reason) -> None:
        self._rejected(reason)

    def disconnected(self, link: SafeLink, reason: Reason) -> None:
        self._disconnected(reason)
