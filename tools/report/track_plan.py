"""The track plan: tracks and points, with their balise groups, markers, borders and stops."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from math import ceil, floor, log10

from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ...emulator.line.geometry import Line
from ...emulator.line.layout import TrackLayout
from ...emulator.scenario.model import Scenario
from ...emulator.scenario.topology import Topology
from ...emulator.scenario.track import Connection
from ...emulator.scenario.values import Heading
from .markup import Content, Markup, note, tag
from .values import counted, name

MAX_PLANS, MAX_TRACKS, MAX_SYMBOLS = 4, 400, 3000
_NARROWEST_PX, _WIDEST_PX, _METRES_A_PX = 1140, 12_000, 25
_MARGIN_PX, _LANE_PX, _TURNOUT_PX, _TICK_EVERY_PX = 24, 84, 22, 110
_LEGEND = (
    "▶ a balise group, pointing its nominal way; ■ a stop; a dashed line is a border. "
    "Point at a symbol for its identity and place."
)


@dataclass(frozen=True)
class _Drawn:
    """A track on the page: level between its turnouts, or slanting if it is a crossover."""

    track: TrackLayout
    corners: Sequence[tuple[float, float]]

    def at(self, at_m: float) -> tuple[float, float]:
        (left, _), (right, _) = self.corners[0], self.corners[-1]
        x = left + (right - left) * (at_m - self.track.from_m) / self.track.length_m
        for (x0, y0), (x1, y1) in zip(self.corners, self.corners[1:], strict=False):
            if x0 != x1 and min(x0, x1) <= x <= max(x0, x1):
                return round(x, 1), round(y0 + (y1 - y0) * (x - x0) / (x1 - x0), 1)
        return self.corners[0]


def track_plan(scenario: Scenario | None) -> Content:
    if scenario is None or not (scenario.track or scenario.train):
        return None
    if len(scenario.tracks) > MAX_TRACKS:
        return note(f"The plan is drawn for at most {MAX_TRACKS} tracks.")
    line, networks = Line(scenario), dict[int, list[str]]()
    for track in scenario.topology.parents_first:
        networks.setdefault(id(scenario.topology.joined_to(track)), []).append(track)
    stops: dict[str, set[float]] = {}
    for itinerary in scenario.itineraries.values():
        for call in itinerary.calls[:-1]:
            track, at_m = itinerary.legs[call.leg].course.place(call.at_m)
            stops.setdefault(track, set()).add(at_m)
    plans = [_plan(line, tracks, stops) for tracks in list(networks.values())[:MAX_PLANS]]
    left_out = len(networks) - len(plans)
    return [plans, note(_LEGEND, f" {counted(left_out, 'separate line')} left out." * bool(left_out))]


def _plan(line: Line, tracks: list[str], stops: dict[str, set[float]]) -> Markup:
    extents_m = {track: _extent_m(line.topology, track) for track in tracks}
    from_m, to_m = min(map(min, extents_m.values())), max(map(max, extents_m.values()))
    width = min(max((to_m - from_m) / _METRES_A_PX, _NARROWEST_PX), _WIDEST_PX)

    def x_of(line_m: float) -> float:
        return round(_MARGIN_PX + (line_m - from_m) / (to_m - from_m) * width, 1)

    lanes = _lanes(line.topology, extents_m, 3 * _TURNOUT_PX * (to_m - from_m) / width)
    drawn: dict[str, _Drawn] = {}
    for track in tracks:
        table, (left, right) = line.tracks[track].table, map(x_of, extents_m[track])
        turnout = min(_TURNOUT_PX, abs(right - left) / 3)
        corners = [drawn[end.track].at(end.at_m) for end in table.connections]
        if track in lanes:
            y = (lanes[track] + 0.6) * _LANE_PX
            level = [(left + turnout * bool(table.leaves), y), (right - turnout * bool(table.joins), y)]
            corners[bool(table.leaves) : bool(table.leaves)] = level
        drawn[track] = _Drawn(line.tracks[track], corners)
    is_crowded = sum(len(d.track.groups) + len(d.track.markers_m) for d in drawn.values()) > MAX_SYMBOLS
    bottom = (max(lanes.values()) + 1.1) * _LANE_PX
    parts = [
        _scale(from_m, to_m, width, bottom),
        *(_rails(each, is_labelled=track in lanes) for track, each in drawn.items()),
        *(_borders(each) for track, each in drawn.items() if track in lanes),
        *(() if is_crowded else map(_equipment, drawn.values())),
        *(_stop(each, at_m) for track, each in drawn.items() for at_m in sorted(stops.get(track, ()))),
    ]
    size = {"width": round(width + 2 * _MARGIN_PX), "height": round(bottom + 20)}
    picture = tag("svg", parts, **size, role="img", aria_label=f"Plan of {name(tracks[0])}")
    crowded = note("There are too many balise groups and markers to draw.") if is_crowded else None
    return tag("div", picture, crowded, kind="scrolls tall")


def _extent_m(topology: Topology, track: str) -> tuple[float, float]:
    """In the line's metres. A loop that is longer than the track beside it still ends at its points."""
    table = topology.tracks[track]

    def end_m(end: Connection | None, own_m: float) -> float:
        return end.at_m + topology.offset_m[end.track] if end else own_m + topology.offset_m[track]

    return end_m(table.leaves, table.from_m), end_m(table.joins, table.to_m)


