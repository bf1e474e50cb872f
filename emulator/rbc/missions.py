"""What the RBC does on each message of a train's mission (SUBSET-026 chapter 5)."""

from ...codecs.etcs import UNKNOWN_LRBG, Message, MessageId, Mode, Packet
from ..etcs.values import SUPERVISED_MODES, Fault, PositionStatus, RequestReason, TrainPacket
from ..host import Host
from ..host.events import rbc as events
from ..line.geometry import Line
from ..line.orders import termination_order
from ..scenario.railway import Rbc
from .accepting import Accepting
from .authority import Authorities
from .handing_over import HandingOver
from .known_train import Holds, KnownTrain, Supervision
from .manoeuvres import Manoeuvres
from .parameters import Parameters
from .session import Session
from .signaller import Signaller
from .standing_orders import StandingOrders
from .traffic import Traffic

_MODES_WITHOUT_AUTHORITY = (Mode.TR, Mode.PT, Mode.SH, Mode.SB)
_WITH_CONSIST = (MessageId.SM_REQUEST, MessageId.CONSIST_LENGTH)
_MODES_OF_A_FOLLOWING_ENGINE = (Mode.SL, Mode.NL)
# Plain names, because looking a member up in its enum is slow enough to show per message.
_DATA, _START, _END = MessageId.TRAIN_DATA, MessageId.SOM_POSITION_REPORT, MessageId.END_OF_MISSION
_REPORT, _MA_REQUEST, _SM_REQUEST = MessageId.POSITION_REPORT, MessageId.MA_REQUEST, MessageId.SM_REQUEST
_DATA_ACK, _PT, _SH = MessageId.TRAIN_DATA_ACK, Mode.PT, Mode.SH


