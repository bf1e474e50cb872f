"""The driver: works the desk, keeps the timetable, and drives by the cab display and by sight."""

from collections import deque
from collections.abc import Callable
from math import inf

from ...codecs.etcs import Mode
from ..etcs.values import RequestReason
from ..evc.braking import CYCLE_S
from ..evc.communication import Communication
from ..evc.evc import MISSION_MODES, RADIO, Evc
from ..evc.inbox import Inbox
from ..evc.outbox import Outbox
from ..evc.session import Contact
from ..scenario.railway import Stop
from .sight import LineOfSight
from .vehicle import Vehicle

Reason = tuple[str, str]
"""The cause of a stop, and its words."""

SCHEDULED = "scheduled"
_UNDER_LIMIT_MPS = 0.3
_STOP_BELOW_MPS, _START_ABOVE_MPS = 0.5, 0.9
_ARRIVED_WITHIN_M = 5
_REOPEN_AHEAD_S = 20.0
_ON_SIGHT_MODES = (Mode.SR, Mode.OS, Mode.SH)
_AT_STOP = SCHEDULED, "a scheduled stop"
_AT_END = SCHEDULED, "the end of its run"
_SHUNTING = SCHEDULED, "to shunt"
_NO_AUTHORITY = "authority", "it has no authority to go further"
_NO_RADIO = RADIO, "it cannot reach the RBC"


