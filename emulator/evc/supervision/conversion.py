"""The conversion model: decelerations and build-up times from a brake percentage (A.3.7 to A.3.9)."""

from math import inf

from ...etcs.units import KMH
from .steps import Steps
from .train import BrakePosition, BuildUp

MOST_SERVICE_PERCENT = 135

# A.3.7.6: up to which km/h, and the coefficients from the third power down.
_BANDS = (
    (100, (-6.30e-7, 6.10e-5, 4.72e-3, 0.0663)),
    (120, (2.73e-7, -4.54e-6, 5.14e-3, 0.1300)),
    (150, (5.58e-8, -6.76e-6, 5.81e-3, 0.0479)),
    (180, (3.00e-8, -3.85e-6, 5.52e-3, 0.0480)),
    (inf, (3.23e-9, 1.66e-6, 5.06e-3, 0.0559)),
)

# The reaction time, the least length that counts, and a, b and c for trains of up to 900 m.
_Timing = tuple[float, float, tuple[float, float, float]]
_EMERGENCY: dict[BrakePosition, _Timing] = {
    BrakePosition.PASSENGER_P: (1.42, 400, (2.30, 0.00, 0.17)),
    BrakePosition.FREIGHT_P: (2.99, 400, (2.30, 0.00, 0.17)),
    BrakePosition.FREIGHT_G: (9.30, 0, (12.00, 0.00, 0.05)),
}
_SERVICE: dict[BrakePosition, _Timing] = {
    BrakePosition.PASSENGER_P: (1.06, 0, (3.00, 1.50, 0.10)),
    BrakePosition.FREIGHT_P: (2.07, 0, (3.00, 2.77, 0.00)),
    BrakePosition.FREIGHT_G: (5.70, 400, (3.00, 2.77, 0.00)),
}
_LONG_FROM_M = 900
_LONG_EMERGENCY, _LONG_SERVICE = (-0.40, 1.60, 0.03), (10.50, 0.32, 0.18)
_KTO = {BrakePosition.PASSENGER_P: 1.20, BrakePosition.FREIGHT_P: 1.20, BrakePosition.FREIGHT_G: 1.16}


def basic_deceleration_mps2(percent: float) -> Steps:
    """A.3.7."""
    steps = [(0.0, 0.0075 * percent + 0.076)]
    from_kmh = 16.85 * percent**0.428
    for to_kmh, (a3, a2, a1, a0) in _BANDS:
        if from_kmh < to_kmh:
            steps.append((from_kmh, ((a3 * percent + a2) * percent + a1) * percent + a0))
            from_kmh = to_kmh
    return Steps.of(steps, KMH)


def build_ups(position: BrakePosition, length_m: float, *, to_stop: bool) -> tuple[BuildUp, BuildUp]:
    """Those of the emergency brake (A.3.8) and the service brake (A.3.9)."""

    def build_up(timing: _Timing, long: tuple[float, float, float]) -> BuildUp:
        reaction_s, least_m, short = timing
        a, b, c = long if length_m > _LONG_FROM_M else short
        hundreds = max(length_m, least_m) / 100
        return BuildUp(reaction_s, (a + b * hundreds + c * hundreds**2) * (1 if to_stop else _KTO[position]))

    return build_up(_EMERGENCY[position], _LONG_EMERGENCY), build_up(_SERVICE[position], _LONG_SERVICE)
