"""ETCS messages, telegrams and packets. Their values have the keys and shapes of `Message` and `Packet`."""

from collections.abc import Iterable, Mapping
from functools import cache
from io import BytesIO
from typing import Any

from construct import (
    CheckError,
    Construct,
    Container,
    ListContainer,
    MappingError,
    SizeofError,
    stream_read,
    stream_read_entire,
    stream_write,
)
from construct.lib import bits2bytes, bits2integer, bytes2bits

from ..etcs.language import DEFAULT_VERSION, LANGUAGES, Language, Table
from ..etcs.layout import (
    LENGTHS,
    NEW_NAMES,
    NUMBERS,
    Field,
    Layout,
    Part,
    Repeat,
    Rest,
    Text,
    When,
    own_parts,
    settable,
)
from ..etcs.messages import BALISE, LOOP
from ..etcs.packets import END_OF_INFORMATION
from ..etcs.places import LENGTH, NUMBER

Values = Mapping[str, Any]


def _shaped(parts: Iterable[Part], parsed: Values) -> Container:
    """What a layout has parsed, without counts and absent variables."""
    values = Container()
    for part in own_parts(parts):
        match part, parsed[part.key]:
            case _, None:
                pass
            case Repeat(), items:
                first = [parsed[f"{part.key}_first"]] if part.leading else []
                values[part.key] = ListContainer(_shaped(part.parts, item) for item in [*first, *items])
            case Text(), codes:
                values[part.key] = bytes(codes).decode("latin-1")
            case Rest(), bits:
                values[part.key] = "".join(map(str, bits))
            case _, number:
                values[part.key] = number
    return values


def _for_layout(parts: tuple[Part, ...], values: Values, path: str) -> dict[str, Any]:
    """The inverse, with defaults for what is left out."""
    known = {*settable(parts), *NUMBERS, *LENGTHS, "packets"}
    if unknown := [key for key in values if key not in known and not key.startswith("_")]:
        raise MappingError(f"there is no variable {unknown[0]} here", path=path)
    wire: dict[str, Any] = {}
    for part in own_parts(parts):
        given = values.get(part.key, values.get(NEW_NAMES.get(part.key, "")))
        match part:
            case Field():
                wire[part.key] = _default(part, parts, values) if given is None else given
            case Repeat():
                items = [_for_layout(part.parts, item, path) for item in given or [{}] * part.leading]
                wire |= {f"{part.key}_first": items.pop(0)} if part.leading else {}
                wire |= {f"{part.key}_count": len(items), part.key: items}
            case Text():
                wire |= {"L_TEXT": len(given or ""), part.key: list(map(ord, given or ""))}
            case Rest():
                wire[part.key] = list(map(int, given or ""))
    return wire


def _default(field: Field, parts: Iterable[Part], values: Values) -> int:
    """A qualifier that is left out makes room for what was given."""
    for part in parts:
        if isinstance(part, When):
            if part.flag is field and any(key in values for key in settable(part.parts)):
                return part.codes[0]
            if field in own_parts(part.parts):
                return _default(field, part.parts, values)
    return field.variable.default


def _layout(table: Table, number: Any, path: str) -> Layout:
    if number not in table.declarations:
        raise MappingError(f"this system version has no {table.noun} {number}", path=path)
    return table.layouts[number]


def _bits(layout: Layout, values: Values, path: str) -> bytes:
    """One octet for each bit, as construct has them. L_PACKET is worked out."""
    wire = _for_layout(layout.parts, values, path) | dict.fromkeys(LENGTHS, 0)
    wire["L_PACKET"] = len(layout.build(wire))
    return bytes(layout.build(wire))


class _Variable(Construct):  # type: ignore[misc]
    def _sizeof(self, context: Any, path: str) -> int:
        raise SizeofError("its size depends on its content", path=path)


class _Packet(_Variable):
    def __init__(self, table: Table) -> None:
        super().__init__()
        self._table = table

    def _parse(self, stream: Any, context: Any, path: str) -> Container:
        start = stream.tell()
        number = bits2integer(stream_read(stream, NUMBER.bits, path))
        stream.seek(start)
        layout = _layout(self._table, number, path)
        values = _shaped(layout.parts, layout.parse_stream(stream))
        if (taken := stream.tell() - start) != values.get("L_PACKET", taken):
            raise CheckError(
                f"L_PACKET says {values.L_PACKET} bits, but {layout.label} takes {taken}", path=path
            )
        return values

    def _build(self, values: Values, stream: Any, context: Any, path: str) -> Values:
        bits = _bits(_layout(self._table, values.get("NID_PACKET"), path), values, path)
        stream_write(stream, bits, len(bits), path)
        return values


