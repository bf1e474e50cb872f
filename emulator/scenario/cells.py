"""Where the cells of a scenario are."""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

from ..etcs.units import KMH
from ..host.carrier import Subscriber
from .consist import Consist
from .network import MAX_CELLS, Cell, Network
from .railway import Track


class ServedRailway(Protocol):
    """What the network has to cover of a scenario."""

    @property
    def duration_s(self) -> float: ...

    @property
    def consist(self) -> Sequence[Consist]: ...

    @property
    def tracks(self) -> Mapping[str, Track]: ...

    def subscribers(self) -> list[Subscriber]: ...


def line_length_m(scenario: ServedRailway, network: Network) -> float:
    """As far as anything can get."""
    starts_m = [subscriber.start_m for subscriber in scenario.subscribers()]
    starts_m += [spare.at_m for spare in network.modem]
    speeds_kmh = [consist.speed_kmh for consist in scenario.consist]
    speeds_kmh += [spare.speed_kmh for spare in network.modem]
    free_run_m = max(starts_m, default=0) + max(speeds_kmh, default=0) * KMH * scenario.duration_s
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
