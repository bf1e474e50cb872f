"""TRDP message data (IEC 61375-2-3), as TCNopen declares its header. railemu reads it and never sends it."""

from enum import IntEnum
from typing import NamedTuple
from zlib import crc32

from construct import Bytes, Int16ub, Int32sb, Int32ub, Int32ul, Struct

from .errors import DecodeError
from .flat import Flat

MAX_DATASET_SIZE = 65_388


class Type(IntEnum):
    NOTIFICATION = 0x4D6E
    REQUEST = 0x4D72
    REPLY = 0x4D70
    REPLY_TO_CONFIRM = 0x4D71
    CONFIRMATION = 0x4D63
    ERROR = 0x4D65


_CHECKED = Struct(
    "sequence_counter" / Int32ub,
    "protocol_version" / Int16ub,
    "msg_type" / Int16ub,
    "com_id" / Int32ub,
    "etb_topo_cnt" / Int32ub,
    "op_trn_topo_cnt" / Int32ub,
    "dataset_length" / Int32ub,
    "reply_status" / Int32sb,
    "session_id" / Bytes(16),
    "reply_timeout_us" / Int32ub,
    "source_uri" / Bytes(32),
    "destination_uri" / Bytes(32),
)
HEADER = Struct(*_CHECKED.subcons, "header_fcs" / Int32ul)
HEADER_SIZE: int = HEADER.sizeof()

_checked = Flat("TRDP message header", _CHECKED)
_TYPES = frozenset(Type)


class MessageData(NamedTuple):
    kind: Type
    com_id: int
    reply_status: int
    session: bytes
    source: str
    destination: str
    dataset: bytes


def recognises(data: bytes) -> bool:
    """Whether the octets begin with a header whose check sequence is right."""
    return len(data) >= HEADER_SIZE and data[_checked.size : HEADER_SIZE] == crc32(
        data[: _checked.size]
    ).to_bytes(4, "little")


def padded_size(data: bytes) -> int:
    """Of the message that begins with this header, in a TCP stream."""
    *_, length, _, _, _, _, _ = _checked.unpack_from(data)
    size: int = HEADER_SIZE + min(length, MAX_DATASET_SIZE)
    return size + -size % 4


def decode(data: bytes) -> MessageData:
    if not recognises(data):
        raise DecodeError("does not match the header", "header_fcs", 8 * _checked.size)
    _, _, kind, com_id, _, _, length, status, session, _, *uris = _checked.unpack_from(data)
    if kind not in _TYPES:
        raise DecodeError(f"{kind:#06x} is not a type of message data", "msg_type")
    if length > (room := min(len(data) - HEADER_SIZE, MAX_DATASET_SIZE)):
        raise DecodeError(f"is {length}, but at most {room} fit", "dataset_length")
    source, destination = (uri.partition(b"\0")[0].decode("latin-1") for uri in uris)
    dataset = data[HEADER_SIZE : HEADER_SIZE + length]
    return MessageData(Type(kind), com_id, status, session, source, destination, dataset)
