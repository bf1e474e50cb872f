"""Step functions of speed or train length."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Steps:
    """Each value holds above its start, up to and including the next start (3.13.2.2.3.1.3)."""

    starts: tuple[float, ...]
    """Rising, from 0."""
    values: tuple[float, ...]

    @classmethod
    def constant(cls, value: float) -> "Steps":
        return cls((0.0,), (value,))

    @classmethod
    def of(cls, pairs: Iterable[tuple[float, float]], unit: float = 1.0) -> "Steps":
        """From (start, value) pairs whose starts are in `unit`. The lowest holds from 0."""
        starts, values = zip(*sorted(dict(pairs).items()), strict=True)
        return cls((0.0, *(start * unit for start in starts[1:])), values)

    @classmethod
    def combine(cls, formula: Callable[..., float], *parts: "Steps") -> "Steps":
        """A formula of several step functions, which steps wherever one of them does."""
        starts = sorted({start for part in parts for start in part.starts})
        ends = [*starts[1:], starts[-1] + 1]
        return cls(tuple(starts), tuple(formula(*(part.at(end) for part in parts)) for end in ends))

    def at(self, argument: float) -> float:
        return self.values[bisect_left(self.starts, argument, 1) - 1]

    def between(self, low: float, high: float) -> tuple[float, ...]:
        """The values met from `low` to `high`."""
        first = bisect_left(self.starts, low, 1) - 1
        return self.values[first : bisect_left(self.starts, high, first + 1)]
