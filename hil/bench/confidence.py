"""Exact one-sided confidence bounds that assume independent samples and no particular distribution."""

from bisect import bisect_left
from collections.abc import Sequence
from math import ceil, exp, inf, lgamma, log, log1p
from typing import NamedTuple


class Estimate(NamedTuple):
    """The truth is above `low`, and below `high`, each with the chosen confidence."""

    value: float
    low: float
    high: float


def at_most(successes: int, trials: int, chance: float) -> float:
    """The binomial distribution function, summed over the shorter tail."""
    if successes < 0 or successes >= trials:
        return float(successes >= 0)
    if successes > trials * chance:
        return 1 - at_most(trials - successes - 1, trials, 1 - chance)
    ways = lgamma(trials + 1) - lgamma(successes + 1) - lgamma(trials - successes + 1)
    term, total = exp(ways + successes * log(chance) + (trials - successes) * log1p(-chance)), 0.0
    for count in range(successes, -1, -1):
        total += term
        term *= count * (1 - chance) / ((trials - count + 1) * chance)
        if term <= total * 1e-13:
            break
    return total


def percentile(ordered: Sequence[float], share: float, confidence: float) -> Estimate:
    """Bounded by two of the samples themselves, or by infinity where there are too few."""
    count = len(ordered)
    ranks = range(count + 1)
    low = bisect_left(ranks, True, key=lambda below: at_most(below, count, share) > 1 - confidence) - 1
    high = bisect_left(ranks, True, key=lambda below: at_most(below, count, share) >= confidence)
    value = ordered[ceil(round(share * count, 6)) - 1]
    return Estimate(value, ordered[low] if low >= 0 else -inf, ordered[high] if high < count else inf)


def ratio(events: int, trials: int, confidence: float) -> Estimate:
    """Clopper and Pearson's bounds."""
    low = _chance_at(events - 1, trials, confidence) if events else 0.0
    high = _chance_at(events, trials, 1 - confidence) if events < trials else 1.0
    return Estimate(events / trials, low, high)


def trials_needed(chance: float, confidence: float, events: int = 0) -> int:
    """How many trials with only so many events show that the chance of one is lower than this."""
    least = ceil(log1p(-confidence) / log1p(-chance))
    counts = range(least, (events + 1) * (least + ceil(2 / chance)))
    return least + bisect_left(
        counts, True, key=lambda trials: at_most(events, trials, chance) <= 1 - confidence
    )


def _chance_at(successes: int, trials: int, probability: float) -> float:
    low, high = 0.0, 1.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if at_most(successes, trials, middle) > probability else (low, middle)
    return high
