"""What does not change during a run: the tracks, and the trains' lengths and courses."""

from collections.abc import Collection
from typing import Any

from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ...codecs.limits import limit
from ...emulator.line.geometry import Line
from ...emulator.line.layout import TrackLayout
from ...emulator.scenario.itinerary import Itinerary
from ...emulator.scenario.model import Scenario

MAX_TRACKS = limit(
    "console.tracks",
    1000,
    "tracks",
    "What the console draws",
    "The page says what it leaves out",
    "The line is sent to each page",
)
MAX_GROUPS = 50_000
MAX_TRAINS = limit(
    "console.trains",
    2000,
    "trains",
    "The run's trains that the console shows",
    "The page says what it leaves out",
    "Each is sent four times a second",
)


def describe_line(scenario: Scenario | None, nodes: Collection[str]) -> dict[str, Any]:
    """Of the scenario's trains, only those that are among `nodes`."""
    if scenario is None:
        return {"tracks": [], "trains": {}, "cells": {}, "left_out": []}
    line, topology = Line(scenario), scenario.topology
    order = {name: number for number, name in enumerate(scenario.tracks)}
    names = sorted(topology.parents_first, key=lambda name: order[topology.root_of(name)])[:MAX_TRACKS]
    has_groups = sum(len(line.tracks[name].groups) for name in names) <= MAX_GROUPS
    ours = [each for each in scenario.itineraries.values() if each.train.node in nodes]
    left_out = {
        f"tracks after the first {MAX_TRACKS:,}": len(order) > MAX_TRACKS,
        f"balise groups, of which there are over {MAX_GROUPS:,}": not has_groups,
        f"trains after the first {MAX_TRAINS:,}": len(ours) > MAX_TRAINS,
    }
    return {
        "tracks": [
            _track(line.tracks[name], has_groups)
            | {"offset_m": topology.offset_m[name], "root": topology.root_of(name)}
            for name in names
        ],
        "trains": {each.train.engine: _train(each, scenario) for each in ours[:MAX_TRAINS]},
        "cells": {
            cell.name: {"tracks": cell.tracks} for cell in (scenario.network.cell if scenario.network else ())
        },
        "left_out": [what for what, is_so in left_out.items() if is_so],
    }


def _track(track: TrackLayout, has_groups: bool) -> dict[str, Any]:
    table = track.table
    return {
        "name": track.name,
        "from_m": track.from_m,
        "to_m": track.to_m,
        "leaves": table.leaves and table.leaves.model_dump(),
        "joins": table.joins and table.joins.model_dump(),
        "markers_m": track.markers_m if has_groups else [],
        "groups": [[g.position_m, *divmod(g.id, GROUPS_PER_COUNTRY)] for g in track.groups if has_groups],
        "levels": [[at_m, level] for at_m, (level, _) in track.systems],
        "rbcs": [[at_m, rbc and rbc.id] for at_m, rbc in track.rbcs],
        "speeds": [[track.from_m, table.speed_kmh], *([c.from_m, c.kmh] for c in table.speeds)],
        "radio_holes": [[hole.from_m, hole.to_m] for hole in table.radio_holes],
    }


def _train(itinerary: Itinerary, scenario: Scenario) -> dict[str, Any]:
    train = itinerary.train
    return {
        "length_m": train.length_m,
        "max_kmh": train.max_speed_kmh,
        "equipped": train.equipped,
        "bearer": scenario.bearer_of(train),
        "enters_s": train.enters_s,
        "courses": [[list(span) for span in leg.course.spans] for leg in itinerary.legs],
    }
