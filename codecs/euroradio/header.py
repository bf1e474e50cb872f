"""Fixed-size headers, declared with construct and packed quickly from that declaration."""

import struct
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from construct import BitsInteger, BitStruct

from ..errors import DecodeError, EncodeError

_STRUCT_CODES = {8: "B", 16: "H", 32: "I", 64: "Q"}


class Header:
    """Unsigned big-endian fields, given in wire order as `name=bits`."""

    def __init__(self, title: str, /, **bits: int) -> None:
        self.title = title
        self.fields = tuple(bits.items())
        self.layout: Any = BitStruct(*(name / BitsInteger(width) for name, width in self.fields))
        self.size: int = self.layout.sizeof()
        self._cuts = []
        shift = self.size * 8
        for width in bits.values():
            shift -= width
            self._cuts.append((shift, (1 << width) - 1))
        # Headers differ in little but a sequence number, so the same ones recur.
        self._fields_of = lru_cache(maxsize=256)(self._cut)
        # For the path of every message, where the caller has seen to ranges and sizes.
        self.pack_unchecked: Callable[..., bytes] = self._pack_bits
        self.unpack_unchecked: Callable[[bytes, int], tuple[int, ...]] = self._unpack_bits
        if all(width in _STRUCT_CODES for width in bits.values()):
            packer = struct.Struct(">" + "".join(_STRUCT_CODES[width] for width in bits.values()))
            self.pack_unchecked, self.unpack_unchecked = packer.pack, packer.unpack_from
        else:
            self.pack_unchecked = lru_cache(maxsize=256, typed=True)(self._pack_bits)

    def pack(self, *values: int) -> bytes:
        try:
            return self.pack_unchecked(*values)
        except struct.error:
            return self._pack_bits(*values)  # fails too, but names the field

    def unpack(self, data: bytes, offset: int = 0) -> tuple[int, ...]:
        if len(data) - offset < self.size:
            problem = f"needs {self.size} octets but {max(len(data) - offset, 0)} are left"
            raise DecodeError(problem, self.title, offset * 8)
        return self.unpack_unchecked(data, offset)

    def _pack_bits(self, *values: int) -> bytes:
        whole = 0
        for value, (name, width) in zip(values, self.fields, strict=True):
            if value >> width:
                raise EncodeError(f"{self.title}: {name} = {value} does not fit in {width} bits")
            whole = whole << width | value
        return whole.to_bytes(self.size)

    def _unpack_bits(self, data: bytes, offset: int) -> tuple[int, ...]:
        return self._fields_of(int.from_bytes(data[offset : offset + self.size]))

    def _cut(self, whole: int) -> tuple[int, ...]:
        return tuple([whole >> shift & mask for shift, mask in self._cuts])
