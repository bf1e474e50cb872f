"""What the EVC does with each radio message (SUBSET-026 4.8)."""

from collections import deque
from dataclasses import replace
from functools import partial
from math import inf

from ...codecs.etcs import Message, MessageId, Mode
from ..etcs.reading import NO_DISTANCE, metres
from ..etcs.values import Direction, PositionStatus, StopOutcome, TrackPacket, is_version_1
from ..line.geometry import RADIO_LEVELS
from .communication import Communication
from .evc import MISSION_MODES, SUPERVISED_MODES, Evc
from .intake import BUFFERED_MESSAGES, Intake, first, for_us
from .outbox import Outbox
from .position import Reference
from .session import Session
from .track_data import Authority

_AUTHORITIES = (MessageId.MOVEMENT_AUTHORITY, MessageId.SHIFTED_MA)


class Inbox:
    def __init__(self, evc: Evc, communication: Communication, outbox: Outbox, intake: Intake) -> None:
        self.shunting_refused = False
        self._evc, self._communication, self._outbox, self._intake = evc, communication, outbox, intake
        self._from_accepting: deque[tuple[Session, Message]] = deque(maxlen=BUFFERED_MESSAGES)

    @property
    def entry_authority(self) -> Authority | None:
        return self._intake.entry_authority

    def supervision_changed(self) -> None:
        while self._from_accepting:
            session, message = self._from_accepting.popleft()
            if session.contact == self._communication.supervising:
                self._from_supervising(session, message)

    def message(self, session: Session, message: Message) -> None:
        communication = self._communication
        orders = (packet for packet in for_us(message.packets) if packet.nid == TrackPacket.SESSION_ORDER)
        order = next((packet for packet in orders if not packet["Q_RBC"]), None)
        if order:
            named = self._intake.rbc_named(order)
            communication.order_termination(named if named in communication.sessions else session.contact)
        elif message.nid == MessageId.TRAIN_DATA_ACK:
            if any(sent.get("T_TRAIN") == message["T_TRAIN_2"] for sent in session.data_sent):
                session.data_acknowledged = True
                session.answered("data")
        elif session.contact == communication.infill and message.nid == MessageId.INFILL_MA:
            self._intake.take_infill(for_us(message.packets), self._evc.position.passed(message["NID_LRBG"]))
        elif session.contact == communication.supervising:
            self._from_supervising(session, message)
        elif communication.handover and session.contact == communication.handover.accepting:
            is_keep_alive = message.nid == MessageId.GENERAL and not message.packets
            if not is_keep_alive:
                self._from_accepting.append((session, message))

    def _from_supervising(self, session: Session, message: Message) -> None:
        evc = self._evc
        origin = evc.position.passed(message["NID_LRBG"])
        if origin and message.get("D_REF"):
            origin = replace(origin, axis_m=origin.axis_m + metres(message, message["D_REF"]))
        match message.nid:
            case MessageId.SOM_POSITION_CONFIRMED | MessageId.TRAIN_ACCEPTED | MessageId.TRAIN_REJECTED:
                self._settle_position(session, message.nid)
            case MessageId.SR_AUTHORISATION if (
                evc.by_radio and not self._why_not_ready(session) and evc.mode not in SUPERVISED_MODES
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
        evc, packets = self._evc, for_us(message.packets)
        self._intake.take_orders(packets, origin, session)
        authorises = message.nid in _AUTHORITIES
        if authorises and not first(packets, TrackPacket.LEVEL_2_3_MA):
            self._intake.refuse(message.nid, "its Q_DIR is reverse, and the train faces the nominal way")
        if authorises and not origin:
            self._intake.refuse(message.nid, "its balise group is unknown")
        elif authorises and (why := self._why_not_ready(session)):
            self._intake.refuse(message.nid, why)
        elif evc.by_radio and (origin := origin or self._intake.any_origin(packets)):
            self._intake.take_track(packets, origin)
        elif origin and evc.transition and evc.transition.level in RADIO_LEVELS:
            self._intake.keep_for_next_level(packets, origin)

    def _why_not_ready(self, session: Session) -> str | None:
        """None if the train can take an authority."""
        evc = self._evc
        if evc.emergency_stops:
            return "an emergency stop has not been revoked"
        if not session.data_acknowledged:
            return "no message 8 has acknowledged its train data"
        ready = evc.mode in MISSION_MODES or evc.mode == Mode.SB or evc.trip_recognised
        if ready and self._communication.desk_open:
            return None
        if evc.mode == Mode.PT:
            return "no message 6 has recognised its exit from trip"
        return f"it is in mode {evc.mode.name}"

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
        proposed = first(for_us(message.packets), TrackPacket.LEVEL_2_3_MA)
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
            outcome = StopOutcome.UNCONDITIONAL
            evc.trip("emergency stop", "the RBC has ordered an emergency stop")
        else:
            outcome = self._conditional_stop(message, origin)
        if outcome != StopOutcome.REJECTED:
            evc.emergency_stops.add(message["NID_EM"])
        if is_version_1(session.version) and message.nid == MessageId.CONDITIONAL_STOP:
            outcome = (
                StopOutcome.IGNORED_IN_VERSION_1 if outcome == StopOutcome.REJECTED else StopOutcome.EOA_MOVED
            )
        values = {"NID_EM": message["NID_EM"], "Q_EMERGENCYSTOP": outcome}
        session.send(self._outbox.with_position(MessageId.STOP_ACK, **values))

    def _conditional_stop(self, message: Message, origin: Reference | None) -> int:
        """3.10.2.2."""
        evc, position = self._evc, self._evc.position
        if origin is None or message["Q_DIR"] == Direction.REVERSE:
            return StopOutcome.REJECTED
        at_m = origin.axis_m + metres(message, message["D_EMERGENCYSTOP"])
        if position.front_m - position.doubt_about_m(origin) > at_m:
            return StopOutcome.REJECTED
        if (held := evc.track.authority) is None:
            return StopOutcome.EOA_KEPT
        if at_m > held.end_m:
            if at_m <= held.supervised_m:
                evc.track.authority = replace(held, supervised_m=at_m, release_mps=0.0)
            return StopOutcome.EOA_KEPT
        evc.stop_at(at_m, origin)
        evc.held_by = "emergency stop", "the RBC has ordered a stop at this place"
        return StopOutcome.EOA_MOVED
