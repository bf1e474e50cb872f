"""HDLC in balanced mode with multi-selective reject (SUBSET-037-1 6.3.2 and annex D).

Where this departs from annex D:
- 4.3: a response I frame is accepted with either F bit.
- 4.3.9: a UI frame in edition 4.0.0 is ignored, as 6.3.2.7 o) says, and draws no FRMR.
- 4.4.2.2: the coding of a multi-selective reject is our understanding of ISO/IEC 7776, which was not at hand.
- 4.4.4: an N(R) at most k behind draws no FRMR, since datagrams can come twice or late.
- 5.4.2: an I frame is acknowledged at once, but behind up to 0.1 s of data and one frame, so T2 may pass.
- 5.4.8: RNR is obeyed and never sent.

The called end waits T4 + T1 on an idle line, so that one poll serves both.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from math import inf
from typing import Literal

from ...codecs.errors import DecodeError
from ...codecs.euroradio import hdlc
from ...codecs.euroradio.hdlc import CALLED_ADDRESS, CALLER_ADDRESS, MODULUS, Deframer, FrameType, HdlcFrame
from ..host.carrier import BITS_PER_OCTET

Edition = Literal["2.3.0", "4.0.0"]


@dataclass(frozen=True)
class Parameters:
    t1_s: float
    t4_s: float
    n2: int
    k: int
    high_priority: bool
    n1_bits: int = 312

    @property
    def information_size(self) -> int:
        return self.n1_bits // 8 - hdlc.I_HEADER.size - hdlc.FCS_SIZE


# Edition 2.3.0 gives only ranges for T1 and T4; these values are our choice within them.
PARAMETERS: dict[Edition, Parameters] = {
    "2.3.0": Parameters(t1_s=1.5, t4_s=8.0, n2=5, k=20, high_priority=True),
    "4.0.0": Parameters(t1_s=1.5, t4_s=2.0, n2=4, k=14, high_priority=False),
}

MAX_FRUITLESS_POLLS = 20
"""Ends a link that carries polls and their answers but never the I frame they are about."""
_WIDEST_WINDOW = 61
_LEAD_S = 0.1
"""How far we run ahead of the line. The rest waits here, where urgent frames can overtake it."""
_BAD_CONTROL, _INFORMATION_NOT_ALLOWED, _TOO_LONG, _BAD_NR = 1, 2, 4, 8
_COMMANDS = frozenset(
    {FrameType.I, FrameType.RR, FrameType.RNR, FrameType.UI, FrameType.SABME, FrameType.DISC}
)
_RESPONSES = frozenset(FrameType) - {FrameType.UI, FrameType.SABME, FrameType.DISC, FrameType.REJ}
_WITH_INFORMATION = frozenset({FrameType.I, FrameType.UI, FrameType.SREJ, FrameType.FRMR})


class Phase(Enum):
    WAITING = auto()
    SETTING_UP = auto()
    UP = auto()
    RELEASING = auto()
    DOWN = auto()


class DataLink:
    """One end. The caller is the DTE. When `phase` is DOWN, `cause` says why."""

    def __init__(self, is_caller: bool, parameters: Parameters, rate_bps: int) -> None:
        self.phase = Phase.SETTING_UP if is_caller else Phase.WAITING
        self.cause = ""
        self.was_up = False
        self.repeats = self.fcs_errors = self.timeouts = 0
        self._is_caller = is_caller
        self._parameters = parameters
        self._octet_s = BITS_PER_OCTET / rate_bps
        self._own, self._peer = (
            (CALLER_ADDRESS, CALLED_ADDRESS) if is_caller else (CALLED_ADDRESS, CALLER_ADDRESS)
        )
        # The called side waits longer than T4, so that one poll and its answer serve both ends.
        self._idle_s = parameters.t4_s + (0 if is_caller else parameters.t1_s)
        self._deframer = Deframer()
        self._unnumbered: list[HdlcFrame] = []
        self._queue: deque[bytes] = deque()
        self._unacknowledged: dict[int, bytes] = {}
        self._to_repeat: list[int] = []
        self._held: dict[int, bytes] = {}
        self._to_reject: list[int] = []
        self._va = self._vs = self._vr = 0
        self._checkpoint: list[int] | None = None
        """While a poll is open: the frames that left before it."""
        self._poll_due = is_caller
        self._final_due = self._ack_due = self._peer_busy = self._had_information = self._closing = False
        self._retries = self._fruitless = 0
        self._t1_at = self._t4_at = inf
        self._line_free_at = -inf

    @property
    def queued_frames(self) -> int:
        return len(self._queue)

    @property
    def deadline(self) -> float:
        if self.phase is Phase.DOWN:
            return inf
        timer_at = self._t4_at if self._t1_at == inf else self._t1_at
        return min(timer_at, self._line_free_at - _LEAD_S / 2) if self._has_work() else timer_at

    def send(self, information: bytes) -> None:
        self._queue.append(information)

    def send_unnumbered(self, information: bytes) -> None:
        self._unnumbered.append(HdlcFrame(self._peer, FrameType.UI, information=information))

    def close(self) -> None:
        """Release the link once everything queued has been acknowledged."""
        self._closing = True
        if self.phase in (Phase.WAITING, Phase.SETTING_UP):
            self._down("released before it was set up")

    def abort(self, cause: str) -> None:
        """Send one DISC and wait for nothing."""
        if self.phase is Phase.UP:
            self._unnumbered.append(HdlcFrame(self._peer, FrameType.DISC, True))
        self._down(cause)

    def receive(self, octets: bytes, now: float) -> Iterator[tuple[bytes, bool]]:
        """Information fields in order, each with whether it came in a UI frame."""
        for content in self._deframer.feed(octets):
            if self.phase is Phase.DOWN:
                return
            if content is None:
                self.fcs_errors += 1
            elif content[0] in (self._own, self._peer) and (frame := self._checked(content)):
                if self.phase is Phase.UP:
                    self._t4_at = now + self._idle_s
                    yield from self._receive_while_up(frame, now)
                else:
                    self._receive_otherwise(frame, now)

    def expire(self, now: float) -> None:
        if self.phase is Phase.DOWN:
            return
        if now >= self._t1_at:
            self._t1_at = self._t4_at = inf
            self._poll_due = True
            self._retries += 1
            self.timeouts += 1
            if self._retries > self._parameters.n2:
                self.abort(f"HDLC had no answer in {self._retries} attempts")
        elif self._t1_at == inf and now >= self._t4_at:
            self._t4_at = inf
            self._poll_due = True

    def transmit(self, now: float) -> bytes:
        """As many frames as the line has room for."""
        if self._closing and self.phase is Phase.UP and not (self._queue or self._unacknowledged):
            self.phase, self._poll_due, self._retries, self._t4_at = Phase.RELEASING, True, 0, inf
        octets = b""
        while self._unnumbered or (self._line_free_at <= now + _LEAD_S and self._has_work()):
            polls = self._poll_due
            frame = self._unnumbered.pop(0) if self._unnumbered else self._next_frame()
            encoded = frame.encode()
            octets += encoded
            self._line_free_at = max(now, self._line_free_at) + len(encoded) * self._octet_s
            if polls != self._poll_due or (frame.kind is FrameType.I and self._t1_at == inf):
                self._start_t1(now)
        return octets

    def _start_t1(self, now: float) -> None:
        self._t1_at = max(now, self._line_free_at) + self._parameters.t1_s

    def _down(self, cause: str) -> None:
        if self.phase is not Phase.DOWN:
            self.phase, self.cause = Phase.DOWN, cause

    def _has_work(self) -> bool:
        if self.phase is not Phase.UP:
            return self._poll_due and self.phase is not Phase.DOWN
        if self._final_due or self._to_reject or self._poll_due or self._ack_due:
            return True
        return self._may_send() if self._queue or self._to_repeat else False

    def _may_send(self) -> bool:
        if self._peer_busy:
            return False
        return bool(self._to_repeat or (self._queue and len(self._unacknowledged) < self._parameters.k))

    def _next_frame(self) -> HdlcFrame:
        if self.phase is not Phase.UP:
            self._poll_due = False
            return HdlcFrame(
                self._peer, FrameType.SABME if self.phase is Phase.SETTING_UP else FrameType.DISC, True
            )
        if self._to_reject and not self._final_due:
            missing, self._to_reject = self._to_reject, []
            return self._selective_reject(missing, final=False)
        self._ack_due = False
        if self._final_due:
            self._final_due, self._to_reject = False, []
            if self._held:
                return self._selective_reject(self._missing(), final=True)
            return HdlcFrame(self._own, FrameType.RR, True, self._vr)
        if self._poll_due:
            return self._poll()
        if not self._may_send():
            return HdlcFrame(self._own, FrameType.RR, False, self._vr)
        if self._to_repeat:
            return self._repeat(self._to_repeat[0], poll=False)
        number, self._vs = self._vs, (self._vs + 1) % MODULUS
        information = self._unacknowledged[number] = self._queue.popleft()
        return HdlcFrame(self._peer, FrameType.I, False, self._vr, number, information)

    def _poll(self) -> HdlcFrame:
        self._poll_due = False
        self._checkpoint = list(self._unacknowledged)
        # The newest frame shows the peer every gap; later attempts are short, to get through noise.
        if self._checkpoint and self._retries == 1 and not self._peer_busy:
            return self._repeat(self._checkpoint[-1], poll=True)
        return HdlcFrame(self._peer, FrameType.RR, True, self._vr)

    def _repeat(self, number: int, poll: bool) -> HdlcFrame:
        self.repeats += 1
        if number in self._to_repeat:
            self._to_repeat.remove(number)
        return HdlcFrame(self._peer, FrameType.I, poll, self._vr, number, self._unacknowledged[number])

    def _selective_reject(self, missing: list[int], final: bool) -> HdlcFrame:
        listed = hdlc.encode_missing(missing[1 : 1 + self._parameters.information_size])
        return HdlcFrame(self._own, FrameType.SREJ, final, missing[0], information=listed)

    def _missing(self) -> list[int]:
        span = max(((number - self._vr) % MODULUS for number in self._held), default=0)
        return [number for step in range(span) if (number := (self._vr + step) % MODULUS) not in self._held]

    def _checked(self, content: bytes) -> HdlcFrame | None:
        try:
            frame = HdlcFrame.decode(content)
        except DecodeError:
            fault = _BAD_CONTROL
        else:
            if frame.kind not in (_COMMANDS if frame.address == self._own else _RESPONSES):
                fault = _BAD_CONTROL
            elif frame.information and frame.kind not in _WITH_INFORMATION:
                fault = _BAD_CONTROL | _INFORMATION_NOT_ALLOWED
            elif len(content) + hdlc.FCS_SIZE > hdlc.MAX_FRAME_SIZE:
                fault = _TOO_LONG
            else:
                return frame
        if self.phase is Phase.UP:
            self._reject_frame(content, fault)
        return None

    def _reject_frame(self, content: bytes, fault: int) -> None:
        """FRMR. The link is never reset (6.3.2.7 d), so this is its end."""
        control = content[1 : 2 if content[1] & 3 == 3 else 3].ljust(2, b"\0")
        state = bytes([self._vs << 1, self._vr << 1 | (content[0] == self._peer), fault])
        self._unnumbered.append(HdlcFrame(self._own, FrameType.FRMR, information=control + state))
        self._down(f"the peer sent an HDLC frame that is not allowed, {content[:3].hex()}")

    def _respond(self, kind: FrameType, command: HdlcFrame) -> None:
        self._unnumbered.append(HdlcFrame(self._own, kind, command.poll_final))

    def _come_up(self, now: float) -> None:
        self.phase, self.was_up, self._poll_due, self._retries = Phase.UP, True, False, 0
        self._t1_at, self._t4_at = inf, now + self._idle_s

    def _receive_otherwise(self, frame: HdlcFrame, now: float) -> None:
        if self.phase is Phase.SETTING_UP:
            # Anything else is left over from an earlier call between the same two addresses.
            if frame.kind is FrameType.UA:
                self._come_up(now)
        elif self.phase is Phase.RELEASING:
            if frame.kind is FrameType.DISC:
                self._respond(FrameType.UA, frame)
            if frame.kind in (FrameType.UA, FrameType.DM, FrameType.DISC, FrameType.SABME):
                self._down("released")
        elif frame.kind is FrameType.SABME:
            self._respond(FrameType.UA, frame)
            self._come_up(now)
        else:
            if frame.address == self._own and frame.poll_final:
                self._respond(FrameType.DM, frame)
            self._down("a frame of a call that has ended")

    def _receive_while_up(self, frame: HdlcFrame, now: float) -> Iterator[tuple[bytes, bool]]:
        if frame.is_numbered:
            if self._take_acknowledgement(frame, now) and frame.kind is FrameType.I:
                yield from self._take_information(frame)
        elif frame.kind is FrameType.UI:
            if self._parameters.high_priority:
                yield frame.information, True
        elif frame.kind is FrameType.SABME:
            if self._had_information or self._is_caller:
                self.abort("the peer began a new HDLC link")
            else:
                self._respond(FrameType.UA, frame)
        elif frame.kind is FrameType.DISC:
            self._respond(FrameType.UA, frame)
            self._down("the peer released the HDLC link")
        elif frame.kind is FrameType.DM:
            self._down("the peer no longer has the HDLC link")
        elif frame.kind is FrameType.FRMR:
            self.abort(f"the peer rejected an HDLC frame, FRMR {frame.information[:5].hex()}")

    def _take_acknowledgement(self, frame: HdlcFrame, now: float) -> bool:
        """False if N(R) is impossible."""
        is_command = frame.address == self._own
        final = frame.poll_final and not is_command
        self._final_due |= frame.poll_final and is_command
        count = (frame.nr - self._va) % MODULUS
        if count > len(self._unacknowledged):
            # Datagrams, unlike a real circuit, can come twice or late: an old N(R) is passed over.
            if self._fell_behind(frame.nr):
                return True
            self._reject_frame(frame.content(), _BAD_NR)
            return False
        if frame.kind is FrameType.SREJ and not final:
            count = 0
        for _ in range(count):
            del self._unacknowledged[self._va]
            self._va = (self._va + 1) % MODULUS
        if frame.kind is not FrameType.I:
            self._peer_busy = frame.kind is FrameType.RNR
        wanted = hdlc.decode_missing(frame) if frame.kind is FrameType.SREJ else []
        answered = final and self._checkpoint is not None
        if answered:
            wanted = wanted or self._checkpoint or []
            self._checkpoint, self._poll_due = None, False
            self._fruitless += bool(self._unacknowledged)
        if count or wanted:
            candidates = dict.fromkeys(self._to_repeat + wanted)
            self._to_repeat = [number for number in candidates if number in self._unacknowledged]
        if count:
            self._fruitless = 0
        if count or answered:
            self._retries = 0
        if self._fruitless > MAX_FRUITLESS_POLLS:
            self.abort("HDLC cannot get a frame through")
        elif self._checkpoint is None and (count or answered or self._to_repeat):
            self._t1_at = inf
            if self._unacknowledged:
                self._start_t1(now)
        return self.phase is Phase.UP

    def _fell_behind(self, nr: int) -> bool:
        return self._had_information and (self._va - nr) % MODULUS <= self._parameters.k

    def _take_information(self, frame: HdlcFrame) -> Iterator[tuple[bytes, bool]]:
        self._had_information = self._ack_due = True
        if (frame.ns - self._vr) % MODULUS >= _WIDEST_WINDOW or frame.ns in self._held:
            return
        if frame.ns != self._vr or self._held:
            known = self._missing()
            self._held[frame.ns] = frame.information
            self._to_reject = [n for n in self._missing() if n in self._to_reject or n not in known]
        else:
            self._held[frame.ns] = frame.information
        while self._vr in self._held:
            information = self._held.pop(self._vr)
            self._vr = (self._vr + 1) % MODULUS
            yield information, False
