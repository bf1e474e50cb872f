"""The report of one run."""

from . import radio, trains, verdict
from .consists import consists
from .delays import delays
from .markup import Content, data_block, document, note, tag
from .run import Run

_KINDS = {
    "message": "Messages",
    "balise": "Telegrams",
    "event": "Events",
    "warning": "Warnings",
    "detail": "Details",
}


def page(run: Run) -> str:
    sections = {
        "Why trains stopped": verdict.stops(run),
        "Time and distance": trains.time_distance(run),
        "Speed": trains.speeds(run),
        "Distributed power": consists(run),
        "Cells": radio.cells(run),
        "Delays": (delays({"": run}), radio.links(run)),
        "Messages": _messages(run),
    }
    return document(f"{run.name}: railemu report", verdict.header(run), sections)


def _messages(run: Run) -> Content:
    data = run.log.as_data()
    rows = data["rows"]
    if not rows:
        return None
    engines = sorted({row["engine"] for row in rows} - {""}, key=lambda engine: (len(engine), engine))
    choices = [
        tag("option", "All trains", value=""),
        *(tag("option", f"Train {e}", value=e) for e in engines),
    ]
    present = {row["kind"] for row in rows}
    controls: Content = [
        tag(
            "input", type="search", aria_label="Search", placeholder="Search names, fields and hex: M_MODE=7"
        ),
        tag("select", choices, aria_label="Train", hidden=None if engines else ""),
        (
            tag(
                "label",
                tag(
                    "input",
                    type="checkbox",
                    value=kind,
                    checked=None if kind == "detail" and len(present) > 1 else "",
                ),
                label,
            )
            for kind, label in _KINDS.items()
            if kind in present
        ),
        tag("output"),
    ]
    shortened = (
        f"Of {run.log.seen:,} messages and events, {len(rows):,} are listed: the first, the last, and those "
        "before unplanned stops. events.jsonl and railemu inspect have them all."
    )
    return [
        note(shortened) if len(rows) < run.log.seen else None,
        tag(
            "div", tag("div", controls, kind="controls"), tag("div", kind="rows"), data_block(data), id="log"
        ),
    ]
