"""Start and end of mission, train data, shunting and trips (SUBSET-026 5.4 to 5.6 and 5.11)."""

from ...codecs.etcs import MessageId as Id
from ...codecs.etcs import Mode
from ...emulator.etcs.reading import identity
from ...emulator.etcs.values import REPEAT_WAIT_S, PositionStatus, TrackPacket, TrainPacket
from . import rules
from .said import ON_MISSION, RADIO_LEVELS, WITH_AUTHORITY, Position, Said, mode_text
from .view import View, Watch

AUTHORITIES = frozenset({Id.SR_AUTHORISATION, Id.MOVEMENT_AUTHORITY, Id.SHIFTED_MA})
_SOM_ANSWERS = (Id.TRAIN_ACCEPTED, Id.TRAIN_REJECTED, Id.SOM_POSITION_CONFIRMED)
_ONLY_TO_SUPERVISOR = (Id.MA_REQUEST, Id.SOM_POSITION_REPORT, Id.SH_REQUEST, Id.SM_REQUEST)
_NEARBY_CROSSING_S = 2.0
"""Our allowance for a report to take effect, once it has reached the RBC."""


class Missions(Watch):
    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._is_train_data_acknowledged = not view.is_whole
        self._may_know_train_otherwise = False
        """As an accepting RBC does, which may answer the first report before the train data arrive."""
        self._is_position_unknown = False
        self._is_start_reported = not view.is_whole
        self._trip: Said | None = None
        """The first report of a trip whose end the RBC has not recognised."""
        self._has_tripped_it = False
        self._has_authority = True

    def from_train(self, said: Said) -> None:
        position, before = said.position, self.view.position
        if position is None:
            return
        self._follow_supervision(said, position)
        nid = said.nid
        self._is_start_reported |= nid == Id.SOM_POSITION_REPORT or position.mode != Mode.SB
        if before is None:
            self._may_know_train_otherwise = position.is_in(ON_MISSION) and nid != Id.TRAIN_DATA
        if nid == Id.SOM_POSITION_REPORT:
            self._start_mission(said, position)
        elif nid == Id.MA_REQUEST:
            self._may_know_train_otherwise = False
            self.debts.incur(rules.REQUEST_SERVED, said, "authority")
        elif nid == Id.SH_REQUEST:
            self.debts.incur(rules.SHUNTING_ANSWER, said, "message 27 or 28")
        elif nid == Id.END_OF_MISSION:
            self.debts.excuse(rules.REQUEST_SERVED, rules.TRAIN_DATA_ANSWER, rules.SHUNTING_ANSWER)
            is_owed = position.mode == Mode.SH or said.values.get("Q_DESK")
            if is_owed or "Q_DESK" not in said.values:
                doubt = "" if is_owed else "issue 4.0.0 leaves it to the RBC if the desk is closed"
                self.debts.incur(rules.MISSION_END, said, "order to terminate the session", doubt=doubt)
        if nid in (Id.TRAIN_DATA, Id.SOM_POSITION_REPORT) and said.message.packet(TrainPacket.TRAIN_DATA):
            self.debts.incur(rules.TRAIN_DATA_ANSWER, said, "message 8")
            self._judge_start(said, position)
        if position.level not in RADIO_LEVELS:
            self._has_authority = True
        if before is None or before.mode != position.mode:
            self._change_mode(said, position, before)

    def from_rbc(self, said: Said) -> None:
        nid = said.nid
        if said.may_hold(*TrackPacket.HANDOVER_ORDERS) and (
            order := said.message.packet(*TrackPacket.HANDOVER_ORDERS)
        ):
            self.standing.next_rbc = identity(order, "NID_RBC")
        if nid in AUTHORITIES:
            self._authorise(said)
        elif nid == Id.TRAIN_DATA_ACK:
            self._is_train_data_acknowledged = True
        elif nid == Id.UNCONDITIONAL_STOP:
            self._has_tripped_it = not said.is_high_priority
        elif nid == Id.STOP_REVOKED:
            self._has_tripped_it = False
        elif nid == Id.TRIP_EXIT_RECOGNISED:
            self.debts.pay(rules.TRIP_EXIT, said)
            self._trip, self._has_tripped_it = None, False
        elif nid in _SOM_ANSWERS:
            self.debts.pay(rules.SOM_ANSWER, said)
            if nid == Id.SOM_POSITION_CONFIRMED and self._is_position_unknown:
                self.log.report(rules.SOM_ANSWER, said, f"{said} confirms a position that is unknown")

    def _follow_supervision(self, said: Said, position: Position) -> None:
        standing, engine = self.standing, self.view.engine
        if standing.is_supervising or not standing.has_past or self.view.is_infill:
            return
        others = [other for other in engine.sessions.values() if other is not standing]
        is_named = any(other.next_rbc in self.log.rbcs.values() for other in others)
        is_handed_over = is_named and all(other.is_terminated for other in others)
        is_alone = position.mode == Mode.SB or position.level not in RADIO_LEVELS
        standing.is_supervising = said.nid in _ONLY_TO_SUPERVISOR or is_alone or is_handed_over

    def _judge_start(self, said: Said, position: Position) -> None:
        """A session that has known another mode was opened for something else."""
        if position.mode == Mode.SB and position.level in RADIO_LEVELS and not self._is_start_reported:
            self._is_start_reported = True
            text = f"{said} starts a mission, but no message 157 came before it"
            self.log.report(
                rules.FIRST_REPORT, said, text, doubt="the trackside may have ordered this session"
            )

    def _start_mission(self, said: Said, position: Position) -> None:
        self.debts.excuse(rules.MISSION_END)
        status = said.values["Q_STATUS"]
        self._is_position_unknown = status == PositionStatus.UNKNOWN and position.group is None
        self._may_know_train_otherwise = False
        if status != PositionStatus.VALID:
            self.debts.incur(rules.SOM_ANSWER, said, "message 40, 41 or 43")
        if position.mode == Mode.SB and position.level in RADIO_LEVELS:
            self.view.has_started_mission, self._has_authority = True, False

    def _change_mode(self, said: Said, position: Position, before: Position | None) -> None:
        mode = position.mode
        if before:
            self.debts.excuse(rules.TRIP_EXIT, rules.SOM_ANSWER, rules.REQUEST_SERVED)
        if before and before.mode == Mode.TR and self.log.breaks(rules.POST_TRIP, position.is_in(ON_MISSION)):
            self.log.report(rules.POST_TRIP, said, f"the train goes from TR straight to {mode_text(mode)}")
        if mode == Mode.SM:
            self.debts.excuse(rules.TRAIN_DATA_ANSWER)
        if mode == Mode.TR:
            self._trip = said
        elif mode != Mode.PT:
            self._trip = None
            self._has_tripped_it &= bool(before and before.mode in ON_MISSION)
        elif before and before.mode == Mode.TR and position.level in RADIO_LEVELS:
            self.debts.incur(
                rules.TRIP_EXIT, said, "message 6 for its mode PT", doubt=self.view.supervision_doubt
            )
        if (
            position.is_in(WITH_AUTHORITY - {Mode.SM})
            and self.view.has_started_mission
            and not self.view.supervision_doubt
        ):
            if self.log.breaks(rules.MODE_HAS_AUTHORITY, not self._has_authority):
                text = (
                    f"the train reports {mode_text(mode)}, but has had no movement authority in this mission"
                )
                self.log.report(rules.MODE_HAS_AUTHORITY, said, text)
            self._has_authority = True

    def _authorise(self, said: Said) -> None:
        self.debts.pay(rules.REQUEST_SERVED, said)
        self._has_authority |= said.nid != Id.SR_AUTHORISATION
        if self.view.is_whole and self.log.breaks(
            rules.TRAIN_DATA_FIRST, not self._is_train_data_acknowledged
        ):
            doubt = (
                "an accepting RBC may have them from its neighbour" if self._may_know_train_otherwise else ""
            )
            text = f"{said} comes before any acknowledgement of train data"
            self.log.report(rules.TRAIN_DATA_FIRST, said, text, doubt=doubt)
        if self.log.breaks(rules.NOT_WHILE_TRIPPED, self._trip) and self._trip:
            text = f"{said} goes to a train that is tripped since frame {self._trip.seen.frame}"
            doubt = "" if self._knows_of_trip(said, self._trip) else "the two may have crossed"
            self.log.report(rules.NOT_WHILE_TRIPPED, said, text, doubt=doubt)

    def _knows_of_trip(self, said: Said, trip: Said) -> bool:
        view = self.view
        if self._has_tripped_it:
            return True
        since_s = view.clock.between_s(trip, said)
        was_held_up = view.clock.captured_s(trip, said) - (said.clock_s - trip.clock_s) > _NEARBY_CROSSING_S
        is_prompt = view.is_beside_rbc and not was_held_up
        return since_s >= (_NEARBY_CROSSING_S if is_prompt else REPEAT_WAIT_S)
