"""scapy fields from the rows of a protocol."""

from graphlib import TopologicalSorter
from itertools import pairwise
from typing import Any

from scapy.fields import BitEnumField, BitField, ConditionalField, XLEIntField, XStrFixedLenField
from scapy.packet import Packet

from ...codecs.stack.protocols import Cell, Protocol, Row


def field(protocol: Protocol, cell: Cell, default: int | None = 0) -> Any:
    if cell.form == "bytes":
        return XStrFixedLenField(cell.name, bytes(cell.bits // 8), cell.bits // 8)
    if cell.form == "little":
        return XLEIntField(cell.name, default)
    if cell.name in protocol.names:
        return BitEnumField(cell.name, default, cell.bits, dict(protocol.names[cell.name]))
    return BitField(cell.name, default, cell.bits)


def row_fields(protocol: Protocol, row: Row, **defaults: int | None) -> list[Any]:
    return [field(protocol, cell, defaults.get(cell.name, 0)) for cell in row]


def protocol_fields(protocol: Protocol, **defaults: int | None) -> list[Any]:
    """The header, then each cell of any body, present when the selector picks a body that has it."""
    # scapy takes a name only once, so the bodies are merged into an order that suits them all.
    order = TopologicalSorter[Cell]()
    for body in protocol.bodies.values():
        order.add(body[0])
        for earlier, later in pairwise(body):
            order.add(later, earlier)

    def conditional(cell: Cell) -> ConditionalField:
        def is_present(layer: Packet) -> bool:
            return cell in protocol.bodies.get(layer.getfieldval(protocol.selector), ())

        return ConditionalField(field(protocol, cell, defaults.get(cell.name, 0)), is_present)

    return [*row_fields(protocol, protocol.header, **defaults), *map(conditional, order.static_order())]
