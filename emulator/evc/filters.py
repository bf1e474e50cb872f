"""The filters of SUBSET-026 4.8, with the exceptions of their tables in words."""

from enum import IntEnum, auto

from ...codecs.etcs import Level, Mode, Packet
from ..etcs.acceptance import INFILL_MODES, Information, Origin, by_level, by_mode
from ..etcs.reading import NO_DISTANCE
from ..etcs.values import IRREVOCABLE, RADIO_LEVELS, TrackPacket, is_version_1, level_name
from .communication import Communication
from .core import Core
from .delivery import Delivery, Item, Refusal
from .levels import Levels, is_immediate
from .orders import Orders
from .session import Topic
from .staff import StaffResponsible
from .stops import EmergencyStops


class Verdict(IntEnum):
    ACCEPTED = auto()
    FOR_NEXT_LEVEL = auto()
    FOR_NEXT_RBC = auto()


_FROM_ANY_RBC = (Information.TRAIN_DATA_ACK, Information.SESSION_ORDER)
_NEVER_FROM_ACCEPTING = (Information.HANDOVER_ORDER, Information.SHORTENING, Information.STOP_REVOCATION)
_PLACELESS = {
    Information.SESSION_ORDER,
    Information.RADIO_NETWORK,
    Information.REQUEST_PARAMETERS,
    Information.SR_AUTHORISATION,
    Information.TSR_REVOCATION,
    Information.TSR_INHIBITION,
    Information.TRIP_EXIT,
    Information.TRAIN_DATA_ACK,
    Information.UNCONDITIONAL_STOP,
    Information.STOP_REVOCATION,
    Information.SHUNTING_ANSWER,
    Information.MANOEUVRE_REFUSAL,
    Information.CONSIST_ACK,
    Information.RUNNING_NUMBER,
    Information.POSITION_ANSWER,
    Information.DEFAULT_INFORMATION,
}
_ORIGINS = {Origin.BALISE: "from a balise", Origin.INFILL: "as infill", Origin.RBC: "from an RBC"}


def _needs_place(item: Item, version: str) -> bool:
    content = item.content
    match item.information:
        case Information.NATIONAL_VALUES:
            return content["D_VALIDNV"] != NO_DISTANCE or is_version_1(version)
        case Information.LEVEL_ORDER:
            return bool(content["D_LEVELTR"] != NO_DISTANCE)
        case Information.TEXT:
            return bool(content["D_TEXTDISPLAY"] != NO_DISTANCE)
        case Information.REPORT_PARAMETERS:
            return bool(content["items"])
    return item.information not in _PLACELESS


