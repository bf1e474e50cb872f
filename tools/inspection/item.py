"""One frame or message found in a capture."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...codecs.etcs.view import Section
from ...emulator.host import Address


class Sighting(NamedTuple):
    """The captured packet that completed something."""

    frame: int
    """Counted from 1, as Wireshark does."""
    t: float
    source: Address
    destination: Address


class Request(NamedTuple):
    label: str
    frame: int
    t: float


def address_text(address: Address) -> str:
    host, port = address
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@dataclass(slots=True)
class Item:
    seen: Sighting
    layer: str
    """The highest that it has."""
    label: str
    """A message's number or a frame's type."""
    title: str
    data: bytes
    sender: str = ""
    receiver: str = ""
    facts: dict[str, Any] = field(default_factory=dict)
    """Whose it is and what the layers say, under the names they have in JSON."""
    tree: Section | None = None
    warnings: list[str] = field(default_factory=list)
    request: Request | None = None
    is_routine: bool = False
    """It only keeps a lower layer going, or repeats cyclic data."""

    def __post_init__(self) -> None:
        self.sender = self.sender or address_text(self.seen.source)
        self.receiver = self.receiver or address_text(self.seen.destination)

    @property
    def delay_s(self) -> float:
        return self.seen.t - self.request.t if self.request else 0.0

    def as_json(self) -> dict[str, Any]:
        whole: dict[str, Any] = {
            "t": round(self.seen.t, 6),
            "frame": self.seen.frame,
            "source": address_text(self.seen.source),
            "destination": address_text(self.seen.destination),
            "from": self.sender,
            "to": self.receiver,
            "layer": self.layer,
            "label": self.label,
            "title": self.title,
            "hex": self.data.hex(),
            **self.facts,
            "warnings": self.warnings,
        }
        if self.tree and "message" in self.facts:
            whole["fields"] = self.tree.fields()
        if self.request:
            label, frame, _ = self.request
            whole["reply_to"] = {"label": label, "frame": frame, "delay_s": round(self.delay_s, 6)}
        return whole
