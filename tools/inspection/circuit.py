"""A circuit seen from outside: HDLC frames in order again, joined by T.70 and X.224."""

from collections.abc import Iterator

from ...codecs.errors import DecodeError
from ...codecs.euroradio import hdlc
from ...codecs.euroradio.hdlc import CALLED_ADDRESS, CALLER_ADDRESS, MODULUS, Deframer, FrameType, HdlcFrame
from ...codecs.euroradio.safety import FROM_RESPONDER
from ...codecs.euroradio.x224 import Tpdu, TpduType
from ...codecs.stack.joining import Joiner
from ...codecs.stack.layers import Layer
from .conversation import Conversation, Shared
from .item import MALFORMED, Item, Sighting

_HALF = MODULUS // 2
_MOST_HELD_UNANSWERED = 32
_MISSING = "an I frame is missing from the capture"
_ENDING = (FrameType.DISC, FrameType.DM, FrameType.FRMR)
_TITLES = {
    FrameType.SABME: "Link set-up",
    FrameType.UA: "Acknowledged",
    FrameType.DISC: "Link release",
    FrameType.DM: "No link",
    FrameType.FRMR: "Frame rejected",
    FrameType.UI: "Unnumbered information",
}
_ROUTINE = (FrameType.I, FrameType.RR, FrameType.UI, FrameType.SABME, FrameType.UA)


class Reassembly:
    """The I frames of one direction, as seen on the line, to the TPDUs and safety PDUs that they carry."""

    def __init__(self, first: int | None = None) -> None:
        """`first` is 0 after a SABME, and None in a capture that begins later."""
        self._next = first
        self._in_step = first is not None
        self._held: dict[int, bytes] = {}
        self._joiner = Joiner(from_start=first is not None)
        self._given: dict[int, int] = {}
        """A hash of what each number last carried."""

    @property
    def held(self) -> int:
        return len(self._held)

    def is_far_ahead(self, frame: HdlcFrame) -> bool:
        """It looks like a repetition, but has other content: the capture missed half a round of numbers."""
        content = hash(frame.information)
        return not self._is_ahead(frame.ns) and self._given.get(frame.ns, content) != content

    def add(self, frame: HdlcFrame) -> bool:
        """False for a frame that was seen before."""
        if self._next is None:
            self._next = frame.ns
        is_new = self._is_ahead(frame.ns) and frame.ns not in self._held
        if is_new:
            self._held[frame.ns] = frame.information
            self._given[frame.ns] = hash(frame.information)
        return is_new

    def has_missed(self, nr: int) -> bool:
        """Whether the receiver, by its N(R), has the next frame although the capture has not."""
        return self._next not in (None, nr) and self._is_ahead(nr)

    def pass_missed_frames(self, nr: int | None = None) -> int:
        """Go on at `nr`, or at a frame that is held before it. Gives how many were passed."""
        passed = 0
        while self._next is not None and self._next != nr and self._next not in self._held:
            self._next, passed = (self._next + 1) % MODULUS, passed + 1
        self._in_step, self._joiner = False, Joiner(from_start=False)
        return passed

    def _is_ahead(self, number: int) -> bool:
        return self._next is None or (number - self._next) % MODULUS < _HALF

    def ready(self) -> Iterator[tuple[Tpdu, bytes] | DecodeError]:
        """Each TPDU now complete, with the safety PDU that it completes, if any."""
        while self._next is not None and self._next in self._held:
            segment = self._held.pop(self._next)
            self._next = (self._next + 1) % MODULUS
            try:
                if (octets := self._joiner.add_segment(segment)) is not None:
                    tpdu = Tpdu.decode(octets)
                    self._in_step = True
                    yield tpdu, self._joiner.add_tpdu(tpdu) or b""
            except DecodeError as error:
                if self._in_step:
                    yield error