class _Padded(_Variable):
    """Whole octets that hold one packet."""

    def __init__(self, packet: _Packet) -> None:
        super().__init__()
        self._packet = packet

    def _parse(self, stream: Any, context: Any, path: str) -> Container:
        start, bits = stream.tell(), BytesIO(bytes2bits(stream_read_entire(stream, path)))
        values = self._packet.parse_stream(bits)
        stream.seek(start + (bits.tell() + 7) // 8)
        return values

    def _build(self, values: Values, stream: Any, context: Any, path: str) -> Values:
        _write(stream, _octets(self._packet.build(values)), path)
        return values


def _octets(bits: bytes) -> bytes:
    return bytes(bits2bytes(bits + bytes(-len(bits) % 8)))


def _write(stream: Any, data: bytes, path: str) -> None:
    stream_write(stream, data, len(data), path)


class _Message(_Variable):
    def __init__(self, language: Language, table: Table, number_key: str) -> None:
        super().__init__()
        self._language, self._table, self._number_key = language, table, number_key

    def _parse(self, stream: Any, context: Any, path: str) -> Container:
        data = stream_read(stream, (LENGTH.end + 7) // 8, path)
        data += stream_read(stream, (LENGTH.read(data) or 0) - len(data), path)
        layout, bits = _layout(self._table, NUMBER.read(data), path), BytesIO(bytes2bits(data))
        values = _shaped(layout.parts, layout.parse_stream(bits))
        values.packets, packet = ListContainer(), _Packet(self._language.packets(layout.declaration.upward))
        while len(data) * 8 - bits.tell() >= 8:
            values.packets.append(packet.parse_stream(bits))
        return values

    def _build(self, values: Values, stream: Any, context: Any, path: str) -> Values:
        layout = _layout(self._table, values.get(self._number_key), path)
        packet = _Packet(self._language.packets(layout.declaration.upward))
        data = _octets(b"".join([_bits(layout, values, path), *map(packet.build, values.get("packets", ()))]))
        if len(data) >> LENGTH.bits:
            raise CheckError(f"{len(data)} bytes are too many for L_MESSAGE", path=path)
        _write(stream, LENGTH.written(data, len(data)), path)
        return values


class _Telegram(_Variable):
    def __init__(self, language: Language, medium: int) -> None:
        super().__init__()
        self._layout, self._packet = language.telegrams.layouts[medium], _Packet(language.down)

    def _parse(self, stream: Any, context: Any, path: str) -> Container:
        start, bits = stream.tell(), BytesIO(bytes2bits(stream_read_entire(stream, path)))
        values = _shaped(self._layout.parts, self._layout.parse_stream(bits))
        values.packets = ListContainer()
        while (packet := self._packet.parse_stream(bits)).NID_PACKET != END_OF_INFORMATION:
            values.packets.append(packet)
        stream.seek(start + (bits.tell() + 7) // 8)
        return values

    def _build(self, values: Values, stream: Any, context: Any, path: str) -> Values:
        header = _bits(self._layout, {"Q_MEDIA": self._layout.declaration.number, **values}, path)
        packets = [*values.get("packets", ()), {"NID_PACKET": END_OF_INFORMATION}]
        _write(stream, _octets(b"".join([header, *map(self._packet.build, packets)])), path)
        return values


@cache
def etcs_message(version: str = DEFAULT_VERSION) -> Construct:
    """Any radio message of a system version. It reads as many octets as its L_MESSAGE says."""
    return _Message(LANGUAGES[version], LANGUAGES[version].radio, "NID_MESSAGE")


@cache
def etcs_telegram(version: str = DEFAULT_VERSION, *, loop: bool = False) -> Construct:
    """The user data of a balise or loop, up to the octet in which packet 255 ends."""
    return _Telegram(LANGUAGES[version], LOOP if loop else BALISE)


@cache
def etcs_packet(version: str = DEFAULT_VERSION, *, upward: bool = False) -> Construct:
    """One packet to the train, or from it, with zeros to fill its last octet."""
    return _Padded(_Packet(LANGUAGES[version].packets(upward)))


RBC_MESSAGE = _Message(LANGUAGES[DEFAULT_VERSION], LANGUAGES[DEFAULT_VERSION].rbc, "NID_NRBCMESSAGE")
