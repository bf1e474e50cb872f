"""The fixed values of A.3.1 that speed and distance monitoring uses, and what follows from them alone."""

from typing import NamedTuple

from ...etcs.units import KMH

WARNING_S = 2.0
DRIVER_S = 4.0
LEAST_INDICATION_S = 5.0
INDICATION_SHARE = 0.8
TIME_TO_INDICATION_SHOWN_S = 14.0
MOST_ROTATING_PERCENT, LEAST_ROTATING_PERCENT = 15.0, 2.0
MOST_COASTING_MPS2 = 0.4
"""The bound on A_est2, the acceleration once traction is off (3.13.9.3.2.9)."""

INACCURACY_MPS, INACCURACY_GROWS_FROM_MPS, INACCURACY_SLOPE = 2 * KMH, 30 * KMH, 10 / 470


def speed_inaccuracy_mps(speed_mps: float) -> float:
    """f41: 2 km/h up to 30 km/h, then evenly to 12 km/h at 500 km/h (SUBSET-041 5.3.1.2)."""
    if speed_mps <= INACCURACY_GROWS_FROM_MPS:
        return INACCURACY_MPS
    return INACCURACY_MPS + (speed_mps - INACCURACY_GROWS_FROM_MPS) * INACCURACY_SLOPE


class CeilingLimits(NamedTuple):
    """The ceiling supervision limits of one speed (3.13.9.2)."""

    permitted_mps: float
    warning_mps: float
    sbi_mps: float
    ebi_mps: float

    @classmethod
    def of(cls, speed_mps: float) -> "CeilingLimits":
        def limit_mps(least_kmh: float, most_kmh: float, from_kmh: float, to_kmh: float) -> float:
            share = min(max((speed_mps / KMH - from_kmh) / (to_kmh - from_kmh), 0), 1)
            return speed_mps + (least_kmh + share * (most_kmh - least_kmh)) * KMH

        return cls(
            speed_mps, limit_mps(4, 5, 110, 140), limit_mps(5.5, 10, 110, 210), limit_mps(7.5, 15, 110, 210)
        )
