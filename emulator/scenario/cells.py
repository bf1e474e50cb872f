"""Where the cells of a scenario are."""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

from ..etcs.units import KMH
from ..host.carrier import Subscriber
from .consist import Consist
from .network import MAX_CELLS, Cell, Network
from .railway import Track
from .topology import Topology


class ServedRailway(Protocol):
    """What the network has to cover of a scenario."""

    @property
    def duration_s(self) -> float: ...

    @property
    def consist(self) -> Sequence[Consist]: ...

    @property
    def tracks(self) -> Mapping[str, Track]: ...

    @property
    def topology(self) -> Topology: ...

    def subscribers(self) -> list[Subscriber]: ...


def covered_extent_m(scenario: ServedRailway, network: Network) -> tuple[float, float]:
    """From where to where anything can get, in the metres of the line."""
    starts_m = [subscriber.start_m for subscriber in scenario.subscribers()]
    starts_m += [spare.at_m for spare in network.modem]
    speeds_kmh = [consist.speed_kmh for consist in scenario.consist]
    speeds_kmh += [spare.speed_kmh for spare in network.modem]
    free_run_m = max(starts_m, default=0) + max(speeds_kmh, default=0) * KMH * scenario.duration_s
    from_m, to_m = scenario.topology.line_extent_m()
    return from_m, max(free_run_m, to_m)


def with_branches(scenario: ServedRailway, network: Network) -> Network:
    """A cell of a main track covers its loops and branches too, except those that some cell names."""
    named = [track for cell in network.cell for track in cell.tracks]
    roots = {name: scenario.topology.root_of(name) for name in scenario.tracks}
    branches = {name: root for name, root in roots.items() if name != root and not is_on(name, named)}
    if not (branches and named):
        return network
    cells = [
        cell.model_copy(
            update={"tracks": (*cell.tracks, *(b for b in branches if is_on(branches[b], cell.tracks)))}
        )
        for cell in network.cell
    ]
    return network.model_copy(update={"cell": tuple(cells)})


def lay_out(network: Network, from_m: float, to_m: float) -> list[Cell]:
    """The network's own cells, or an even row of them that is endless at both ends."""
    cells = list(network.cell) or _row(network, from_m, to_m, "a", 0)
    if network.double_coverage:
        # Staggered, so that a site of one layer stands at each border of the other.
        cells += _row(network, from_m, to_m, "b", network.cell_length_m / 2)
    return [network.equipped(cell) for cell in cells]


def _row(network: Network, from_m: float, to_m: float, controller: str, shift_m: float) -> list[Cell]:
    step_m, margin_m = network.cell_length_m, network.overlap_m / 2
    count = min(max(math.ceil((to_m - from_m + shift_m) / step_m), 1), MAX_CELLS)
    return [
        Cell(
            name=f"cell-{number}{controller if shift_m else ''}",
            from_m=None if number == 1 else from_m + (number - 1) * step_m - shift_m - margin_m,
            to_m=None if number == count else from_m + number * step_m - shift_m + margin_m,
            controller=controller,
        )
        for number in range(1, count + 1)
    ]


def stretch(from_m: float | None, to_m: float | None) -> tuple[float, float]:
    return -math.inf if from_m is None else from_m, math.inf if to_m is None else to_m


def is_on(track: str, tracks: Sequence[str]) -> bool:
    """The tracks of a table with a `count` are numbered after it, and go by its name too."""
    return track in tracks or track.rpartition("-")[0] in tracks
