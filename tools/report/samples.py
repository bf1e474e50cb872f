"""Delays and channel use, gathered from the events."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from ...emulator.host.event import EventJson
from .bounded import Distribution, Few, Phases, Series
from .values import is_number, name, number

MAX_CELLS = 24
_MAX_DISTRIBUTIONS = 48
_MAX_VEHICLES = 16
_CELL_POINTS = 600


@dataclass
class CellUse:
    channels: float = 0
    curves: dict[str, Series] = field(
        default_factory=lambda: {key: Series(_CELL_POINTS) for key in ("used", "etcs", "packet_users")}
    )
    states: Phases = field(default_factory=Phases)
    refusals: dict[str, Series] = field(default_factory=dict)

    def feed(self, event: EventJson) -> None:
        t = event["t"]
        if event["event"] != "radio.cell":
            # With the time as its value no two points are alike, and thinning spreads them evenly.
            self.refusals.setdefault(event["event"].removeprefix("radio.call_"), Series(200)).add(t, t)
            return
        self.channels = number(event["channels"])
        for key, series in self.curves.items():
            series.add(t, number(event[key]))
        self.states.set(
            t, "off the air" if event["failed"] else "emergency call" if event["emergency"] else None
        )


class Samples:
    def __init__(self, cells: list[dict[str, Any]]) -> None:
        busiest_first = [name(cell.get("name")) for cell in sorted(cells, key=_quiet)]
        self.cells = Few(MAX_CELLS, CellUse, busiest_first)
        self.distributions: Few[tuple[str, str], Distribution] = Few(_MAX_DISTRIBUTIONS, Distribution)
        """By measure, whose name ends in its unit, and by what it was taken on."""
        self.latencies: Few[tuple[str, str], Series] = Few(_MAX_VEHICLES, lambda: Series(1000))
        """By train number and receiving position."""

    def of(self, measure: str) -> dict[str, Distribution]:
        found = sorted(self.distributions.items.items())
        return {taken_on: samples for (each, taken_on), samples in found if each == measure}

    def feed(self, event: EventJson) -> None:
        match event["event"]:
            case "radio.delays":
                for delay_ms in event["up_ms"] + event["down_ms"]:
                    self._add("transfer_ms", event.get("bearer", event["link"]), delay_ms)
            case "radio.call_connected":
                self._add("setup_s", "gsm-r", event["setup_s"])
            case "radio.cell" | "radio.call_blocked" | "radio.call_dropped" if event["cell"] is not None:
                if cell := self.cells.get(name(event["cell"])):
                    cell.feed(event)
            case "dps.latency":
                self._add("latency_ms", event["train_number"], event["latency_ms"])
                if series := self.latencies.get((name(event["train_number"]), name(event["position"]))):
                    series.add(event["t"], event["latency_ms"])

    def _add(self, measure: str, taken_on: Any, value: Any) -> None:
        sample = number(value)
        if distribution := self.distributions.get((measure, name(taken_on))):
            distribution.add(sample)


def _quiet(cell: dict[str, Any]) -> tuple[float, float]:
    counts = Counter({key: value for key, value in cell.items() if is_number(value)})
    trouble = counts["blocked_calls"] + counts["dropped_calls"] + counts["preempted_calls"]
    return -trouble, -counts["peak_etcs_calls"] - counts["peak_packet_users"]
