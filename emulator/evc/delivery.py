"""What one message of a balise group, loop, infill unit or RBC brings, sorted into the kinds of 4.8."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...codecs.etcs import Message, Packet
from ..etcs.acceptance import OF_PACKET, Information, Origin
from ..etcs.reading import group_title
from ..etcs.values import Direction, TrackPacket
from ..host.events.train import Refused
from .position import Reference
from .recorder import Recorder
from .session import Session


class Item(NamedTuple):
    information: Information
    content: Packet | Message


class Refusal(NamedTuple):
    why: str
    clause: str


_SUPERSEDES = {
    TrackPacket.TRACK_CONDITIONS_1: TrackPacket.TRACK_CONDITIONS,
    TrackPacket.ROUTE_SUITABILITY_1: TrackPacket.ROUTE_SUITABILITY,
}
NO_DIRECTION = Refusal("it holds for one direction, and the train's is not known", "3.6.3.1.4")


@dataclass(slots=True)
class Delivery:
    origin: Origin
    reference: Reference | None
    packets: Sequence[Packet]
    """Those that hold for the train's direction."""
    stamp_s: float
    """When its timers started."""
    min_front_m: float
    """When it came (4.8.5.7)."""
    version: str
    message: Message | None = None
    session: Session | None = None
    group: int | None = None
    is_linked: bool = True
    """Q_LINK of that group."""

    @property
    def place(self) -> Reference:
        """For information that has been found to have one."""
        assert self.reference
        return self.reference

    def packet(self, *nids: int) -> Packet | None:
        for packet in self.packets:
            if packet.nid in nids:
                return packet
        return None

    def items(self) -> list[Item]:
        # A version 1.1 trackside sends both kinds, and the newer counts (6.6.3.2.3 [9] and [11]).
        superseded = [_SUPERSEDES[packet.nid] for packet in self.packets if packet.nid in _SUPERSEDES]
        return [
            Item(OF_PACKET[p.nid], p) for p in self.packets if p.nid in OF_PACKET and p.nid not in superseded
        ]

    def refuse(self, recorder: Recorder, items: Iterable[Item], refusal: Refusal) -> None:
        items = list(items)
        names = list(dict.fromkeys(item.information.value for item in items))
        what = " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)
        source = f" from {group_title(self.group)}" if self.group is not None else ""
        event = Refused(
            why=refusal.why,
            clause=refusal.clause,
            message=int(self.message.nid) if self.message else None,
            group=self.group,
            packets=[item.content.nid for item in items if isinstance(item.content, Packet)] or None,
            warning=True,
        )
        recorder.tell(event, f"refuses {what}{source}: {refusal.why} ({refusal.clause})")


def holds(content: Packet | Message, nominal: bool | None) -> bool:
    """Whether Q_DIR fits a train that faces, or does not face, the nominal way; None if unknown (3.6.3.1)."""
    direction = content.values.get("Q_DIR")
    return (
        direction is None
        or direction == Direction.BOTH
        or (nominal is not None and (direction == Direction.NOMINAL) == nominal)
    )


def split_infill(packets: Sequence[Packet]) -> tuple[Sequence[Packet], Sequence[Packet]]:
    """Everything from packet 136 on is infill (8.4.1.4)."""
    starts = (place for place, packet in enumerate(packets) if packet.nid == TrackPacket.INFILL_REFERENCE)
    at = next(starts, len(packets))
    return packets[:at], packets[at:]