class Driver:
    def __init__(
        self,
        evc: Evc,
        communication: Communication,
        outbox: Outbox,
        inbox: Inbox,
        vehicle: Vehicle,
        sight: LineOfSight,
        rbc_here: Callable[[], Contact | None],
        last_m: float,
    ) -> None:
        train = self._train = evc.train
        self.reason: Reason = SCHEDULED, "it has yet to start"
        self.done = False
        self._evc, self._communication, self._outbox, self._inbox = evc, communication, outbox, inbox
        self._vehicle, self._sight, self._rbc_here = vehicle, sight, rbc_here
        self._stops = deque(stop for stop in train.stops if stop.at_m > vehicle.front_m - _ARRIVED_WITHIN_M)
        self._stops.append(Stop(at_m=train.stop_m or last_m))
        self._leave_s = max(train.start_s, train.depart_s)
        self._standing_since_s = train.start_s
        self._ending = False
        self._shunt_m: float | None = None
        self._shunt_to_m = inf
        self._noticed: dict[str, float] = {}

    def end_mission(self) -> None:
        self._ending = True

    def shunt(self, distance_m: float) -> None:
        self._shunt_m, self._inbox.shunting_refused = distance_m, False

    def work_desk(self, now: float) -> None:
        evc = self._evc
        if evc.prompts:
            for what, prompt in list(evc.prompts.items()):
                if what in evc.prompts and now - prompt.since_s >= self._train.reaction_s:
                    evc.acknowledge(what)
        if self._vehicle.speed_mps:
            self._standing_since_s = now
            return
        self._keep_timetable(now)
        if self._ending or self._communication.refusal:
            self._finish()
        elif not self._train.equipped:
            return
        elif self._shunt_m is not None:
            self._shunt()
        elif self._may_release(now):
            self._close_desk(Mode.SB)
        elif not self._communication.desk_open:
            if not self._communication.sessions:
                self._communication.open_desk(self._rbc_here())
        elif evc.mode in (Mode.SB, Mode.PT):
            self._start_mission(now)
        elif (
            not evc.by_radio
            and self._sight.radio_border_m(self._vehicle.front_m) < self._vehicle.front_m + _ARRIVED_WITHIN_M
        ):
            self._call_rbc()

    def acceleration_mps2(self, now: float) -> float:
        speed_mps = self._vehicle.speed_mps
        wanted_mps, self.reason = self._wanted_mps(now)
        if wanted_mps < (_STOP_BELOW_MPS if speed_mps else _START_ABOVE_MPS):
            wanted_mps = 0.0
        return self._vehicle.attainable_mps2((wanted_mps - speed_mps) / CYCLE_S)

    def _wanted_mps(self, now: float) -> tuple[float, Reason]:
        evc, sight, front_m = self._evc, self._sight, self._vehicle.front_m
        if self._ending:
            return 0.0, _AT_END
        if self._shunt_m is not None and evc.mode != Mode.SH:
            return 0.0, _SHUNTING
        if now < self._leave_s and evc.mode != Mode.SH:
            return 0.0, _AT_STOP
        places = [(self._stops[0].at_m, _AT_STOP if len(self._stops) > 1 else _AT_END)]
        wanted_mps, reason = inf, _NO_AUTHORITY
        if self._train.equipped:
            reckless = self._train.driver == "reckless" and evc.permitted_mps > _START_ABOVE_MPS
            wanted_mps = inf if reckless else evc.permitted_mps - _UNDER_LIMIT_MPS
            if wanted_mps < _START_ABOVE_MPS:
                reason = self._why_held()
        if evc.mode != Mode.FS or not evc.by_radio:
            places += self._places_seen(front_m)
            if evc.mode != Mode.FS:
                wanted_mps = min(wanted_mps, sight.route_mps(front_m))
        place_m, why = min(places)
        approach_mps = sight.curve.approach_mps(place_m - front_m)
        return (
            (approach_mps, why) if approach_mps < max(wanted_mps, _START_ABOVE_MPS) else (wanted_mps, reason)
        )

    def _places_seen(self, front_m: float) -> list[tuple[float, Reason]]:
        evc, sight, equipped = self._evc, self._sight, self._train.equipped
        places = [(self._shunt_to_m, _SHUNTING)]
        if evc.mode in _ON_SIGHT_MODES or not evc.by_radio or not equipped:
            places.append((sight.train_ahead_m(front_m), ("train ahead", "there is a train in front")))
        if not evc.by_radio or not equipped:
            places.append((sight.danger_signal_m(front_m, not equipped), ("signal", "a signal is at danger")))
        if equipped and not evc.by_radio:
            entry = self._inbox.entry_authority
            if entry is None:
                place_m = sight.radio_border_m(front_m)
            else:
                # The EVC does not supervise it yet, so the driver leaves room for its more cautious curve.
                ahead_m = entry.end_m - evc.position.front_m - evc.position.doubt_about_m(entry.origin)
                speed_mps = self._vehicle.speed_mps
                room_m = evc.permitted_curve.stopping_m(speed_mps) - sight.curve.stopping_m(speed_mps)
                place_m = front_m + ahead_m - max(room_m, 0)
            places.append((place_m, _NO_RADIO if self._communication.in_trouble else _NO_AUTHORITY))
        return places

    def _why_held(self) -> Reason:
        evc = self._evc
        if evc.held_by and (evc.emergency_stops or evc.mode == Mode.TR or evc.held_by[0] == RADIO):
            return evc.held_by
        return _NO_RADIO if evc.by_radio and self._communication.in_trouble else evc.held_by or _NO_AUTHORITY

    def _keep_timetable(self, now: float) -> None:
        evc, stop = self._evc, self._stops[0]
        left_m = stop.at_m - self._vehicle.front_m
        # Odometry doubt can keep a train from a stop that its authority covers.
        authority = evc.track.authority
        covered = authority and authority.end_m - evc.position.front_m > left_m
        within_m = _ARRIVED_WITHIN_M + (
            evc.position.doubt_about_m(authority.origin) if authority and covered else 0
        )
        if now >= self._leave_s and evc.mode != Mode.SH and left_m < within_m:
            if len(self._stops) == 1:
                self._ending = True
            else:
                self._leave_s = now + self._stops.popleft().dwell_s

    def _call_rbc(self) -> None:
        """For a train that was switched on past the last balises that order a session."""
        if rbc := self._rbc_here():
            self._communication.order_session(rbc)

    def _may_release(self, now: float) -> bool:
        """Whether a standing train is to do without its channel."""
        after_s = self._train.release_after_s
        if after_s is None or now >= self._leave_s - _REOPEN_AHEAD_S:
            return False
        return not self._evc.in_mission or now - self._standing_since_s >= after_s

    def _close_desk(self, mode: Mode) -> None:
        self._evc.enter(mode)
        if self._communication.desk_open:
            self._communication.close_desk(self._outbox.take_leave)
        self._evc.in_mission = False

    def _finish(self) -> None:
        if self._evc.mode != Mode.TR:
            self._close_desk(Mode.SB)
            self.done = self._communication.is_idle

    def _shunt(self) -> None:
        evc, session = self._evc, self._communication.session
        assert self._shunt_m is not None
        if evc.mode == Mode.SH:
            self._close_desk(Mode.SH)
            if self._shunt_to_m == inf:
                self._shunt_to_m = self._vehicle.front_m + self._shunt_m
            elif self._wanted_mps(inf)[0] < _START_ABOVE_MPS:
                self._shunt_m, self._shunt_to_m = None, inf
                evc.enter(Mode.SB)
        elif self._inbox.shunting_refused or not self._communication.desk_open:
            evc.tell("train.shunting_refused", "may not shunt")
            self._shunt_m = None
        elif not evc.by_radio:
            evc.enter(Mode.SH)
        elif session and not session.awaits("shunting"):
            self._outbox.request_shunting(session)

    def _start_mission(self, now: float) -> None:
        evc, session = self._evc, self._communication.session
        if not self._outbox.data_entered:
            asked = not evc.by_radio or bool(session and session.position_settled)
            self._outbox.data_entered = self._has_noticed("data", asked, now)
            return
        offered = not evc.by_radio or bool(session and session.data_acknowledged and not evc.emergency_stops)
        offered &= evc.mode == Mode.SB or evc.trip_recognised or not evc.by_radio
        if self._has_noticed("start", offered and now >= self._leave_s - self._train.reaction_s, now):
            if evc.by_radio:
                evc.requests |= RequestReason.START
            elif evc.mode not in MISSION_MODES:
                evc.start_without_radio()

    def _has_noticed(self, what: str, shown: bool, now: float) -> bool:
        if not shown:
            self._noticed.pop(what, None)
            return False
        return now - self._noticed.setdefault(what, now) >= self._train.reaction_s