class Missions:
    def __init__(
        self,
        host: Host,
        rbc: Rbc,
        line: Line,
        orders: StandingOrders,
        traffic: Traffic,
        authorities: Authorities,
        signaller: Signaller,
        parameters: Parameters,
        handing_over: HandingOver,
        accepting: Accepting,
        manoeuvres: Manoeuvres,
    ) -> None:
        self._host, self._rbc, self._groups, self._orders = host, rbc, line.groups, orders
        self._traffic, self._interlocking = traffic, traffic.interlocking
        self._authorities, self._signaller, self._parameters = authorities, signaller, parameters
        self._handing_over, self._accepting, self._manoeuvres = handing_over, accepting, manoeuvres

    def message(self, train: KnownTrain, session: Session, message: Message) -> None:
        nid, packets = message.nid, message.packets
        if nid == _DATA:
            if train.data.packet != packets[1]:
                self._handing_over.pass_on(train, packets[1])
            train.data.take(packets[1])
        elif nid in _WITH_CONSIST:
            train.data.take_consist(packets[1])
        if nid == _START:
            self._start_of_mission(train, session, message)
        elif packets and packets[0].nid in TrainPacket.REPORTS:
            self._take_report(train, session, packets[0])
        if nid != _REPORT:
            self._answer(train, session, message)
        for packet in packets[1:]:
            if packet.nid == TrainPacket.RUNNING_NUMBER and packet != train.data.running_number:
                train.data.take_running_number(packet)
                self._handing_over.pass_on(train, packet)
            elif packet.nid == TrainPacket.ERROR:
                self._error_reported(train, packet["M_ERROR"])
        if nid == _END or self._has_left(train):
            train.authority.lose()
            session.order_termination(termination_order(self._rbc, session.version))
            return
        if train.owed:
            self._signaller.deliver(train)
        self._parameters.complete(train)
        if nid == _MA_REQUEST:
            self._authorities.request(train)
        elif nid == _SM_REQUEST:
            self._manoeuvres.request(train, session, message)
        elif train.position:
            self._authorities.update(train)
            self._accepting.update(train)

    def _answer(self, train: KnownTrain, session: Session, message: Message) -> None:
        stamp = message.values["T_TRAIN"]
        match message.nid:
            case MessageId.TRAIN_DATA:
                self._acknowledge_train_data(train, session, stamp)
            case MessageId.SOM_POSITION_REPORT if train.data.packet:
                self._acknowledge_train_data(train, session, stamp)
            case MessageId.SM_REQUEST:
                self._lengthen(train)
            case MessageId.CONSIST_LENGTH:
                self._lengthen(train)
                session.send(Message(MessageId.CONSIST_LENGTH_ACK, T_TRAIN_2=stamp), "consist length")
            case MessageId.MA_REQUEST:
                reasons = message.get("Q_MARQSTREASON", 0)
                if train.status.mode not in SUPERVISED_MODES:
                    train.authority.lose()
                elif reasons & RequestReason.DESCRIPTION_DELETED.value or message.get("Q_TRACKDEL"):
                    train.authority.doubt()
                # No train in SM asks for an authority, so it has not taken up its manoeuvre.
                self._manoeuvres.end(train)
            case MessageId.SH_REQUEST:
                answer = MessageId.SH_AUTHORISED if self._rbc.allow_shunting else MessageId.SH_REFUSED
                session.send(Message(answer, T_TRAIN_2=stamp))
            case MessageId.SHORTENING_GRANTED | MessageId.SHORTENING_REJECTED:
                self._authorities.shortening_answered(train, message.nid == MessageId.SHORTENING_GRANTED)
            case MessageId.STOP_ACK:
                self._signaller.stop_acknowledged(train, message)
            case MessageId.TRACK_AHEAD_FREE_GRANTED:
                self._authorities.track_ahead_is_free(train)
            case MessageId.TEXT_ACK:
                text = f"The driver of train {train.engine} has acknowledged the text."
                self._host.emit(events.TextAcknowledged(engine=train.engine, text=text))
            case MessageId.END_OF_MISSION:
                self._authorities.withdraw(train)
                self._accepting.cancel(train)
                train.data.expire()

    def _acknowledge_train_data(self, train: KnownTrain, session: Session, stamp: int) -> None:
        self._lengthen(train)
        session.send(Message(_DATA_ACK, T_TRAIN_2=stamp), "train data")
        self._parameters.after_train_data(train)
        # Until now the train would have discarded most orders (4.8.3).
        if train.authority.holds is not Holds.NOTHING and train.is_ours:
            self._signaller.remind(train)

    def _lengthen(self, train: KnownTrain) -> None:
        if train.position:
            self._interlocking.lengthen(train.engine, train.position.min_front_m - train.data.length_m)

    def _error_reported(self, train: KnownTrain, error: int) -> None:
        self._host.emit(events.ErrorReported(engine=train.engine, error=error))
        # The train does not say which message it has discarded.
        if (
            error == Fault.MESSAGE_CONTENT
            and train.data.packet
            and train.owed.may_resend(self._rbc.repetitions)
        ):
            self._parameters.send(train)
            self._signaller.remind(train)
            self._authorities.update(train, asked=True)

    def _start_of_mission(self, train: KnownTrain, session: Session, message: Message) -> None:
        """SUBSET-026 5.4.3.2, from step D33."""
        status = message["Q_STATUS"]
        train.begin_mission()
        self._manoeuvres.end(train)
        train.data.expire()
        # From version 2.2 on, stored train data come with the report (5.4.3.2 A33).
        if data := message.packet(TrainPacket.TRAIN_DATA):
            train.data.take(data)
        elif consist := message.packet(TrainPacket.CONSIST_LENGTH):
            train.data.take_consist(consist)
        self._orders.forget_revoked(train.engine)
        self._accepting.cancel(train)
        self._take_report(train, session, message.packets[0], placed=status != PositionStatus.UNKNOWN)
        self._authorities.withdraw(train)
        if status == PositionStatus.VALID:
            return
        if train.position:
            session.send(Message(MessageId.SOM_POSITION_CONFIRMED))
            return
        session.refer_to(UNKNOWN_LRBG)
        accepted = self._rbc.accept_unknown_position
        if not accepted:
            train.data.expire()
        session.send(Message(MessageId.TRAIN_ACCEPTED if accepted else MessageId.TRAIN_REJECTED))

    def _take_report(self, train: KnownTrain, session: Session, report: Packet, placed: bool = True) -> None:
        status, was_ours = train.status, train.is_ours
        mode_before = status.mode if status.is_fresh else None
        status.take(report, self._host.now())
        is_following = status.mode in _MODES_OF_A_FOLLOWING_ENGINE
        if placed and not is_following:
            self._traffic.take_position(train, report)
        else:
            train.unplace(None)
        # An engine that follows is part of another train, and must not stand in that train's way.
        if is_following and not self._interlocking.detects(train.engine):
            self._interlocking.remove(train.engine)
        if report.nid == TrainPacket.POSITION_FROM_TWO_GROUPS and (run := self._traffic.run_between(report)):
            is_nominal = run == self._groups[report["NID_LRBG"]].direction
            session.send(Message(MessageId.COORDINATE_SYSTEM, Q_ORIENTATION=int(is_nominal)))
        if position := train.position:
            if train.supervision is Supervision.ARRIVING and train.has_entered(position):
                self._accepting.take_over(train)
            self._handing_over.reported(train, position)
        if status.mode != mode_before:
            self._mode_entered(train, mode_before)
        if status.mode != _PT:
            if train.owed.trip_recognised:
                train.owed.recognise_trip(False)
        elif train.is_ours and not train.owed.trip_recognised:
            train.owed.recognise_trip(True)
            session.send(Message(MessageId.TRIP_EXIT_RECOGNISED), "trip")
            # Until message 6, a tripped train acknowledges a revocation and discards it (4.8.4).
            self._signaller.remind(train)
            self._parameters.after_train_data(train)
        if not was_ours and train.is_ours:
            self._signaller.remind(train)

    def _mode_entered(self, train: KnownTrain, before: int | None) -> None:
        """`before` is None for the first report of a session."""
        status, held = train.status, train.authority
        if status.mode in _MODES_WITHOUT_AUTHORITY:
            self._authorities.withdraw(train)
        elif not status.by_radio or status.mode not in SUPERVISED_MODES:
            # What it had stored for a level 2 area ahead may be gone (4.10).
            if before is None or before in SUPERVISED_MODES or not status.by_radio:
                held.lose()
        elif held.holds is Holds.NOTHING or (before is None and not self._accepting.has_given_route(train)):
            held.doubt()
        if before is None or (
            before in _MODES_WITHOUT_AUTHORITY and status.mode not in _MODES_WITHOUT_AUTHORITY
        ):
            self._signaller.remind_of_stops(train)
        if status.mode == Mode.SM:
            # Until now a repeated request had to get the same answer.
            self._orders.may_set_back_m.pop(train.engine, None)
        if status.mode == Mode.OS:
            self._authorities.ask_if_track_ahead_is_free(train)

    def _has_left(self, train: KnownTrain) -> bool:
        """Whether the train needs this RBC no longer."""
        position = train.position
        if train.status.mode == _SH or position is None:
            return train.status.mode == _SH
        path, border_m, rear_m = position.path, position.area.to_m, position.min_front_m - train.data.length_m
        if position.area.next and rear_m >= border_m:
            holding = self._interlocking.holding(train.engine)
            is_proven = self._interlocking.detects(train.engine) or path.area_at(border_m).has_detection
            return is_proven or holding is None or holding.rear_m >= border_m
        if train.status.by_radio:
            return False
        # Well inside our area, another level is the driver's choice (5.10.3.15.3).
        here = path.area_at(position.max_front_m)
        if here.by_radio and rear_m > here.from_m and train.status.mode != Mode.SB:
            return True
        inside = path.area_at(rear_m).by_radio or path.area_at(position.max_front_m).by_radio
        return not inside and not path.radio_area_approached(position.max_front_m)
