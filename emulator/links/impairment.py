"""What can go wrong with one direction of a link."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random

_BURSTS_KEPT = 256


class Noise:
    """Bit errors in bursts of a fixed length, with exponential gaps between them. No gap means always."""

    def __init__(
        self, bit_error_ratio: float, burst_s: float, gap_s: float, rng: Random, now_s: float
    ) -> None:
        self._log_intact = math.log1p(-bit_error_ratio)
        self._burst_s = burst_s
        self._gap_s = gap_s
        self._rng = rng
        self._starts_s = deque([now_s], maxlen=_BURSTS_KEPT)

    def errors(self, start_s: float, end_s: float, bits: int) -> Iterator[int]:
        """Which bits are hit, of those sent evenly from `start_s` to `end_s`."""
        for first, beyond in self._exposed(start_s, end_s, bits):
            bit = first + self._intact_run()
            while bit < beyond:
                yield int(bit)
                bit += 1 + self._intact_run()

    def _intact_run(self) -> float:
        return math.log(1 - self._rng.random()) // self._log_intact

    def _exposed(self, start_s: float, end_s: float, bits: int) -> Iterator[tuple[int, int]]:
        if not self._gap_s:
            yield 0, bits
            return
        self._plan(start_s, end_s)
        for burst_s in reversed(self._starts_s):
            if burst_s + self._burst_s <= start_s:
                return
            if burst_s > end_s:
                continue
            if end_s == start_s:
                yield 0, bits
            else:
                first, beyond = (
                    (t - start_s) / (end_s - start_s) for t in (burst_s, burst_s + self._burst_s)
                )
                yield round(max(first, 0) * bits), round(min(beyond, 1) * bits)

    def _plan(self, start_s: float, end_s: float) -> None:
        starts_s = self._starts_s
        # Bursts during a long silence hit nothing, so they need not be drawn.
        horizon_s = start_s - 20 * (self._burst_s + self._gap_s)
        if starts_s[-1] < horizon_s:
            starts_s.append(horizon_s)
        while starts_s[-1] <= end_s:
            starts_s.append(starts_s[-1] + self._burst_s + self._rng.expovariate(1 / self._gap_s))


def _either(a: float, b: float) -> float:
    return 1 - (1 - a) * (1 - b)


@dataclass(frozen=True, slots=True)
class Impairment:
    blocked: bool = False
    held_until_s: float = 0.0
    """Packets wait out a handover."""
    delay_s: float = 0.0
    jitter_s: float = 0.0
    loss: float = 0.0
    duplicate: float = 0.0
    reorder: float = 0.0
    noise: tuple[Noise, ...] = ()

    def __add__(self, other: "Impairment") -> "Impairment":
        if other is CLEAR or self is CLEAR:
            return self if other is CLEAR else other
        return Impairment(
            self.blocked or other.blocked,
            max(self.held_until_s, other.held_until_s),
            self.delay_s + other.delay_s,
            self.jitter_s + other.jitter_s,
            _either(self.loss, other.loss),
            _either(self.duplicate, other.duplicate),
            _either(self.reorder, other.reorder),
            self.noise + other.noise,
        )


CLEAR = Impairment()
BLOCKED = Impairment(blocked=True)
