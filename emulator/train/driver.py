"""The driver of a scenario's train: keeps the timetable, and drives by the cab display and by sight."""

from collections import deque
from collections.abc import Callable
from math import inf

from ...codecs.etcs import Mode
from ..etcs.values import RADIO_LEVELS, SUPERVISED_MODES
from ..evc.actions import Cab, CallRbc, Key, OpenDesk, SetSignal, Signal
from ..evc.outputs import Connection, Display, Hold
from ..evc.settings import Contact
from ..evc.unit import Evc
from ..scenario.railway import Train
from .approach import CYCLE_S
from .cab import NO_AUTHORITY, NO_RADIO, START_ABOVE_MPS, CabRoutine, acceleration_for
from .journey import READY_AHEAD_S, Journey
from .manoeuvres import SCHEDULED, Manoeuvre
from .sight import LineOfSight
from .vehicle import Vehicle

_ARRIVED_WITHIN_M = 5
_OVERRIDE_M = 100
"""A driver who overrides passes a signal at danger that is this near."""
_WALKING_MPS = 2.0
_WAITS_FOR_THE_RBC_S = 70
"""From 2.3 on, an RBC may keep the session of a closed desk for ever (SUBSET-026 5.5.3.1.3)."""
_ON_SIGHT_MODES = (Mode.SR, Mode.OS, Mode.SH, Mode.SM)
_WITHOUT_MODE_PROFILE = (Mode.SR, Mode.UN, Mode.SN)
_AT_STOP = Hold(SCHEDULED, "a scheduled stop")
_AT_END = Hold(SCHEDULED, "the end of its run")
_TRAIN_AHEAD = Hold("train ahead", "there is a train in front")
_SIGNAL = Hold("signal", "a signal is at danger")