class CircuitReader:
    """Both directions of a line, which may carry one call after another."""

    def __init__(self, shared: Shared) -> None:
        self.talk = Conversation(shared)
        self.is_recognised = False
        self._shared = shared
        self._deframers = [Deframer(), Deframer()]
        self._ways = [Reassembly(), Reassembly()]
        self._last_seen: list[Sighting | None] = [None, None]
        """By side. One that is never heard is not in the capture, and so has no gaps."""
        self.is_up = self._is_used = False

    def feed(self, seen: Sighting, octets: bytes) -> Iterator[Item]:
        for content in self._deframers[seen.side].feed(octets):
            yield from self.take(seen, content)

    def take(self, seen: Sighting, content: bytes | None, knows_sender: bool = True) -> Iterator[Item]:
        """One frame as `Deframer` gives it."""
        if content is None:
            if self.is_up:
                yield self.talk.remark(seen, Layer.HDLC, "damaged", "the frame check sequence is wrong")
        elif content[0] in (CALLER_ADDRESS, CALLED_ADDRESS):
            try:
                frame = HdlcFrame.decode(content)
            except DecodeError as error:
                if self.is_up:
                    yield self.talk.remark(seen, Layer.HDLC, MALFORMED, str(error), content)
            else:
                self.is_recognised = True
                if knows_sender:
                    yield from self._take(seen, frame, content)
                else:
                    yield self._describe(seen, frame, content)

    def hang_up(self, item: Item) -> Item:
        """The item of a lower layer ends the call."""
        self.is_up = False
        return self.talk.end(item)

    def stop_waiting(self, beyond: int = 0) -> Iterator[Item]:
        """With one direction alone, no N(R) tells that a frame which others wait for will never be seen."""
        for side, way in enumerate(self._ways):
            while way.held > beyond and (seen := self._last_seen[side]) and not self._last_seen[1 - side]:
                yield from self._pass_gap(seen, way, None)

    def _take(self, seen: Sighting, frame: HdlcFrame, content: bytes) -> Iterator[Item]:
        kind, side = frame.kind, seen.side
        is_repeat = kind is FrameType.SABME and self.is_up and not self._is_used
        if kind in _ENDING:
            yield from self.stop_waiting()
        elif kind is FrameType.SABME and not is_repeat:
            yield from self.stop_waiting()
            self._begin_call(seen)
        self._last_seen[side] = seen
        if kind is not FrameType.UA:
            self.is_up = kind not in _ENDING
        if frame.is_numbered:
            self._is_used = True
            # An SREJ acknowledges only with the F bit.
            if (frame.poll_final or kind is not FrameType.SREJ) and self._last_seen[1 - side]:
                while self._ways[1 - side].has_missed(frame.nr):
                    yield from self._pass_gap(seen.answered(), self._ways[1 - side], frame.nr)
        if kind is FrameType.I and self._ways[side].is_far_ahead(frame):
            self._ways[side] = Reassembly()
            yield self.talk.gap(seen, Layer.HDLC, "many I frames are missing from the capture")
        item, way = self._describe(seen, frame, content), self._ways[side]
        if is_repeat or (kind is FrameType.I and not way.add(frame)):
            item.title, item.is_routine = f"{item.title}, repeated", False
        yield self.talk.end(item) if kind in _ENDING else item
        if way.held:
            yield from self._read_tpdus(seen, way)
            if way.held > _MOST_HELD_UNANSWERED:
                yield from self.stop_waiting(_MOST_HELD_UNANSWERED)
        if kind is FrameType.UI and frame.information:
            yield self.talk.take_high_priority(seen, frame.information)

    def _begin_call(self, seen: Sighting) -> None:
        # What the modem said since the last call is no frame.
        self._deframers[1 - seen.side] = Deframer()
        if self._is_used:
            self.talk = Conversation(self._shared)
        self.talk.initiator, self._is_used = seen.source, False
        self._ways = [Reassembly(0), Reassembly(0)]

    def _pass_gap(self, seen: Sighting, way: Reassembly, nr: int | None) -> Iterator[Item]:
        passed = way.pass_missed_frames(nr)
        yield self.talk.gap(
            seen, Layer.HDLC, _MISSING if passed == 1 else f"{passed} I frames are missing from the capture"
        )
        yield from self._read_tpdus(seen, way)

    def _describe(self, seen: Sighting, frame: HdlcFrame, content: bytes) -> Item:
        header = {"address": frame.address, "pf": int(frame.poll_final)}
        title = _TITLES.get(frame.kind, f"N(R) {frame.nr}")
        if frame.is_numbered:
            header["nr"] = frame.nr
        if frame.kind is FrameType.I:
            header["ns"], title = frame.ns, f"N(S) {frame.ns}, {title}"
        elif frame.kind is FrameType.SREJ:
            title = "Asks again for " + ", ".join(map(str, hdlc.decode_missing(frame)))
        item = self.talk.item(seen, Layer.HDLC, frame.kind.name, title, content, hdlc=header)
        item.is_routine = frame.kind in _ROUTINE
        if frame.kind is FrameType.FRMR:
            item.warnings.append(f"the link ends over the control field {frame.information[:2].hex()}")
        return item

    def _read_tpdus(self, seen: Sighting, way: Reassembly) -> Iterator[Item]:
        for found in way.ready():
            if isinstance(found, DecodeError):
                yield self.talk.remark(seen, Layer.X224, MALFORMED, str(found))
                continue
            tpdu, pdu = found
            header: dict[str, int | str] = {"type": tpdu.kind.name, "destination": tpdu.destination}
            if tpdu.kind in (TpduType.DT, TpduType.AK):
                header["number"] = tpdu.number
            elif tpdu.kind in (TpduType.DR, TpduType.ER):
                header["cause"] = tpdu.cause
            elif tpdu.called and not self.talk.leg.rb:
                self.talk.application = tpdu.called.application
                self.talk.name(FROM_RESPONDER, tpdu.called.party)
            if not pdu:
                title = f"Transport, cause {tpdu.cause}" if "cause" in header else "Transport"
                item = self.talk.item(seen, Layer.X224, tpdu.kind.name, title, tpdu.encode(), x224=header)
                item.is_routine = "cause" not in header
                yield item
            elif taken := self.talk.take(seen, pdu, x224=header):
                yield taken
