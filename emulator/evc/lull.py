"""A stretch of plain running, over which a cycle of the EVC would change nothing and can be left out."""

from collections.abc import Iterable
from math import ceil, inf
from typing import NamedTuple

_ACCELERATION_STEP_MPS2 = 0.25
_HOLDING_SPEED_MPS2 = 0.001
_ROUNDING = 1e-6


class Due(NamedTuple):
    """A part of the EVC has nothing to do before a safe front has run so far, or before that time."""

    distance_m: float = inf
    at_s: float = inf


AT_ONCE = Due(0.0, -inf)


def acceleration_bound(mps2: float) -> float:
    """The next step up, so that the limits worked out for one lull serve the next."""
    if mps2 <= _HOLDING_SPEED_MPS2:
        return _HOLDING_SPEED_MPS2
    return ceil(mps2 / _ACCELERATION_STEP_MPS2 + _ROUNDING) * _ACCELERATION_STEP_MPS2


class Lull:
    """It `holds` until something may change, and `is_on` but for the cycles in which a message is due."""

    __slots__ = ("_from_m", "_most_mps", "_most_mps2", "_quiet_s", "_to_m", "_until_s", "holds", "is_on")

    def __init__(self) -> None:
        self.is_on = self.holds = False
        self._from_m = self._to_m = self._until_s = self._quiet_s = self._most_mps = self._most_mps2 = 0.0

    def begin(self, dues: Iterable[Due], odometer_m: float, error: float, mps: float, mps2: float) -> None:
        """`error` is the share by which a safe front outruns the odometer; the last two are bounds."""
        distances_m, times_s = zip(*dues, strict=True)
        self._from_m, self._to_m = odometer_m, odometer_m + min(distances_m) / (1 + error) - _ROUNDING
        self._until_s, self._most_mps, self._most_mps2 = min(times_s) - _ROUNDING, mps, mps2
        self.holds = self._to_m > odometer_m

    def keep_quiet_until(self, at_s: float) -> None:
        self._quiet_s, self.is_on = at_s - _ROUNDING, self.holds

    def follow(self, now: float, odometer_m: float, mps: float, mps2: float) -> None:
        self.holds = holds = (
            now < self._until_s
            and self._from_m <= odometer_m < self._to_m
            and 0 < mps <= self._most_mps
            and mps2 <= self._most_mps2
        )
        self._from_m, self.is_on = odometer_m, holds and now < self._quiet_s

    def end(self) -> None:
        self.is_on = self.holds = False
