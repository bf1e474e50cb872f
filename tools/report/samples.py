"""Delays and channel use, gathered from the events."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from ...codecs.limits import limit
from ...emulator.host.event import Event
from ...emulator.host.events import dps, radio
from ...emulator.results.delays import DelayHistogram
from .bounded import Few, Phases, Series
from .values import is_number, name, number

MAX_CELLS = limit(
    "report.cells",
    24,
    "cells",
    "Those drawn",
    "Those in trouble come first",
    "The page must not grow with the run",
)
_MAX_DISTRIBUTIONS = 48
_CELL_POINTS = 600


class Delay(Enum):
    TRANSFER = auto()
    SET_UP = auto()
    LATENCY = auto()


@dataclass
class CellUse:
    channels: float = 0
    curves: dict[str, Series] = field(
        default_factory=lambda: {key: Series(_CELL_POINTS) for key in ("used", "etcs", "packet_users")}
    )
    states: Phases = field(default_factory=Phases)
    refusals: dict[str, Series] = field(default_factory=dict)

    def take(self, event: radio.CellOccupancy | radio.CallBlocked | radio.CallDropped) -> None:
        t = event.t
        if not isinstance(event, radio.CellOccupancy):
            # With the time as its value no two points are alike, and thinning spreads them evenly.
            how = "blocked" if isinstance(event, radio.CallBlocked) else "dropped"
            self.refusals.setdefault(how, Series(200)).add(t, t)
            return
        self.channels = number(event.channels)
        for series, value in zip(
            self.curves.values(), (event.used, event.etcs, event.packet_users), strict=True
        ):
            series.add(t, number(value))
        self.states.set(t, "off the air" if event.failed else "emergency call" if event.emergency else None)


class Samples:
    def __init__(self, cells: list[dict[str, Any]]) -> None:
        busiest_first = [name(cell.get("name")) for cell in sorted(cells, key=_quiet)]
        self.cells = Few(MAX_CELLS, CellUse, busiest_first)
        self._delays: Few[tuple[Delay, str], DelayHistogram] = Few(_MAX_DISTRIBUTIONS, DelayHistogram)
        """By what they were taken on."""

    def of(self, delay: Delay) -> dict[str, DelayHistogram]:
        found = {
            taken_on: samples for (each, taken_on), samples in self._delays.items.items() if each is delay
        }
        return dict(sorted(found.items()))

    def take(self, event: Event) -> None:
        match event:
            case radio.LinkDelays():
                self._add(Delay.TRANSFER, event.bearer or event.link, event.up_ms + event.down_ms)
            case radio.CallConnected():
                self._add(Delay.SET_UP, "gsm-r", [number(event.setup_s) * 1000])
            case radio.CellOccupancy() | radio.CallBlocked() | radio.CallDropped() if event.cell is not None:
                if cell := self.cells.get(name(event.cell)):
                    cell.take(event)
            case dps.LatencySample():
                self._add(Delay.LATENCY, event.train_number, [event.latency_ms])

    def _add(self, delay: Delay, taken_on: Any, delays_ms: list[float]) -> None:
        samples = [number(each) for each in delays_ms]
        if samples and (histogram := self._delays.get((delay, name(taken_on)))):
            histogram.extend(samples)


def _quiet(cell: dict[str, Any]) -> tuple[float, float]:
    counts = Counter({key: value for key, value in cell.items() if is_number(value)})
    trouble = counts["blocked_calls"] + counts["dropped_calls"] + counts["preempted_calls"]
    return -trouble, -counts["peak_etcs_calls"] - counts["peak_packet_users"]
