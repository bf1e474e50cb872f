"""One frame or message found in a capture."""

from dataclasses import dataclass, field
from datetime import tzinfo
from enum import StrEnum, auto
from functools import lru_cache
from typing import Any, NamedTuple

from ...codecs.etcs import Message, RbcMessage
from ...codecs.etcs.view import Section, WireField
from ...codecs.euroradio.safety import SafetyPdu
from ...codecs.stack.language import Decoded, Options, read_language
from ...codecs.stack.layers import Layer
from ...codecs.stack.wire_fields import wire_fields
from ...emulator.host import Address
from ..time_of_day import iso_time

GAP, MALFORMED = "gap", "malformed"
"""Labels."""
NO_PORT = -1
"""Of the end of a serial line."""


class Mac(StrEnum):
    VALID = auto()
    INVALID = auto()
    UNCHECKED = auto()


class Sighting(NamedTuple):
    """The captured packet that completed something."""

    frame: int
    """Counted from 1, as Wireshark does; through several files, as it does after mergecap."""
    t: float
    source: Address
    destination: Address
    time_s: float | None = None
    """The capture's own stamp, in seconds since 1970."""
    file: str = ""
    """Empty if there is only one."""
    file_frame: int = 0

    @property
    def side(self) -> bool:
        """Tells the two directions apart."""
        return self.source < self.destination

    def between(self, source: Address, destination: Address) -> "Sighting":
        return self._replace(source=source, destination=destination)

    def answered(self) -> "Sighting":
        """The same moment, in the other direction."""
        return self.between(self.destination, self.source)


class Request(NamedTuple):
    label: str
    frame: int
    t: float


@lru_cache(maxsize=4096)
def address_text(address: Address) -> str:
    host, port = address
    return host if port == NO_PORT else f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@dataclass(slots=True)
class Item:
    seen: Sighting
    layer: Layer
    """The highest that it has."""
    label: str
    """A message's number or a frame's type."""
    title: str
    data: bytes
    sender: str = ""
    receiver: str = ""
    facts: dict[str, Any] = field(default_factory=dict)
    """Whose it is and what the layers say, under the names they have in JSON."""
    known_tree: Section | None = None
    warnings: list[str] = field(default_factory=list)
    request: Request | None = None
    is_routine: bool = False
    """It only keeps a lower layer going, or repeats cyclic data."""
    connection: int = 0
    """The same on every item and leg of one safe connection; 0 outside any."""
    from_initiator: bool | None = None
    """By its address, not by its direction flag."""
    ends_connection: bool = False
    pdu: SafetyPdu | None = None
    message: Message | RbcMessage | None = None
    """None if it is malformed. Unknown packets are passed over."""
    is_forged: bool = False
    """Its MAC is wrong under a key that the handshake has proved."""

    def __post_init__(self) -> None:
        self.sender = self.sender or address_text(self.seen.source)
        self.receiver = self.receiver or address_text(self.seen.destination)

    @property
    def is_message(self) -> bool:
        """Well formed or not."""
        return self.layer is Layer.ETCS or self.layer is Layer.RBC

    @property
    def delay_s(self) -> float:
        return self.seen.t - self.request.t if self.request else 0.0

    @property
    def tree(self) -> Section | None:
        """Slow to make, so a message's is made on request."""
        if self.known_tree is None and self.message is not None:
            read_language(decoded := Decoded(self.layer, self.data), Options(self.message.version))
            self.known_tree = decoded.tree
        return self.known_tree

    def fields(self) -> list[WireField]:
        if self.known_tree is not None:
            return self.known_tree.fields()
        return wire_fields(self.layer, self.data, self.message.version) if self.message else []

    def as_json(self, zone: tzinfo | None = None) -> dict[str, Any]:
        """`zone` is by default this machine's."""
        seen = self.seen
        whole: dict[str, Any] = {
            "t": round(seen.t, 6),
            "time": iso_time(seen.time_s, zone),
            "frame": seen.frame,
            "source": address_text(seen.source),
            "destination": address_text(seen.destination),
            "from": self.sender,
            "to": self.receiver,
            "layer": self.layer,
            "label": self.label,
            "title": self.title,
            "hex": self.data.hex(),
            **self.facts,
            "warnings": self.warnings,
        }
        if seen.file:
            whole["file"], whole["file_frame"] = seen.file, seen.file_frame
        if self.is_message:
            whole["fields"] = self.fields()
        if self.request:
            label, frame, _ = self.request
            delay_s = None if seen.time_s is None else round(self.delay_s, 6)
            whole["reply_to"] = {"label": label, "frame": frame, "delay_s": delay_s}
        return whole