class Filters:
    def __init__(
        self,
        core: Core,
        communication: Communication,
        levels: Levels,
        stops: EmergencyStops,
        orders: Orders,
        staff: StaffResponsible,
    ) -> None:
        self._core, self._communication, self._levels = core, communication, levels
        self._stops, self._orders, self._staff = stops, orders, staff

    def judge(self, item: Item, delivery: Delivery) -> Verdict | Refusal:
        core = self._core
        if delivery.reference is None and _needs_place(item, delivery.version):
            return Refusal("it gives a place, and its balise group is unknown", "3.6.2.2.2")
        cell = by_level(item.information, delivery.origin, core.level)
        if not cell.accepted:
            announced = self._levels.announced
            if (announced == Level.L1 and 1 in cell.exceptions) or (
                announced in RADIO_LEVELS and 2 in cell.exceptions
            ):
                return Verdict.FOR_NEXT_LEVEL
            return Refusal(
                f"it is not taken {_ORIGINS[delivery.origin]} in level {level_name(core.level)}", "4.8.3"
            )
        if outcome := self._by_sender(item, delivery):
            return outcome
        for number in cell.exceptions:
            if why := self._level_exception(number, item, delivery):
                return Refusal(why, f"4.8.3 [{number}]")
        cell = by_mode(item.information, core.mode)
        if not cell.accepted or (delivery.origin is Origin.INFILL and core.mode not in INFILL_MODES):
            return Refusal(f"it is in mode {core.mode.name}", "4.8.4")
        for number in cell.exceptions:
            if why := self._mode_exception(number, item, delivery):
                return Refusal(why, f"4.8.4 [{number}]")
        return Verdict.ACCEPTED

    def _by_sender(self, item: Item, delivery: Delivery) -> Verdict | Refusal | None:
        """4.8.2.1 c."""
        communication, session = self._communication, delivery.session
        if not session or not session.is_with_rbc or item.information in _FROM_ANY_RBC:
            return None
        if session.contact is communication.supervising or session.contact == communication.supervising:
            return None
        is_accepting = communication.handover and session.contact == communication.handover.accepting
        if is_accepting and item.information not in _NEVER_FROM_ACCEPTING:
            return Verdict.FOR_NEXT_RBC
        return Refusal(f"{session.contact.title} does not supervise it", "4.8.2.1")

    def _level_exception(self, number: int, item: Item, delivery: Delivery) -> str | None:
        """Exceptions 4 and 18 are checked as the authority is read, and 14 as a session is ordered."""
        core, content, session = self._core, item.content, delivery.session
        order = delivery.packet(TrackPacket.LEVEL_ORDER) if number in (11, 13) else None
        match number:
            case 3 if core.train_data and session and not core.train_data.is_routed_as(session.known_data):
                return "no message 8 has acknowledged its train data"
            case 5 if self._stops:
                return "an emergency stop has not been revoked"
            case 8 if self._orders.inhibits_restrictions and content["NID_TSR"] != IRREVOCABLE:
                return "the RBC has inhibited revocable restrictions from balises"
            case 9 if self._levels.announced not in RADIO_LEVELS:
                return "no change to level 2 or 3 is announced"
            case 10 if delivery.place.ambiguous:
                return "it has reported that balise after different groups"
            case 11 if order or self._levels.announced is not None:
                return "a level order goes before it"
            case 12 if core.texts.awaits(content.get("NID_TEXTMESSAGE")):
                return "a text with its number has yet to be acknowledged"
            case 13 if not (order and is_immediate(order)):
                return "no order to level 1, 2 or 3 comes with it"
            case 16 if not delivery.is_linked and any(i["M_LEVELTR"] == Level.L1 for i in content["items"]):
                return "it offers level 1, and comes from an unlinked group"
            case 17 if session and session.awaits(Topic.CONSIST):
                return "no message 7 has acknowledged its consist length"
        return None

    def _mode_exception(self, number: int, item: Item, delivery: Delivery) -> str | None:
        """Exception 3 is followed as a session is ordered."""
        core, content, session = self._core, item.content, delivery.session
        match number:
            case 1 if not core.by_radio:
                return f"it is in mode {Mode.PT.name}"
            case 1 if not core.trip_recognised:
                return "no message 6 has recognised its exit from trip"
            case 2 if not core.desk_open:
                return "its desk is closed"
            case 4 if not core.train_data:
                return "it has no train data yet"
            case 5 | 7 if isinstance(content, Packet) and is_immediate(content) == (number == 5):
                return f"it takes only {'announcements' if number == 5 else 'immediate orders'} in this mode"
            case 6 if self._staff.is_overriding:
                return "its override is active"
            case 8 if content["D_RBCTR"]:
                return "it takes only immediate orders in this mode"
            case 12 if content["Q_RBC"]:
                return "it takes only orders to terminate in this mode"
            case 14 if session:
                is_shunting = item.information is Information.SHUNTING_ANSWER
                topic, request = (Topic.SHUNTING, 130) if is_shunting else (Topic.MANOEUVRE, 131)
                if session.stamps(topic)[-1:] != [content["T_TRAIN_2"]]:
                    return f"it does not echo the time stamp of its last message {request}"
        return None