def _lanes(topology: Topology, extents_m: dict[str, tuple[float, float]], apart_m: float) -> dict[str, int]:
    """Each track takes the first lane that is free below its parent's. A crossover needs none."""
    lanes: dict[str, int] = {}
    for track, extent_m in extents_m.items():
        parents = {end.track for end in topology.tracks[track].connections}
        if len(parents) < 2:
            taken = {
                lane
                for other, lane in lanes.items()
                if min(extents_m[other]) < max(extent_m) + apart_m
                and min(extent_m) < max(extents_m[other]) + apart_m
            }
            first = max((lanes.get(parent, 0) + 1 for parent in parents), default=0)
            lanes[track] = next(lane for lane in count(first) if lane not in taken)
    return lanes


def _scale(from_m: float, to_m: float, width: float, bottom: float) -> Iterator[Markup]:
    wanted_m = (to_m - from_m) * _TICK_EVERY_PX / width
    step_m = next(s for n in (1, 2, 5, 10) if (s := n * 10 ** floor(log10(wanted_m))) >= wanted_m)
    for tick in range(ceil(from_m / step_m), floor(to_m / step_m) + 1):
        x = round(_MARGIN_PX + (tick * step_m - from_m) / (to_m - from_m) * width, 1)
        yield tag("path", d=f"M{x} 0V{bottom}", kind="gridline")
        yield tag("text", f"{tick * step_m / 1000:g} km", x=x, y=bottom + 14, text_anchor="middle")


def _rails(drawn: _Drawn, is_labelled: bool) -> Iterator[Markup]:
    track, table = drawn.track, drawn.track.table
    points = f", {table.points_kmh} km/h over its points" if table.points_kmh else ""
    words = f"{name(track.name)}: {track.from_m} m to {track.to_m} m{points}"
    corners = " ".join(f"{x:.1f},{y:.1f}" for x, y in drawn.corners)
    yield tag("polyline", tag("title", words), points=corners, kind="solid")
    for end, (x, y) in ((table.leaves, drawn.corners[0]), (table.joins, drawn.corners[-1])):
        yield tag("circle", cx=x, cy=y, r=3, kind="square") if end else _bar(x, y, 7, "solid")
    if is_labelled:
        x, y = drawn.corners[bool(table.leaves)]
        yield tag("text", name(track.name), x=x + 4, y=y - 9, kind="inked")


def _borders(drawn: _Drawn) -> Iterator[Markup]:
    """A loop or branch is labelled only where something changes."""
    track, first = drawn.track, len(drawn.track.table.connections[:1])
    changes = [(at_m, f"level {level}", 22) for at_m, (level, _) in track.systems[first:]]
    changes += [(at_m, f"RBC {rbc.id}", 35) for at_m, rbc in track.rbcs[first:] if rbc]
    for at_m, words, raised in changes:
        x, y = drawn.at(at_m)
        if at_m > track.from_m:
            yield tag(
                "path", tag("title", f"{at_m:.0f} m"), d=f"M{x} {y - raised - 9}V{y + 20}", kind="dashed warn"
            )
        yield tag("text", words, x=x + 4, y=y - raised, kind="tinted warn")


def _equipment(drawn: _Drawn) -> Iterator[Markup]:
    for at_m in drawn.track.markers_m:
        yield _bar(*drawn.at(at_m), 4, "outline plain", f"Block marker at {at_m} m")
    for group in drawn.track.groups:
        (x, y), (country, number) = drawn.at(group.position_m), divmod(group.id, GROUPS_PER_COUNTRY)
        way = 1 if group.direction == Heading.RISING else -1
        words = f"Balise group {country}/{number} at {group.position_m} m, {group.direction.word}"
        yield tag(
            "path", tag("title", words), d=f"M{x - 4 * way:.1f} {y + 6}v10l{9 * way} -5z", kind="square good"
        )


def _stop(drawn: _Drawn, at_m: float) -> Markup:
    x, y = drawn.at(at_m)
    title = tag("title", f"Stop at {at_m:.0f} m")
    return tag("rect", title, x=round(x - 5, 1), y=y - 5, width=10, height=10, kind="square plain")


def _bar(x: float, y: float, half: float, kind: str, words: str | None = None) -> Markup:
    return tag("path", words and tag("title", words), d=f"M{x} {y - half}v{2 * half}", kind=kind)
