"""Ceiling speeds and braking curves. They are simpler than SUBSET-026 3.13; docs/supported.md says how."""

from collections.abc import Iterable
from enum import IntEnum
from math import sqrt
from typing import NamedTuple

from ..scenario.railway import Train

CYCLE_S = 0.5
KMH = 1 / 3.6
_WEAKEST_MPS2 = 0.05


class Brake(IntEnum):
    NONE, SERVICE, EMERGENCY = range(3)


class SpeedLimit(NamedTuple):
    """It binds from when the front reaches `from_m` until the front passes `to_m`."""

    from_m: float
    to_m: float
    mps: float


class Curve(NamedTuple):
    """Run on for `lead_s`, then brake evenly."""

    deceleration_mps2: float
    lead_s: float
    least_margin_kmh: float = 0
    most_margin_kmh: float = 0

    def on_slope(self, slope_mps2: float) -> "Curve":
        return self._replace(deceleration_mps2=max(self.deceleration_mps2 + slope_mps2, _WEAKEST_MPS2))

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

    def tolerated_mps(self, limit_mps: float) -> float:
        """The margin above a ceiling grows between 110 and 210 km/h (3.13.9.2)."""
        if not self.most_margin_kmh or not limit_mps:
            return limit_mps
        share = min(max((limit_mps / KMH - 110) / 100, 0), 1)
        return (
            limit_mps + (self.least_margin_kmh + share * (self.most_margin_kmh - self.least_margin_kmh)) * KMH
        )

    def allowed_mps(
        self, ceiling_mps: float, limits: Iterable[SpeedLimit], front_m: float, doubt_m: float
    ) -> float:
        allowed = self.tolerated_mps(ceiling_mps)
        for from_m, to_m, mps in limits:
            if mps < allowed and front_m - doubt_m < to_m:
                allowed = min(allowed, self.approach_mps(from_m - front_m - doubt_m, self.tolerated_mps(mps)))
        return allowed


class Curves(NamedTuple):
    permitted: Curve
    service: Curve
    emergency: Curve

    @classmethod
    def of(cls, train: Train, slope_mps2: float = 0) -> "Curves":
        # One cycle may pass before an intervention, and another before the brake is seen to bite.
        lead_s = train.brake_delay_s + 2 * CYCLE_S
        return cls(
            Curve(0.85 * train.service_brake_mps2, lead_s + 2.5).on_slope(slope_mps2),
            Curve(train.service_brake_mps2, lead_s + 1, 5.5, 10).on_slope(slope_mps2),
            Curve(train.emergency_brake_mps2, lead_s, 7.5, 15).on_slope(slope_mps2),
        )
