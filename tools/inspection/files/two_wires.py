"""Two raw dumps, one from each wire of a serial line, put in an order in which they can have passed.

They have no times. But a result follows its command, and an HDLC frame says how many it has received.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from ....codecs.at.replies import verbose_result
from ....codecs.at.values import Result
from ....codecs.errors import DecodeError
from ....codecs.euroradio import hdlc
from ....codecs.euroradio.hdlc import MODULUS, FrameType, HdlcFrame
from .records import End, SerialOctets

_ANSWERED = (FrameType.SABME, FrameType.DISC)
_ANSWERS = (FrameType.UA, FrameType.DM)
_COMMANDS = (FrameType.I, FrameType.UI, *_ANSWERED)


def _frame(piece: SerialOctets) -> HdlcFrame | None:
    content = hdlc.from_line(piece.data.strip(hdlc.FLAG))
    if content and content[0] in (hdlc.CALLER_ADDRESS, hdlc.CALLED_ADDRESS):
        with suppress(DecodeError):
            return HdlcFrame.decode(content)
    return None


def _result(piece: SerialOctets | None) -> Result | None:
    final = piece and verbose_result(piece.data.strip().decode("latin-1"))
    return final.result if final else None


def _is_hang_up(piece: SerialOctets) -> bool:
    return _result(piece) is Result.NO_CARRIER


def command_addresses(pieces: Iterable[SerialOctets]) -> set[int]:
    """One wire has commands to one address only."""
    return {frame.address for frame in map(_frame, pieces) if frame and frame.kind in _COMMANDS}


class _Wire:
    def __init__(self, pieces: Iterator[SerialOctets], end: End) -> None:
        self._pieces, self._end = pieces, end
        self.next_number: int | None = None
        self.awaits_answer = self.awaits_result = False
        self._advance()

    def _advance(self) -> None:
        self.piece = next(self._pieces, None)
        self.frame = self.piece and _frame(self.piece)
        self.is_text = self.piece is not None and not self.piece.data.endswith(hdlc.FLAG)

    def may_go(self, other: "_Wire") -> bool:
        frame = self.frame
        if self.piece is None or self.awaits_result:
            return False
        if self.is_text and self._end is End.MODEM:
            return other.awaits_result or other.piece is None or (other.is_text and _is_hang_up(self.piece))
        if self.is_text:
            return other.piece is None or (other.is_text and not _is_hang_up(other.piece))
        if frame is None:
            return True
        if frame.kind in _ANSWERS:
            return other.awaits_answer
        if frame.kind in _ANSWERED:
            return not (other.frame and other.frame.is_numbered)
        if not frame.is_numbered or other.next_number is None:
            return True
        return not self.awaits_answer and not 0 < (frame.nr - other.next_number) % MODULUS < MODULUS // 2

    def take(self, other: "_Wire") -> SerialOctets:
        piece, frame = self.piece, self.frame
        assert piece is not None
        if self.is_text:
            self.awaits_result = self._end is End.HOST and b"AT" in piece.data.upper()
            other.awaits_result &= _result(piece) is None
        elif frame and frame.kind in _ANSWERED:
            self.awaits_answer = True
            if frame.kind is FrameType.SABME:
                self.next_number = other.next_number = 0
        elif frame and frame.kind in _ANSWERS:
            other.awaits_answer = False
        elif frame and frame.kind is FrameType.I and self.next_number in (None, frame.ns):
            self.next_number = (frame.ns + 1) % MODULUS
        elif frame and frame.is_numbered and other.next_number is not None and not self.may_go(other):
            other.next_number, self.awaits_answer = frame.nr, False
        self._advance()
        return piece._replace(sender=self._end)


def interleave(
    from_host: Iterator[SerialOctets], from_modem: Iterator[SerialOctets]
) -> Iterator[SerialOctets]:
    """The wires take turns, but for one whose next frame answers what the other has yet to send."""
    wire, other = _Wire(from_host, End.HOST), _Wire(from_modem, End.MODEM)
    while wire.piece or other.piece:
        if not wire.piece or (not wire.may_go(other) and other.may_go(wire)):
            wire, other = other, wire
        yield wire.take(other)
        wire, other = other, wire
