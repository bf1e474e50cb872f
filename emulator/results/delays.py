"""Delays of any number, in bounded memory."""

from collections import Counter
from collections.abc import Iterable
from math import ceil, inf, log

_BIN_WIDTH = log(1.002)
_SHORTEST_MS, _LONGEST_MS = 1e-4, 1e11
_PERCENTILES = (50, 95, 99)


class DelayHistogram:
    """Count, mean, minimum and maximum are exact. A quantile is a real sample, at most 0.2 % too high."""

    def __init__(self, delays_ms: Iterable[float] = ()) -> None:
        self.count = 0
        self.min_ms = inf
        self.max_ms = -inf
        self._total_ms = 0.0
        self._counts: Counter[int] = Counter()
        self._largest_ms: dict[int, float] = {}
        self.extend(delays_ms)

    def add(self, delay_ms: float) -> None:
        # First, so that what is no number changes nothing.
        if not _SHORTEST_MS <= (binned_ms := delay_ms) <= _LONGEST_MS:
            binned_ms = min(max(delay_ms, _SHORTEST_MS), _LONGEST_MS)
        index = ceil(log(binned_ms) / _BIN_WIDTH)
        self._total_ms += delay_ms
        self.count += 1
        if delay_ms < self.min_ms:
            self.min_ms = delay_ms
        if delay_ms > self.max_ms:
            self.max_ms = delay_ms
        self._counts[index] += 1
        if delay_ms >= self._largest_ms.get(index, -inf):
            self._largest_ms[index] = delay_ms

    def extend(self, delays_ms: Iterable[float]) -> None:
        for delay_ms in delays_ms:
            self.add(delay_ms)

    def __add__(self, other: "DelayHistogram") -> "DelayHistogram":
        both = DelayHistogram()
        both.count, both._total_ms = self.count + other.count, self._total_ms + other._total_ms
        both.min_ms, both.max_ms = min(self.min_ms, other.min_ms), max(self.max_ms, other.max_ms)
        both._counts = self._counts + other._counts
        both._largest_ms = {
            index: max(self._largest_ms.get(index, -inf), other._largest_ms.get(index, -inf))
            for index in both._counts
        }
        return both

    @property
    def mean_ms(self) -> float:
        return self._total_ms / self.count

    def curve(self) -> list[tuple[float, float]]:
        """Delays in ms, each with the share of samples that do not exceed it."""
        points, seen = [], 0
        for index in sorted(self._counts):
            seen += self._counts[index]
            points.append((self._largest_ms[index], seen / self.count))
        return points

    def quantile_ms(self, share: float) -> float:
        """The delay that this share of the samples kept to."""
        return _quantile_ms(self.curve(), share)

    def figures(self, digits: int = 2) -> dict[str, float | None]:
        """`mean`, `p50`, `p95`, `p99` and `max` in ms; each is None while there is no sample."""
        quantiles = {f"p{percent}": percent / 100 for percent in _PERCENTILES}
        if not self.count:
            return dict.fromkeys(("mean", *quantiles, "max"))
        curve = self.curve()
        exact = {name: _quantile_ms(curve, share) for name, share in quantiles.items()}
        return {
            name: round(delay_ms, digits)
            for name, delay_ms in {"mean": self.mean_ms, **exact, "max": self.max_ms}.items()
        }


def _quantile_ms(curve: list[tuple[float, float]], share: float) -> float:
    return next(delay_ms for delay_ms, reached in curve if reached >= share)
