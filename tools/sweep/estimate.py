"""The mean of repeated runs, and how sure it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import cos, pi, sin, sqrt, tan
from statistics import mean, stdev


@dataclass(frozen=True)
class Estimate:
    runs: int
    mean: float
    sd: float | None
    low: float | None
    high: float | None
    """`low` and `high` bound the confidence interval of the mean. One run gives none."""
    min: float
    max: float


def estimate(values: Sequence[float], confidence: float) -> Estimate:
    runs, centre = len(values), float(mean(values))
    if runs == 1:
        return Estimate(1, centre, None, None, None, values[0], values[0])
    deviation = stdev(values)
    margin = student_t(runs - 1, confidence) * deviation / sqrt(runs)
    return Estimate(runs, centre, deviation, centre - margin, centre + margin, min(values), max(values))


@cache
def student_t(freedom: int, confidence: float) -> float:
    """The two-sided critical value. It spares us SciPy for one number."""
    low, high = 0.0, pi / 2
    for _ in range(50):
        angle = (low + high) / 2
        low, high = (angle, high) if _covered(freedom, angle) < confidence else (low, angle)
    return sqrt(freedom) * tan(low)


def _covered(freedom: int, angle: float) -> float:
    """P(|T| < sqrt(freedom) * tan(angle)), which for whole degrees of freedom is a finite series."""
    odd = freedom % 2
    term, total = cos(angle) if odd else 1.0, 0.0
    for power in range(odd, freedom - 1, 2):
        total += term
        term *= cos(angle) ** 2 * (power + 1) / (power + 2)
    return (angle + sin(angle) * total) * 2 / pi if odd else sin(angle) * total
