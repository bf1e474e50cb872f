"""Shorter brake build-up times for a train that is near the target speed (A.3.12).

A brake's force rises along a ramp, so a small loss of speed is had before the equivalent step would come.
"""

from math import sqrt
from typing import NamedTuple

from .fixed import MOST_COASTING_MPS2
from .train import BuildUp


class Approach(NamedTuple):
    """How the train runs when the brake is commanded. For the service brake only the speeds count."""

    speed_mps: float
    """With V_delta0."""
    target_mps: float
    acceleration_mps2: float = 0.0
    """A_est1."""
    least_traction_s: float = 0.0
    most_traction_s: float = 0.0


def slowed_within_ramp(build_up: BuildUp, approach: Approach, brake_mps2: float) -> bool:
    """Whether the target speed is reached before the full force is (A.3.12.4)."""
    reaction_s, equivalent_s = build_up
    ramp_s = 2 * (equivalent_s - reaction_s)
    return _unbraked_mps(approach, reaction_s + ramp_s) - brake_mps2 * ramp_s / 2 < approach.target_mps


def reduced_s(build_up: BuildUp, approach: Approach, brake_mps2: float, curve_mps2: float) -> float:
    """T_be_reduced or T_bs_reduced.

    `brake_mps2` is the least that the brake gives on the way, `curve_mps2` the most that the curve assumes.
    """
    reaction_s, equivalent_s = build_up
    speed_mps, target_mps, pulling_mps2, least_traction_s, most_traction_s = approach
    if reaction_s >= equivalent_s or least_traction_s >= equivalent_s:
        return equivalent_s
    if _unbraked_mps(approach, reaction_s) <= target_mps:
        return reaction_s
    if brake_mps2 <= 0 or curve_mps2 <= 0 or not slowed_within_ramp(build_up, approach, brake_mps2):
        return equivalent_s

    # A.3.12.5: the time along the ramp at which the target speed is reached.
    coasting_mps2 = min(pulling_mps2, MOST_COASTING_MPS2)
    extra_mps2 = pulling_mps2 - coasting_mps2
    jerk_mps3 = brake_mps2 / (2 * (equivalent_s - reaction_s))
    to_lose_mps = max(speed_mps - target_mps, 0) + extra_mps2 * most_traction_s + coasting_mps2 * reaction_s
    on_ramp_s = (coasting_mps2 + sqrt(coasting_mps2**2 + 2 * jerk_mps3 * to_lose_mps)) / jerk_mps3
    enough_s = reaction_s + on_ramp_s

    # A.3.12.6: the distance run by then.
    distance_m = (
        speed_mps * enough_s
        + coasting_mps2 * enough_s**2 / 2
        + extra_mps2 * most_traction_s * (enough_s - most_traction_s / 2)
        - jerk_mps3 * on_ramp_s**3 / 6
    )

    # A.3.12.7: the step that runs as far. With u the speed at the step, that distance is a quadratic in time:
    # start * t + coasting * t² / 2 - extra * traction² / 2 + (u² - target²) / (2 * curve).
    start_mps = speed_mps + extra_mps2 * least_traction_s
    gain = 1 + coasting_mps2 / curve_mps2
    left_m = (
        distance_m + extra_mps2 * least_traction_s**2 / 2 - (start_mps**2 - target_mps**2) / (2 * curve_mps2)
    ) / gain
    same_distance_s = 0.0
    if left_m > 0:
        same_distance_s = 2 * left_m / (start_mps + sqrt(start_mps**2 + 2 * coasting_mps2 * left_m))

    # A.3.12.8: no earlier than the step that loses as much speed.
    return min(max(same_distance_s, reaction_s + on_ramp_s / 2), equivalent_s)


def _unbraked_mps(approach: Approach, after_s: float) -> float:
    speed_mps, _, pulling_mps2, _, traction_s = approach
    if not pulling_mps2:
        return speed_mps
    pulling_s = min(traction_s, after_s)
    return (
        speed_mps + pulling_mps2 * pulling_s + min(pulling_mps2, MOST_COASTING_MPS2) * (after_s - pulling_s)
    )
