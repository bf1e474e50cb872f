"""The trackside's estimate of a train's clock, which must not run ahead of it (SUBSET-026 3.16.3.2.2)."""

from ...codecs.etcs import UNKNOWN_TIME
from ..etcs.stamps import TICKS_PER_S, ticks_after, wrapped

CLOCK_RATE = 0.999
"""Between messages, we let the train's clock run this much slower than ours."""
_FIRST_GIVE = 0.125


class TrainClock:
    """A stamp below the estimate means a late message or a slow clock, and only time tells which.

    So the estimate gives way by a share of the time since the last message, which doubles while that is
    too little.
    """

    __slots__ = ("_at_s", "_give", "_lead", "_was")

    def __init__(self) -> None:
        self._was: int | None = None
        self._at_s = 0.0
        self._give = _FIRST_GIVE
        self._lead = 0
        """By how many ticks the estimate has come down from its highest."""

    def heard(self, stamp: int, now_s: float) -> None:
        was, elapsed = self._was, (now_s - self._at_s) * TICKS_PER_S
        behind = 0 if was is None else ticks_after(was + int(elapsed * CLOCK_RATE), stamp)
        if behind > 0 and behind > (given := int(elapsed * self._give)):
            self._give, self._was = min(2 * self._give, 1), wrapped(stamp + behind - given)
        else:
            self._give, self._was, given = _FIRST_GIVE, stamp, behind
        lead = self._lead + given
        self._lead, self._at_s = lead if lead > 0 else 0, now_s

    def reading(self, now_s: float, last_sent: int | None) -> int:
        """An estimate that has come down does not hold up the next message, whose stamp must rise."""
        if self._was is None:
            return UNKNOWN_TIME
        ticks = self._was + int((now_s - self._at_s) * TICKS_PER_S * CLOCK_RATE)
        if ticks >= UNKNOWN_TIME:
            ticks = wrapped(ticks)
        if self._lead and last_sent is not None and 0 <= ticks_after(last_sent, ticks) < self._lead:
            return wrapped(last_sent + 1)
        return ticks
