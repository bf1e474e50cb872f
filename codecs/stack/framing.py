"""Cells such as `ale.type` back to a frame, with its lengths and check sums worked out."""

from binascii import crc_hqx
from collections.abc import Callable
from itertools import takewhile
from typing import Any
from zlib import crc32

from ..errors import EncodeError
from ..etcs import encode_fields
from ..etcs.checks import check_number, suggestion
from ..etcs.flat import named_pairs
from ..etcs.variable import Variable
from ..euroradio import ale, hdlc
from .protocols import ENCODABLE, TRDP, TRDP_MESSAGE, Cell, Protocol, size

_Pair = tuple[str, Any]
_MOST_LAYERS = 8
_TRDP_HEADER_SIZE = size(TRDP.header)
_MESSAGE_HEADER_SIZE = size(TRDP_MESSAGE.header)

# Worked out in this order, each from the frame so far and the size of its header.
_DERIVED: dict[str, Callable[[bytes, int], int]] = {
    "ale.length": lambda frame, _: len(frame) - 2,
    "ale.checksum": lambda frame, _: ale.checksum(frame[: ale.HEADER.size]),
    "x224.LI": lambda _, header_size: header_size - 1,
    "hdlc.fcs": lambda frame, _: int.from_bytes(hdlc.fcs(frame[: -hdlc.FCS_SIZE]), "little"),
    "rcdps_call.check": lambda frame, _: crc_hqx(frame[:-2], 0xFFFF),
    "trdp.dataset_length": lambda frame, _: len(frame) - _TRDP_HEADER_SIZE,
    "trdp.header_fcs": lambda frame, _: crc32(frame[: _TRDP_HEADER_SIZE - 4]),
    "trdp_md.dataset_length": lambda frame, _: len(frame) - _MESSAGE_HEADER_SIZE,
    "trdp_md.header_fcs": lambda frame, _: crc32(frame[: _MESSAGE_HEADER_SIZE - 4]),
}


def encode_frame(fields: list[Any], version: str | None, keep_lengths: bool) -> bytes:
    return _layer(named_pairs(fields), version, keep_lengths, _MOST_LAYERS)


def _layer(pairs: list[_Pair], version: str | None, keep_lengths: bool, room: int) -> bytes:
    """The cells of one layer stand before and after those of the layer it carries."""
    prefix, dot, _ = pairs[0][0].partition(".")
    if not dot:
        return encode_fields(pairs, version, keep_lengths=keep_lengths)
    if prefix not in ENCODABLE:
        raise EncodeError(f"there is no layer {prefix!r}{suggestion(prefix, ENCODABLE)}")
    if not room:
        raise EncodeError(f"a frame has at most {_MOST_LAYERS} layers")

    def is_own(pair: _Pair) -> bool:
        return pair[0].startswith(prefix + dot)

    head = list(takewhile(is_own, pairs))
    tail = list(takewhile(is_own, reversed(pairs[len(head) :])))[::-1]
    if inner := pairs[len(head) : len(pairs) - len(tail)]:
        head.append((f"{prefix}.data", _layer(inner, version, keep_lengths, room - 1).hex()))
    frame = _frame(ENCODABLE[prefix], head + tail, keep_lengths)
    if prefix == "hdlc":
        return hdlc.enclose(frame)
    return frame + bytes(-len(frame) % 4 if prefix in (TRDP.name, TRDP_MESSAGE.name) else 0)


def _frame(protocol: Protocol, pairs: list[_Pair], keep_lengths: bool) -> bytes:
    cells = {f"{protocol.name}.{name}": cell for name, cell in protocol.cells().items()}
    names = [name for name, _ in pairs]
    for name in names:
        if name not in cells:
            raise EncodeError(f"{protocol.title} has no field {name!r}{suggestion(name, cells)}")
    derived = [] if keep_lengths else [name for name in _DERIVED if name in names]
    chunks = [_bits(name, cells[name], 0 if name in derived else value) for name, value in pairs]
    header_bits = sum(
        len(chunk) for name, chunk in zip(names, chunks, strict=True) if not name.endswith(".data")
    )
    for name in derived:
        value = _DERIVED[name](_octets(protocol, chunks), header_bits // 8)
        chunks[names.index(name)] = _bits(name, cells[name], value)
    return _octets(protocol, chunks)


def _octets(protocol: Protocol, chunks: list[str]) -> bytes:
    bits = "".join(chunks)
    if len(bits) % 8:
        raise EncodeError(
            f"the {protocol.name} fields make {len(bits)} bits, not whole bytes; is one missing?"
        )
    return int("0" + bits, 2).to_bytes(len(bits) // 8)


def _bits(name: str, cell: Cell, value: Any) -> str:
    if cell.form == "big":
        return f"{check_number(name, Variable(cell.bits), value):0{cell.bits}b}"
    if cell.form == "little":
        octets = check_number(name, Variable(cell.bits), value).to_bytes(cell.bits // 8, "little")
    else:
        try:
            octets = bytes.fromhex(value)
        except (TypeError, ValueError):
            raise EncodeError(f'{name} must be a string of hex digits such as "0a1b"') from None
    return "".join(f"{octet:08b}" for octet in octets)
