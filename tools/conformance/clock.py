"""Time within a session.

Neither clock can be trusted alone. The capture's shows the network's delays, and runs slower than the train's
if a run is sped up. A faulty end's time stamps may jump. So time has passed only if both say so.
"""

from math import inf

from ...emulator.etcs.stamps import TICKS_PER_S, ticks_after
from .said import Said


class Clock:
    __slots__ = ("_first_t", "_stamp", "now_s", "rate")

    def __init__(self) -> None:
        self.now_s = 0.0
        """By the latest of its own stamps, since the first."""
        self.rate = 1.0
        """Its seconds per second of the capture, or 1 if that is more."""
        self._stamp: int | None = None
        self._first_t = 0.0

    @property
    def is_set(self) -> bool:
        return self._stamp is not None

    def set(self, stamp: int, t: float) -> None:
        """With a stamp of the end that owns the clock."""
        if self._stamp is None:
            self._first_t = t
        self.now_s, self._stamp = self.seconds(stamp), stamp
        if t > self._first_t:
            self.rate = max(1.0, self.now_s / (t - self._first_t))
        elif self.now_s > 0:
            self.rate = inf

    def seconds(self, stamp: int) -> float:
        return 0.0 if self._stamp is None else self.now_s + ticks_after(stamp, self._stamp) / TICKS_PER_S

    def captured_s(self, earlier: Said, later: Said) -> float:
        """Between two sightings, at the pace of this clock; unlimited in a capture without times."""
        return inf if self.rate == inf else (later.seen.t - earlier.seen.t) * self.rate

    def between_s(self, earlier: Said, later: Said) -> float:
        return min(later.clock_s - earlier.clock_s, self.captured_s(earlier, later))
