"""What the EVC does with each radio message and telegram (SUBSET-026 4.8)."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import inf

from ...codecs.etcs import Level, Message, MessageId, Mode, Packet, decode_telegram
from ..etcs_values import PositionStatus, is_version_1
from ..euroradio.link import Party
from ..line import reading
from ..line.geometry import RADIO_LEVELS
from ..line.orders import NATIONAL_SYSTEM
from ..line.reading import NO_DISTANCE, identity, metres
from .communication import Communication, Handover
from .evc import MISSION_MODES, SUPERVISED_MODES, Evc, Transition
from .national import NationalValues
from .outbox import Outbox
from .position import Reference
from .session import Contact, Session
from .track_data import Authority

_REVERSE = 0
_LAST_KNOWN_RBC = 16383
_FIXED_TEXTS = ("Level crossing not protected", "Acknowledgement")
_BUFFERED_MESSAGES = 3
_TRACK_PACKETS = (21, 27, 65, 66, 68, 80)
_AUTHORITIES = (MessageId.MOVEMENT_AUTHORITY, MessageId.SHIFTED_MA)
# Q_EMERGENCYSTOP
_EOA_MOVED, _EOA_KEPT, _UNCONDITIONAL, _REJECTED = range(4)
_IGNORED_IN_VERSION_1 = 1


class Inbox:
    def __init__(
        self, evc: Evc, communication: Communication, outbox: Outbox, contact: Callable[[Party, str], Contact]
    ) -> None:
        self.entry_authority: Authority | None = None
        """The authority that waits in the buffer for the train to enter level 2 or 3."""
        self.shunting_refused = False
        self._evc, self._communication, self._outbox, self._contact = evc, communication, outbox, contact
        self._from_accepting: deque[tuple[Session, Message]] = deque(maxlen=_BUFFERED_MESSAGES)
        self._for_next_level: deque[tuple[list[Packet], Reference]] = deque(maxlen=_BUFFERED_MESSAGES)
        self._infill_signal: int | None = None
        self._was_by_radio = evc.by_radio
        evc.on_level_change = self._level_changed

    def session_opened(self, session: Session) -> None:
        self._outbox.session_opened(session)
        self._ask_for_infill()

    def session_resumed(self, session: Session) -> None:
        self._outbox.session_resumed(session)
        self._ask_for_infill()

    def supervision_changed(self) -> None:
        while self._from_accepting:
            session, message = self._from_accepting.popleft()
            if session.contact == self._communication.supervising:
                self._from_supervising(session, message)

    def message(self, session: Session, message: Message) -> None:
        communication = self._communication
        order = next((p for p in _for_us(message.packets) if p.nid == 42 and not p["Q_RBC"]), None)
        if order:
            named = self._named(order, "rbc", "NID_RBC")
            communication.order_termination(named if named in communication.sessions else session.contact)
        elif message.nid == MessageId.TRAIN_DATA_ACK:
            if any(sent.get("T_TRAIN") == message["T_TRAIN_2"] for sent in session.data_sent):
                session.data_acknowledged = True
                session.answered("data")
        elif session.contact == communication.infill and message.nid == MessageId.INFILL_MA:
            self._take_infill(_for_us(message.packets), self._evc.position.passed(message["NID_LRBG"]))
        elif session.contact == communication.supervising:
            self._from_supervising(session, message)
        elif communication.handover and session.contact == communication.handover.accepting:
            is_keep_alive = message.nid == MessageId.GENERAL and not message.packets
            if not is_keep_alive:
                self._from_accepting.append((session, message))

    def balise_group(self, telegrams: Sequence[bytes], odometer_m: float) -> list[Packet]:
        """Gives the packets that apply, for the receivers of other media."""
        evc, balises = self._evc, [decode_telegram(data) for data in telegrams]
        group = identity(balises[0], "NID_BG")
        origin = evc.position.relocate(group, odometer_m, evc.national.location_accuracy_m)
        if origin is None:
            return []
        self._outbox.group_passed()
        packets = _for_us([packet for balise in balises for packet in balise.packets])
        infill_at = next((place for place, packet in enumerate(packets) if packet.nid == 136), len(packets))
        direct = packets[:infill_at]
        self._take_orders(direct, origin)
        if evc.level == Level.L1:
            self._take_signal(direct, origin)
            self._take_infill(packets[infill_at:], origin)
        return packets

    def loop_message(self, data: bytes) -> None:
        self._take_infill(_for_us(decode_telegram(data, loop=True).packets), self._evc.position.lrbg)

    def _from_supervising(self, session: Session, message: Message) -> None:
        evc = self._evc
        origin = evc.position.passed(message["NID_LRBG"])
        if origin and message.get("D_REF"):
            origin = replace(origin, axis_m=origin.axis_m + metres(message, message["D_REF"]))
        match message.nid:
            case MessageId.SOM_POSITION_CONFIRMED | MessageId.TRAIN_ACCEPTED | MessageId.TRAIN_REJECTED:
                self._settle_position(session, message.nid)
            case MessageId.SR_AUTHORISATION if (
                evc.by_radio and self._accepts_authority(session) and evc.mode not in SUPERVISED_MODES
            ):
                distance_m = inf if message["D_SR"] == NO_DISTANCE else metres(message, message["D_SR"])
                evc.prompt("SR", partial(evc.run_on_staff_responsibility, distance_m))
            case MessageId.TRIP_EXIT_RECOGNISED if evc.mode == Mode.PT:
                evc.trip_recognised = True
                session.answered("trip")
            case MessageId.SHORTEN_MA:
                self._consider_shortening(session, message, origin)
            case MessageId.UNCONDITIONAL_STOP | MessageId.CONDITIONAL_STOP:
                self._emergency_stop(session, message, origin)
            case MessageId.STOP_REVOKED:
                evc.emergency_stops.discard(message["NID_EM"])
            case MessageId.SH_AUTHORISED | MessageId.SH_REFUSED if session.awaits("shunting"):
                session.answered("shunting")
                self.shunting_refused = message.nid == MessageId.SH_REFUSED
                if not self.shunting_refused:
                    evc.enter(Mode.SH)
            case MessageId.TRACK_AHEAD_FREE_REQUEST:
                grant = partial(self._outbox.with_position, MessageId.TRACK_AHEAD_FREE_GRANTED)
                evc.prompt("track ahead free", lambda: session.send(grant()))
            case MessageId.MOVEMENT_AUTHORITY | MessageId.SHIFTED_MA | MessageId.GENERAL if message.packets:
                self._take_radio_packets(session, message, origin)

    def _take_radio_packets(self, session: Session, message: Message, origin: Reference | None) -> None:
        evc, packets = self._evc, _for_us(message.packets)
        self._take_orders(packets, origin, session)
        authorises = message.nid in _AUTHORITIES
        if authorises and not (origin and self._accepts_authority(session)):
            self._refuse(
                message.nid, "the train is not ready for it" if origin else "its balise group is unknown"
            )
        elif evc.by_radio and (origin := origin or self._any_origin(packets)):
            self._take_track(packets, origin)
        elif origin and evc.transition and evc.transition.level in RADIO_LEVELS:
            self._keep_for_next_level(packets, origin)

    def _keep_for_next_level(self, packets: list[Packet], origin: Reference) -> None:
        """What has been acted on already takes no place in the buffer (4.8.5)."""
        if kept := [packet for packet in packets if packet.nid in (5, 15, *_TRACK_PACKETS)]:
            self._for_next_level.append((kept, origin))
        if authority := next((packet for packet in kept if packet.nid == 15), None):
            self.entry_authority = Authority.read(authority, origin, self._evc.national)

    def _any_origin(self, packets: list[Packet]) -> Reference | None:
        """A revocation names no place, so it needs no known balise group."""
        placeless = all(packet.nid == 66 for packet in packets if packet.nid in (5, *_TRACK_PACKETS))
        return self._evc.position.lrbg if placeless else None

    def _accepts_authority(self, session: Session) -> bool:
        evc = self._evc
        ready = evc.mode in MISSION_MODES or evc.mode == Mode.SB or evc.trip_recognised
        return (
            ready and session.data_acknowledged and not evc.emergency_stops and self._communication.desk_open
        )

    def _refuse(self, nid: int, why: str) -> None:
        self._evc.tell("etcs.refused", message=int(nid), why=why)

    def _take_orders(
        self, packets: list[Packet], origin: Reference | None, session: Session | None = None
    ) -> None:
        """The packets that hold in every level."""
        evc, communication = self._evc, self._communication
        for packet in packets:
            match packet.nid:
                case 3:
                    evc.national = NationalValues.read(packet)
                case 41 if origin and communication.desk_open:
                    self._take_level_order(packet, origin)
                case 42:
                    self._take_session_order(packet)
                case 57:
                    self._outbox.take_request_parameters(packet)
                case 58:
                    self._outbox.take_report_parameters(packet, origin.axis_m if origin else None)
                case 72 | 76:
                    self._show_text(packet, session)
                case 131 if origin:
                    border_m = origin.axis_m + metres(packet, packet["D_RBCTR"])
                    communication.order_handover(
                        Handover(self._named(packet, "rbc", "NID_RBC"), border_m, origin)
                    )

    def _named(self, packet: Packet, kind: str, number: str) -> Contact:
        party = Party("rbc" if kind == "rbc" else "infill unit", identity(packet, number))
        return self._contact(party, reading.digits(packet["NID_RADIO"], 16))

    def _take_session_order(self, packet: Packet) -> None:
        communication = self._communication
        is_named = packet["NID_RBC"] != _LAST_KNOWN_RBC
        contact = self._named(packet, "rbc", "NID_RBC") if is_named else communication.supervising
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
                self._take_track(packets, origin)
        self.entry_authority, self._was_by_radio = None, evc.by_radio

    def _take_signal(self, packets: list[Packet], origin: Reference) -> None:
        evc = self._evc
        authority = next((packet for packet in packets if packet.nid == 12), None)
        if authority is None or evc.mode not in MISSION_MODES:
            return
        if not authority["V_MAIN"]:
            evc.trip("signal", "it has passed a signal at danger")
            return
        self._take_track(packets, origin)
        order = next((packet for packet in packets if packet.nid == 133 and packet["Q_RIU"]), None)
        self._infill_signal = identity(order, "NID_BG", "NID_C_2") if order else None
        self._communication.order_infill(self._named(order, "infill unit", "NID_RIU") if order else None)
        self._ask_for_infill()

    def _ask_for_infill(self) -> None:
        communication = self._communication
        session = communication.sessions.get(communication.infill) if communication.infill else None
        if session and self._infill_signal is not None:
            self._outbox.request_infill(session, self._infill_signal)

    def _take_infill(self, packets: list[Packet], sender: Reference | None) -> None:
        """Infill refers to the next signal, which linking must have announced (3.6.2.3)."""
        evc = self._evc
        if not (packets and sender and evc.level == Level.L1 and evc.mode == Mode.FS):
            return
        if signal := evc.position.expected(reading.group_named(packets[0], sender.group)):
            self._take_track(packets[1:], signal)

    def _take_track(self, packets: list[Packet], origin: Reference) -> None:
        evc, track = self._evc, self._evc.track
        given = next((packet for packet in packets if packet.nid in (12, 15)), None)
        authority = Authority.read(given, origin, evc.national) if given else None
        if authority and not track.would_cover(authority.supervised_m, packets, origin.axis_m):
            self._refuse(MessageId.MOVEMENT_AUTHORITY, "speeds and gradients do not cover it")
            return
        if authority:
            track.replace_authority(authority, origin.axis_m)
        for packet in packets:
            if packet.nid == 5:
                evc.position.expect(reading.links(packet, origin.axis_m, origin.group), origin)
            elif packet.nid in _TRACK_PACKETS:
                track.take(packet, origin.axis_m, evc.national)
        track.refresh(evc.position.front_m)
        if authority:
            evc.take_authority(authority)

    def _settle_position(self, session: Session, answer: int) -> None:
        rejects = answer == MessageId.TRAIN_REJECTED and self._evc.mode == Mode.SB
        if session.position_settled and not rejects:
            return
        session.answered("position")
        if answer == MessageId.SOM_POSITION_CONFIRMED:
            self._outbox.status = PositionStatus.VALID
        else:
            self._outbox.status = PositionStatus.UNKNOWN
            self._evc.position.forget()
        session.position_settled = answer != MessageId.TRAIN_REJECTED
        if not session.position_settled:
            self._communication.refusal = f"{session.contact.title} has rejected it"
            session.terminate()

    def _consider_shortening(self, session: Session, message: Message, origin: Reference | None) -> None:
        """3.8.6: granted only if the train can still stop without an intervention."""
        evc, position = self._evc, self._evc.position
        proposed = next((packet for packet in _for_us(message.packets) if packet.nid == 15), None)
        shorter = Authority.read(proposed, origin, evc.national) if proposed and origin else None
        granted = False
        if shorter and evc.track.authority:
            reach_m = (
                position.front_m
                + position.doubt_about_m(origin)
                + evc.permitted_curve.stopping_m(evc.speed_mps)
            )
            if granted := reach_m <= shorter.end_m:
                evc.take_authority(min(shorter, evc.track.authority, key=lambda authority: authority.end_m))
        answer = MessageId.SHORTENING_GRANTED if granted else MessageId.SHORTENING_REJECTED
        session.send(self._outbox.with_position(answer, T_TRAIN_2=message["T_TRAIN"]))

    def _emergency_stop(self, session: Session, message: Message, origin: Reference | None) -> None:
        evc = self._evc
        if message.nid == MessageId.UNCONDITIONAL_STOP:
            outcome = _UNCONDITIONAL
            evc.trip("emergency stop", "the RBC has ordered an emergency stop")
        else:
            outcome = self._conditional_stop(message, origin)
        if outcome != _REJECTED:
            evc.emergency_stops.add(message["NID_EM"])
        if is_version_1(session.version) and message.nid == MessageId.CONDITIONAL_STOP:
            outcome = _IGNORED_IN_VERSION_1 if outcome == _REJECTED else _EOA_MOVED
        values = {"NID_EM": message["NID_EM"], "Q_EMERGENCYSTOP": outcome}
        session.send(self._outbox.with_position(MessageId.STOP_ACK, **values))

    def _conditional_stop(self, message: Message, origin: Reference | None) -> int:
        """3.10.2.2."""
        evc, position = self._evc, self._evc.position
        if origin is None or message["Q_DIR"] == _REVERSE:
            return _REJECTED
        at_m = origin.axis_m + metres(message, message["D_EMERGENCYSTOP"])
        if position.front_m - position.doubt_about_m(origin) > at_m:
            return _REJECTED
        if (held := evc.track.authority) is None:
            return _EOA_KEPT
        if at_m > held.end_m:
            if at_m <= held.supervised_m:
                evc.track.authority = replace(held, supervised_m=at_m, release_mps=0.0)
            return _EOA_KEPT
        evc.stop_at(at_m, origin)
        evc.held_by = "emergency stop", "the RBC has ordered a stop at this place"
        return _EOA_MOVED

    def _show_text(self, packet: Packet, session: Session | None) -> None:
        """It is shown at once, whatever its conditions of display."""
        text = packet["X_TEXT"] if packet.nid == 72 else _FIXED_TEXTS[packet["Q_TEXT"]]
        self._evc.tell("train.text", f"shows the text {text!r}", shown=text)
        if not packet["Q_TEXTCONFIRM"]:
            return
        number = packet.get("NID_TEXTMESSAGE")

        def report() -> None:
            if session and number is not None:
                session.send(self._outbox.with_position(MessageId.TEXT_ACK, NID_TEXTMESSAGE=number))

        self._evc.prompt(f"text {number or 0}", report)


def _for_us(packets: list[Packet]) -> list[Packet]:
    """Trains pass every group in its nominal direction."""
    return [packet for packet in packets if packet.get("Q_DIR") != _REVERSE]
