"""HDLC frames, modulo 128, on a start/stop line (SUBSET-037-1 6.3.2)."""

from binascii import crc_hqx
from collections.abc import Iterable
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from ..errors import DecodeError
from ..limits import limit
from .header import Header

I_HEADER = Header("HDLC I frame", address=8, ns=7, format=1, nr=7, pf=1)
S_HEADER = Header("HDLC S frame", address=8, code=8, nr=7, pf=1)
U_HEADER = Header("HDLC U frame", address=8, code_high=3, pf=1, code_low=4)

FLAG = b"\x7e"
ESCAPE = b"\x7d"
CALLER_ADDRESS = 0x03
CALLED_ADDRESS = 0x01
MODULUS = 128
FCS_SIZE = 2
MAX_FRAME_SIZE = limit(
    "euroradio.hdlc-frame",
    128,
    "bytes",
    "An HDLC frame between its flags",
    "Dropped as damaged",
    "N1 on reception is 1024 bits",
)
_MAX_LINE_SIZE = 4 * MAX_FRAME_SIZE
_SHORT = S_HEADER.size + FCS_SIZE
"""Most frames on a line are polls and acknowledgements. They are few in kind, so their coding is kept."""
_MIRRORED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))


class FrameType(IntEnum):
    """The first control octet, without sequence number or P/F bit."""

    I = 0x00  # noqa: E741
    RR = 0x01
    RNR = 0x05
    REJ = 0x09
    SREJ = 0x0D
    UI = 0x03
    DM = 0x0F
    DISC = 0x43
    UA = 0x63
    SABME = 0x6F
    FRMR = 0x87


_TYPES = {kind.value: kind for kind in FrameType}


def fcs(content: bytes) -> bytes:
    """The frame check sequence as sent. The reflected CRC is the plain one with every octet mirrored."""
    return (crc_hqx(content.translate(_MIRRORED), 0xFFFF) ^ 0xFFFF).to_bytes(FCS_SIZE).translate(_MIRRORED)


def to_line(content: bytes) -> bytes:
    """Add the FCS, transparency and flags."""
    return enclose(content + fcs(content))


def enclose(frame: bytes) -> bytes:
    """Add transparency and flags to a frame that has its FCS."""
    return FLAG + frame.replace(ESCAPE, b"\x7d\x5d").replace(FLAG, b"\x7d\x5e") + FLAG


def from_line(escaped: bytes) -> bytes | None:
    """The content of what stood between two flags; None if its FCS is wrong."""
    if ESCAPE in escaped:
        first, *rest = escaped.split(ESCAPE)
        if not all(rest):
            return None
        escaped = first + b"".join(bytes([part[0] ^ 0x20]) + part[1:] for part in rest)
    content = escaped[:-FCS_SIZE]
    return content if len(content) >= U_HEADER.size and fcs(content) == escaped[-FCS_SIZE:] else None


_from_short_line = lru_cache(maxsize=1024)(from_line)


class Deframer:
    """Finds frames in the octets of a line, however they are split."""

    __slots__ = ("_open",)

    def __init__(self) -> None:
        self._open: bytes | None = None

    def feed(self, octets: bytes) -> list[bytes | None]:
        """Address, control and information of each frame that ends here; None for a damaged one."""
        parts = bytes(octets).split(FLAG)
        if self._open is not None:
            parts[0] = self._open + parts[0]
        elif len(parts) == 1:
            return []
        else:
            del parts[0]
        self._open = parts.pop()
        frames = [(_from_short_line if len(part) <= _SHORT else from_line)(part) for part in parts if part]
        if len(self._open) > _MAX_LINE_SIZE:
            self._open = None
            frames.append(None)
        return frames


class HdlcFrame(NamedTuple):
    address: int
    kind: FrameType
    poll_final: bool = False
    nr: int = 0
    ns: int = 0
    information: bytes = b""

    @property
    def is_numbered(self) -> bool:
        """I and S frames carry N(R)."""
        return self.kind & 3 != 3

    @classmethod
    def decode(cls, content: bytes) -> "HdlcFrame":
        """From what `Deframer` gives."""
        return _decode_short(bytes(content)) if len(content) <= S_HEADER.size else cls._decode(content)

    @classmethod
    def _decode(cls, content: bytes) -> "HdlcFrame":
        nr = ns = 0
        if len(content) < U_HEADER.size or content[1] & 3 == 3:
            address, high, pf, low = U_HEADER.unpack(content)
            code, size = high << 5 | low, U_HEADER.size
        elif content[1] & 1:
            address, code, nr, pf = S_HEADER.unpack(content)
            size = S_HEADER.size
        else:
            address, ns, code, nr, pf = I_HEADER.unpack(content)
            size = I_HEADER.size
        if code not in _TYPES:
            raise DecodeError(f"{content[1]:#04x} is not defined", "HDLC control", 8)
        return cls(address, _TYPES[code], bool(pf), nr, ns, content[size:])

    def content(self) -> bytes:
        if self.kind is FrameType.I:
            header = I_HEADER.pack(self.address, self.ns, 0, self.nr, self.poll_final)
        elif self.is_numbered:
            header = S_HEADER.pack(self.address, self.kind, self.nr, self.poll_final)
        else:
            header = U_HEADER.pack(self.address, self.kind >> 5, self.poll_final, self.kind & 0x0F)
        return header + self.information

    def encode(self) -> bytes:
        """The octets on the line, flags included."""
        return to_line(self.content()) if self.information else _encode_short(self)


_decode_short = lru_cache(maxsize=1024)(HdlcFrame._decode)


@lru_cache(maxsize=1024)
def _encode_short(frame: HdlcFrame) -> bytes:
    return to_line(frame.content())


def encode_missing(numbers: Iterable[int]) -> bytes:
    """The information field of an SREJ that asks for these frames as well as for N(R)."""
    return bytes(number << 1 for number in numbers)


def decode_missing(frame: HdlcFrame) -> list[int]:
    """Every frame an SREJ asks for. Two octets with the low bit set span a range.

    This coding is our understanding of ISO/IEC 7776 and was not checked against its text.
    """
    numbers, span_start = [frame.nr], None
    for octet in frame.information:
        number = octet >> 1
        if not octet & 1:
            numbers.append(number)
        elif span_start is None:
            span_start = number
        else:
            numbers += [(span_start + step) % MODULUS for step in range((number - span_start) % MODULUS + 1)]
            span_start = None
    return list(dict.fromkeys(numbers))
