"""Radio messages and loop messages into deliveries (SUBSET-026 3.6.2.2, 3.6.2.3, 3.6.3.1)."""

from collections.abc import Sequence
from dataclasses import replace

from ...codecs.etcs import UNKNOWN_LRBG, Message, MessageId, Packet
from ..etcs.acceptance import OF_MESSAGE, Information, Origin
from ..etcs.reading import group_named, metres
from ..etcs.values import TrackPacket
from .acceptance import Acceptance
from .core import Core
from .delivery import NO_DIRECTION, Delivery, Item, Refusal, holds, split_infill
from .session import Session

_PLACED = (MessageId.SHORTEN_MA, MessageId.COORDINATE_SYSTEM, MessageId.SM_AUTHORISATION)


class Inbox:
    def __init__(self, core: Core, acceptance: Acceptance) -> None:
        self._core, self._acceptance = core, acceptance

    def message(self, session: Session, message: Message) -> None:
        information = OF_MESSAGE.get(message.nid)
        if not (information or message.packets):
            return
        core, position = self._core, self._core.position
        reference = position.passed(message["NID_LRBG"])
        if reference and message.get("D_REF"):
            reference = reference.shifted(metres(message, message["D_REF"]))
        nominal = reference.faces_nominal if reference else None
        valid = [packet for packet in message.packets if holds(packet, nominal)]
        delivery = Delivery(
            Origin.RBC if session.is_with_rbc else Origin.BALISE,
            reference,
            valid,
            session.heard_s,
            position.min_front_m,
            session.version,
            message,
            session,
        )
        all_hold = len(valid) == len(message.packets)
        everything = self._items(
            delivery if all_hold else replace(delivery, packets=message.packets), information
        )
        if refusal := self._check_group(session, message, delivery):
            # A stop or an answer that needs no place is not lost for the sake of its header.
            placeless = [item for item in everything if item.content is message and not _has_place(message)]
            if refused := [item for item in everything if item not in placeless]:
                delivery.refuse(core.recorder, refused, refusal)
            self._acceptance.receive(replace(delivery, packets=()), placeless)
            return
        if information is Information.MANOEUVRE:
            self._acceptance.receive_manoeuvre(replace(delivery, packets=message.packets))
            return
        if message.nid == MessageId.INFILL_MA:
            self.infill(replace(delivery, packets=split_infill(valid)[1]))
            return
        offered = everything if all_hold else self._items(delivery, information)
        items = [item for item in offered if self._holds(item, delivery, nominal)]
        if len(items) < len(everything) and (other_way := [item for item in everything if item not in items]):
            self._explain(delivery, other_way, items, nominal)
        self._acceptance.receive(delivery, items)

    def infill(self, delivery: Delivery) -> None:
        """It refers to the next signal, which linking must have announced (3.6.2.3, 3.8.4.6.4)."""
        core, packets = self._core, delivery.packets
        if not (packets and delivery.reference):
            return
        signal = core.linking.find(group_named(packets[0], delivery.reference.group))
        delivery = replace(delivery, origin=Origin.INFILL, reference=signal.reference if signal else None)
        if signal:
            self._acceptance.receive(delivery, delivery.items())
        elif items := delivery.items():
            delivery.refuse(
                core.recorder, items, Refusal("linking has not announced its signal", "3.8.4.6.4")
            )

    def _items(self, delivery: Delivery, information: Information | None) -> list[Item]:
        assert delivery.message
        own = [Item(information, delivery.message)] if information else []
        # The authority in a request to shorten belongs to that request.
        return own if information is Information.SHORTENING else delivery.items() + own

    def _holds(self, item: Item, delivery: Delivery, nominal: bool | None) -> bool:
        if item.information is Information.SHORTENING:
            return delivery.packet(TrackPacket.LEVEL_2_3_MA) is not None
        return holds(item.content, nominal)

    def _check_group(self, session: Session, message: Message, delivery: Delivery) -> Refusal | None:
        if delivery.reference:
            return None
        if message["NID_LRBG"] != UNKNOWN_LRBG:
            return Refusal("its balise group is unknown", "3.6.2.2.2")
        if session.names_groups and self._core.position.lrbg:
            return Refusal("its NID_LRBG is unknown, although the RBC knows the position", "3.6.2.2.2.3")
        return None

    def _explain(
        self, delivery: Delivery, other_way: list[Item], taken: Sequence[Item], nominal: bool | None
    ) -> None:
        """Information for the other direction is no fault, unless none of its kind came for ours."""
        kinds = {item.information for item in taken}
        if missing := [item for item in other_way if item.information not in kinds]:
            ours, theirs = ("nominal", "reverse") if nominal else ("reverse", "nominal")
            wrong_way = Refusal(f"its Q_DIR is {theirs}, and the train faces the {ours} way", "3.6.3.1.3")
            delivery.refuse(self._core.recorder, missing, NO_DIRECTION if nominal is None else wrong_way)


def _has_place(content: Message | Packet) -> bool:
    return "Q_DIR" in content or content.nid in _PLACED
