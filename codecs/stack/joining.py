"""One direction of a circuit as an observer joins it: T.70 segments to TPDUs, and those to safety PDUs."""

from ..euroradio import safety, t70
from ..euroradio.x224 import Tpdu, TpduType

MAX_REASSEMBLED_BYTES = 4096

_DATA_HEADERS = {safety.HEADER.pack(0, kind, flag) for kind in safety.WITH_MAC for flag in (0, 1)}


class Joiner:
    __slots__ = ("_saw_start", "_segments", "_so_far")

    def __init__(self, from_start: bool = True) -> None:
        """Without `from_start`, as behind a gap, the tail of a PDU whose head was missed is dropped."""
        self._saw_start = from_start
        self._segments = t70.Reassembler()
        self._so_far = b""

    def add_segment(self, segment: bytes) -> bytes | None:
        """The TPDU that this T.70 segment completes."""
        return self._segments.feed(segment)

    def add_tpdu(self, tpdu: Tpdu) -> bytes | None:
        """The user data that this TPDU completes, which may be empty."""
        if tpdu.kind is not TpduType.DT:
            return tpdu.data
        if not self._saw_start and tpdu.data[:1] not in _DATA_HEADERS:
            self._saw_start = bool(tpdu.end)
            return None
        self._saw_start = True
        whole = (self._so_far + tpdu.data)[:MAX_REASSEMBLED_BYTES]
        self._so_far = b"" if tpdu.end else whole
        return whole if tpdu.end else None
