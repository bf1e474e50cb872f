"""The driver's desk and the train interface: missions and modes (SUBSET-026 5.4 to 5.6, 5.11, 5.12)."""

from functools import partial

from ...codecs.etcs import Level, MessageId, Mode
from ..etcs.deletion import DELETED
from ..etcs.transitions import Condition
from ..etcs.values import Fault, RequestReason
from .actions import Cab, Controller, OpenDesk
from .communication import Communication
from .core import UNFITTED_MODES, Core
from .messages import Messages
from .movement import Movement
from .reports import Reports
from .session import Session, Topic
from .settings import TrainData
from .shunting import Shunting
from .staff import StaffResponsible
from .stops import EmergencyStops

_TRIP = "trip"
_STARTS = {Level.L0: Condition.UN_ACKNOWLEDGED, Level.NTC: Condition.SN_ACKNOWLEDGED}
_AFTER_TRIP = {
    Level.L0: Condition.TRIP_ACKNOWLEDGED_IN_LEVEL_0,
    Level.NTC: Condition.TRIP_ACKNOWLEDGED_IN_LEVEL_NTC,
}
_TAKE_TRAIN_DATA = (Mode.FS, Mode.LS, Mode.OS, Mode.SB, Mode.SR, Mode.UN, Mode.SN, Mode.PT)


