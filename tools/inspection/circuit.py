"""A circuit seen from outside: HDLC frames in order again, joined by T.70 and X.224."""

from collections.abc import Iterator

from ...codecs.errors import DecodeError
from ...codecs.euroradio import hdlc
from ...codecs.euroradio.hdlc import CALLED_ADDRESS, CALLER_ADDRESS, MODULUS, Deframer, FrameType, HdlcFrame
from ...codecs.euroradio.safety import FROM_RESPONDER
from ...codecs.euroradio.x224 import Tpdu, TpduType
from ...codecs.stack.joining import Joiner
from .conversation import Conversation, Shared
from .item import Item, Sighting

_HALF = MODULUS // 2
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

    def add(self, frame: HdlcFrame) -> bool:
        """False for a frame that was seen before."""
        if self._next is None:
            self._next = frame.ns
        is_new = (frame.ns - self._next) % MODULUS < _HALF and frame.ns not in self._held
        if is_new:
            self._held[frame.ns] = frame.information
        return is_new

    def pass_missed_frame(self, nr: int) -> bool:
        """Whether the receiver, by its N(R), has the next frame although the capture has not."""
        if self._next is None or not 0 < (nr - self._next) % MODULUS < _HALF:
            return False
        self._next = (self._next + 1) % MODULUS
        self._in_step = False
        self._joiner = Joiner(from_start=False)
        return True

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
        self._ways = Reassembly(), Reassembly()
        self.is_up = self._is_used = False

    def feed(self, seen: Sighting, octets: bytes) -> Iterator[Item]:
        side = seen.source < seen.destination
        for content in self._deframers[side].feed(octets):
            if content is None:
                if self.is_up:
                    yield self.talk.remark(seen, "hdlc", "damaged", "the frame check sequence is wrong")
            elif content[0] in (CALLER_ADDRESS, CALLED_ADDRESS):
                try:
                    frame = HdlcFrame.decode(content)
                except DecodeError as error:
                    if self.is_up:
                        yield self.talk.remark(seen, "hdlc", "malformed", str(error), content)
                else:
                    yield from self._take(seen, frame, side)

    def _take(self, seen: Sighting, frame: HdlcFrame, side: int) -> Iterator[Item]:
        self.is_recognised = True
        is_repeat = frame.kind is FrameType.SABME and self.is_up and not self._is_used
        if frame.kind is FrameType.SABME and not is_repeat:
            # What the modem said since the last call is no frame.
            self._deframers[1 - side] = Deframer()
            if self._is_used:
                self.talk = Conversation(self._shared)
            self.talk.initiator, self._is_used, self._ways = (
                seen.source,
                False,
                (Reassembly(0), Reassembly(0)),
            )
        self._is_used |= frame.is_numbered
        if frame.kind is not FrameType.UA:
            self.is_up = frame.kind not in (FrameType.DISC, FrameType.DM, FrameType.FRMR)
        # An SREJ acknowledges only with the F bit.
        if frame.is_numbered and (frame.poll_final or frame.kind is not FrameType.SREJ):
            back = seen._replace(source=seen.destination, destination=seen.source)
            while self._ways[1 - side].pass_missed_frame(frame.nr):
                yield self.talk.remark(back, "hdlc", "gap", "an I frame is missing from the capture")
                yield from self._read_tpdus(back, self._ways[1 - side])
        item = self._describe(seen, frame)
        if is_repeat or (frame.kind is FrameType.I and not self._ways[side].add(frame)):
            item.title, item.is_routine = f"{item.title}, repeated", False
        yield item
        yield from self._read_tpdus(seen, self._ways[side])
        if frame.kind is FrameType.UI and frame.information:
            yield self.talk.take_high_priority(seen, frame.information)

    def _describe(self, seen: Sighting, frame: HdlcFrame) -> Item:
        header = {"address": frame.address, "pf": int(frame.poll_final)}
        title = _TITLES.get(frame.kind, f"N(R) {frame.nr}")
        if frame.is_numbered:
            header["nr"] = frame.nr
        if frame.kind is FrameType.I:
            header["ns"], title = frame.ns, f"N(S) {frame.ns}, {title}"
        elif frame.kind is FrameType.SREJ:
            title = "Asks again for " + ", ".join(map(str, hdlc.decode_missing(frame)))
        item = self.talk.item(seen, "hdlc", frame.kind.name, title, frame.content(), hdlc=header)
        item.is_routine = frame.kind in _ROUTINE
        if frame.kind is FrameType.FRMR:
            item.warnings.append(f"the link ends over the control field {frame.information[:2].hex()}")
        return item

    def _read_tpdus(self, seen: Sighting, way: Reassembly) -> Iterator[Item]:
        for found in way.ready():
            if isinstance(found, DecodeError):
                yield self.talk.remark(seen, "x224", "malformed", str(found))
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
                item = self.talk.item(seen, "x224", tpdu.kind.name, title, tpdu.encode(), x224=header)
                item.is_routine = "cause" not in header
                yield item
            elif taken := self.talk.take(seen, pdu, x224=header):
                yield taken
