"""The T.70 header, which cuts a TPDU to the size of HDLC frames (SUBSET-037-1 6.3.3.2)."""

from ..errors import DecodeError
from ..limits import limit
from .header import Header

HEADER = Header("T.70 header", length=8, M=1, Q=1, spare=6)
MAX_TPDU_SIZE = limit(
    "euroradio.t70",
    128,
    "bytes",
    "A TPDU put together by T.70",
    "The connection ends",
    "The TPDU size of a circuit",
)
_LENGTH = 1


def segment(tpdu: bytes, max_size: int) -> list[bytes]:
    """Segments of at most `max_size` octets, header included."""
    step = max_size - HEADER.size
    return [
        HEADER.pack(_LENGTH, start + step < len(tpdu), 0, 0) + tpdu[start : start + step]
        for start in range(0, len(tpdu), step)
    ]


class Reassembler:
    __slots__ = ("_so_far",)

    def __init__(self) -> None:
        self._so_far = b""

    def feed(self, segment: bytes) -> bytes | None:
        """The TPDU that this segment completes, if it does."""
        so_far, self._so_far = self._so_far, b""
        length, more, _, _ = HEADER.unpack(segment)
        if length != _LENGTH:
            raise DecodeError(f"begins with {length}, not {_LENGTH}", HEADER.title, 0)
        so_far += segment[HEADER.size :]
        if len(so_far) > MAX_TPDU_SIZE:
            raise DecodeError(f"is longer than {MAX_TPDU_SIZE} octets", "TPDU")
        if more:
            self._so_far = so_far
            return None
        return so_far