class Desk:
    def __init__(
        self,
        core: Core,
        communication: Communication,
        messages: Messages,
        reports: Reports,
        stops: EmergencyStops,
        staff: StaffResponsible,
        shunting: Shunting,
        movement: Movement,
    ) -> None:
        self.in_mission = False
        self._core, self._communication, self._messages, self._reports = (
            core,
            communication,
            messages,
            reports,
        )
        self._stops, self._staff, self._shunting, self._movement = stops, staff, shunting, movement
        self._cab = Cab.A
        self._sleeping = self._may_be_non_leading = self._has_failed = False
        core.on_mode.append(self._mode_changed)

    @property
    def asks_for_train_data(self) -> bool:
        core, session = self._core, self._communication.session
        is_settled = not core.by_radio or bool(session and session.position_settled)
        return (
            core.mode in (Mode.SB, Mode.PT) and not core.train_data and is_settled and self._takes_train_data
        )

    @property
    def offers_start(self) -> bool:
        core, session = self._core, self._communication.session
        if not (core.desk_open and core.train_data) or core.owed.reasons or Mode.SR.name in core.prompts:
            return False
        if not core.by_radio:
            return core.mode in (Mode.SB, Mode.PT)
        is_ready = core.mode in (Mode.SB, Mode.SR) or core.trip_recognised
        return is_ready and bool(session and session.data_acknowledged) and not self._stops

    @property
    def awaits_shunting(self) -> bool:
        session = self._communication.session
        return session is not None and session.awaits(Topic.SHUNTING)

    @property
    def _takes_train_data(self) -> bool:
        """Not with wagons ahead of the cab, nor in a supervised manoeuvre (3.18.3.5, 3.18.3.9)."""
        core = self._core
        return core.desk_open and not core.manoeuvring and not (core.consist and core.consist.ahead_m)

    def open(self, action: OpenDesk) -> bool:
        core = self._core
        if core.desk_open:
            return False
        if action.cab is not self._cab:
            if core.mode == Mode.TR:
                return False
            self._cab = action.cab
            core.turn_round(core.settings.cab_distance_m)
        core.set_desk(True)
        self._movement.set_controller(Controller.FORWARD)
        core.fulfil(Condition.DESK_OPEN, self._shunting.opening_condition())
        if core.mode == Mode.SB:
            if core.settings.is_baseline_4:
                # A start of mission has a session of its own (5.4.1.4).
                self._communication.end_service()
            self._communication.begin_service(action.rbc)
        return True

    def close(self) -> bool:
        core = self._core
        if not core.desk_open:
            return False
        core.set_desk(False)
        if core.mode == Mode.SB:
            # A.3.4 k, 3.5.5.1.
            core.delete(*DELETED[Mode.SB])
            core.prompts.withdraw(*core.prompts.shown)
            core.owed.settle_requests()
            self._communication.end_service()
        core.fulfil(Condition.DESKS_CLOSED, self._shunting.closing_condition())
        return True

    def enter_train_data(self, data: TrainData) -> bool:
        core, before = self._core, self._core.train_data
        if not self._takes_train_data or core.position.speed_mps or core.mode not in _TAKE_TRAIN_DATA:
            return False
        core.validate_train_data(data)
        for session in self._communication.rbc_sessions:
            session.owe_data()
        if before and not data.is_routed_as(before):
            if core.authority.current:
                core.withdraw(None, "its train category has changed", "3.18.3.7")
            core.cut(core.position.max_front_m)
        return True

    def start(self) -> bool:
        core = self._core
        if not self.offers_start:
            return False
        if core.by_radio:
            core.owed.request(RequestReason.START)
        elif core.level in UNFITTED_MODES:
            core.prompts.ask(UNFITTED_MODES[core.level].name, partial(core.fulfil, _STARTS[core.level]))
        else:
            self._staff.propose()
        return True

    def select_shunting(self) -> bool:
        core, session = self._core, self._communication.session
        condition = Condition.SHUNTING_GRANTED if core.by_radio else Condition.SHUNTING_SELECTED
        if not core.desk_open or core.position.speed_mps or not core.allows(condition):
            return False
        if not core.by_radio:
            self._shunting.allow()
            return core.fulfil(Condition.SHUNTING_SELECTED)
        if session is None or (core.mode == Mode.PT and not core.trip_recognised):
            return False
        session.request(Topic.SHUNTING, partial(self._messages.build, session, MessageId.SH_REQUEST))
        return True

    def exit_shunting(self) -> bool:
        return not self._core.position.speed_mps and self._core.fulfil(Condition.SHUNTING_EXITED)

    def select_non_leading(self) -> bool:
        core = self._core
        is_possible = self._may_be_non_leading and core.desk_open and not core.position.speed_mps
        return is_possible and core.fulfil(Condition.NON_LEADING_SELECTED)

    def set_sleeping(self, requested: bool) -> None:
        self._sleeping = requested

    def permit_non_leading(self, permitted: bool) -> None:
        self._may_be_non_leading = permitted

    def fail(self) -> bool:
        """An engine that does not lead remembers the fault until it does (4.4.6.1.6, 4.4.15.1.5)."""
        self._has_failed = True
        self._core.owed.error(Fault.SAFETY_CRITICAL)
        self._core.fulfil(Condition.FAULT)
        return True

    def follow(self) -> None:
        core = self._core
        if self._has_failed:
            core.fulfil(Condition.FAULT)
        if core.position.speed_mps:
            return
        if not core.desk_open:
            core.fulfil(Condition.SLEEP_REQUESTED if self._sleeping else Condition.SLEEP_OVER)
        elif core.mode == Mode.TR:
            core.prompts.ask(_TRIP, self._leave_trip)
        elif core.mode == Mode.NL and not self._may_be_non_leading:
            core.fulfil(Condition.NON_LEADING_OVER)

    def _leave_trip(self) -> None:
        core = self._core
        if core.level not in UNFITTED_MODES:
            core.fulfil(Condition.TRIP_ACKNOWLEDGED)
        else:
            core.fulfil(
                _AFTER_TRIP[core.level] if core.train_data else Condition.TRIP_ACKNOWLEDGED_WITHOUT_TRAIN_DATA
            )

    def _mode_changed(self, left: Mode) -> None:
        core, communication = self._core, self._communication
        core.prompts.withdraw(_TRIP)
        if core.mode in (Mode.SB, Mode.SH) and left not in (Mode.SL, Mode.PS):
            communication.end_service(self._take_leave)
            self.in_mission = False
        self.in_mission |= core.starts_mission
        if core.mode == Mode.IS:
            communication.end_service()
        elif core.desk_open and (core.mode == Mode.SB or (left == Mode.SH and core.mode != Mode.PS)):
            communication.begin_service()
        elif Mode.SL in (left, core.mode) and core.by_radio and communication.supervising:
            # The change is reported (4.4.6.1.10).
            communication.order_session(communication.supervising)

    def _take_leave(self, session: Session) -> None:
        if self.in_mission:
            self._reports.report_end(session, MessageId.END_OF_MISSION)
        elif self._core.mode == Mode.SH:
            self._reports.report_end(session, MessageId.POSITION_REPORT)
        else:
            session.terminate()
