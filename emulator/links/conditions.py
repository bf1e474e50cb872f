"""What a profile does to each transmission: its standing figures, and its measurements played in a loop."""

from bisect import bisect_right
from collections import deque
from itertools import accumulate
from math import inf
from random import Random

from ..host.serial_line import Clock
from ..scenario.profile import Profile
from .impairment import Impairment, Noise
from .meter import Direction

ANSWER_WITHIN_S = 0.25
"""What goes down so soon after something came up gets the same delay, since round trips were measured."""


class Conditions:
    def __init__(self, profile: Profile, clock: Clock, rng: Random) -> None:
        noise: tuple[Noise, ...] = ()
        if profile.bit_error_ratio:
            noise = (Noise(profile.bit_error_ratio, profile.burst_s, profile.gap_s, rng, clock.now()),)
        self._standing = Impairment(
            **profile.model_dump(include={"jitter_s", "loss", "duplicate", "reorder"}), noise=noise
        )
        self._profile = profile
        self._clock = clock
        self._measured = bool(profile.delays_s or profile.up_outages_s or profile.down_outages_s)
        # Each link and each seed begins at another place of the measurement.
        self._phase = rng.random() if self._measured else 0.0
        self._turn = int(self._phase * len(profile.delays_s))
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=4096)
        self._outages = {"up": _Outages(profile.up_outages_s), "down": _Outages(profile.down_outages_s)}

    def impairment(self, direction: Direction) -> Impairment:
        """Asked once for each transmission, as it ends."""
        if not self._measured:
            return self._standing
        profile, now_s = self._profile, self._clock.now()
        phase = (self._phase + now_s / profile.period_s) % 1
        blocked = self._outages[direction].cover(phase * profile.period_s)
        delay_s = self._delay_of_question_s(now_s) if direction == "down" else None
        if delay_s is None:
            delay_s = self._next_delay_s(phase)
        if direction == "up" and not blocked:
            self._arrivals.append((now_s + profile.delay_s + delay_s, delay_s))
        return self._standing + Impairment(blocked=blocked, delay_s=delay_s)

    def _next_delay_s(self, phase: float) -> float:
        delays_s = self._profile.delays_s
        self._turn = int(phase * len(delays_s)) if self._profile.timed else self._turn + 1
        return delays_s[self._turn % len(delays_s)] if delays_s else 0.0

    def _delay_of_question_s(self, now_s: float) -> float | None:
        arrivals = self._arrivals
        while arrivals and arrivals[0][0] < now_s - ANSWER_WITHIN_S:
            arrivals.popleft()
        return arrivals.popleft()[1] if arrivals and arrivals[0][0] <= now_s + 1e-6 else None


class _Outages:
    def __init__(self, outages_s: tuple[tuple[float, float], ...]) -> None:
        ordered = sorted(outages_s)
        self._starts_s = [start_s for start_s, _ in ordered]
        self._ends_s = list(
            accumulate((start_s + length_s for start_s, length_s in ordered), max, initial=-inf)
        )

    def cover(self, at_s: float) -> bool:
        return at_s < self._ends_s[bisect_right(self._starts_s, at_s)]
