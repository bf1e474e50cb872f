"""Time within a session.

Neither clock can be trusted alone. The capture's shows the network's delays, and runs slower than the train's
if a run is sped up. A faulty end's time stamps may jump. So time has passed only if both say so.
"""

from math import inf

from ...emulator.etcs.stamps import TICKS_PER_S, ticks_after
from .said import Said


class Clock:
    __slots__ = ("_first_t", "_leap", "_stamp", "_sure_rate", "_t", "now_s", "rate")

    def __init__(self) -> None:
        self.now_s = 0.0
        """By the latest of its own stamps, since the first."""
        self.rate = 1.0
        """Its seconds per second of the capture, or 1 if that is more."""
        self._sure_rate = 1.0
        """The same without the step in which it gained most, which may have been a jump."""
        self._leap = 0.0, 0.0
        self._stamp: int | None = None
        self._first_t = self._t = 0.0

    @property
    def is_set(self) -> bool:
        return self._stamp is not None

    def set(self, stamp: int, t: float) -> None:
        """With a stamp of the end that owns the clock."""
        if self._stamp is None:
            self._first_t = self._t = t
        now_s = self.seconds(stamp)
        step_s, step_t = now_s - self.now_s, t - self._t
        if step_s - step_t > self._leap[0] - self._leap[1]:
            self._leap = step_s, step_t
        self.now_s, self._stamp, self._t = now_s, stamp, t
        span_t = t - self._first_t
        self.rate = _rate(now_s, span_t)
        self._sure_rate = min(self.rate, _rate(now_s - self._leap[0], span_t - self._leap[1]))

    def seconds(self, stamp: int) -> float:
        return 0.0 if self._stamp is None else self.now_s + ticks_after(stamp, self._stamp) / TICKS_PER_S

    def captured_s(self, earlier: Said, later: Said) -> float:
        """Between two sightings, at the pace of this clock; unlimited in a capture without times."""
        return inf if later.seen.time_s is None else (later.seen.t - earlier.seen.t) * self._sure_rate

    def between_s(self, earlier: Said, later: Said) -> float:
        return min(later.clock_s - earlier.clock_s, self.captured_s(earlier, later))


def _rate(clock_s: float, captured_s: float) -> float:
    return max(1.0, clock_s / captured_s) if captured_s > 1e-6 else 1.0
