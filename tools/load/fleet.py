"""Where on the user's line the moving trains start, and the stretches that they run along."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import ceil
from typing import NamedTuple

from ...codecs.errors import InputError
from ...codecs.etcs import Mode
from ...emulator.etcs.units import KMH
from ...emulator.line.geometry import Line
from ...emulator.line.path import Path
from ...emulator.scenario.model import Scenario
from ...emulator.scenario.topology import FOULING_M, Place
from ...emulator.scenario.values import HEADINGS, Heading
from ..scripted.opening import LENGTH_M

_BLOCKS_A_TRAIN = 2
"""Its own, and one to move into."""
_MARGIN_M = 30
_GOLDEN_RATIO = 0.618034


@dataclass(frozen=True)
class Driving:
    speed_kmh: float = 120
    ask_every: int = 10
    """Every so many reports are an MA request: at 6 s each, once in the default cycle of SUBSET-026 A.3.1."""
    external_interlocking: bool = False
    """The RBC is told from elsewhere what is occupied, so an authority over a train is not its fault."""

    def __post_init__(self) -> None:
        for flag, value, least, most in (
            ("--kmh", self.speed_kmh, 5, 600),
            ("--ask-every", self.ask_every, 1, 1000),
        ):
            if not least <= value <= most:
                raise InputError(f"{flag} must be from {least} to {most:,}, not {value:g}")


@dataclass(frozen=True, eq=False)
class Way:
    """A stretch in one level under one RBC, straight on at all points. Metres rise as trains run."""

    url: int
    """Which of the plan's URLs serves it."""
    rbc: int | None
    """The identity to call, where the line has several."""
    level: int
    to_m: float
    group_ids: list[int]
    group_places_m: list[int]
    group_is_nominal: list[bool]
    group_numbers: dict[int, int]
    """From an identity to its index in those lists."""

    def group_behind(self, front_m: float) -> int:
        return bisect_right(self.group_places_m, front_m) - 1


class Start(NamedTuple):
    way: Way
    front_m: float


@dataclass(frozen=True)
class Fleet:
    """The first sessions of a plan move. Those of one way come in order, from the hindmost on."""

    starts: Sequence[Start]
    driving: Driving = field(default_factory=Driving)


def lay_out(
    scenario: Scenario,
    trains: int,
    duration_s: float,
    *,
    urls: int = 1,
    rbc_id: int | None = None,
    driving: Driving | None = None,
) -> Fleet:
    """As many of `trains` as the line has room for, spread evenly.

    A way belongs to one URL, so the URLs may lead to one RBC or to several that have the same line.
    """
    driving = driving or Driving()
    ways = dict(_ways(scenario, urls, rbc_id))
    rooms = {way: ceil(len(fronts_m) / _BLOCKS_A_TRAIN) for way, fronts_m in ways.items()}
    if not rooms:
        raise InputError(
            f"the scenario {scenario.name} has no place where a train of {LENGTH_M} m stands past a balise "
            "group, in level 2 or 3, with a block to move into"
        )
    turns = sorted(
        ((n + 0.5) / room, order) for order, room in enumerate(rooms.values()) for n in range(room)
    )
    counts = Counter(order for _, order in turns[:trains])
    run_m = driving.speed_kmh * KMH * duration_s
    ranked = [
        (rank, order, Start(way, front_m))
        for order, (way, fronts_m) in enumerate(ways.items())
        for rank, front_m in enumerate(_spread(fronts_m, counts[order], way.to_m - run_m))
    ]
    return Fleet([start for _, _, start in sorted(ranked)], driving)


def _spread(fronts_m: list[float], count: int, last_m: float) -> list[float]:
    """None past `last_m`, which would reach the end before the time is up, unless they need the room."""
    usable = max(bisect_right(fronts_m, last_m), _BLOCKS_A_TRAIN * (count - 1) + 1)
    return [fronts_m[n * (usable - 1) // max(count - 1, 1)] for n in range(count)]


def _ways(scenario: Scenario, urls: int, rbc_id: int | None) -> Iterator[tuple[Way, list[float]]]:
    """The URLs are the scenario's RBCs in their order, unless one is named."""
    rbcs = [rbc.id for rbc in scenario.rbcs]
    are_several = len(rbcs) > 1
    if are_several and rbc_id is not None and rbc_id not in rbcs:
        raise InputError(f"--rbc-id {rbc_id}: the scenario {scenario.name} has {', '.join(map(str, rbcs))}")
    rbcs = [rbc_id] if are_several and rbc_id is not None else rbcs[:urls]
    dealt: Counter[int] = Counter()
    for path in _paths(scenario):
        ids = [group.id for group in path.groups]
        groups = (
            ids,
            [group.position_m for group in path.groups],
            [group.nominal for group in path.groups],
            {identity: number for number, identity in enumerate(ids)},
        )
        for rbc, level, from_m, to_m in _stretches(path):
            if rbc in rbcs and (fronts_m := list(_fronts_m(path, from_m, to_m))):
                own_urls = range(rbcs.index(rbc), urls, len(rbcs))
                url = own_urls[dealt[rbc] % len(own_urls)]
                dealt[rbc] += 1
                yield Way(url, rbc if are_several else None, level, to_m, *groups), fronts_m


def _paths(scenario: Scenario) -> Iterator[Path]:
    """They share no track. Each runs as the scenario's first train on it does, or else to rising metres."""
    line, taken = Line(scenario), set[str]()
    headings = {train.track: HEADINGS[train.direction] for train in reversed(scenario.trains)}
    for name in scenario.topology.parents_first:
        track, heading = line.tracks[name], headings.get(name, Heading.RISING)
        course = line.topology.course(Place(name, (track.from_m + track.to_m) / 2), heading)
        if taken.isdisjoint(course.tracks):
            taken |= course.tracks
            yield line.path(course)


def _stretches(path: Path) -> Iterator[tuple[int, int, float, float]]:
    """The RBC, the level and the extent of each. A shunting area would end a mission."""
    shunting = [(from_m, to_m) for from_m, to_m, mode in path.mode_areas if mode == Mode.SH]
    borders_m = {path.from_m, path.to_m, *path.borders_m(), *(at_m for area in shunting for at_m in area)}
    for from_m, to_m in pairwise(sorted(borders_m)):
        area = path.area_at(from_m)
        rbc = next((each.rbc for each in path.rbc_areas if each.from_m <= from_m < each.to_m), None)
        if area.by_radio and rbc and not any(low_m <= from_m < high_m for low_m, high_m in shunting):
            yield rbc.id, int(area.level), from_m, to_m


def _fronts_m(path: Path, from_m: float, to_m: float) -> Iterator[float]:
    """A place in each block but the last, where a report leaves no doubt of the track."""
    joints_m = [from_m, *(at_m for at_m in path.joints_m if from_m < at_m < to_m)]
    for number, (low_m, high_m) in enumerate(pairwise(joints_m)):
        first_m, last_m = low_m + LENGTH_M + _MARGIN_M, high_m - path.overlap_m - 2 * _MARGIN_M
        # Trains at the same place in their blocks would all clear them in the same moment.
        for front_m in first_m + (number * _GOLDEN_RATIO % 1) * (last_m - first_m), last_m:
            front_m = round(min(front_m, last_m))
            group = path.group_near(front_m)
            if group is None or not from_m <= group.position_m < front_m or front_m < from_m + LENGTH_M:
                continue
            if not path.course.passages_within(
                min(group.position_m + FOULING_M, front_m - LENGTH_M), front_m
            ):
                yield front_m
                break
