"""The time-distance diagram, and each train's speed against what it was permitted."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from ...emulator.line.layout import TrackLayout
from ...emulator.scenario.model import Scenario
from .bounded import Point
from .chart import Chart, Colour, Line, Mark, Rule, Span, figure
from .journeys import NO_COVERAGE, RADIO_LOST, SESSION, Journey
from .markup import Content, folded, note, table
from .run import Run
from .stops import Stop
from .values import amount, entries, name

_MAX_TRACKS_APART = 2
_MAX_TRAINS_NAMED = 10
_MAX_TRAINS_SHADED = 4
_MAX_RULES = 24
_LANE_ORDER = {"Mode": 0, "Level": 1, "Cell": 3}
LANE_TONES: dict[str, Colour] = {
    RADIO_LOST: "bad",
    NO_COVERAGE: "bad",
    SESSION: "good",
    "FS": "good",
    "TR": "bad",
    **dict.fromkeys(("PT", "SR", "OS", "SH"), "warn"),
}


def time_distance(run: Run) -> Content:
    drawn, listed = run.journeys.drawn, run.listed("trains")
    tracks: dict[str, dict[str, Journey]] = {}
    for engine, journey in drawn.items():
        tracks.setdefault(_first_joined(run.scenario, journey.track), {})[engine] = journey
    diagrams = [_diagram(run, f"Track {track}", journeys) for track, journeys in tracks.items()]
    if len(tracks) > _MAX_TRACKS_APART:
        figures = [figure(_diagram(run, f"All {len(tracks)} tracks", drawn), *diagrams)]
    else:
        figures = [figure(diagram) for diagram in diagrams]
    has_timetable = any("late_s" in train for train in listed)
    rows = [
        [
            name(train.get("engine")),
            name(train.get("rbcs")),
            *(name(train.get(key)) for key in ("connected", "finished")),
            amount(train.get("distance_m"), "m"),
            amount(len(entries(train.get("stops")))),
            amount(train.get("stopped_by_radio_s"), "s"),
            *([amount(train.get("late_s"), "s")] if has_timetable else []),
        ]
        for train in listed
    ]
    heads = ["Train", "RBCs", "Connected", "Finished", "Distance", "Stops", "Stood because of the radio"]
    heads += ["Most late"] * has_timetable
    some = f"{len(drawn)} of {len(listed):,} trains are drawn, those in trouble first. " * (
        len(listed) > len(drawn)
    )
    strips = (phases for each in drawn.values() for phases in (each.outages, *each.lanes.items.values()))
    if any(phases.shortened for phases in strips):
        some += "Some outages and strips are left out in the middle of the run. "
    hint = "Drag across a chart to zoom, and click it to see the messages of that moment."
    return [
        figures,
        note(some, hint) if drawn else None,
        folded("Totals for each train", table(heads, rows, figures=4), opened=not drawn),
    ]


def _first_joined(scenario: Scenario | None, track: str) -> str:
    """Tracks that points join share a diagram."""
    if scenario is None or track not in scenario.tracks:
        return track
    return min(map(scenario.topology.root_of, scenario.topology.joined_to(track)))


def _diagram(run: Run, title: str, journeys: Mapping[str, Journey]) -> Chart:
    chart = Chart(title, "Position", "m", run.end_s, from_zero=False, height=400)
    colours = {engine: index for index, engine in enumerate(run.journeys.drawn)}
    few = len(journeys) <= _MAX_TRAINS_SHADED
    for engine, journey in journeys.items():
        label = f"Train {engine}"
        front = held(run, journey, "front_m")
        shade_to = len(chart.lines) if few else None
        line = partial(Line, colour=colours[engine], engine=engine)
        authority = partial(line, style="dashed", steps=True, legend="End of authority", above=shade_to)
        chart.lines += [
            line(label, front, legend=label if len(journeys) <= _MAX_TRAINS_NAMED else None),
            authority(f"{label}, end of authority", held(run, journey, "eoa_m")),
        ]
        if outages := journey.outages.until(_end_s(run, journey)):
            stretches = [
                point for start, end, _ in outages for point in (*_cut(front, start, end), (end, None))
            ]
            chart.lines.append(Line("", stretches, "bad", "halo", legend="Radio outage"))
            chart.spans += [Span(start, end, f"{label}: {text}") for start, end, text in outages if few]
        chart.marks += [
            Mark(t, _at(front, t), text, "RBC handover", "diamond", "warn") for t, text in journey.handovers
        ]
    kinds: list[tuple[Iterable[Stop], str, Colour]] = [
        (run.stops.planned, "Planned stop", "plain"),
        (run.stops.unplanned, "Unplanned stop", "bad"),
    ]
    for listed, legend, colour in kinds:
        chart.marks += [
            Mark(s.t, journeys[s.engine].line_m(s.track, s.at_m), s.text, legend, "square", colour)
            for s in listed
            if s.engine in journeys
        ]
    if run.scenario:
        chart.rules = _borders(run.scenario, {journey.track for journey in journeys.values()})
    return chart


def _borders(scenario: Scenario, tracks: set[str]) -> list[Rule]:
    texts: dict[float, dict[str, None]] = {}
    topology = scenario.topology
    joined = {each for track in tracks & scenario.tracks.keys() for each in topology.joined_to(track)}
    for track in sorted(joined):
        table = scenario.tracks[track]
        layout = TrackLayout(table, scenario.rbc_areas[track])
        changes = [(at_m, f"level {level}") for at_m, (level, _) in layout.systems[1:]]
        changes += [(at_m, f"RBC {rbc.id}") for at_m, rbc in layout.rbcs[1:] if rbc]
        for at_m, text in changes:
            where = f" on {track}" if len(table.connections) == 1 else ""
            texts.setdefault(at_m + topology.offset_m[track], {})[text + where] = None
    return [Rule(at_m, f"↑ {', '.join(found)}") for at_m, found in texts.items()][:_MAX_RULES]


def speeds(run: Run) -> Content:
    charts = []
    for colour, (engine, journey) in enumerate(run.journeys.drawn.items()):
        end_s = _end_s(run, journey)
        chart = Chart(f"Train {engine}", "Speed", "km/h", run.end_s)
        chart.lines = [
            Line(
                "Permitted",
                held(run, journey, "permitted_kmh"),
                "plain",
                "area",
                legend="Permitted",
                engine=engine,
            ),
            Line("Speed", held(run, journey, "speed_kmh"), colour, legend="Speed", engine=engine),
        ]
        chart.spans = [Span(*outage) for outage in journey.outages.until(end_s)]
        for lane, phases in sorted(journey.lanes.items.items(), key=lambda item: _LANE_ORDER.get(item[0], 2)):
            spans = [Span(*phase, LANE_TONES.get(phase[2], "plain")) for phase in phases.until(end_s)]
            chart.lanes.append((lane, spans))
        charts.append(chart)
    # The first to be shown is the one with most to explain.
    troubled = {f"Train {stop.engine}" for stop in run.stops.unplanned}
    return figure(*sorted(charts, key=lambda chart: (chart.title not in troubled, not chart.spans)))


def held(run: Run, journey: Journey, curve: str) -> list[Point]:
    """A standing train reports nothing, so its last value holds until it leaves or the run ends."""
    points = journey.curves[curve].points
    return [*points, (max(_end_s(run, journey), points[-1][0]), points[-1][1])] if points else []


def _end_s(run: Run, journey: Journey) -> float:
    return run.end_s if journey.last_s is None else journey.last_s


def _cut(points: Sequence[Point], start: float, end: float) -> list[Point]:
    inside = [point for point in points if start < point[0] < end]
    return [(start, _at(points, start)), *inside, (end, _at(points, end))]


def _at(points: Sequence[Point], t: float) -> float:
    index = min(bisect_left(points, t, key=lambda point: point[0]), len(points) - 1)
    (t0, y0), (t1, y1) = points[max(index - 1, 0)], points[index]
    if y0 is None or y1 is None or not t0 < t < t1:
        return y1 or 0
    return y0 + (y1 - y0) * (t - t0) / (t1 - t0)
