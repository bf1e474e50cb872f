"""The trains' reports as a time-distance diagram, and as speeds."""

from collections.abc import Iterable
from typing import NamedTuple

from ..bounded import Point
from ..chart import Chart, Colour, Line, Mark, Span, figure
from ..journeys import MAX_TRAINS, RADIO_LOST
from ..markup import Content, callout, note
from ..timeline import Timeline
from ..trains import LANE_TONES
from .record import CaptureRecord
from .train import Curves, Train

_MAX_TRAINS_SHADED = 4
_MAX_TRAINS_NAMED = 10


class _Placed(NamedTuple):
    """A train, and how its metres turn into those of its diagram."""

    train: Train
    curves: Curves
    offset_m: float = 0.0
    factor: int = 1

    def points(self, points: Iterable[Point]) -> list[Point]:
        return [(t, None if at_m is None else self.offset_m + self.factor * at_m) for t, at_m in points]


def _drawn(record: CaptureRecord) -> list[_Placed]:
    """Those in trouble come first."""
    troubled = {stop.engine for stop in record.stops.unplanned}
    found = [
        _Placed(each, each.curves)
        for each in record.trains.values()
        if each.curves and each.curves.speed_kmh.points
    ]
    return sorted(found, key=lambda each: str(each.train.engine) not in troubled)[:MAX_TRAINS]


def _lines_of_trains(trains: list[_Placed]) -> list[list[_Placed]]:
    """Trains that share a balise group, also by way of others, share a diagram."""
    lines, left = (
        [],
        [each for each in trains if any(at_m is not None for _, at_m in each.curves.front_m.points)],
    )
    while left:
        line = [left.pop(0)]
        for known in line:
            for each in list(left):
                if shift := each.train.axis.seen_from(known.train.axis):
                    left.remove(each)
                    offset_m = known.offset_m + known.factor * shift[0]
                    line.append(each._replace(offset_m=offset_m, factor=known.factor * shift[1]))
        lowest_m = min(
            at_m for each in line for _, at_m in each.points(each.curves.front_m.points) if at_m is not None
        )
        lines.append([each._replace(offset_m=each.offset_m - lowest_m) for each in line])
    return lines


def _chart(record: CaptureRecord, title: str, y_label: str, y_unit: str) -> Chart:
    return Chart(title, y_label, y_unit, max(record.end_s, record.start_s + 1), start_s=record.start_s)


def _outages(record: CaptureRecord, curves: Curves, prefix: str = "") -> list[Span]:
    phases = curves.radio.until(record.end_s)
    return [Span(start, end, f"{prefix}not heard") for start, end, what in phases if what == RADIO_LOST]


def time_distance(record: CaptureRecord, timeline: Timeline) -> Content:
    drawn = _drawn(record)
    colours = {each.train.engine: colour for colour, each in enumerate(drawn)}
    charts = [_diagram(record, line, colours) for line in _lines_of_trains(drawn)]
    if not charts:
        return None
    some = f"{len(drawn)} of {len(record.trains):,} trains are drawn; --train chooses others. "
    hint = (
        "Metres count from the lowest place reported. Drag to zoom, and click to see that moment's messages."
    )
    return [
        figure(*charts),
        note(some if len(drawn) == MAX_TRAINS else None, hint),
        _guesses(drawn, timeline),
    ]


def _guesses(drawn: list[_Placed], timeline: Timeline) -> Content:
    pauses = [
        f"train {each.train.engine} from {timeline.text(pause[0])} to {timeline.text(pause[1])}"
        for each in drawn
        if (pause := each.train.axis.guessed_s)
    ]
    text = "The capture does not show how far these ran without a report, so their later metres are a guess"
    return callout([f"{text}: {'; '.join(pauses)}."], "warn") if pauses else None


def _diagram(record: CaptureRecord, line: list[_Placed], colours: dict[int, int]) -> Chart:
    others = f" and {len(line) - 1} more on its line" * (len(line) > 1)
    chart = _chart(record, f"Train {line[0].train.engine}{others}", "Reported position", "m")
    chart.from_zero, chart.height = False, 400
    for each in line:
        engine, colour, label = (
            str(each.train.engine),
            colours[each.train.engine],
            f"Train {each.train.engine}",
        )
        front, ends = each.points(each.curves.front_m.points), each.points(each.curves.eoa_m.points)
        ends += [(max(each.train.heard_s, ends[-1][0]), ends[-1][1])] if ends else []
        legend = label if len(line) <= _MAX_TRAINS_NAMED else None
        chart.lines += [
            Line(label, front, colour, legend=legend, engine=engine),
            Line(
                f"{label}, end of authority", ends, colour, "dashed", True, "End of authority", engine=engine
            ),
        ]
        if len(line) <= _MAX_TRAINS_SHADED:
            chart.lines.append(
                Line("", [point for point in front if point[1] is not None], colour, "dots", legend="Report")
            )
            chart.spans += _outages(record, each.curves, f"{label}: ")
        kinds: list[tuple[str, Colour]] = [("Planned stop", "plain"), ("Unplanned stop", "bad")]
        for stops, (legend, tone) in zip((record.stops.planned, record.stops.unplanned), kinds, strict=True):
            for stop in (stop for stop in stops if stop.engine == engine and stop.is_sure):
                at_m = each.offset_m + each.factor * stop.at_m
                chart.marks.append(Mark(stop.t, at_m, stop.text, legend, "square", tone))
    return chart


def speeds(record: CaptureRecord) -> Content:
    charts = []
    for colour, (train, curves, _, _) in enumerate(_drawn(record)):
        chart, points = (
            _chart(record, f"Train {train.engine}", "Reported speed", "km/h"),
            curves.speed_kmh.points,
        )
        chart.lines = [
            Line("Speed", points, colour, legend="Speed", engine=str(train.engine)),
            Line("", [point for point in points if point[1] is not None], colour, "dots", legend="Report"),
        ]
        chart.spans, last_s = _outages(record, curves), record.end_s if train.rbcs else train.heard_s
        for lane, phases in ("Mode", curves.modes), ("Level", curves.levels), ("Radio", curves.radio):
            chart.lanes.append(
                (lane, [Span(*each, LANE_TONES.get(each[2], "plain")) for each in phases.until(last_s)])
            )
        charts.append(chart)
    return figure(*charts)
