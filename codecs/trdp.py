"""TRDP process data (IEC 61375-2-3), as TCNopen implements it, and the SDTv2 trailer."""

from enum import IntEnum
from typing import NamedTuple
from zlib import crc32

from construct import Int16ub, Int32ub, Int32ul, Struct

from .errors import DecodeError, EncodeError
from .flat import Fields, Flat
from .rcdps import DATASETS
from .sdt import secure, source_id, verify

__all__ = [
    "PORT",
    "ProcessData",
    "Type",
    "decode",
    "encode",
    "fields",
    "recognises",
    "secure",
    "source_id",
    "verify",
]

PORT = 17224
VERSION = 0x0100
MAX_DATASET_SIZE = 1432


class Type(IntEnum):
    DATA = 0x5064
    ERROR = 0x5065
    PULL_REPLY = 0x5070
    PULL_REQUEST = 0x5072


_CHECKED = Struct(
    "sequence_counter" / Int32ub,
    "protocol_version" / Int16ub,
    "msg_type" / Int16ub,
    "com_id" / Int32ub,
    "etb_topo_cnt" / Int32ub,
    "op_trn_topo_cnt" / Int32ub,
    "dataset_length" / Int32ub,
    "reserved" / Int32ub,
    "reply_com_id" / Int32ub,
    "reply_ip_address" / Int32ub,
)
# The data set follows, padded to a multiple of four bytes, with no check of its own.
HEADER = Struct(*_CHECKED.subcons, "header_fcs" / Int32ul)
VALUE_NAMES: dict[str, type[IntEnum]] = {"msg_type": Type}

_checked = Flat("TRDP header", _CHECKED)
_header = Flat("TRDP header", HEADER)
_datasets = {com_id: Flat(f"data set {name}", layout) for com_id, (name, layout) in DATASETS.items()}
_TYPES = frozenset(Type)


class ProcessData(NamedTuple):
    com_id: int
    dataset: bytes
    sequence: int = 0
    type: int = Type.DATA
    etb_topology: int = 0
    train_topology: int = 0
    reply_com_id: int = 0
    reply_address: int = 0


def _fcs(data: bytes) -> bytes:
    return crc32(data[: _checked.size]).to_bytes(4, "little")


def recognises(data: bytes) -> bool:
    """Whether a datagram begins with a process data header whose check sequence is right."""
    return len(data) >= _header.size and data[_checked.size : _header.size] == _fcs(data)


def encode(packet: ProcessData) -> bytes:
    com_id, dataset, sequence, kind, etb_topology, train_topology, *reply = packet
    if len(dataset) > MAX_DATASET_SIZE:
        raise EncodeError(f"a TRDP data set has at most {MAX_DATASET_SIZE} bytes, not {len(dataset)}")
    checked = _checked.pack(
        sequence, VERSION, kind, com_id, etb_topology, train_topology, len(dataset), *reply
    )
    return checked + _fcs(checked) + dataset + bytes(-len(dataset) % 4)


def decode(data: bytes) -> ProcessData:
    room = len(data) - _header.size
    if room < 0:
        raise DecodeError(
            f"TRDP process data has a header of {_header.size} bytes; only {len(data)} are here"
        )
    if not recognises(data):
        raise DecodeError("does not match the header", "header_fcs", 8 * _checked.size)
    sequence, version, kind, com_id, etb_topology, train_topology, length, *reply = _checked.unpack_from(data)
    if version >> 8 != VERSION >> 8:
        raise DecodeError(f"is {version:#06x}; only version 1 is known", "protocol_version", 32)
    if kind not in _TYPES:
        raise DecodeError(f"{kind:#06x} is not a type of process data", "msg_type", 48)
    if length > min(room, MAX_DATASET_SIZE):
        raise DecodeError(
            f"is {length}, but at most {min(room, MAX_DATASET_SIZE)} fit", "dataset_length", 160
        )
    dataset = data[_header.size : _header.size + length]
    return ProcessData(com_id, dataset, sequence, kind, etb_topology, train_topology, *reply)


def fields(data: bytes) -> Fields:
    """Every field in wire order. The data sets of distributed power are opened; others stay `dataset`."""
    packet = decode(data)
    layout = _datasets.get(packet.com_id)
    head = _header.fields(data[: _header.size])
    if layout and layout.size == len(packet.dataset):
        return head + layout.fields(packet.dataset)
    return [*head, ("dataset", packet.dataset.hex())]
