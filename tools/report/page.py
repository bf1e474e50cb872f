"""The report of one run, or of services that ran together."""

from . import radio, trains, verdict
from .consists import consists
from .delays import delays
from .markup import Content, document
from .run import Run
from .track_plan import track_plan


def page(run: Run, findings: Content = None) -> str:
    sections = {
        "Why trains stopped": verdict.stops(run),
        "Track plan": track_plan(run.scenario),
        "Time and distance": trains.time_distance(run),
        "Speed": trains.speeds(run),
        "Distributed power": consists(run),
        "Cells": radio.cells(run),
        "Delays": (delays({"": run}), radio.links(run)),
        "Findings": findings,
        "Messages": run.log.section("events.jsonl and railemu inspect have them all."),
    }
    return document(f"{run.name}: railemu report", verdict.header(run), sections, run.timeline.day_s)