class Driver:
    def __init__(
        self,
        train: Train,
        evc: Evc,
        vehicle: Vehicle,
        journey: Journey,
        sight: LineOfSight,
        rbc_here: Callable[[], Contact | None],
        change_ends: Callable[[], LineOfSight],
    ) -> None:
        self.reason = Hold(SCHEDULED, "it has yet to start")
        self.done = False
        self.cab = CabRoutine(evc, train)
        self._train, self._evc, self._vehicle, self._journey = train, evc, vehicle, journey
        self._sight, self._rbc_here, self._change_ends = sight, rbc_here, change_ends
        self._desk = Cab.A
        self._standing_since_s = train.start_s
        self._described_from_m = -inf
        self._ending = False
        self._desk_used_s = train.start_s
        self._manoeuvres: deque[Manoeuvre] = deque()
        self._signals_from_m = -inf
        self._overrides = False
        self._wanted_mps_now, self._steady_to_m = 0.0, -inf
        self._steady_plan = evc.plan

    def end_mission(self) -> None:
        self._ending, self._steady_to_m = True, -inf

    def add(self, manoeuvre: Manoeuvre, overrides: bool = False) -> None:
        self._manoeuvres.append(manoeuvre)
        self._overrides |= overrides
        self._steady_to_m = -inf

    def work_desk(self, now: float) -> None:
        if self._vehicle.speed_mps and not self.cab.is_called_for:
            self._standing_since_s = now
            return
        evc, shown = self._evc, self._evc.display
        if self.cab.acknowledge(now, shown):
            shown = evc.display
        self.cab.ask_to_go_on(shown, self._vehicle.speed_mps)
        if self._vehicle.speed_mps:
            self._standing_since_s = now
            return
        if shown.desk_open:
            self._desk_used_s = now
        self._keep_timetable(now, shown)
        if self._manoeuvres:
            self._manoeuvre(now, shown)
        elif self._ending or shown.refusal:
            self._finish(now, shown)
        elif self._journey.must_turn:
            self._turn(now, shown)
        elif not self._train.equipped or shown.mode in (Mode.SL, Mode.IS, Mode.SF):
            return
        elif self._may_release(now):
            evc.act(Key.CLOSE_DESK)
        elif not shown.desk_open:
            if evc.radio.connection is Connection.OFF or self._is_kept_waiting(now):
                evc.act(OpenDesk(self._desk, self._rbc_here()))
        elif shown.mode in (Mode.SB, Mode.PT):
            self.cab.start_mission(now, shown, self._journey.leave_s)
        elif shown.mode == Mode.SH:
            # A mode profile has ended the mission, and the timetable goes on.
            if self._sight.shunting_end_m(self._vehicle.front_m) < self._vehicle.front_m + _ARRIVED_WITHIN_M:
                evc.act(Key.EXIT_SHUNTING)
        elif shown.level not in RADIO_LEVELS:
            self._call_rbc()

    def acceleration_mps2(self, now: float) -> float:
        evc, vehicle, shown = self._evc, self._vehicle, self._evc.display
        wanted_mps, self.reason = self._wanted_mps(now, shown)
        self._wanted_mps_now, self._steady_to_m, self._steady_plan = wanted_mps, -inf, evc.plan
        is_plain = not (self._manoeuvres or self._ending)
        if evc.is_in_lull and is_plain and START_ABOVE_MPS < wanted_mps < inf:
            stop_m = self._journey.call.at_m - self._sight.curve.stopping_m(self.cab.permitted_mps)
            self._steady_to_m = min(vehicle.front_m + self.cab.steady_m(shown), stop_m)
            if vehicle.front_m < self._described_from_m:
                route_m = self._sight.route_allows_to_m(vehicle.front_m, wanted_mps, self.cab.permitted_mps)
                self._steady_to_m = min(self._steady_to_m, route_m)
        return vehicle.attainable_mps2(acceleration_for(wanted_mps, vehicle.speed_mps))

    def steady_mps2(self, now: float) -> float | None:
        """In place of the last two, while there is nothing to do but hold the line's speed."""
        vehicle = self._vehicle
        if vehicle.front_m >= self._steady_to_m or not self._evc.is_in_lull:
            return None
        self._standing_since_s = now
        return vehicle.attainable_mps2((self._wanted_mps_now - vehicle.speed_mps) / CYCLE_S)

    @property
    def sees_nothing_new(self) -> bool:
        """Whether `steady_mps2` may go on after a full cycle of the EVC, as one that only sent a report."""
        return self._evc.plan is self._steady_plan

    def _wanted_mps(self, now: float, shown: Display) -> tuple[float, Hold]:
        sight, front_m, speed_mps = self._sight, self._vehicle.front_m, self._vehicle.speed_mps
        wanted_mps = self.cab.wanted_mps(shown, speed_mps) if self._train.equipped else None
        places = [(self._journey.call.at_m, _AT_END if self._journey.is_bound_for_its_end else _AT_STOP)]
        if self._manoeuvres:
            manoeuvre = self._manoeuvres[0]
            if manoeuvre.to_m is None:
                return 0.0, shown.hold if shown.hold and shown.mode == Mode.TR else manoeuvre.hold
            if manoeuvre.sets_back:
                most_mps = wanted_mps or 0.0 if shown.mode in (Mode.RV, Mode.SM) else _WALKING_MPS
                return min(most_mps, sight.curve.approach_mps(front_m - manoeuvre.to_m)), manoeuvre.hold
            places.append((manoeuvre.to_m, manoeuvre.hold))
        elif self._ending:
            return 0.0, _AT_END
        elif now < self._journey.leave_s or self._journey.must_turn:
            return 0.0, _AT_STOP
        elif shown.mode == Mode.SH:
            places.append((sight.shunting_end_m(front_m), Hold(SCHEDULED, "to leave shunting")))
        is_protected, reason = wanted_mps is not None, NO_AUTHORITY
        if wanted_mps is None:
            wanted_mps = inf
        elif wanted_mps < START_ABOVE_MPS:
            reason = self.cab.why_held(shown)
        if shown.mode != Mode.FS or shown.level not in RADIO_LEVELS:
            places += self._places_seen(shown, is_protected)
        if shown.mode != Mode.FS:
            self._described_from_m = front_m + self._train.length_m
        # A first authority need not describe the track under the train, so the driver minds it.
        if front_m < self._described_from_m:
            wanted_mps = min(wanted_mps, sight.route_mps(front_m))
        if self._train.equipped and shown.mode in _WITHOUT_MODE_PROFILE:
            wanted_mps = min(wanted_mps, sight.unannounced_mps(front_m))
        place_m, why = min(places)
        approach_mps = sight.curve.approach_mps(place_m - front_m)
        return (
            (approach_mps, why) if approach_mps < max(wanted_mps, START_ABOVE_MPS) else (wanted_mps, reason)
        )

    def _places_seen(self, shown: Display, is_protected: bool) -> list[tuple[float, Hold]]:
        sight, front_m, places = self._sight, self._vehicle.front_m, []
        by_radio = is_protected and shown.level in RADIO_LEVELS
        obstacle_m = sight.obstacle_m()
        if shown.mode in _ON_SIGHT_MODES or not by_radio:
            places.append((sight.short_of_train_m(obstacle_m), _TRAIN_AHEAD))
        signals_m = [] if by_radio else [sight.danger_signal_m(front_m, obstacle_m, not is_protected)]
        if not is_protected or (shown.mode != Mode.SB and not (by_radio and shown.mode in SUPERVISED_MODES)):
            signals_m.append(sight.route_end_m(front_m))
        places += [(at_m, _SIGNAL) for at_m in signals_m if at_m > self._signals_from_m]
        if is_protected and not by_radio and (border_m := self._entry_m(shown)) > self._signals_from_m:
            places.append((border_m, NO_RADIO if self._evc.radio.in_trouble else NO_AUTHORITY))
        return places

    def _entry_m(self, shown: Display) -> float:
        """Where to stop before a level 2 or 3 area, or inside it."""
        front_m, speed_mps, end_m = self._vehicle.front_m, self._vehicle.speed_mps, self._evc.entry_end_m
        if end_m is None:
            return self._sight.radio_border_m(front_m)
        # The EVC does not supervise it yet, so the driver leaves room for its more cautious curve.
        room_m = self.cab.curve.stopping_m(speed_mps) - self._sight.curve.stopping_m(speed_mps)
        return front_m + end_m - shown.front_m - shown.doubt_m - max(room_m, 0)

    def _keep_timetable(self, now: float, shown: Display) -> None:
        journey = self._journey
        if now < journey.leave_s or self._manoeuvres or journey.must_turn:
            return
        left_m = journey.call.at_m - self._vehicle.front_m
        # Odometry doubt can keep a train from a stop that its authority covers.
        stops_m = [at_m - shown.front_m for at_m, mps in self._evc.plan.limits if not mps]
        is_covered = shown.mode != Mode.SR and stops_m and stops_m[0] > left_m
        within_m = _ARRIVED_WITHIN_M + (shown.doubt_m if is_covered else 0)
        if left_m < within_m and journey.is_bound_for_its_end:
            self._ending = True
        elif left_m < within_m:
            journey.arrive(now)

    def _turn(self, now: float, shown: Display) -> None:
        """End the mission, and walk to the other cab once the session is over."""
        if shown.desk_open and shown.mode != Mode.TR:
            self._evc.act(Key.CLOSE_DESK)
        elif not shown.desk_open and (
            self._evc.radio.connection is Connection.OFF or self._is_kept_waiting(now)
        ):
            self._sight, self._desk = self._change_ends(), Cab.B if self._desk is Cab.A else Cab.A
            self._signals_from_m = -inf

    def _manoeuvre(self, now: float, shown: Display) -> None:
        cannot_go_on = self._wanted_mps(now, shown)[0] < START_ABOVE_MPS
        if self._manoeuvres[0].step(shown, cannot_go_on):
            self._manoeuvres.popleft()
            if self._overrides:
                self._overrides, self._signals_from_m = False, self._vehicle.front_m + _OVERRIDE_M

    def _call_rbc(self) -> None:
        """For a train that was switched on past the last balises that order a session."""
        front_m = self._vehicle.front_m
        if self._sight.radio_border_m(front_m) < front_m + _ARRIVED_WITHIN_M and (rbc := self._rbc_here()):
            self._evc.act(CallRbc(rbc))

    def _may_release(self, now: float) -> bool:
        """Whether a standing train is to do without its channel."""
        after_s = self._train.release_after_s
        if after_s is None or now >= self._journey.leave_s - READY_AHEAD_S:
            return False
        return not self._evc.in_mission or now - self._standing_since_s >= after_s

    def _finish(self, now: float, shown: Display) -> None:
        evc = self._evc
        if shown.mode == Mode.SL:
            evc.act(SetSignal(Signal.SLEEPING, False))
        elif shown.mode != Mode.TR:
            evc.act(Key.CLOSE_DESK)
            self.done = evc.radio.is_idle or self._is_kept_waiting(now)

    def _is_kept_waiting(self, now: float) -> bool:
        is_late = now > self._desk_used_s + _WAITS_FOR_THE_RBC_S
        return is_late and self._evc.radio.connection is Connection.CONNECTED
