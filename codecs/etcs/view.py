"""The field view: every variable of a message in wire order, with its place and meaning.

This reader interprets the layouts step by step, so it is also the one that says where bad bytes go wrong.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..errors import DecodeError
from .language import Language, Table
from .layout import Field, Layout, Part, Repeat, Rest, Text, When
from .packets import END_OF_INFORMATION
from .variable import Variable

WireField = tuple[str, int | str]


class Reading(NamedTuple):
    name: str
    value: int | str  # the opaque rest of a packet is a string of bits
    bit_offset: int
    variable: Variable | None = None
    q_scale: int = 1

    @property
    def meaning(self) -> str:
        if self.variable is None or isinstance(self.value, str):
            return ""
        return self.variable.meaning(self.value, self.q_scale)


class Section(NamedTuple):
    """A message, a packet or one element of a repeated group."""

    title: str
    children: "list[Reading | Section]"

    def readings(self) -> Iterator[Reading]:
        for child in self.children:
            if isinstance(child, Section):
                yield from child.readings()
            else:
                yield child

    def fields(self) -> list[WireField]:
        return [(reading.name, reading.value) for reading in self.readings()]


class Reader:
    """Reads one message, telegram or packet into `root`, which keeps what came before an error."""

    def __init__(self, data: bytes, language: Language, skip_unknown: bool = False) -> None:
        self.root = Section("", [])
        self.skipped: list[int] = []
        self._language = language
        self._skip_unknown = skip_unknown
        self._bits = int.from_bytes(data)
        self._size = len(data) * 8
        self._offset = 0
        self._latest: dict[str, Reading] = {}
        self._q_scale = 1

    def message(self, table: Table) -> Section:
        name = "NID_NRBCMESSAGE" if table is self._language.rbc else "NID_MESSAGE"
        layout = self._layout(table, name)
        section = self._open(layout, self.root)
        self._parts(layout.parts[:2], section)
        length = self._latest["L_MESSAGE"]
        try:
            self._parts(layout.parts[2:], section)
            while self._size - self._offset >= 8:
                self._packet(self._language.packets(layout.declaration.upward), section)
        except DecodeError as error:
            if length.value == self._size // 8:
                raise
            if int(length.value) > self._size // 8:
                problem = f"{error.problem} (L_MESSAGE says {length.value} bytes, {self._size // 8} are here)"
                raise DecodeError(problem, error.field, error.bit_offset) from None
        if length.value != self._size // 8:
            problem = f"says {length.value} bytes, but the message has {self._size // 8}"
            raise DecodeError(problem, length.name, length.bit_offset)
        return section

    def telegram(self, medium: int) -> Section:
        layout = self._language.telegrams.layouts[medium]
        section = self._open(layout, self.root)
        self._parts(layout.parts, section)
        while self._size - self._offset >= 8:
            if self._packet(self._language.down, section) == END_OF_INFORMATION:
                return section
        raise DecodeError("the data ends without packet 255, end of information", "NID_PACKET", self._offset)

    def packets(self, upward: bool) -> Section:
        """Packets with nothing around them."""
        self._packet(self._language.packets(upward), self.root)
        while self._size - self._offset >= 8:
            self._packet(self._language.packets(upward), self.root)
        return self.root

    def _layout(self, table: Table, name: str) -> Layout:
        number = self._peek(name, 8, self._offset)
        if number not in table.declarations:
            way = " from train to track" if table is self._language.up else ""
            problem = f"system version {self._language.version} has no {table.noun} {number}{way}"
            raise DecodeError(problem, name, self._offset)
        return table.layouts[number]

    def _open(self, layout: Layout, parent: Section) -> Section:
        label, title = layout.label[0].upper() + layout.label[1:], layout.declaration.title
        section = Section(title if label == title else f"{label}: {title}", [])
        parent.children.append(section)
        return section

    def _packet(self, table: Table, parent: Section) -> int:
        start = self._offset
        number = self._peek("NID_PACKET", 8, start)
        self._latest.pop("L_PACKET", None)
        if self._skip_unknown and number not in table.declarations:
            section = Section(f"Packet {number}: unknown", [])
            parent.children.append(section)
            self.skipped.append(number)
            for name in ("NID_PACKET", *["Q_DIR"] * (table is self._language.down), "L_PACKET"):
                self._read(name, section)
            self._rest(section)
            return number
        layout = self._layout(table, "NID_PACKET")
        self._parts(layout.parts, self._open(layout, parent))
        length = self._latest.get("L_PACKET")
        if length and length.value != self._offset - start:
            problem = f"says {length.value} bits, but {layout.label} takes {self._offset - start}"
            raise DecodeError(problem, length.name, length.bit_offset)
        return number

    def _parts(self, parts: Iterable[Part], section: Section) -> None:
        for part in parts:
            if isinstance(part, Field):
                self._read(part.name, section)
                continue
            match part:
                case When():
                    if self._latest[part.flag.name].value in part.codes:
                        self._parts(part.parts, section)
                case Repeat():
                    if part.leading:
                        self._group(part, 0, section)
                    for index in range(self._read("N_ITER", section)):
                        self._group(part, part.leading + index, section)
                case Text():
                    for _ in range(self._read("L_TEXT", section)):
                        self._read("X_TEXT", section)
                case Rest():
                    self._rest(section)

    def _group(self, part: Repeat, index: int, parent: Section) -> None:
        section = Section(f"{part.key}[{index}]", [])
        parent.children.append(section)
        self._parts(part.parts, section)

    def _rest(self, section: Section) -> None:
        length = self._latest["L_PACKET"]
        taken = self._offset - self._latest["NID_PACKET"].bit_offset
        size = int(length.value) - taken
        if size < 0:
            problem = f"says {length.value} bits, but the packet takes at least {taken}"
            raise DecodeError(problem, length.name, length.bit_offset)
        bits = bin(self._peek("DATA", size, self._offset) | 1 << size)[3:]
        section.children.append(Reading("DATA", bits, self._offset))
        self._offset += size

    def _read(self, name: str, section: Section) -> int:
        variable = self._language.variables[name]
        value = self._peek(name, variable.bits, self._offset)
        if value > variable.highest:
            value -= variable.mask + 1
        if name == "Q_SCALE":
            self._q_scale = value
        reading = self._latest[name] = Reading(name, value, self._offset, variable, self._q_scale)
        section.children.append(reading)
        self._offset += variable.bits
        return value

    def _peek(self, name: str, size: int, offset: int) -> int:
        left = self._size - offset - size
        if left < 0:
            problem = f"the data ends here: {size} bits needed, {max(0, self._size - offset)} left"
            raise DecodeError(problem, name, offset)
        return self._bits >> left & (1 << size) - 1
