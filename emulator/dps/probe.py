"""Latency measurement on the telegrams themselves.

A test input of the CCUO changes at random moments, like a driver's lever. The next CCU cycle writes the
moment into the process data, and each point that the data passes notes when it first saw that stamp.
"""

from random import Random

from ...codecs.rcdps import Drive
from ..host.events.dps import TraceSample
from .reporting import Reporter

_TICKS_PER_S = 10_000
_STAMPS = 2**32
_MAX_TRACED_VEHICLES = 16


def age_s(stamp: int, clock_s: float) -> float:
    """Negative if the sender's clock is ahead."""
    return ((round(clock_s * _TICKS_PER_S) - stamp + _STAMPS // 2) % _STAMPS - _STAMPS // 2) / _TICKS_PER_S


def wait_s(drive: Drive) -> float:
    """How long the test input waited for the sender's CCU cycle."""
    return drive.probe_wait / _TICKS_PER_S


class TestInput:
    def __init__(self, interval_s: float, random: Random) -> None:
        self._interval_s = interval_s
        self._random = random
        self._change_t: float | None = None
        self.stamp = 0
        self.wait = 0

    def sample(self, clock_s: float) -> None:
        if self._change_t is not None:
            if clock_s < self._change_t:
                return
            self.stamp = round(self._change_t * _TICKS_PER_S) % _STAMPS
            self.wait = min(round((clock_s - self._change_t) * _TICKS_PER_S), 0xFFFF)
        self._change_t = clock_s + self._interval_s * self._random.uniform(0.5, 1.5)


class Analyser:
    """An instrument clipped to one direction of an RCDPS, which itself never reads the process data."""

    def __init__(self, last_point: str, report: Reporter) -> None:
        self._last_point = last_point
        self._report = report
        self._passing: dict[int, tuple[int, dict[str, float]]] = {}

    def note(self, point: str, source: int, dataset: bytes, t: float) -> None:
        stamp = Drive.decode(dataset).probe_stamp
        current, times = self._passing.get(source, (0, {}))
        if stamp != current:
            # Older data still on its way out, or overtaken on the radio, must not restart the record.
            if point == self._last_point or (current and age_s(current, stamp / _TICKS_PER_S) < 0):
                return
            if len(self._passing) >= _MAX_TRACED_VEHICLES:
                self._passing.clear()
            times = {}
            self._passing[source] = stamp, times
        if stamp and point not in times:
            times[point] = round(1000 * age_s(stamp, t), 1)
            if point == self._last_point:
                self._report(TraceSample(source=source, stamp=stamp, after_ms=dict(times)))
