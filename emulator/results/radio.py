"""The `cells` and `links` of a run's summary."""

from dataclasses import dataclass, field
from typing import Any

from ..host.event import EventJson
from ..links.meter import DIRECTIONS
from .delays import DelayHistogram

_CELL_COUNTS = {
    "radio.call_blocked": "blocked_calls",
    "radio.call_dropped": "dropped_calls",
    "radio.handover": "handovers",
}
_CELL_ZEROS = (
    "peak_etcs_calls",
    "peak_packet_users",
    "preempted_calls",
    "preempted_voice_calls",
    "preempted_etcs_calls",
    "voice_offered",
    "voice_blocked",
    *_CELL_COUNTS.values(),
)


@dataclass
class _Link:
    labels: dict[str, Any] = field(default_factory=dict)
    delays: dict[str, DelayHistogram] = field(
        default_factory=lambda: {key: DelayHistogram() for key in DIRECTIONS}
    )
    lost: int = 0
    corrupted: int = 0
    outage_s: float = 0.0
    out_since_s: float | None = None


class RadioTally:
    def __init__(self, scenario: object = None) -> None:
        """Everything is learnt from the events."""
        self._cells: dict[str, dict[str, Any]] = {}
        self._links: dict[str, _Link] = {}
        self._last_voice: dict[tuple[str, str], int] = {}

    def feed(self, event: EventJson) -> None:
        name = event["event"]
        if not name.startswith("radio."):
            return
        if name == "radio.delays":
            self._feed_delays(self._link(event["link"], event), event)
        elif name == "radio.coverage_lost":
            self._link(event["subscriber"], event).out_since_s = event["t"]
        elif name == "radio.coverage_regained":
            link = self._link(event["subscriber"], event)
            link.outage_s += event["outage_s"]
            link.out_since_s = None
        elif name == "radio.layout":
            self._last_voice.clear()
            for cell in event["cells"]:
                blank = {"name": cell["name"], "channels": cell["channels"], **dict.fromkeys(_CELL_ZEROS, 0)}
                self._cells.setdefault(cell["name"], blank)
        elif cell := self._cells.get(event.get("cell", "")):
            self._feed_cell(cell, event)

    def summary(self, end_s: float) -> dict[str, Any]:
        cells = [
            cell | {"voice_blocking": round(cell["voice_blocked"] / max(cell["voice_offered"], 1), 5)}
            for cell in self._cells.values()
        ]
        links = [
            {
                "name": name,
                **link.labels,
                "messages": sum(delays.count for delays in link.delays.values()),
                "lost": link.lost,
                "corrupted": link.corrupted,
                "outage_s": round(
                    link.outage_s + (0 if link.out_since_s is None else end_s - link.out_since_s), 1
                ),
                "delay_ms": sum(link.delays.values(), DelayHistogram()).figures(),
                **{f"{key}_ms": delays.figures() for key, delays in link.delays.items()},
            }
            for name, link in sorted(self._links.items(), key=lambda item: (len(item[0]), item[0]))
        ]
        return {"cells": cells, "links": links}

    def _link(self, name: str, event: EventJson) -> _Link:
        link = self._links.get(name) or self._links.setdefault(name, _Link())
        link.labels.update((key, event[key]) for key in ("engine", "bearer") if key in event)
        return link

    def _feed_delays(self, link: _Link, event: EventJson) -> None:
        link.lost += event["lost"]
        link.corrupted += event["corrupted"]
        for direction in DIRECTIONS:
            link.delays[direction].extend(event[f"{direction}_ms"])

    def _feed_cell(self, cell: dict[str, Any], event: EventJson) -> None:
        name = event["event"]
        if name == "radio.cell":
            cell["peak_etcs_calls"] = max(cell["peak_etcs_calls"], event["etcs"])
            cell["peak_packet_users"] = max(cell["peak_packet_users"], event["packet_users"])
            # The network's counters begin again when it is restarted.
            for key in ("voice_offered", "voice_blocked"):
                cell[key] += event[key] - self._last_voice.get((cell["name"], key), 0)
                self._last_voice[cell["name"], key] = event[key]
        elif name == "radio.preempted":
            cell["preempted_calls"] += event["calls"]
            cell[f"preempted_{event['victim']}_calls"] += event["calls"]
        elif name == "radio.sojourn":
            cell["lte"] = {direction: event[direction] for direction in DIRECTIONS if direction in event}
        elif name in _CELL_COUNTS:
            cell[_CELL_COUNTS[name]] += 1
