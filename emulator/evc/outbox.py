"""What the train tells the trackside, and when (SUBSET-026 3.6.5, 3.8.2, 3.18.3, 5.4 to 5.6)."""

from functools import partial
from math import ceil, inf
from typing import Any

from ...codecs.etcs import UNKNOWN_LRBG, Level, Message, MessageId, Mode, Packet, bcd
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs.reading import KMH_PER_UNIT, NO_DISTANCE, metres, placed
from ..etcs.values import (
    NEVER,
    REQUEST_CYCLE_S,
    Integrity,
    PositionStatus,
    RequestReason,
    TrainPacket,
    is_version_1,
)
from .braking import KMH
from .communication import Communication
from .evc import Evc
from .session import Session, State

# Q_DIRLRBG, Q_DLRBG and Q_DIRTRAIN
_NOMINAL, _UNKNOWN = 1, 2
_NOW, _AT_EVERY_GROUP = 0, 1
_PAST_BORDER_M = 2
"""Makes sure that a report, rounded to metres, shows a border as passed."""
# A passenger train on 15 kV. These are our choice, and nothing in the emulator depends on them.
_TRAIN_DATA_1 = {"M_AXLELOAD": 40, "tractions": [{"M_TRACTION": 1}]}
_TRAIN_DATA_2 = {"NC_TRAIN": 4, "M_LOADINGGAUGE": 1, "N_AXLE": 32, "tractions": [{"M_VOLTAGE": 2}]}


