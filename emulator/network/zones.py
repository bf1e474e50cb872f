"""Finding what covers a place."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar


class Stretch(Protocol):
    @property
    def from_m(self) -> float: ...

    @property
    def to_m(self) -> float: ...


T = TypeVar("T", bound=Stretch)


class Zones(Generic[T]):
    """The line, cut wherever a stretch begins or ends. A stretch includes its start but not its end."""

    def __init__(self, stretches: Sequence[T]) -> None:
        ends_m = {end_m for item in stretches for end_m in (item.from_m, item.to_m)}
        self._edges_m = sorted(ends_m | {-math.inf, math.inf})
        self._covering: list[list[T]] = [[] for _ in self._edges_m]
        for item in stretches:
            for zone in range(bisect_left(self._edges_m, item.from_m), bisect_left(self._edges_m, item.to_m)):
                self._covering[zone].append(item)

    def at(self, position_m: float) -> tuple[list[T], float, float]:
        """What covers a place, and from where to where that stays so."""
        zone = bisect_right(self._edges_m, position_m) - 1
        return self._covering[zone], self._edges_m[zone], self._edges_m[zone + 1]
