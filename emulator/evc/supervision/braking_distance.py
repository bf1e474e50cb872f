"""The speed from which a train stops within a permitted braking distance (3.11.11)."""

from functools import lru_cache
from math import inf
from typing import NamedTuple

from ...etcs.units import KMH
from .fixed import CeilingLimits
from .model import BrakeModel, CurveKind
from .steps import Steps

_PROCESSING_S = 1.0
"""T41, from a balise to the brake command (SUBSET-041 5.2.1.1)."""
_STEP_KMH, _MOST_KMH = 5, 600


class BrakingDistance(NamedTuple):
    distance_m: float
    permille: float
    by_service_brake: bool


@lru_cache(maxsize=256)
def permitted_mps(model: BrakeModel, permitted: BrakingDistance) -> float:
    """V_PBD, rounded down to 5 km/h. The antenna is at the front."""
    for kmh in range(_STEP_KMH, _MOST_KMH + 1, _STEP_KMH):
        if _needed_m(model, permitted, CeilingLimits.of(kmh * KMH)) > permitted.distance_m:
            return (kmh - _STEP_KMH) * KMH
    return _MOST_KMH * KMH


def _needed_m(model: BrakeModel, permitted: BrakingDistance, limits: CeilingLimits) -> float:
    emergency, service = model.to_stop
    speed_mps = limits.sbi_mps if permitted.by_service_brake else limits.ebi_mps
    safe_mps = speed_mps + model.inaccuracy_mps(speed_mps)
    delay_s = _PROCESSING_S + max(model.train.traction_cut_off_s, emergency.equivalent_s)
    safe_mps2 = model.deceleration_mps2(CurveKind.EBD, permitted.permille, False)
    by_emergency_m = safe_mps * delay_s + _stopping_m(safe_mps2, safe_mps)
    if not permitted.by_service_brake:
        return by_emergency_m
    expected_mps2 = model.deceleration_mps2(CurveKind.SBD, permitted.permille, False)
    by_service_m = speed_mps * _PROCESSING_S + _stopping_m(expected_mps2, speed_mps)
    return max(by_emergency_m, by_service_m) + speed_mps * model.sbi_lead_s(service.equivalent_s)


def _stopping_m(mps2: Steps, speed_mps: float) -> float:
    distance_m = 0.0
    for from_mps, to_mps, value in zip(mps2.starts, (*mps2.starts[1:], inf), mps2.values, strict=True):
        if from_mps < speed_mps:
            distance_m += (min(to_mps, speed_mps) ** 2 - from_mps**2) / (2 * value) if value > 0 else inf
    return distance_m
