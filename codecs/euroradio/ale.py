"""Packets of the adaptation layer between the safety layer and TCP (SUBSET-098 6.4, SUBSET-037-1 6.4.2)."""

from binascii import crc_hqx
from dataclasses import dataclass
from enum import IntEnum

from ..errors import DecodeError
from ..limits import limit
from .header import Header
from .identity import NOBODY, Party

HEADER = Header("ALE header", length=16, version=8, application=8, sequence=16, link=8, type=8)
CHECKSUM = Header("ALE checksum", checksum=16)
CALL = Header("ALE call", calling_type=8, calling_id=24, called_type=8, called_id=24, service_class=8)
ANSWER = Header("ALE answer", responding_type=8, responding_id=24)

PORT = 7911
FRMCS_PORT = 7913
"""Inside TLS (SUBSET-037-3 6.3.4.1.2)."""
VERSION = 1
NORMAL_LINK = 1
CLASS_D = 3
PREFIX_SIZE = HEADER.size + CHECKSUM.size
MAX_BODY_SIZE = limit(
    "euroradio.ale-packet",
    65000,
    "bytes",
    "The body of an ALE packet",
    "The connection ends",
    "Just under what its length field can hold",
)
SEQUENCE_MODULUS = 1 << 16
_CRC_START = 0xFFFF
_LENGTH_SIZE = 2
EMPTY_LENGTH = PREFIX_SIZE - _LENGTH_SIZE


class AleType(IntEnum):
    CONNECT_REQUEST = 1
    CONNECT_CONFIRM = 2
    DATA = 3
    DISCONNECT = 4
    SWITCH_TO_REDUNDANT = 251
    SWITCH_TO_NORMAL = 253
    KEEP_ALIVE_IDLE = 254
    KEEP_ALIVE_ACTIVE = 255


BODIES = {AleType.CONNECT_REQUEST: CALL, AleType.CONNECT_CONFIRM: ANSWER}
"""What stands between the checksum and the safety PDU."""


def checksum(header: bytes) -> int:
    """CRC-CCITT, neither reflected nor complemented, as in the examples of SUBSET-098 table 14."""
    return crc_hqx(header, _CRC_START)


def frame(
    kind: int, application: int, sequence: int, body: bytes, version: int = VERSION, link: int = NORMAL_LINK
) -> bytes:
    header = HEADER.pack(EMPTY_LENGTH + len(body), version, application, sequence, link, kind)
    return header + CHECKSUM.pack_unchecked(crc_hqx(header, _CRC_START)) + body


def read_header(stream: bytes, offset: int = 0) -> tuple[int, int, int, int]:
    """The end offset, type, application type and sequence number of the packet that starts at `offset`."""
    # A CRC run on over its own value leaves zero.
    if len(stream) - offset < PREFIX_SIZE or crc_hqx(stream[offset : offset + PREFIX_SIZE], _CRC_START):
        HEADER.unpack(stream, offset)  # names a header that is cut short
        raise DecodeError("does not match the header", CHECKSUM.title, HEADER.size * 8)
    length, _, application, sequence, _, kind = HEADER.unpack_unchecked(stream, offset)
    if not EMPTY_LENGTH <= length <= EMPTY_LENGTH + MAX_BODY_SIZE:
        raise DecodeError(f"{length} is out of range", "ALE length", 0)
    return offset + _LENGTH_SIZE + length, kind, application, sequence


@dataclass(frozen=True, slots=True)
class AlePacket:
    kind: int
    application: int
    sequence: int
    payload: bytes = b""
    calling: Party = NOBODY
    called: Party = NOBODY
    """The responding party, in a confirmation."""
    service_class: int = CLASS_D
    version: int = VERSION
    link: int = NORMAL_LINK

    @classmethod
    def decode(cls, octets: bytes) -> "AlePacket":
        end, kind, application, sequence = read_header(octets)
        if end != len(octets):
            raise DecodeError(f"announces a packet of {end} octets but it has {len(octets)}", "ALE length", 0)
        _, version, _, _, link, _ = HEADER.unpack(octets)
        calling, called, service_class, start = NOBODY, NOBODY, CLASS_D, PREFIX_SIZE
        if kind == AleType.CONNECT_REQUEST:
            calling_type, calling_id, called_type, called_id, service_class = CALL.unpack(octets, start)
            calling = Party.from_wire(calling_type, calling_id)
            called = Party.from_wire(called_type, called_id)
            start += CALL.size
        elif kind == AleType.CONNECT_CONFIRM:
            called = Party.from_wire(*ANSWER.unpack(octets, start))
            start += ANSWER.size
        return cls(kind, application, sequence, octets[start:], calling, called, service_class, version, link)

    def encode(self) -> bytes:
        addresses = b""
        called = self.called.id_type, self.called.id
        if self.kind == AleType.CONNECT_REQUEST:
            addresses = CALL.pack(self.calling.id_type, self.calling.id, *called, self.service_class)
        elif self.kind == AleType.CONNECT_CONFIRM:
            addresses = ANSWER.pack(*called)
        body = addresses + self.payload
        return frame(self.kind, self.application, self.sequence, body, self.version, self.link)
