"""When the train reports its position and gives its train data (SUBSET-026 3.6.5, 3.18.3, 5.4, 5.5)."""

from functools import partial
from math import inf

from ...codecs.etcs import Level, Message, MessageId, Mode, Packet
from ...codecs.etcs.language import since
from ..etcs.reading import NO_DISTANCE, metres, placed
from ..etcs.values import NEVER, RADIO_LEVELS, PositionStatus
from .communication import Communication
from .core import Core
from .lull import AT_ONCE, Due
from .messages import Messages
from .position import Reference
from .session import Session, State, Topic
from .settings import TrainData

_NOW, _AT_EVERY_GROUP = 0, 1
"""M_LOC."""
_SETTLED_BY_THE_END = (Topic.TRAIN_DATA, Topic.POSITION, Topic.TRIP, Topic.SHUNTING, Topic.MANOEUVRE)
_PAST_BORDER_M = 2
"""Makes sure that a report, rounded to metres, shows a border as passed."""


class Reports:
    def __init__(self, core: Core, communication: Communication, messages: Messages) -> None:
        self._core, self._communication, self._messages = core, communication, messages
        self._exit_m = inf
        """Where the rear leaves a level 2 or 3 area."""
        self._reported_s = self._reported_m = 0.0
        self._every_s = self._every_m = inf
        self._at_groups = True
        self._places: list[tuple[float, bool]] = []
        """Each with whether the max safe front end is to pass it, or else the min safe rear end."""
        core.on_level.append(self._level_changed)
        core.on_turn.append(self._forget_places)

    def take_parameters(self, packet: Packet, origin: Reference | None) -> None:
        self._every_s = inf if packet["T_CYCLOC"] == NEVER else packet["T_CYCLOC"]
        self._every_m = inf if packet["D_CYCLOC"] == NO_DISTANCE else metres(packet, packet["D_CYCLOC"])
        self._at_groups = packet["M_LOC"] == _AT_EVERY_GROUP
        if packet["M_LOC"] == _NOW:
            self._core.owed.report()
        places = placed(packet, "D_LOC", origin.origin_m) if origin else ()
        self._places = [(at_m, bool(item["Q_LGTLOC"])) for at_m, item in places]

    def group_passed(self, first: bool) -> None:
        if self._at_groups or first:
            self._core.owed.report()

    def left_level_by_hand(self) -> None:
        """The report is then due at once, and not when the rear has left (5.10.3.15.4)."""
        if self._exit_m < inf:
            self._exit_m = -inf

    def session_opened(self, session: Session) -> None:
        core, messages = self._core, self._messages
        number, status = messages.running_number(session), core.position.status
        if len(self._communication.rbc_sessions) == 1:
            core.owed.forget_group_errors()
        if core.mode != Mode.SB or status == PositionStatus.VALID:
            session.settle_position()
        if core.mode == Mode.SB and not core.desk_open:
            self.report_end(session, MessageId.POSITION_REPORT)
        elif core.mode == Mode.SB:
            report = partial(self._start_report, session, status)
            if session.position_settled:
                session.send(report())
            else:
                session.request(Topic.POSITION, report)
        elif number or not core.train_data:
            messages.send(session, MessageId.POSITION_REPORT, *number)
        if self._send_train_data(session) and len(self._communication.rbc_sessions) == 1:
            # The train data have brought the position with them.
            core.owed.take_report()

    def session_resumed(self, session: Session) -> None:
        self._core.owed.report()
        if not session.data_acknowledged:
            session.owe_data()

    def report_end(self, session: Session, nid: MessageId) -> None:
        """It is repeated until the RBC orders the session terminated (5.5.4.1.1, 5.6.4.2)."""
        core = self._core
        for topic in _SETTLED_BY_THE_END:
            session.answered(topic)
        has_desk = nid == MessageId.END_OF_MISSION and since(session.version, "2.3")
        report = partial(
            self._messages.build, session, nid, **{"Q_DESK": int(core.desk_open)} if has_desk else {}
        )
        if has_desk and not core.desk_open:
            # The session stays for as long as the RBC wants it (5.5.3.1.3).
            session.send(report())
            core.owed.take_report()
        else:
            session.request(Topic.END, report)

    def flush(self) -> None:
        """Send whatever is due."""
        core, communication, messages = self._core, self._communication, self._messages
        now, odometer_m = core.host.now(), core.position.odometer_m
        if self._places:
            self._pass_places()
        reported = self._report_leaving()
        sessions = communication.rbc_sessions
        periodic = (
            now - self._reported_s >= self._every_s or abs(odometer_m - self._reported_m) >= self._every_m
        )
        if sessions and (core.owed.take_report() or periodic):
            self._reported_s, self._reported_m = now, odometer_m
            for session in sessions:
                if session.position_settled and session not in reported:
                    messages.send(session, MessageId.POSITION_REPORT)
        for session in sessions:
            self._send_train_data(session)
            if session.is_connected:
                for fault in session.take_errors():
                    messages.send_error(session, fault)
        if (supervising := communication.session) and supervising.is_connected:
            for fault in core.owed.take_errors():
                messages.send_error(supervising, fault)

    def next_due(self) -> Due:
        if self._places or self._exit_m < inf:
            return AT_ONCE
        run_m = abs(self._core.position.odometer_m - self._reported_m)
        return Due(self._every_m - run_m, self._reported_s + self._every_s)

    def _start_report(self, session: Session, status: PositionStatus) -> Message:
        """5.4.3.2 A33 and A34, and what 6.6.5.5.4 and 6.6.3.4.3.1 leave of them."""
        core, messages = self._core, self._messages
        packets = messages.running_number(session)
        train = core.train_data if since(session.version, "2.2") else None
        if train:
            packets.append(messages.train_data(session, train))
        elif core.consist and since(session.version, "2.3"):
            packets.append(messages.consist())
        report = messages.build(session, MessageId.SOM_POSITION_REPORT, *packets, Q_STATUS=int(status))
        if train:
            session.expect(Topic.TRAIN_DATA, report, partial(self._train_data, session, train))
        return report

    def _train_data(self, session: Session, train: TrainData) -> Message:
        return self._messages.build(session, MessageId.TRAIN_DATA, self._messages.train_data(session, train))

    def _forget_places(self) -> None:
        self._places, self._reported_m = [], self._core.position.odometer_m

    def _level_changed(self, left: Level) -> None:
        core = self._core
        if left in RADIO_LEVELS and not core.by_radio:
            self._exit_m = core.position.front_m
        if core.level == Level.L1:
            self._every_s, self._every_m, self._at_groups, self._places = inf, inf, True, []

    def _pass_places(self) -> None:
        core, count = self._core, len(self._places)
        ends_m = core.min_rear_m, core.position.max_front_m
        self._places = [(at_m, by_front) for at_m, by_front in self._places if at_m > ends_m[by_front]]
        if len(self._places) < count:
            core.owed.report()

    def _report_leaving(self) -> list[Session]:
        """Reports of leaving an area or a trip are repeated until answered. Gives the sessions just told."""
        core, communication = self._core, self._communication
        if self._exit_m == inf and not (
            communication.left_behind or communication.handover or core.mode == Mode.PT
        ):
            return []
        rear_m = core.min_rear_m - _PAST_BORDER_M
        owed: list[tuple[Session | None, Topic]] = []
        if rear_m >= self._exit_m:
            self._exit_m = inf
            core.owed.report()
            if communication.supervising and not (core.by_radio or communication.ordered):
                owed.append((communication.sessions.get(communication.supervising), Topic.EXIT))
        leaving = communication.left_behind
        if (handover := communication.handover) and communication.supervising:
            leaving = communication.supervising, handover.border_m
        if leaving and rear_m >= leaving[1]:
            owed.append((communication.sessions.get(leaving[0]), Topic.BORDER))
        if core.mode == Mode.PT and core.by_radio and not core.trip_recognised:
            owed.append((communication.session, Topic.TRIP))
        told = []
        for session, topic in owed:
            if session and session.state is State.OPENING:
                # There is no point in calling an RBC whose area lies behind (3.5.3.8 of 4.0.0).
                session.terminate()
            elif session and session.is_in_use and not session.awaits(topic):
                session.request(topic, partial(self._messages.build, session, MessageId.POSITION_REPORT))
                told.append(session)
        return told

    def _send_train_data(self, session: Session) -> bool:
        train = self._core.train_data
        if not train or self._core.mode == Mode.SL or not session.position_settled:
            return False
        is_due = not session.has_requested(Topic.TRAIN_DATA)
        if is_due:
            session.request(Topic.TRAIN_DATA, partial(self._train_data, session, train))
        return is_due
