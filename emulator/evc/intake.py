"""What the EVC does with each packet, whether a radio, a balise or a loop has brought it (SUBSET-026 4.8)."""

from collections import deque
from collections.abc import Callable

from ...codecs.etcs import Level, MessageId, Mode, Packet
from ..etcs import reading
from ..etcs.reading import NO_DISTANCE, identity, metres
from ..etcs.values import Direction, TrackPacket
from ..euroradio.link import Party
from ..line.orders import NATIONAL_SYSTEM
from .communication import Communication, Handover
from .evc import MISSION_MODES, Evc, Transition
from .national import NationalValues
from .outbox import Outbox
from .position import Reference
from .session import Contact, Session
from .track_data import Authority

BUFFERED_MESSAGES = 3
_LAST_KNOWN_RBC = 16383
_FIXED_TEXTS = ("Level crossing not protected", "Acknowledgement")
_PROFILES = (
    TrackPacket.GRADIENTS,
    TrackPacket.SPEEDS,
    TrackPacket.TSR,
    TrackPacket.TSR_REVOCATION,
    TrackPacket.TRACK_CONDITIONS,
    TrackPacket.MODE_PROFILE,
)
_DESCRIPTION = (TrackPacket.LINKING, *_PROFILES)


class Intake:
    def __init__(
        self, evc: Evc, communication: Communication, outbox: Outbox, contact: Callable[[Party, str], Contact]
    ) -> None:
        self.entry_authority: Authority | None = None
        """The authority that waits in the buffer for the train to enter level 2 or 3."""
        self._evc, self._communication, self._outbox, self._contact = evc, communication, outbox, contact
        self._for_next_level: deque[tuple[list[Packet], Reference]] = deque(maxlen=BUFFERED_MESSAGES)
        self._was_by_radio = evc.by_radio
        evc.on_level_change = self._level_changed

    def take_orders(
        self, packets: list[Packet], origin: Reference | None, session: Session | None = None
    ) -> None:
        """The packets that hold in every level."""
        evc, communication = self._evc, self._communication
        for packet in packets:
            match packet.nid:
                case TrackPacket.NATIONAL_VALUES:
                    evc.national = NationalValues.read(packet)
                case TrackPacket.LEVEL_ORDER if origin and communication.desk_open:
                    self._take_level_order(packet, origin)
                case TrackPacket.SESSION_ORDER:
                    self._take_session_order(packet)
                case TrackPacket.REQUEST_PARAMETERS:
                    self._outbox.take_request_parameters(packet)
                case TrackPacket.REPORT_PARAMETERS:
                    self._outbox.take_report_parameters(packet, origin.axis_m if origin else None)
                case TrackPacket.PLAIN_TEXT | TrackPacket.FIXED_TEXT:
                    self._show_text(packet, session)
                case TrackPacket.HANDOVER_ORDER if origin:
                    border_m = origin.axis_m + metres(packet, packet["D_RBCTR"])
                    communication.order_handover(Handover(self.rbc_named(packet), border_m))

    def take_track(self, packets: list[Packet], origin: Reference) -> None:
        evc, track = self._evc, self._evc.track
        given = first(packets, TrackPacket.LEVEL_1_MA, TrackPacket.LEVEL_2_3_MA)
        authority = Authority.read(given, origin, evc.national) if given else None
        if authority and not track.would_cover(authority.supervised_m, packets, origin.axis_m):
            self.refuse(MessageId.MOVEMENT_AUTHORITY, "speeds and gradients do not cover it")
            return
        if authority:
            track.replace_authority(authority, origin.axis_m)
        for packet in packets:
            if packet.nid == TrackPacket.LINKING:
                evc.position.expect(reading.links(packet, origin.axis_m, origin.group), origin)
            elif packet.nid in _PROFILES:
                track.take(packet, origin.axis_m, evc.national)
        track.refresh(evc.position.front_m)
        if authority:
            evc.take_authority(authority)

    def take_infill(self, packets: list[Packet], sender: Reference | None) -> None:
        """Infill refers to the next signal, which linking must have announced (3.6.2.3)."""
        evc = self._evc
        if not (packets and sender and evc.level == Level.L1 and evc.mode == Mode.FS):
            return
        if signal := evc.position.expected(reading.group_named(packets[0], sender.group)):
            self.take_track(packets[1:], signal)

    def keep_for_next_level(self, packets: list[Packet], origin: Reference) -> None:
        """What has been acted on already takes no place in the buffer (4.8.5)."""
        if kept := [packet for packet in packets if packet.nid in (TrackPacket.LEVEL_2_3_MA, *_DESCRIPTION)]:
            self._for_next_level.append((kept, origin))
        if authority := first(kept, TrackPacket.LEVEL_2_3_MA):
            self.entry_authority = Authority.read(authority, origin, self._evc.national)

    def any_origin(self, packets: list[Packet]) -> Reference | None:
        """A revocation names no place, so it needs no known balise group."""
        placeless = all(
            packet.nid == TrackPacket.TSR_REVOCATION for packet in packets if packet.nid in _DESCRIPTION
        )
        return self._evc.position.lrbg if placeless else None

    def refuse(self, nid: int, why: str) -> None:
        self._evc.tell("etcs.refused", f"refuses an authority: {why}", message=int(nid), why=why)

    def rbc_named(self, packet: Packet) -> Contact:
        return self._named(packet, Party("rbc", identity(packet, "NID_RBC")))

    def infill_unit_named(self, packet: Packet) -> Contact:
        return self._named(packet, Party("infill unit", identity(packet, "NID_RIU")))

    def _named(self, packet: Packet, party: Party) -> Contact:
        return self._contact(party, reading.digits(packet["NID_RADIO"], 16))

    def _take_session_order(self, packet: Packet) -> None:
        communication = self._communication
        is_named = packet["NID_RBC"] != _LAST_KNOWN_RBC
        contact = self.rbc_named(packet) if is_named else communication.supervising
        if contact and packet["Q_RBC"]:
            communication.order_session(contact)
        elif contact:
            communication.order_termination(contact)

    def _take_level_order(self, packet: Packet, origin: Reference) -> None:
        """The first level that the train is fitted for, or else the last (5.10.2.4, 5.10.2.7)."""
        evc, offered = self._evc, packet["items"]
        chosen = next((i for i in offered if i.get("NID_NTC") in (None, NATIONAL_SYSTEM)), offered[-1])
        level = Level(chosen["M_LEVELTR"])
        if evc.transition and evc.transition.level != level:
            self._for_next_level.clear()
            self.entry_authority = None
        distance_m = 0 if packet["D_LEVELTR"] == NO_DISTANCE else metres(packet, packet["D_LEVELTR"])
        at_m = origin.axis_m + distance_m
        acknowledge_from_m = at_m - metres(packet, chosen["L_ACKLEVELTR"])
        system = chosen.get("NID_NTC", NATIONAL_SYSTEM)
        evc.announce(Transition(level, at_m, acknowledge_from_m, origin, system))
        if evc.transition and not distance_m:
            evc.change_level()

    def _level_changed(self) -> None:
        evc = self._evc
        if self._was_by_radio and not evc.by_radio:
            self._outbox.exit_m, self._communication.ordered = evc.position.front_m, False
        elif evc.by_radio and (session := self._communication.session):
            session.answered("exit")
        while self._for_next_level:
            packets, origin = self._for_next_level.popleft()
            if evc.by_radio and evc.mode in MISSION_MODES:
                self.take_track(packets, origin)
        self.entry_authority, self._was_by_radio = None, evc.by_radio

    def _show_text(self, packet: Packet, session: Session | None) -> None:
        """It is shown at once, whatever its conditions of display."""
        text = packet["X_TEXT"] if packet.nid == TrackPacket.PLAIN_TEXT else _FIXED_TEXTS[packet["Q_TEXT"]]
        self._evc.tell("train.text", f"shows the text {text!r}", shown=text)
        if not packet["Q_TEXTCONFIRM"]:
            return
        number = packet.get("NID_TEXTMESSAGE")

        def report() -> None:
            if session and number is not None:
                session.send(self._outbox.with_position(MessageId.TEXT_ACK, NID_TEXTMESSAGE=number))

        self._evc.prompt(f"text {number or 0}", report)


def for_us(packets: list[Packet]) -> list[Packet]:
    """Trains pass every group in its nominal direction."""
    return [packet for packet in packets if packet.get("Q_DIR") != Direction.REVERSE]


def first(packets: list[Packet], *nids: int) -> Packet | None:
    return next((packet for packet in packets if packet.nid in nids), None)
