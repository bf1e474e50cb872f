"""All that a train meets along a course: blocks, balise groups, speeds, gradients and special areas."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import inf

from ...codecs.etcs import Mode
from ..etcs.values import Direction
from ..scenario.areas import Steps, value_at
from ..scenario.topology import FOULING_M, Course, Extent
from ..scenario.track import Stretch, Track
from .blocks import Area, Blocks
from .layout import TrackLayout

ModeArea = tuple[float, float, Mode]


@dataclass(frozen=True, slots=True)
class Reference:
    """A balise group as a train on a path has it: on the path's axis, and facing with the train or not."""

    id: int
    position_m: int
    nominal: bool

    @property
    def q_dir(self) -> int:
        return Direction.NOMINAL if self.nominal else Direction.REVERSE


class Path(Blocks):
    def __init__(self, course: Course, tracks: Mapping[str, TrackLayout]) -> None:
        super().__init__(course, tracks)
        laid = (
            (course.axis_m(s.track, g.position_m), g) for s in course.spans for g in tracks[s.track].groups
        )
        placed = {
            round(at_m): Reference(group.id, round(at_m), group.direction == self.heading)
            for at_m, group in laid
            if at_m is not None
        }
        self._group_places_m = sorted(placed)
        self.groups = [placed[at_m] for at_m in self._group_places_m]
        self._set_markers(self._signals_at_groups())
        self.areas[1:] = [self._announced_by_groups(*pair) for pair in pairwise(self.areas)]

    def group_near(self, position_m: float) -> Reference | None:
        """The last group up to a place, or else the first past it."""
        return (
            self.groups[max(bisect_right(self._group_places_m, position_m) - 1, 0)] if self.groups else None
        )

    def group_at(self, position_m: float) -> Reference | None:
        group = self.group_near(position_m)
        return group if group and group.position_m == position_m else None

    def next_group_m(self, after_m: float) -> float:
        index = bisect_right(self._group_places_m, after_m)
        return self._group_places_m[index] if index < len(self.groups) else inf

    def groups_between(self, after_m: float, up_to_m: float) -> list[Reference]:
        places_m = self._group_places_m
        return self.groups[bisect_right(places_m, after_m) : bisect_right(places_m, up_to_m)]

    @cached_property
    def infill_m(self) -> dict[int, int]:
        """The signal that each infill group or loop stands for."""
        found = {}
        for wanted_m, signal_m in self.wanted_infill_m().items():
            before_m = self.joint_behind_m(signal_m - 1 + self.overlap_m) - self.overlap_m
            at_m = self._group_within_m(wanted_m, before_m + 1, signal_m)
            if at_m is not None and self.group_at(signal_m):
                found[at_m] = signal_m
        return found

    @cached_property
    def speeds_kmh(self) -> Steps[float]:
        steps: Steps[float] = self.profile(
            lambda track: [
                (track.from_m, track.table.speed_kmh),
                *((c.from_m, c.kmh) for c in track.table.speeds),
            ]
        )
        for at_m, points, diverging in self.course.passages:
            if diverging and points.kmh:
                steps = _lowered(steps, max(at_m - FOULING_M, self.from_m), at_m + FOULING_M, points.kmh)
        return steps

    @cached_property
    def gradients_permille(self) -> Steps[float]:
        """Uphill, the way that the train runs, is positive."""
        return self.profile(
            lambda track: [
                (track.from_m, 0),
                *((c.from_m, self.heading * c.permille) for c in track.table.gradients),
            ]
        )

    @cached_property
    def mode_areas(self) -> list[ModeArea]:
        kinds: dict[Mode, Callable[[Track], Iterable[Stretch]]] = {
            Mode.OS: lambda table: table.on_sight,
            Mode.SH: lambda table: table.shunting,
            Mode.LS: lambda table: table.limited_supervision,
        }
        return sorted((*extent, mode) for mode, of in kinds.items() for extent in self._stretches(of))

    @cached_property
    def radio_holes(self) -> list[Extent]:
        return self._stretches(lambda table: table.radio_holes)

    def _stretches(self, of: Callable[[Track], Iterable[Stretch]]) -> list[Extent]:
        areas = ((name, area) for name in self.course.tracks for area in of(self._tracks[name].table))
        return sorted(extent for name, area in areas for extent in self.extents(name, area.from_m, area.to_m))

    def _group_within_m(self, wanted_m: int, from_m: int, before_m: int) -> int | None:
        """The last group of a stretch up to `wanted_m`, or else its first."""
        places_m = self._group_places_m
        within_m = places_m[bisect_left(places_m, from_m) : bisect_left(places_m, before_m)]
        return within_m[max(bisect_right(within_m, wanted_m) - 1, 0)] if within_m else None

    def _signals_at_groups(self) -> list[int]:
        """A level 1 signal speaks through a group, so it stands at the last one up to its place."""
        markers_m, level_1_m = [self.from_m], set(self.level_1_signals_m()) - self.borders_m()
        for at_m in self.markers_m:
            place_m = self._group_within_m(at_m, markers_m[-1] + 1, at_m + 1) if at_m in level_1_m else at_m
            if place_m is not None:
                markers_m.append(place_m)
        return markers_m[1:]

    def _announced_by_groups(self, before: Area, area: Area) -> Area:
        def at_group_m(wanted_m: int) -> int:
            found_m = self._group_within_m(wanted_m, before.from_m + 1, area.from_m)
            return wanted_m if found_m is None else found_m

        return replace(
            area,
            announced_at_m=at_group_m(area.announced_at_m),
            connect_at_m=at_group_m(area.connect_at_m),
            repeated_at_m=at_group_m(area.repeated_at_m),
        )


def _lowered(steps: Steps[float], from_m: float, to_m: float, kmh: float) -> Steps[float]:
    places_m = sorted({from_m, to_m, *(at_m for at_m, _ in steps)})
    capped = [
        (m, min(value_at(steps, m), kmh) if from_m <= m < to_m else value_at(steps, m)) for m in places_m
    ]
    return [step for index, step in enumerate(capped) if index == 0 or step[1] != capped[index - 1][1]]
