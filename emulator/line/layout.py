"""What lies along one track, in its own metres: borders, block markers and balise groups."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...codecs.etcs import Level
from ..scenario.areas import Steps, Value, level_steps, value_at
from ..scenario.railway import Rbc
from ..scenario.track import Track
from ..scenario.values import Heading

LEVELS = {"0": Level.L0, "NTC": Level.NTC, "1": Level.L1, "2": Level.L2, "3": Level.L3, "regional": Level.L3}


@dataclass(frozen=True, slots=True)
class Group:
    id: int
    """NID_C and NID_BG together, as in NID_LRBG."""
    track: "TrackLayout"
    position_m: int
    direction: Heading = Heading.RISING
    """The way in which it is passed nominally."""


class TrackLayout:
    def __init__(self, table: Track, rbcs: Steps[Rbc | None]) -> None:
        self.table, self.name = table, table.name
        self.from_m, self.to_m = round(table.from_m), round(table.to_m)
        self.length_m, self.overlap_m = self.to_m - self.from_m, table.overlap_m
        self.systems = self._at_groups(level_steps(table))
        self.rbcs = self._at_groups(rbcs)
        step_m = round(table.block_m)
        wanted = range(self.from_m + step_m, self.to_m, step_m) if table.blocks_m is None else table.blocks_m
        self.markers_m = [round(at_m) for at_m in wanted]
        self.groups: list[Group] = []

    def level_at(self, position_m: float) -> Level:
        return LEVELS[value_at(self.systems, position_m)[0]]

    def rbc_at(self, position_m: float) -> Rbc | None:
        return value_at(self.rbcs, position_m)

    def lay(self, groups: Iterable[Group]) -> None:
        self.groups = sorted(groups, key=lambda group: group.position_m)

    def _at_groups(self, steps: Steps[Value]) -> Steps[Value]:
        """A border needs a balise group (5.10.1, 5.15.1), so it moves to the nearest one of a table."""
        places_m = [group.at_m for group in self.table.balises or ()]
        moved = {float(self.from_m): steps[0][1]}
        for at_m, value in steps[1:]:
            moved[round(min((abs(m - at_m), m) for m in places_m)[1] if places_m else at_m)] = value
        return list(moved.items())
