"""What a run says when it is over."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from ...emulator.runtime.real.pace import LAG_WARNING_S
from .tables import table_of
from .verdict import check_lines
from .words import clock_time, harmless, value_text

MAX_ROWS = 12
MAX_TRAINS_TOLD = 6
MAX_STOPS_TOLD = 4
_LATE_FROM_S = 10
_PLAIN_WIDTH = 110
_COLUMNS = {
    "cells": ("name", "channels", "peak_etcs_calls", "blocked_calls", "preempted_calls", "dropped_calls"),
    "links": ("name", "bearer", "messages", "lost", "outage_s", "delay_ms"),
    "consists": ("train_number", "vehicles", "bearer", "latency_ms"),
}
_STYLES = {"ok": "green", "not met": "yellow", "FAILED": "bold red", "slip": "yellow", "unseen": "dim"}
_ENDINGS = {
    "finished": "Every train had finished after {}",
    "duration": "It ran its full {}",
    "interrupted": "It was interrupted after {}",
    "failed": "It broke off after {}",
}


def print_closing(summary: Mapping[str, Any], folder: Path, report: Path | None) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = _PLAIN_WIDTH

    def tell(lines: Sequence[Text]) -> None:
        """A terminal folds lines between words; a log keeps them whole."""
        if lines:
            console.print(Text("\n").join([Text(), *lines]), soft_wrap=not console.is_terminal)

    if journeys := _journeys(summary["trains"]) + _standing(summary.get("standing", ())):
        tell([Text("Trains", "bold"), *map(Text, journeys)])
    for key, columns in _COLUMNS.items():
        if rows := [_row(entry, columns) for entry in summary.get(key, ())]:
            console.print()
            console.print(table_of(key.capitalize(), rows, console.width, MAX_ROWS))
    tell(_checks(summary))
    tell(_verdict(summary))
    inspection = ["railemu", "inspect", str(folder / "capture.pcapng"), "--keys", str(folder / "keys.toml")]
    console.print(f"Report:  {report}" if report else f"Summary: {folder / 'summary.json'}", soft_wrap=True)
    console.print(f"Traffic: {shlex.join(inspection)}", soft_wrap=True)


def _journeys(trains: Sequence[Mapping[str, Any]]) -> list[str]:
    """Of many trains, the totals and those that radio held up longest."""
    lines = []
    if len(trains) > MAX_TRAINS_TOLD:
        held = [train for train in trains if train["stopped_by_radio_s"]]
        lines.append(
            f"{len(trains):,} trains ran {sum(train['distance_m'] for train in trains) / 1000:,.1f} km: "
            f"{sum(train['connected'] for train in trains):,} had a radio session, "
            f"{sum(train['finished'] for train in trains):,} finished, {len(held):,} were stopped by radio."
        )
        if late := [train for train in trains if train.get("late_s", 0) >= _LATE_FROM_S]:
            latest = max(late, key=lambda train: train["late_s"])
            lines.append(f"{len(late):,} were late, train {latest['engine']} most: {latest['late_s']:.0f} s.")
        trains = sorted(held, key=lambda train: -train["stopped_by_radio_s"])[:MAX_TRAINS_TOLD]
    for train in trains:
        lines.append(_journey(train))
        stops = train["stops"]
        for stop in stops[:MAX_STOPS_TOLD]:
            lines.append(harmless(f"  {clock_time(stop['t']):>7}  {_stop(stop)}"))
        if len(stops) > MAX_STOPS_TOLD:
            lines.append(f"  The report has its {len(stops) - MAX_STOPS_TOLD} further stops.")
    return lines


def _journey(train: Mapping[str, Any]) -> str:
    rbcs = f"under RBC {value_text(train['rbcs'])}" if train["connected"] else "with no radio session"
    ending = "finished" if train["finished"] else "had not finished"
    held = (
        f" Radio held it up for {train['stopped_by_radio_s']:.0f} s." if train["stopped_by_radio_s"] else ""
    )
    late = f" It was up to {train['late_s']:.0f} s late." if train.get("late_s", 0) >= _LATE_FROM_S else ""
    return (
        f"Train {train['engine']} ran {train['distance_m'] / 1000:.1f} km {rbcs}, and {ending}.{held}{late}"
    )


def _standing(standing: Sequence[Mapping[str, Any]]) -> list[str]:
    """The trains that the run leaves standing outside their timetables."""
    lines = [
        harmless(f"Train {each['engine']} is held since {clock_time(each['since_s'] or 0)}: {each['why']}.")
        for each in standing[:MAX_TRAINS_TOLD]
    ]
    return lines + [f"The summary has {len(standing) - len(lines):,} more."] * (len(standing) > len(lines))


def _stop(stop: Mapping[str, Any]) -> str:
    """Its text gives the cause after a colon."""
    why = stop["text"].split(": ", 1)[-1]
    stood = "arrived" if why.startswith("the end of its run") else f"stood {stop['duration_s']:.0f} s"
    track = f" on {stop['track']}" if "track" in stop else ""
    return f"{stood} at {stop['at_m']:.0f} m{track}: {why}"


def _row(entry: Mapping[str, Any], columns: tuple[str, ...]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for key in columns:
        if isinstance(figures := entry.get(key), Mapping):
            row |= {f"{name}_{key}": figures.get(name) for name in ("mean", "p95", "max")}
        else:
            row[key] = figures
    return row


def _checks(summary: Mapping[str, Any]) -> list[Text]:
    return [Text.assemble((f"{mark:<8}", _STYLES[mark]), words) for mark, words in check_lines(summary)]


def _verdict(summary: Mapping[str, Any]) -> list[Text]:
    passed, ended = summary["passed"], summary["ended"]
    words = f"{harmless(summary['scenario'])} {'passed' if passed else 'FAILED'}. "
    gave_up = ended == "finished" and not all(train["finished"] for train in summary["trains"])
    ending = "Every train had finished or given up after {}" if gave_up else _ENDINGS[ended]
    words += ending.format(f"{clock_time(summary['duration_s'])} of scenario time")
    if "real_s" in summary:
        words += f" ({summary['real_s']:.0f} s on real sockets)"
    lines = [Text(words + ".", "bold green" if passed else "bold red")]
    lag_s = summary.get("max_lag_s", 0)
    if lag_s >= LAG_WARNING_S and ended in ("finished", "duration") and not passed:
        advice = "try a lower --speed, or --virtual"
        lines.append(Text(f"The machine ran up to {lag_s:.1f} s late, which may be the cause; {advice}."))
    return lines
