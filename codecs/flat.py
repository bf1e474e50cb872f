"""Fast packing for construct declarations that are a flat row of integers and byte strings."""

import struct
from typing import Any

from construct import FormatField, Struct

from .errors import DecodeError, EncodeError

Fields = list[tuple[str, int | str]]
"""Names and values in wire order; byte strings are given in hex."""


class Flat:
    """The big-endian `struct` format of a declaration. Fields named `reserved...` are sent as zero."""

    def __init__(self, title: str, declaration: Struct) -> None:
        codes = {
            field.name: field.subcon.fmtstr[1:]
            if isinstance(field.subcon, FormatField)
            else f"{field.sizeof()}s"
            for field in declaration.subcons
        }
        self._title = title
        self._declaration = declaration
        self._used = {name: code for name, code in codes.items() if not name.startswith("reserved")}
        self._struct = struct.Struct(
            ">"
            + "".join(self._used.get(name, f"{struct.calcsize('>' + code)}x") for name, code in codes.items())
        )
        self.size = self._struct.size
        self.unpack_from = self._struct.unpack_from

    def pack(self, *values: Any) -> bytes:
        try:
            return self._struct.pack(*values)
        except struct.error as error:
            names = (
                name
                for (name, code), value in zip(self._used.items(), values, strict=True)
                if not _fits(code, value)
            )
            raise EncodeError(f"{next(names)} does not fit the {self._title}: {error}") from None

    def unpack(self, data: bytes) -> tuple[Any, ...]:
        self._check_size(data)
        return self._struct.unpack(data)

    def fields(self, data: bytes) -> Fields:
        self._check_size(data)
        parsed = self._declaration.parse(data)
        values = ((field.name, parsed[field.name]) for field in self._declaration.subcons)
        return [(name, value.hex() if isinstance(value, bytes) else value) for name, value in values]

    def _check_size(self, data: bytes) -> None:
        if len(data) != self.size:
            raise DecodeError(f"the {self._title} has {self.size} bytes, not {len(data)}")


def _fits(code: str, value: Any) -> bool:
    try:
        struct.pack(">" + code, value)
    except struct.error:
        return False
    return True