class Outbox:
    def __init__(self, evc: Evc, communication: Communication, integrity: Integrity) -> None:
        self.integrity = integrity
        self.status = PositionStatus.UNKNOWN
        self.data_entered = False
        self.exit_m = inf
        """Where the front has left a level 2 or 3 area."""
        self._evc, self._communication = evc, communication
        self._report_s = self._report_m = inf
        self._reports_at_groups = True
        self._report_places: list[tuple[float, bool]] = []
        """Each with whether the max safe front end is to pass it, or else the min safe rear end."""
        self._reported_s = self._reported_m = 0.0
        self._request_ahead_s: float | None = None
        self._request_cycle_s = REQUEST_CYCLE_S
        self._requested_s, self._requested_for = -inf, RequestReason(0)

    def take_request_parameters(self, packet: Packet) -> None:
        self._request_ahead_s = None if packet["T_MAR"] == NEVER else packet["T_MAR"]
        self._request_cycle_s = inf if packet["T_CYCRQST"] == NEVER else max(packet["T_CYCRQST"], 1)

    def take_report_parameters(self, packet: Packet, origin_m: float | None) -> None:
        self._report_s = inf if packet["T_CYCLOC"] == NEVER else packet["T_CYCLOC"]
        self._report_m = inf if packet["D_CYCLOC"] == NO_DISTANCE else metres(packet, packet["D_CYCLOC"])
        self._reports_at_groups = packet["M_LOC"] == _AT_EVERY_GROUP
        self._evc.report_due |= packet["M_LOC"] == _NOW
        places = () if origin_m is None else placed(packet, "D_LOC", origin_m)
        self._report_places = [(at_m, bool(item["Q_LGTLOC"])) for at_m, item in places]

    def group_passed(self) -> None:
        self._evc.report_due |= self._reports_at_groups or self.status != PositionStatus.VALID
        self.status = PositionStatus.VALID

    def with_position(self, nid: MessageId, *packets: Packet, **values: Any) -> Message:
        return Message(nid, packets=[self._position(), *packets], **values)

    def session_opened(self, session: Session) -> None:
        if session.contact.party.kind != "rbc":
            return
        number = (
            []
            if is_version_1(session.version)
            else [Packet(TrainPacket.RUNNING_NUMBER, NID_OPERATIONAL=self._running_number())]
        )
        session.position_settled = self._evc.mode != Mode.SB or self.status == PositionStatus.VALID
        if self._evc.mode == Mode.SB:
            report = partial(
                self.with_position, MessageId.SOM_POSITION_REPORT, *number, Q_STATUS=int(self.status)
            )
            if session.position_settled:
                session.send(report())
            else:
                session.request("position", report)
        elif number:
            session.send(self.with_position(MessageId.POSITION_REPORT, *number))
        self._requested_s = -inf
        self._send_train_data(session)
        if session.data_sent and len(self._communication.rbc_sessions) == 1:
            # The train data have brought the position with them.
            self._evc.report_due = False

    def session_resumed(self, session: Session) -> None:
        if session.contact.party.kind == "rbc":
            self._evc.report_due, self._requested_s = True, -inf
            if not session.data_acknowledged:
                session.data_sent.clear()
            self.flush()

    def take_leave(self, session: Session) -> None:
        if self._evc.in_mission:
            session.request("end", partial(self.with_position, MessageId.END_OF_MISSION))
        elif self._evc.mode == Mode.SH:
            session.request("end", partial(self.with_position, MessageId.POSITION_REPORT))
        else:
            session.terminate()

    def request_shunting(self, session: Session) -> None:
        session.request("shunting", partial(self.with_position, MessageId.SH_REQUEST))

    def request_infill(self, session: Session, signal: int) -> None:
        country, number = divmod(signal, GROUPS_PER_COUNTRY)
        session.send(self.with_position(MessageId.INFILL_REQUEST, NID_C=country, NID_BG=number))

    def flush(self) -> None:
        """Send whatever is due."""
        evc, communication = self._evc, self._communication
        if not communication.sessions or not communication.desk_open:
            return
        position, now = evc.position, evc.host.now()
        if self._report_places:
            self._pass_report_places()
        reported = self._report_leaving()
        sessions = communication.rbc_sessions
        periodic = (
            now - self._reported_s >= self._report_s or position.front_m - self._reported_m >= self._report_m
        )
        if sessions and (evc.report_due or periodic):
            evc.report_due, self._reported_s, self._reported_m = False, now, position.front_m
            for session in sessions:
                if session.position_settled and session not in reported:
                    session.send(self.with_position(MessageId.POSITION_REPORT))
        for session in sessions:
            self._send_train_data(session)
        if (supervising := communication.session) and supervising.is_connected:
            while evc.errors:
                error = Packet(TrainPacket.ERROR, M_ERROR=int(evc.errors.pop(0)))
                supervising.send(self.with_position(MessageId.POSITION_REPORT, error))
            if evc.by_radio and supervising.data_acknowledged:
                self._request_authority(supervising)

    def _pass_report_places(self) -> None:
        evc, places = self._evc, self._report_places
        front_m = evc.position.front_m + evc.position.doubt_m
        rear_m = evc.position.front_m - evc.position.doubt_m - evc.train.length_m
        self._report_places = [(m, by_front) for m, by_front in places if m > (rear_m, front_m)[by_front]]
        evc.report_due |= len(self._report_places) < len(places)

    def _report_leaving(self) -> list[Session]:
        """Reports of leaving an area or a trip are repeated until answered. Gives the sessions just told."""
        evc, communication = self._evc, self._communication
        rear_m = evc.position.front_m - evc.position.doubt_m - evc.train.length_m - _PAST_BORDER_M
        owed: list[tuple[Session | None, str]] = []
        if rear_m >= self.exit_m:
            self.exit_m, evc.report_due = inf, True
            if communication.supervising and not (evc.by_radio or communication.ordered):
                owed.append((communication.sessions.get(communication.supervising), "exit"))
        leaving = communication.left_behind
        if (handover := communication.handover) and communication.supervising:
            leaving = communication.supervising, handover.border_m
        if leaving and rear_m >= leaving[1]:
            owed.append((communication.sessions.get(leaving[0]), "border"))
        if evc.mode == Mode.PT and evc.by_radio and not evc.trip_recognised:
            owed.append((communication.session, "trip"))
        told = []
        for session, topic in owed:
            if session and session.state is State.OPENING:
                # There is no point in calling an RBC whose area lies behind (3.5.3.8 of 4.0.0).
                session.terminate()
            elif session and not session.awaits(topic):
                session.request(topic, partial(self.with_position, MessageId.POSITION_REPORT))
                told.append(session)
        return told

    def _send_train_data(self, session: Session) -> None:
        if self.data_entered and session.position_settled and not session.data_sent:
            session.request("data", partial(self._train_data, session))

    def _train_data(self, session: Session) -> Message:
        train = self._evc.train
        values: dict[str, Any] = {
            "L_TRAIN": train.length_m,
            "V_MAXTRAIN": train.max_speed_kmh // KMH_PER_UNIT,
        }
        if is_version_1(session.version):
            values |= _TRAIN_DATA_1 | {"NID_OPERATIONAL": self._running_number()}
        else:
            values |= _TRAIN_DATA_2
        session.data_sent.append(
            self.with_position(MessageId.TRAIN_DATA, Packet(TrainPacket.TRAIN_DATA, **values))
        )
        return session.data_sent[-1]

    def _running_number(self) -> int:
        train = self._evc.train
        return bcd(train.engine if train.running_number is None else train.running_number, 8)

    def _request_authority(self, session: Session) -> None:
        evc, now = self._evc, self._evc.host.now()
        reasons = evc.requests
        if (target := evc.target) and self._is_near(target.end_m):
            reasons |= RequestReason.START if evc.mode == Mode.SR else RequestReason.NEARING_END
        if evc.emergency_stops:
            reasons = RequestReason(0)
        # A new reason does not wait for the cycle, which the RBC may have switched off.
        new_reason = reasons & ~self._requested_for
        self._requested_for = reasons
        if new_reason or (reasons and now - self._requested_s >= self._request_cycle_s):
            self._requested_s = now
            deleted = int(bool(reasons & RequestReason.DESCRIPTION_DELETED))
            why = (
                {"Q_TRACKDEL": deleted} if is_version_1(session.version) else {"Q_MARQSTREASON": int(reasons)}
            )
            session.send(self.with_position(MessageId.MA_REQUEST, **why))

    def _is_near(self, end_m: float) -> bool:
        """Whether the train is within T_MAR of having to brake, or has come to a stand before the end."""
        evc = self._evc
        if self._request_ahead_s is None:
            return False
        speed_mps = max(evc.speed_mps, 5)
        needed_m = evc.permitted_curve.stopping_m(speed_mps) + speed_mps * self._request_ahead_s
        return end_m - evc.position.front_m - evc.position.doubt_m < needed_m

    def _position(self) -> Packet:
        evc, position = self._evc, self._evc.position
        packet = Packet(TrainPacket.POSITION, M_MODE=int(evc.mode), M_LEVEL=int(evc.level))
        values = packet.values
        values["V_TRAIN"] = min(ceil(evc.speed_mps / KMH / KMH_PER_UNIT - 1e-6), 120)
        if evc.level == Level.NTC:
            values["NID_NTC"] = evc.national_system
        if position.lrbg is None:
            values |= dict.fromkeys(("D_LRBG", "L_DOUBTOVER", "L_DOUBTUNDER"), NO_DISTANCE)
            values |= dict.fromkeys(("Q_DIRLRBG", "Q_DLRBG", "Q_DIRTRAIN"), _UNKNOWN)
            values["NID_LRBG"] = UNKNOWN_LRBG
            return packet
        distance_m = position.front_m - position.lrbg.axis_m
        q_scale, unit_m = (1, 1) if distance_m < NO_DISTANCE - 1 else (2, 10)
        # Half a unit more makes up for the rounding of the distance.
        doubt = min(ceil(position.doubt_m / unit_m + 0.5), NO_DISTANCE)
        values |= {
            "Q_SCALE": q_scale,
            "NID_LRBG": position.lrbg.group,
            "L_DOUBTOVER": doubt,
            "L_DOUBTUNDER": doubt,
        }
        values |= {"Q_DIRLRBG": _NOMINAL, "Q_DLRBG": _NOMINAL, "Q_DIRTRAIN": _NOMINAL}
        values["D_LRBG"] = min(round(max(distance_m, 0) / unit_m), NO_DISTANCE)
        # A confirmed length needs train data and a valid position (3.6.5.2).
        if not self.data_entered or self.status != PositionStatus.VALID:
            return packet
        values["Q_LENGTH"] = int(self.integrity)
        if self.integrity == Integrity.CONFIRMED_BY_DEVICE:
            values["L_TRAININT"] = min(evc.train.length_m + doubt * unit_m, NO_DISTANCE)
        return packet
