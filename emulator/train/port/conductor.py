"""Tells a unit's driver when to act, by the timetable and by what the unit's control lines show."""

from collections.abc import Callable
from math import inf
from typing import Any

from ....codecs.vehicle_port import DriverAct
from ...evc.outputs import Brake
from ..journey import READY_AHEAD_S, Journey
from .body import Body
from .outlet import Outlet

ARRIVED_WITHIN_M = 5.0
_HELD_SHORT_M, _HELD_SHORT_S = 40.0, 15.0
"""Odometry doubt can keep a train from a stop that its authority covers."""
_CHANGE_OF_CAB_S = 10.0
_BLIND_ACKNOWLEDGE_S = 3.0
_PROMPTED_WITHIN_M = 300.0
_START_AGAIN_S = 10.0
_SETUP_FIRST_S = 0.1


class Conductor:
    def __init__(
        self,
        journey: Journey,
        body: Body,
        outlet: Outlet,
        start_fields: Callable[[], dict[str, Any]],
        turn: Callable[[], None],
        clear_of_groups: Callable[[float], float],
    ) -> None:
        self.is_ending = False
        self._journey, self._body, self._outlet = journey, body, outlet
        self._start_fields, self._turn = start_fields, turn
        self._clear_of_groups = clear_of_groups
        self._targets_m: dict[int, float] = {}
        self._has_spoken = False
        self._connections, self._joined_s = 0, 0.0
        self._is_desk_open = self._was_tripped = False
        self._closed_s = self._started_s = self._acknowledged_s = -inf
        self._standing_since_s = 0.0
        self._prompted_s: float | None = None

    def stop_m(self, t: float) -> float:
        journey = self._journey
        is_held = self.is_ending or journey.has_finished or journey.must_turn or t < journey.leave_s
        return -inf if is_held else self._target_m

    @property
    def _target_m(self) -> float:
        """A train that changes cab between two balises of a group would find that group broken."""
        journey = self._journey
        if journey.stop not in self._targets_m:
            self._targets_m = {journey.stop: self._clear_of_groups(journey.call.at_m)}
        return self._targets_m[journey.stop]

    def step(self, t: float) -> None:
        outlet, journey = self._outlet, self._journey
        if outlet.connections != self._connections:
            self._connections, self._joined_s, self._is_desk_open = outlet.connections, t, False
            self._has_spoken, self._started_s = False, -inf
        if outlet.is_serial and not self._has_spoken:
            # A serial line does not show when the unit begins to listen, so it may have missed the start.
            self._has_spoken, self._is_desk_open = outlet.control is not None, False
            self._started_s = -inf if self._has_spoken else self._started_s
        if not outlet.is_connected or journey.has_finished or t < self._joined_s + _SETUP_FIRST_S:
            return
        self._acknowledge(t)
        if self._body.vehicle.speed_mps:
            self._standing_since_s = t
            self._was_tripped = self._body.brake is Brake.EMERGENCY
            return
        self._keep_timetable(t)
        if self.is_ending:
            self._body.tell_driver(DriverAct.CLOSE_DESK)
            journey.finish()
        elif journey.must_turn:
            self._change_cab(t)
        elif t >= max(journey.train.start_s, self._started_s + _START_AGAIN_S) and self._needs_start(t):
            self._is_desk_open, self._started_s = True, t
            self._body.tell_driver(DriverAct.START, **self._start_fields())

    def _needs_start(self, t: float) -> bool:
        control = self._outlet.control
        if not self._is_desk_open:
            return not self._journey.leg or t >= self._journey.leave_s - READY_AHEAD_S
        if control is None or control.emergency_brake:
            return False
        # A unit that does not name its mode may be in PT after an emergency brake.
        return control.mode == "PT" if control.mode else self._was_tripped and not control.permitted_kmh

    def _keep_timetable(self, t: float) -> None:
        journey, control = self._journey, self._outlet.control
        if t < journey.leave_s or journey.must_turn or control is None or control.emergency_brake:
            return
        is_held_short = t - self._standing_since_s >= _HELD_SHORT_S
        # A unit that drives itself may run through a stop.
        if self._target_m - journey.front_m < (_HELD_SHORT_M if is_held_short else ARRIVED_WITHIN_M):
            if journey.is_bound_for_its_end:
                self.is_ending = True
            else:
                journey.arrive(t)
                self._standing_since_s = journey.leave_s

    def _change_cab(self, t: float) -> None:
        if self._is_desk_open:
            self._is_desk_open, self._closed_s = False, t
            self._body.tell_driver(DriverAct.CLOSE_DESK, more=True)
        elif t >= self._closed_s + _CHANGE_OF_CAB_S:
            self._turn()

    def _is_near_a_transition(self) -> bool:
        path, front_m = self._journey.path, self._journey.front_m
        borders_m = [*(area.from_m for area in path.areas[1:]), *(area[0] for area in path.mode_areas)]
        return any(abs(border_m - front_m) < _PROMPTED_WITHIN_M for border_m in borders_m)

    def _acknowledge(self, t: float) -> None:
        control = self._outlet.control
        if control is None or not self._is_desk_open:
            return
        if control.prompt is None:
            may_wait = self._body.brake or not (self._body.vehicle.speed_mps or control.permitted_kmh)
            may_wait = may_wait or self._is_near_a_transition()
            is_due = bool(may_wait) and t >= max(self._acknowledged_s, self._started_s) + _BLIND_ACKNOWLEDGE_S
        else:
            self._prompted_s = (self._prompted_s or t) if control.prompt else None
            is_due = self._prompted_s is not None and t >= self._prompted_s + self._journey.train.reaction_s
            is_due &= t >= self._acknowledged_s + 1
        if is_due:
            self._acknowledged_s, self._prompted_s = t, None
            self._body.tell_driver(DriverAct.ACKNOWLEDGE)
