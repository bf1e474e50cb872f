"""The RBC as a node: what it does on each message from a train."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ...codecs.etcs import UNKNOWN_LRBG, Message, MessageId, Mode, Packet, RbcMessage
from ..etcs.values import PositionStatus, RequestReason, TrainPacket
from ..euroradio.keys import KeyStore
from ..euroradio.link import LinkSettings, Party
from ..host import ANY_TCP_PORT, ANY_UDP_PORT, Fix, Host
from ..host.events import rbc as events
from ..host.node import Node
from ..line.geometry import RADIO_LEVELS, Line
from ..line.orders import session_order
from ..scenario import commands
from ..scenario.base import Command
from ..scenario.model import Scenario
from ..scenario.railway import Rbc
from .accepting import Accepting
from .authority import AUTHORITY, Authorities
from .borders import ROUNDING_M, Borders
from .handing_over import HandingOver
from .neighbours import Neighbour, Neighbours
from .parameters import parameter_packets
from .session import Session, SessionRules
from .signaller import Signaller
from .switchboard import Switchboard
from .territory import Territory, TrainRecord
from .traffic import Traffic

_MODES_WITHOUT_AUTHORITY = (Mode.TR, Mode.SH, Mode.SB)
_MODES_OF_A_FOLLOWING_ENGINE = (Mode.SL, Mode.NL)


class RbcNode(Node):
    def __init__(
        self,
        host: Host,
        *,
        scenario: Scenario,
        line: Line,
        rbc: Rbc,
        keys: KeyStore,
        urls: Sequence[str] = (ANY_TCP_PORT, ANY_UDP_PORT),
        accept_zero_mac: bool = False,
    ) -> None:
        self._host, self._rbc, self._scenario = host, rbc, scenario
        self._traffic = traffic = Traffic(line, rbc, self._update)
        settings = LinkSettings(rbc.euroradio, scenario.modem.rate_bps, accept_zero_mac)
        rules = SessionRules(
            rbc.version, rbc.keep_alive_s, rbc.acknowledge_keep_alive, rbc.repeat_s, rbc.repetitions
        )
        self._switchboard = Switchboard(host, Party("rbc", rbc.id), keys, settings, rules, self, urls)
        peers = {r.id: r for t in traffic.territories.values() for r in (t.previous, t.next) if r}
        self._neighbours = Neighbours(host, rbc, peers.values(), keys, self)
        self._handing_over = HandingOver(host, self._neighbours.by_id)
        self._accepting = Accepting(self._handover_cancelled)
        parameters = parameter_packets(rbc, (territory.track for territory in traffic.territories.values()))
        self._authorities = Authorities(host, rbc, self._handing_over, parameters)
        self._signaller = Signaller(
            host, rbc, traffic.trains, traffic.territories, self._authorities, self._accepting
        )
        self._borders = Borders(
            traffic, self._authorities, self._handing_over, self._accepting, self._update_all, self._forget
        )

    def start(self) -> None:
        # A restarted RBC has had the trains' fixes by now.
        if not self._traffic.trains:
            self._traffic.stable(t for t in self._scenario.trains if not (self._host.alone and t.equipped))
        self._neighbours.start()

    def stop(self) -> None:
        self._neighbours.stop()
        self._switchboard.hang_up()

    def state(self) -> dict[str, Any]:
        linked = [peer for peer, neighbour in self._neighbours.by_id.items() if neighbour.link]
        sessions = len(self._switchboard.sessions)
        return {"rbc": self._rbc.id, "version": self._rbc.version, "sessions": sessions, "linked_to": linked}

    def observe(self, fix: Fix) -> None:
        if train := self._traffic.described_by(fix):
            if not fix.present:
                self._forget(train)
            elif self._traffic.detect(train, fix):
                self._signaller.protect(train)

    def command(self, command: Command) -> bool:
        match command:
            case commands.ClearTrack():
                train = self._traffic.trains.get(command.engine)
                if train is None or (train.session and train.session.link):
                    return False
                self._forget(train)
                return True
            case commands.CutRbcLink():
                if command.duration_s is not None:
                    self._host.call_later(command.duration_s, partial(self._mend_links, command.rbc))
                return self._neighbours.set_cut(True, command.rbc)
            case commands.RbcSends():
                session = self._switchboard.sessions.get(command.engine)
                return session is not None and session.send_octets(command.octets, command.stamp)
            case commands.RestoreRbcLink():
                return self._neighbours.set_cut(False)
        return self._signaller.command(command)

    def session_opened(self, session: Session) -> None:
        train = self._traffic.train(session.engine)
        train.session, train.data, train.lrbg = session, None, None
        train.has_parameters, train.trip_recognised, train.shortening_m = False, False, None
        self._signaller.session_opened(train)

    def session_ended(self, session: Session, orderly: bool) -> None:
        train = self._traffic.train(session.engine)
        train.session = None
        train.owed += session.undelivered()
        # Without train detection, a train that vanished blocks its place until the signaller clears it.
        gone = orderly and not train.detected and not self._handing_over.awaits(train)
        if train.territory is None or gone:
            self._forget(train)

    def stray_message(self, session: Session) -> None:
        self._order_termination(session)

    def message(self, session: Session, message: Message) -> None:
        train = self._traffic.trains[session.engine]
        if message.nid == MessageId.TRAIN_DATA:
            train.data, train.length_m = message.packets[1], message.packets[1]["L_TRAIN"]
        if message.nid == MessageId.SOM_POSITION_REPORT:
            self._start_of_mission(train, session, message)
        elif message.packets and message.packets[0].nid in TrainPacket.REPORTS:
            self._take_report(train, session, message.packets[0])
        for packet in message.packets[1:]:
            if packet.nid == TrainPacket.RUNNING_NUMBER:
                train.running_number = packet
            elif packet.nid == TrainPacket.ERROR:
                self._host.emit(events.ErrorReported(engine=train.engine, error=packet["M_ERROR"]))
        if train.owed:
            self._signaller.deliver(train)
        if message.nid != MessageId.POSITION_REPORT:
            self._answer(train, session, message)
        if self._has_left(train):
            train.granted_m = 0
            self._order_termination(session)
        elif train.lrbg and message.nid != MessageId.MA_REQUEST:
            self._authorities.update(train)

    def neighbour_up(self, neighbour: Neighbour) -> None:
        for territory in self._traffic.territories.values():
            self._update_all(territory)

    def neighbour_down(self, neighbour: Neighbour) -> None:
        self._handing_over.abort(neighbour)
        self._accepting.abort(neighbour)

    def neighbour_message(self, neighbour: Neighbour, message: RbcMessage) -> None:
        self._borders.message(neighbour, message)

    def _answer(self, train: TrainRecord, session: Session, message: Message) -> None:
        stamp = message["T_TRAIN"]
        match message.nid:
            case MessageId.TRAIN_DATA:
                if train.lrbg and not train.detected and train.min_rear_m < train.safe_rear_m:
                    train.safe_rear_m = train.min_rear_m
                    self._signaller.protect(train)
                session.send(Message(MessageId.TRAIN_DATA_ACK, T_TRAIN_2=stamp), "train data")
                if self._rbc.parameters == "after-train-data":
                    self._authorities.send_parameters(train)
            case MessageId.MA_REQUEST:
                reasons = message.get("Q_MARQSTREASON", 0)
                deleted = reasons & RequestReason.DESCRIPTION_DELETED or message.get("Q_TRACKDEL")
                if deleted or train.mode not in (Mode.FS, Mode.OS):
                    train.granted_m = 0
                self._authorities.request(train)
            case MessageId.SH_REQUEST:
                allowed = self._rbc.allow_shunting
                session.send(
                    Message(MessageId.SH_AUTHORISED if allowed else MessageId.SH_REFUSED, T_TRAIN_2=stamp)
                )
            case MessageId.SHORTENING_GRANTED | MessageId.SHORTENING_REJECTED:
                session.settle("shortening")
                self._authorities.shortening_answered(train, message.nid == MessageId.SHORTENING_GRANTED)
            case MessageId.STOP_ACK:
                self._signaller.stop_acknowledged(train, message)
            case MessageId.TEXT_ACK:
                text = f"The driver of train {train.engine} has acknowledged the text."
                self._host.emit(events.TextAcknowledged(engine=train.engine, text=text))
            case MessageId.END_OF_MISSION:
                self._withdraw_authority(train)
                self._order_termination(session)

    def _start_of_mission(self, train: TrainRecord, session: Session, message: Message) -> None:
        """SUBSET-026 5.4.3.2, from step D33."""
        status = message["Q_STATUS"]
        self._withdraw_authority(train)
        self._take_report(train, session, message.packets[0], placed=status != PositionStatus.UNKNOWN)
        if status == PositionStatus.VALID:
            return
        if train.lrbg:
            session.send(Message(MessageId.SOM_POSITION_CONFIRMED))
            return
        session.lrbg = UNKNOWN_LRBG
        accepted = self._rbc.accept_unknown_position
        session.send(Message(MessageId.TRAIN_ACCEPTED if accepted else MessageId.TRAIN_REJECTED))

    def _take_report(self, train: TrainRecord, session: Session, report: Packet, placed: bool = True) -> None:
        mode_before, values = train.mode, report.values
        train.mode, train.level, session.lrbg = values["M_MODE"], values["M_LEVEL"], values["NID_LRBG"]
        train.standing, train.reported_s = not values["V_TRAIN"], self._host.now()
        group = self._traffic.group(session.lrbg) if placed else None
        if train.mode in _MODES_OF_A_FOLLOWING_ENGINE:
            # It is part of another train, and must not stand in that train's way.
            group = None
            if train.territory and not train.detected:
                self._forget(train)
        if group and report.nid == TrainPacket.POSITION_FROM_TWO_GROUPS:
            previous = self._traffic.group(report["NID_PRVLRBG"])
            nominal = bool(previous and previous.position_m < group.position_m)
            if previous:
                session.send(Message(MessageId.COORDINATE_SYSTEM, Q_ORIENTATION=int(nominal)))
            group = group if nominal else None
        if self._traffic.report(train, report, group):
            self._signaller.protect(train)
        if train.lrbg and (territory := train.territory):
            if not train.taken_over and train.max_front_m + ROUNDING_M >= territory.from_m:
                self._accepting.take_over(train)
            if territory.next:
                self._handing_over.reported(train)
        elif train.mode != Mode.FS:
            # A train that cannot say where it is has called us for a start of mission.
            train.taken_over, train.handed_over = True, False
        if train.mode != mode_before and train.mode in _MODES_WITHOUT_AUTHORITY:
            self._withdraw_authority(train)
        if train.mode != Mode.PT:
            train.trip_recognised = False
        elif train.is_ours and not train.trip_recognised:
            train.granted_m, train.trip_recognised = 0, True
            session.send(Message(MessageId.TRIP_EXIT_RECOGNISED), "trip")
            self._signaller.trip_recognised(train)
            if train.data and self._rbc.parameters == "after-train-data":
                self._authorities.send_parameters(train)

    def _withdraw_authority(self, train: TrainRecord) -> None:
        train.granted_m, train.waiting, train.shortening_m = 0, False, None
        if train.session:
            train.session.settle(AUTHORITY)
            train.session.settle("shortening")
        self._handing_over.cancel(train)

    def _has_left(self, train: TrainRecord) -> bool:
        """Whether the train needs this RBC no longer."""
        territory = train.territory
        if train.mode == Mode.SH:
            return True
        if train.lrbg is None or territory is None:
            return False
        track = territory.track
        if territory.next and train.min_rear_m >= territory.to_m:
            return train.safe_rear_m >= territory.to_m or track.area_at(territory.to_m).has_detection
        if train.level in RADIO_LEVELS:
            return False
        inside = track.area_at(train.min_rear_m).by_radio or track.area_at(train.max_front_m).by_radio
        return not inside and not track.radio_area_approached(train.front_m)

    def _order_termination(self, session: Session) -> None:
        session.send(Message(MessageId.GENERAL, packets=[session_order(self._rbc, establish=False)]))

    def _handover_cancelled(self, train: TrainRecord) -> None:
        train.granted_m = 0
        if train.session:
            self._order_termination(train.session)
        elif not train.detected:
            self._forget(train)

    def _mend_links(self, rbc: int | None) -> None:
        self._neighbours.set_cut(False, rbc)

    def _update(self, train: TrainRecord) -> None:
        self._authorities.update(train)
        self._accepting.update(train)

    def _update_all(self, territory: Territory) -> None:
        for train in reversed(territory.trains):
            self._update(train)

    def _forget(self, train: TrainRecord) -> None:
        self._handing_over.cancel(train, even_if_announced=True)
        self._accepting.cancel(train)
        self._traffic.take_off(train)
        train.detected, train.lrbg = False, None
        if train.session is None:
            del self._traffic.trains[train.engine]
