"""Runs side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from ...emulator.results.delays import DelayHistogram
from ..sweep.measures import take
from . import verdict
from .chart import Chart, Line, figure
from .delays import delays
from .markup import Content, Rows, badge, document, note, render, table, tag
from .run import Run
from .samples import Delay
from .trains import held
from .values import amount, flattened, is_number, words

Runs = Mapping[str, Run]
Figure = Callable[[Run], float | None]


def _summed(path: str) -> Figure:
    return lambda run: take(run.summary, path)


def _mean(samples: Callable[[Run], Mapping[str, DelayHistogram]]) -> Figure:
    def mean(run: Run) -> float | None:
        found = samples(run).values()
        return fmean([each.mean_ms for each in found], [each.count for each in found]) if found else None

    return mean


_FIGURES: Sequence[tuple[str, str, Figure]] = (
    ("Duration", "s", lambda run: run.end_s),
    ("Trains", "", lambda run: len(run.listed("trains")) or None),
    ("Trains that connected", "", _summed("sum:trains.*.connected")),
    ("Trains that finished", "", _summed("sum:trains.*.finished")),
    ("Mean distance run", "m", _summed("trains.*.distance_m")),
    ("Unplanned stops", "", lambda run: run.stops.unplanned.seen if run.listed("trains") else None),
    ("Time stood because of the radio", "s", _summed("sum:trains.*.stopped_by_radio_s")),
    ("Mean ETCS message delay", "ms", _mean(lambda run: run.log.delays)),
    ("Mean radio transfer delay", "ms", _mean(lambda run: run.samples.of(Delay.TRANSFER))),
    ("Radio outage", "s", _summed("sum:links.*.outage_s")),
    ("Peak ETCS calls in a cell", "", _summed("max:cells.*.peak_etcs_calls")),
    ("Peak packet users in a cell", "", _summed("max:cells.*.peak_packet_users")),
    ("LTE messages", "", _summed("sum:cells.*.lte.*.messages")),
    ("LTE background messages", "", _summed("sum:cells.*.lte.*.background_messages")),
    ("Mean time in the slowest LTE cell, up", "ms", _summed("max:cells.*.lte.up.sojourn_ms")),
    ("Mean time in the slowest LTE cell, down", "ms", _summed("max:cells.*.lte.down.sojourn_ms")),
    ("Calls blocked", "", _summed("sum:cells.*.blocked_calls")),
    ("Calls pre-empted", "", _summed("sum:cells.*.preempted_calls")),
    ("Calls dropped", "", _summed("sum:cells.*.dropped_calls")),
    ("Mean distributed-power latency", "ms", _summed("consists.*.latency_ms.mean")),
    ("Warnings", "", lambda run: run.log.warnings.seen),
)


def comparison(runs: Runs) -> str:
    title = " against ".join(runs)
    rows: Rows = [
        [label, verdict.verdict_badge(run), run.name, verdict.circumstances(run)]
        for label, run in runs.items()
    ]
    header = [
        tag("h1", title),
        table(["Run", "Verdict", "Scenario", ""], rows, figures=4),
        _each(runs, verdict.problems),
    ]
    sections = {
        "Figures": _figures(runs),
        "Why trains stopped": _each(runs, verdict.stops),
        "Time and distance": _time_distance(runs),
        "Speed": _speeds(runs),
        "Cells": _cells(runs),
        "Delays": delays(runs),
        "Expectations": _expectations(runs),
        "Settings that differ": _settings(runs),
    }
    return document(title, header, sections)


def _each(runs: Runs, part: Callable[[Run], Content]) -> Content:
    return [(tag("h3", label), content) for label, run in runs.items() if render(content := part(run))]


def _figures(runs: Runs) -> Content:
    rows: Rows = []
    for title, unit, figure_of in _FIGURES:
        first, *others = values = [figure_of(run) for run in runs.values()]
        if any(value is not None for value in values):
            rows.append([title, amount(first, unit), *(_against(value, first, unit) for value in others)])
    return table(["", *runs], rows, tall=True)


def _against(value: float | None, first: float | None, unit: str) -> Content:
    if value is None or first is None or amount(value) == amount(first) or not is_number(value - first):
        return amount(value, unit)
    return badge(f"{'+' * (value > first)}{amount(value - first, unit)}", "plain"), " ", amount(value, unit)


def _time_distance(runs: Runs) -> Content:
    chart = Chart("All trains", "Position", "m", _end_s(runs), from_zero=False, height=400)
    for colour, (label, run) in enumerate(runs.items()):
        for engine, journey in run.journeys.drawn.items():
            chart.lines.append(
                Line(f"{label}: train {engine}", held(run, journey, "front_m"), colour, legend=label)
            )
    return figure(chart) if chart.lines else None


def _speeds(runs: Runs) -> Content:
    charts: dict[str, Chart] = {}
    for colour, (label, run) in enumerate(runs.items()):
        for engine, journey in run.journeys.drawn.items():
            chart = charts.setdefault(engine, Chart(f"Train {engine}", "Speed", "km/h", _end_s(runs)))
            chart.lines.append(Line(label, held(run, journey, "speed_kmh"), colour, legend=label))
    return figure(*charts.values())


def _cells(runs: Runs) -> Content:
    """A circuit bearer loads a cell with calls, and a packet bearer with users."""
    charts: dict[str, Chart] = {}
    for colour, (label, run) in enumerate(runs.items()):
        for cell, use in run.samples.cells.items.items():
            for key, what in ("etcs", "data calls"), ("packet_users", "packet users"):
                points = use.curves[key].points
                if any(value for _, value in points):
                    chart = charts.setdefault(
                        cell, Chart(cell, "Calls or users", end_s=_end_s(runs), height=170)
                    )
                    line = Line(f"{label}: {what}", [*points, (run.end_s, points[-1][1])], colour, steps=True)
                    chart.lines.append(
                        replace(line, legend=line.name, style="solid" if key == "etcs" else "dashed")
                    )
    return figure(*charts.values())


def _end_s(runs: Runs) -> float:
    return max(run.end_s for run in runs.values())


def _expectations(runs: Runs) -> Content:
    marks = {True: badge("met", "good"), False: badge("not met", "bad")}
    columns = [
        {words(each.get("that")): marks[bool(each.get("passed"))] for each in run.listed("expectations")}
        for run in runs.values()
    ]
    sentences = dict.fromkeys(sentence for column in columns for sentence in column)
    return table(
        ["Expected", *runs], [[that, *(column.get(that, "-") for column in columns)] for that in sentences]
    )


def _settings(runs: Runs) -> Content:
    if not all(run.settings for run in runs.values()):
        return None
    columns = [
        dict(
            flattened(
                {key: value for key, value in run.settings.items() if key not in ("description", "expect")}
            )
        )
        for run in runs.values()
    ]
    keys = dict.fromkeys(key for column in columns for key in column)
    rows = [[words(key), *(column.get(key, "not set") for column in columns)] for key in keys]
    differing = [row for row in rows if len(set(row[1:])) > 1]
    return table(["Setting", *runs], differing) or note("The scenarios are the same.")
