"""Which level and which RBC hold where, on tracks that points may join to others."""

from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import TypeVar

from .railway import Rbc
from .topology import Topology
from .track import LevelChange, Track
from .values import Signalling

CLEAR_OF_POINTS_M = 200
"""A track keeps the level and the RBC of its points this far, so that no border lies on them."""

Value = TypeVar("Value")
Steps = list[tuple[float, Value]]
"""Each value holds from its place to the next. The first place is the track's beginning."""
System = tuple[Signalling, int]
"""A level, and its NID_NTC if it is NTC."""

_INHERITED = ("nid_ntc", "infill", "speed_kmh")


def value_at(steps: Steps[Value], at_m: float) -> Value:
    return next((value for from_m, value in reversed(steps) if from_m <= at_m), steps[0][1])


def completed_tracks(topology: Topology) -> dict[str, Track]:
    """With what a loop or branch takes from the track that it comes from, unless it has its own."""
    tracks = dict(topology.tracks)
    for name in topology.parents_first:
        table, joined = tracks[name], topology.joined_to(name)
        if len(joined) == 1:
            continue
        given = (topology.tracks[n] for n in joined if "overlap_m" in topology.tracks[n].model_fields_set)
        keys: dict[str, object] = {"overlap_m": max((t.overlap_m for t in given), default=table.overlap_m)}
        if table.connections:
            parent = tracks[table.connections[0].track]
            keys |= {
                key: value for key, value in parent if key in _INHERITED and key not in table.model_fields_set
            }
            steps = level_steps(table)
            if "level" not in table.model_fields_set:
                beside = _beside(table, level_steps(parent), topology)
                steps = beside[:1] + steps[1:] if table.levels else beside
            steps = _as_at_its_points(table, steps, lambda track: level_steps(tracks[track]))
            changes = (LevelChange(from_m=m, level=level, nid_ntc=ntc) for m, (level, ntc) in steps)
            keys |= {"level": steps[0][1][0], "levels": tuple(changes)}
        tracks[name] = table.model_copy(update=keys)
    return tracks


def level_steps(table: Track) -> Steps[System]:
    places_m = [table.from_m, *(change.from_m for change in table.levels)]
    levels = [(at_m, table.level_at(at_m)) for at_m in places_m]
    ntc = [table.ntc_at(round(at_m)) if level == "NTC" else 0 for at_m, level in levels]
    return _changes([(at_m, (level, n)) for (at_m, level), n in zip(levels, ntc, strict=True)])


def rbc_steps(topology: Topology, listed: Mapping[str, Sequence[Rbc]]) -> dict[str, Steps[Rbc | None]]:
    """`listed` has the RBCs whose `tracks` take in each track."""
    found: dict[str, Steps[Rbc | None]] = {}
    for name in topology.parents_first:
        table, offset_m = topology.tracks[name], topology.offset_m[name]
        own: Steps[Rbc | None] = [(_line_m(rbc, topology) - offset_m, rbc) for rbc in listed[name]]
        if table.connections:
            # An RBC that names no tracks begins on a branch only where its place lies past the points.
            past_m = table.to_m if table.joins else table.from_m
            own = [(at_m, rbc) for at_m, rbc in own if rbc and (rbc.tracks or at_m > past_m)]
        own.sort(key=lambda step: step[0])
        before: Steps[Rbc | None] = [(table.from_m, None)]
        if table.connections:
            before = _beside(table, found[table.connections[0].track], topology)
        elif table.balises and own:
            before = [(table.from_m, own[0][1])]
        begins_m = own[0][0] if own else inf
        steps = _within(table, [step for step in before if step[0] < begins_m] + own)
        found[name] = _as_at_its_points(table, steps, found.__getitem__)
    return found


def _line_m(rbc: Rbc, topology: Topology) -> float:
    """An RBC's `from_m` is in the metres of the first track that it names."""
    return rbc.from_m + (topology.offset_m.get(rbc.tracks[0], 0) if rbc.tracks else 0)


def _beside(table: Track, parent: Steps[Value], topology: Topology) -> Steps[Value]:
    """A loop has the borders of the track beside it; a branch has what holds at its points."""
    end = table.connections[0]
    if len(table.connections) == 1:
        return [(table.from_m, value_at(parent, end.at_m))]
    shift_m = topology.offset_m[end.track] - topology.offset_m[table.name]
    return _within(table, [(at_m + shift_m, value) for at_m, value in parent])


def _as_at_its_points(
    table: Track, steps: Steps[Value], steps_of: Callable[[str], Steps[Value]]
) -> Steps[Value]:
    clear_m = min(CLEAR_OF_POINTS_M, table.length_m / 2)
    if table.leaves and (first := value_at(steps_of(table.leaves.track), table.leaves.at_m)) != steps[0][1]:
        at_m = table.from_m + clear_m
        steps = [(table.from_m, first), (at_m, value_at(steps, at_m)), *(s for s in steps if s[0] > at_m)]
    if table.joins and (last := value_at(steps_of(table.joins.track), table.joins.at_m)) != steps[-1][1]:
        at_m = table.to_m - clear_m
        steps = [*(step for step in steps if step[0] < at_m), (at_m, last)]
    return _changes(steps)


def _within(table: Track, steps: Steps[Value]) -> Steps[Value]:
    inside = (step for step in steps if table.from_m < step[0] < table.to_m)
    return _changes([(table.from_m, value_at(steps, table.from_m)), *inside])


def _changes(steps: Steps[Value]) -> Steps[Value]:
    return [step for index, step in enumerate(steps) if index == 0 or step[1] != steps[index - 1][1]]
