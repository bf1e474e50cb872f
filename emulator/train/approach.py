"""How a driver approaches a lower speed or a stop: gently enough to stay clear of the EVC's limits."""

from math import inf, sqrt
from typing import NamedTuple

from ..etcs.units import GRAVITY_MPS2
from ..evc.outputs import Display, Plan
from ..scenario.onboard import OnBoard

CYCLE_S = 0.5
"""How often the vehicle, the EVC and the driver are stepped."""
_WEAKEST_MPS2 = 0.05


class Curve(NamedTuple):
    """Run on for `lead_s`, then brake evenly."""

    deceleration_mps2: float
    lead_s: float

    @classmethod
    def under_supervision(cls, train: OnBoard) -> "Curve":
        """With at least half the lead of the permitted limit, that limit never falls faster than this."""
        return cls(0.85 * train.service_brake_mps2, train.brake_delay_s + 3.5)

    @classmethod
    def on_sight(cls, train: OnBoard) -> "Curve":
        return cls(0.8 * train.service_brake_mps2, 2 * CYCLE_S)

    def on_slope(self, permille: float) -> "Curve":
        return Curve(max(self.deceleration_mps2 + permille * GRAVITY_MPS2 / 1000, _WEAKEST_MPS2), self.lead_s)

    def approach_mps(self, distance_m: float, target_mps: float = 0) -> float:
        """The highest speed from which a target is met."""
        if distance_m <= 0:
            return target_mps
        lost_mps = self.deceleration_mps2 * self.lead_s
        reached = sqrt(
            lost_mps * lost_mps + target_mps * target_mps + 2 * self.deceleration_mps2 * distance_m
        )
        return max(reached - lost_mps, target_mps)

    def stopping_m(self, speed_mps: float) -> float:
        return speed_mps * (self.lead_s + speed_mps / 2 / self.deceleration_mps2)

    def clear_m(self, most_mps: float, plan: Plan, shown: Display) -> float:
        """How far the max safe front can move before `planned_mps` falls below `most_mps`."""
        curve = self.on_slope(plan.steepest_fall_permille) if plan.steepest_fall_permille else self
        for from_m, mps in plan.limits:
            if mps < most_mps and (from_m > shown.front_m or not mps):
                return from_m - shown.front_m - shown.doubt_m - curve.stopping_m(most_mps)
        return inf

    def planned_mps(self, most_mps: float, plan: Plan, shown: Display) -> float:
        """By the planning area. The max safe front stops short of a marker, whichever way odometry errs."""
        curve = self.on_slope(plan.steepest_fall_permille) if plan.steepest_fall_permille else self
        front_m = shown.front_m + shown.doubt_m
        reach_m = front_m + curve.stopping_m(most_mps)
        for from_m, mps in plan.limits:
            if from_m > reach_m:
                break
            if mps < most_mps and (from_m > shown.front_m or not mps):
                most_mps = min(most_mps, curve.approach_mps(from_m - front_m, mps))
        return most_mps
