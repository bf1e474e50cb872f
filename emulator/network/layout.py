"""Where the cells are."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

from ..scenario.network import MAX_CELLS, Cell, Network

if TYPE_CHECKING:
    from ..scenario.model import Scenario


def line_length_m(scenario: "Scenario", network: Network) -> float:
    """As far as anything can get."""
    starts_m = [subscriber.start_m for subscriber in scenario.subscribers()]
    starts_m += [spare.at_m for spare in network.modem]
    speeds_kmh = [consist.speed_kmh for consist in scenario.consist]
    speeds_kmh += [spare.speed_kmh for spare in network.modem]
    free_run_m = max(starts_m, default=0) + max(speeds_kmh, default=0) / 3.6 * scenario.duration_s
    return max(free_run_m, *(track.length_m for track in scenario.tracks.values()))


def lay_out(network: Network, length_m: float) -> list[Cell]:
    """The network's own cells, or an even row of them that is endless at both ends."""
    cells = list(network.cell) or _row(network, length_m, "a", 0)
    if network.double_coverage:
        # Staggered, so that a site of one layer stands at each border of the other.
        cells += _row(network, length_m, "b", network.cell_length_m / 2)
    return [network.equipped(cell) for cell in cells]


def _row(network: Network, length_m: float, controller: str, shift_m: float) -> list[Cell]:
    step_m, margin_m = network.cell_length_m, network.overlap_m / 2
    count = min(max(math.ceil((length_m + shift_m) / step_m), 1), MAX_CELLS)
    return [
        Cell(
            name=f"cell-{number}{controller if shift_m else ''}",
            from_m=None if number == 1 else (number - 1) * step_m - shift_m - margin_m,
            to_m=None if number == count else number * step_m - shift_m + margin_m,
            controller=controller,
        )
        for number in range(1, count + 1)
    ]


def stretch(from_m: float | None, to_m: float | None) -> tuple[float, float]:
    return -math.inf if from_m is None else from_m, math.inf if to_m is None else to_m


def is_on(track: str, tracks: Sequence[str]) -> bool:
    """The tracks of a table with a `count` are numbered after it, and go by its name too."""
    return track in tracks or track.rpartition("-")[0] in tracks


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
