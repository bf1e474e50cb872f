"""Frames of the safe application intermediate layer between RBCs (SUBSET-098 5.4).

The layouts follow version 1.0.0, as one other implementation reads it.
"""

from dataclasses import dataclass
from enum import IntEnum

from ..errors import DecodeError
from .header import Header


class SaiType(IntEnum):
    OFFSET_START = 1
    OFFSET_ANSWER_1 = 2
    OFFSET_ANSWER_2 = 3
    OFFSET_ESTIMATE = 4
    OFFSET_END = 5
    DATA = 6
    CYCLE_START = 0x81
    CYCLE_DATA = 0x86
    CYCLE_DATA_ASKING = 0x87
    CYCLE_DATA_ACKNOWLEDGING = 0x88


HEADER = Header("SAI header", type=8, sequence=16, sent=32, last_peer_stamp=32, last_received=32)
_CYCLE_TIME = Header("SAI cycle time", cycle_time=32)
_COUNTER = Header("SAI cycle counter", counter=32)
BODIES = {
    SaiType.OFFSET_START: _CYCLE_TIME,
    SaiType.OFFSET_ANSWER_1: _CYCLE_TIME,
    SaiType.OFFSET_ESTIMATE: Header("SAI offsets", min_sign=8, min_offset=32, max_sign=8, max_offset=32),
    SaiType.OFFSET_END: Header("SAI check", valid=8),
    SaiType.CYCLE_START: Header("SAI cycle start", counter=32, version=32, period_ms=16),
    SaiType.CYCLE_DATA: _COUNTER,
    SaiType.CYCLE_DATA_ASKING: _COUNTER,
    SaiType.CYCLE_DATA_ACKNOWLEDGING: _COUNTER,
}
"""What stands between the header and the user data."""

MAX_DATA_SIZE = 1000
SEQUENCE_MODULUS = 1 << 16
STAMP_MODULUS = 1 << 32


@dataclass(frozen=True, slots=True)
class SaiFrame:
    kind: SaiType
    sequence: int
    sent: int = 0
    last_peer_stamp: int = 0
    last_received: int = 0
    values: tuple[int, ...] = ()
    """The fields of `BODIES[kind]`."""
    data: bytes = b""

    @classmethod
    def decode(cls, octets: bytes) -> "SaiFrame":
        code, sequence, sent, last_peer_stamp, last_received = HEADER.unpack(octets)
        try:
            kind = SaiType(code)
        except ValueError:
            raise DecodeError(f"{code} is not defined", "SAI type", 0) from None
        body = BODIES.get(kind)
        values = body.unpack(octets, HEADER.size) if body else ()
        data = octets[HEADER.size + (body.size if body else 0) :]
        return cls(kind, sequence, sent, last_peer_stamp, last_received, values, data)

    def encode(self) -> bytes:
        header = HEADER.pack(self.kind, self.sequence, self.sent, self.last_peer_stamp, self.last_received)
        return header + (BODIES[self.kind].pack(*self.values) if self.kind in BODIES else b"") + self.data
