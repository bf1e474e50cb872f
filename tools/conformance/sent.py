"""A safety PDU, or a lower layer's event, as the rules see it."""

from dataclasses import dataclass

from ..inspection.item import Sighting
from .rule import Side


@dataclass(slots=True)
class Sent:
    seen: Sighting
    side: Side
    from_initiator: bool
    nid: int | None = None
    data: bytes = b""
    """The message, without the layers below."""
    is_high_priority: bool = False
