"""What a run says when it is over."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from .tables import table_of
from .words import clock_time, harmless

MAX_ROWS = 12
_PLAIN_WIDTH = 110
_COLUMNS = {
    "trains": ("engine", "distance_m", "connected", "finished", "rbcs", "stopped_by_radio_s"),
    "cells": ("name", "channels", "peak_etcs_calls", "blocked_calls", "preempted_calls", "dropped_calls"),
    "links": ("name", "bearer", "messages", "lost", "outage_s", "delay_ms"),
    "consists": ("train_number", "vehicles", "bearer", "latency_ms"),
}
_ENDINGS = {
    "finished": "every train had finished",
    "duration": "its time was up",
    "interrupted": "it was interrupted",
    "failed": "it broke off",
}


def print_closing(summary: Mapping[str, Any], folder: Path, report: Path | None) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = _PLAIN_WIDTH
    for key, columns in _COLUMNS.items():
        if rows := [_row(entry, columns) for entry in summary.get(key, ())]:
            console.print()
            console.print(table_of(key.capitalize(), rows, console.width, MAX_ROWS))
    lines = [Text()]
    for verdict in summary["expectations"]:
        found = "" if verdict["passed"] else f" ({verdict['found']})"
        lines.append(_marked(verdict["passed"], verdict["that"] + found))
    lines += [_marked(False, failure) for failure in summary["failures"]]
    lines += [Text()] if len(lines) > 1 else []
    lines.append(Text(_verdict(summary), "bold green" if summary["passed"] else "bold red"))
    lines.append(Text(f"Report:  {report}" if report else f"Summary: {folder / 'summary.json'}"))
    lines.append(Text(f"Traffic: railemu inspect {folder / 'capture.pcapng'} --keys {folder / 'keys.toml'}"))
    console.print(Text("\n").join(lines), soft_wrap=True)


def _row(entry: Mapping[str, Any], columns: tuple[str, ...]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for key in columns:
        if isinstance(figures := entry.get(key), Mapping):
            row |= {f"{name}_{key}": figures.get(name) for name in ("mean", "p95", "max")}
        else:
            row[key] = figures
    return row


def _marked(passed: bool, words: str) -> Text:
    return Text.assemble(("ok      ", "green") if passed else ("FAILED  ", "bold red"), harmless(words))


def _verdict(summary: Mapping[str, Any]) -> str:
    words = f"{harmless(summary['scenario'])} {'passed' if summary['passed'] else 'FAILED'}: "
    words += f"after {clock_time(summary['duration_s'])} of scenario time {_ENDINGS[summary['ended']]}"
    if "real_s" in summary:
        words += f" ({summary['real_s']:.0f} s on real sockets)"
    return words + "."
