"""The most restrictive speed profile (3.13.7)."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from math import inf

from .picture import SpeedStep


class Mrsp:
    def __init__(self, steps: Sequence[SpeedStep], max_speed_mps: float) -> None:
        self.steps = [SpeedStep(-inf, min(steps[0].speed_mps, max_speed_mps) if steps else max_speed_mps)]
        for from_m, speed_mps, tsr in steps[1:]:
            if (speed_mps := min(speed_mps, max_speed_mps)) != self.steps[-1].speed_mps:
                self.steps.append(SpeedStep(from_m, speed_mps, tsr))
        self._starts_m = [*(step.from_m for step in self.steps), inf]
        self._speeds_mps = [step.speed_mps for step in self.steps]
        self.highest_mps = max(self._speeds_mps)

    def lowest_mps(self, from_m: float, to_m: float) -> float:
        first = self._index(from_m)
        return min(self._speeds_mps[first : max(self._index(to_m), first) + 1])

    def element_m(self, at_m: float) -> tuple[float, float]:
        """The start and end of the element at a place."""
        index = self._index(at_m)
        return self._starts_m[index], self._starts_m[index + 1]

    def elements(self) -> Iterator[tuple[float, float, float]]:
        """Start, end and speed."""
        return zip(self._starts_m, self._starts_m[1:], self._speeds_mps, strict=False)

    def decreases(self) -> Iterator[SpeedStep]:
        pairs = zip(self._speeds_mps, self.steps[1:], strict=False)
        return (step for before_mps, step in pairs if step.speed_mps < before_mps)

    def _index(self, at_m: float) -> int:
        return bisect_right(self._starts_m, at_m, 1, len(self.steps)) - 1
