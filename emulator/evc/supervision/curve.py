"""A deceleration curve: arcs of parabolas, cut at every step of speed or place (3.13.8.1.3)."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf, sqrt

from .steps import Steps

_ROUNDING_M = 1e-6
_Knot = tuple[float, float]
"""A place and the speed there."""


class Curve:
    """The highest speed, at each place, from which braking meets a given speed at a given place.

    On a fall that is too steep for the brake the curve rises along the track, so a train must come to it
    more slowly, or stop before it. A speed is then met more than once, which is why the questions below
    say from where the train looks.
    """

    __slots__ = ("_falls_throughout", "_places_m", "_rear_mps2", "_speeds_mps", "falls_from_m")

    def __init__(
        self,
        starts_m: Sequence[float],
        decelerations_mps2: Sequence[Steps],
        at_m: float,
        speed_mps: float,
        foot_mps: float,
    ) -> None:
        """It passes `at_m` at `speed_mps`, and goes on down to `foot_mps`."""
        knots = list(_backwards(starts_m, decelerations_mps2, at_m, speed_mps))
        self._rear_mps2 = 0.0
        """The deceleration before the first knot."""
        if knots[-1][1] >= decelerations_mps2[0].starts[-1]:
            self._rear_mps2 = max(decelerations_mps2[0].values[-1], 0.0)
        knots.reverse()
        knots += _forwards(starts_m, decelerations_mps2, at_m, speed_mps, foot_mps)
        self._places_m = [place_m for place_m, _ in knots]
        self._speeds_mps = [mps for _, mps in knots]
        self.falls_from_m = -inf if self._rear_mps2 else knots[0][0]
        """From here on the brake always slows the train."""
        for (from_m, before_mps), (to_m, after_mps) in pairwise(knots):
            if after_mps >= before_mps and to_m - from_m > _ROUNDING_M:
                self.falls_from_m = to_m
        self._falls_throughout = self.falls_from_m == -inf

    def place_m(self, speed_mps: float, seen_from_m: float = -inf) -> float:
        """Where the curve comes down to a speed; -inf if it is never above it.

        A dip that ends behind `seen_from_m` does not count.
        """
        places_m, speeds_mps = self._places_m, self._speeds_mps
        if speed_mps < speeds_mps[-1]:
            return places_m[-1]
        if self._falls_throughout:
            index = bisect_left(speeds_mps, -speed_mps, key=float.__neg__)
        else:
            index = min(bisect_left(places_m, seen_from_m), len(places_m) - 1)
            if index and self.speed_mps(seen_from_m) <= speed_mps < speeds_mps[index]:
                index -= 1
            while speeds_mps[index] > speed_mps:
                index += 1
            while index and speeds_mps[index - 1] <= speed_mps:
                index -= 1
        mps2 = self._arc_mps2(index)
        if not mps2:
            return -inf
        return places_m[index] - (speed_mps * speed_mps - speeds_mps[index] ** 2) / (2 * mps2)

    def speed_mps(self, at_m: float) -> float:
        index = bisect_right(self._places_m, at_m)
        if index == len(self._places_m):
            return self._speeds_mps[-1]
        if not (mps2 := self._arc_mps2(index)):
            return self._speeds_mps[index]
        return sqrt(max(self._speeds_mps[index] ** 2 + 2 * mps2 * (self._places_m[index] - at_m), 0.0))

    def lowest_mps(self, from_m: float, to_m: float) -> float:
        if self._falls_throughout:
            return self.speed_mps(to_m)
        knots = self._speeds_mps[bisect_left(self._places_m, from_m) : bisect_right(self._places_m, to_m)]
        return min(self.speed_mps(from_m), self.speed_mps(to_m), *knots)

    def approach_mps(self, at_m: float, lead_s: float, seen_from_m: float) -> float:
        """The highest speed that can be held from a place for a time without rising above the curve."""
        places_m, speeds_mps = self._places_m, self._speeds_mps
        index = bisect_right(places_m, at_m)
        while index < len(places_m) and places_m[index] - speeds_mps[index] * lead_s < at_m:
            index += 1
        if index == len(places_m):
            speed_mps = speeds_mps[-1]
        elif (mps2 := self._arc_mps2(index)) == inf:
            speed_mps = (places_m[index] - at_m) / lead_s
        elif mps2 <= 0:
            speed_mps = speeds_mps[index]
        else:
            lost_mps = mps2 * lead_s
            reach = speeds_mps[index] ** 2 + 2 * mps2 * (places_m[index] - at_m)
            speed_mps = sqrt(lost_mps * lost_mps + reach) - lost_mps
        if self._falls_throughout:
            return speed_mps
        return min(speed_mps, self.lowest_mps(min(seen_from_m, at_m), at_m + speed_mps * lead_s))

    def _arc_mps2(self, index: int) -> float:
        """The deceleration on the arc that ends at a knot."""
        if not index:
            return self._rear_mps2
        length_m = self._places_m[index] - self._places_m[index - 1]
        lost = self._speeds_mps[index - 1] ** 2 - self._speeds_mps[index] ** 2
        return lost / (2 * length_m) if length_m else inf


def _backwards(
    starts_m: Sequence[float], decelerations_mps2: Sequence[Steps], at_m: float, speed_mps: float
) -> Iterator[_Knot]:
    """The knots from a place to the rear, until the last arc, which has no end."""
    speed_mps = float(speed_mps)
    yield at_m, speed_mps
    section = bisect_left(starts_m, at_m, 1) - 1
    while True:
        bands, values = decelerations_mps2[section].starts, decelerations_mps2[section].values
        above, below = bisect_right(bands, speed_mps) - 1, bisect_left(bands, speed_mps) - 1
        if values[above] > 0:
            mps2, next_mps = values[above], bands[above + 1] if above + 1 < len(bands) else inf
        elif below >= 0 and values[below] < 0:
            mps2, next_mps = values[below], bands[below]
        else:
            mps2, next_mps = 0.0, inf
        step_m = at_m - (next_mps * next_mps - speed_mps * speed_mps) / (2 * mps2) if mps2 else -inf
        from_m = starts_m[section]
        if step_m > from_m:
            at_m, speed_mps = step_m, float(next_mps)
        elif section:
            speed_mps = sqrt(max(speed_mps * speed_mps + 2 * mps2 * (at_m - from_m), 0.0))
            at_m, section = from_m, section - 1
        else:
            return
        yield at_m, speed_mps


def _forwards(
    starts_m: Sequence[float],
    decelerations_mps2: Sequence[Steps],
    at_m: float,
    speed_mps: float,
    foot_mps: float,
) -> Iterator[_Knot]:
    """The knots after a place, down to the foot. Where the brake would not slow the train, the curve ends."""
    section = bisect_right(starts_m, at_m) - 1
    while speed_mps > foot_mps:
        steps = decelerations_mps2[section]
        band = bisect_left(steps.starts, speed_mps) - 1
        mps2, next_mps = steps.values[band], float(max(steps.starts[band], foot_mps))
        to_m = starts_m[section + 1] if section + 1 < len(starts_m) else inf
        if mps2 <= 0:
            speed_mps = float(foot_mps)
        elif (step_m := at_m + (speed_mps * speed_mps - next_mps * next_mps) / (2 * mps2)) <= to_m:
            at_m, speed_mps = step_m, next_mps
        else:
            speed_mps = sqrt(max(speed_mps * speed_mps - 2 * mps2 * (to_m - at_m), next_mps * next_mps))
            at_m, section = to_m, section + 1
        yield at_m, speed_mps
