"""Reading the cells of one frame into its section of the tree."""

from ..etcs.variable import Variable
from ..etcs.view import Reading, Section
from .protocols import DATA, Cell, Protocol, Row, size


class Cursor:
    """The caller has checked that the bytes are there."""

    def __init__(self, protocol: Protocol, data: bytes, title: str = "") -> None:
        self.protocol = protocol
        self.data = data
        self.offset = 0
        self.section = Section(title or protocol.title, [])
        code = self.take(protocol.header).get(protocol.selector, -1)
        if name := protocol.names.get(protocol.selector, {}).get(code):
            self.section = self.section._replace(title=f"{self.section.title}: {name}")
        self.body = protocol.bodies.get(code, ())

    def take(self, row: Row) -> dict[str, int]:
        values = {}
        end = self.offset + size(row)
        whole, left = int.from_bytes(self.data[self.offset : end]), size(row) * 8
        for cell in row:
            start = end * 8 - left
            left -= cell.bits
            value = values[cell.name] = whole >> left & (1 << cell.bits) - 1
            shown: int | str = value
            if cell.form != "big":
                octets = value.to_bytes(cell.bits // 8)
                shown = octets.hex() if cell.form == "bytes" else int.from_bytes(octets, "little")
            variable = Variable(cell.bits, self.protocol.names.get(cell.name))
            self.section.children.append(Reading(f"{self.protocol.name}.{cell.name}", shown, start, variable))
        self.offset = end
        return values

    def opaque(self, count: int, cell: Cell = DATA) -> None:
        if count:
            self.take((cell._replace(bits=count * 8),))

    def nest(self, section: Section, count: int) -> None:
        """Another layer has read the next `count` bytes."""
        self.section.children.extend([section] if section.title else section.children)
        self.offset += count

    def note(self, text: str) -> None:
        self.section = self.section._replace(title=f"{self.section.title}, {text}")
