"""The `cells`, `links`, `calls` and `etcs_messages` of a run's summary."""

from collections import defaultdict
from dataclasses import asdict, dataclass, field
from typing import Any

from ..host.catalogue import EventReader
from ..host.event import Event
from ..host.events import radio
from ..host.events.etcs import MessageReceived, MessageSent
from ..host.events.euroradio import SafeConnected
from .delays import DelayHistogram

_FIRST_MESSAGE_OF_A_TRAIN = 128
_MOST_UNDER_WAY = 100_000
"""Messages that are waited for; of more, the older half is given up."""


@dataclass
class _Cell:
    name: str
    channels: int
    peak_etcs_calls: int = 0
    peak_packet_users: int = 0
    preempted_calls: int = 0
    preempted_voice_calls: int = 0
    preempted_etcs_calls: int = 0
    voice_offered: int = 0
    voice_blocked: int = 0
    blocked_calls: int = 0
    dropped_calls: int = 0
    handovers: int = 0


@dataclass
class _Link:
    engine: int | None = None
    bearer: str | None = None
    up: DelayHistogram = field(default_factory=DelayHistogram)
    down: DelayHistogram = field(default_factory=DelayHistogram)
    lost: int = 0
    corrupted: int = 0
    outage_s: float = 0.0
    out_since_s: float | None = None

    def summary(self, end_s: float) -> dict[str, Any]:
        labels = {"engine": self.engine, "bearer": self.bearer}
        return {
            **{key: value for key, value in labels.items() if value is not None},
            "messages": self.up.count + self.down.count,
            "lost": self.lost,
            "corrupted": self.corrupted,
            "outage_s": round(
                self.outage_s + (0 if self.out_since_s is None else end_s - self.out_since_s), 1
            ),
            "delay_ms": (self.up + self.down).figures(),
            "up_ms": self.up.figures(),
            "down_ms": self.down.figures(),
        }


class RadioTally(EventReader):
    reads = (
        radio.LinkDelays,
        radio.Layout,
        radio.MobileEvent,
        radio.CellOccupancy,
        radio.Preempted,
        radio.Sojourn,
        SafeConnected,
        MessageSent,
        MessageReceived,
    )

    def __init__(self) -> None:
        self._cells: dict[str, _Cell] = {}
        self._links: dict[str, _Link] = defaultdict(_Link)
        self._occupancy: dict[str, radio.CellOccupancy] = {}
        self._sojourn: dict[tuple[str, str], radio.Sojourn] = {}
        self._setups = DelayHistogram()
        self._safe_setups = DelayHistogram()
        self._dialled_t: dict[int | None, float] = {}
        self._sent_t: dict[tuple[int, str], float] = {}
        self._messages = _Link()

    def take(self, event: Event) -> None:
        match event:
            case MessageSent():
                self._sent_t[event.engine, event.hex] = event.t
                if len(self._sent_t) > _MOST_UNDER_WAY:
                    self._sent_t = dict(list(self._sent_t.items())[_MOST_UNDER_WAY // 2 :])
            case MessageReceived():
                if (sent_t := self._sent_t.pop((event.engine, event.hex), None)) is not None:
                    way = (
                        self._messages.up
                        if event.message >= _FIRST_MESSAGE_OF_A_TRAIN
                        else self._messages.down
                    )
                    way.add(max(event.t - sent_t, 0) * 1000)
            case radio.CallConnected() | radio.ConnectionOpened():
                self._setups.add(event.setup_s * 1000)
                self._dialled_t[event.engine] = event.t - event.setup_s
            case SafeConnected() if event.peer_kind != "engine" and event.engine is not None:
                if (dialled_t := self._dialled_t.pop(event.engine, None)) is not None:
                    self._safe_setups.add((event.t - dialled_t) * 1000)
            case radio.LinkDelays():
                link = self._links[event.link]
                link.engine, link.bearer = event.engine, event.bearer
                link.lost += event.lost
                link.corrupted += event.corrupted
                link.up.extend(event.up_ms)
                link.down.extend(event.down_ms)
            case radio.CoverageLost():
                link = self._links[event.subscriber]
                link.engine, link.out_since_s = event.engine, event.t
            case radio.CoverageRegained():
                link = self._links[event.subscriber]
                link.outage_s += event.outage_s
                link.out_since_s = None
            case radio.Layout():
                # The network's counters begin again when it is restarted.
                self._occupancy.clear()
                for cell in event.cells:
                    self._cells.setdefault(cell["name"], _Cell(cell["name"], cell["channels"]))
            case radio.Sojourn():
                self._sojourn[event.cell, event.technology or "lte"] = event
            case radio.CellOccupancy(cell=name) | radio.Preempted(cell=name) | radio.MobileEvent(cell=name):
                if counts := self._cells.get(name or ""):
                    self._count(counts, event)

    def summary(self, end_s: float) -> dict[str, Any]:
        links = sorted(self._links.items(), key=lambda item: (len(item[0]), item[0]))
        messages = self._messages.summary(end_s)
        setups_s, safe_setups_s = (
            {name: ms and round(ms / 1000, 3) for name, ms in histogram.figures().items()}
            for histogram in (self._setups, self._safe_setups)
        )
        return {
            "calls": {"connected": self._setups.count, "setup_s": setups_s, "safe_setup_s": safe_setups_s},
            "etcs_messages": {key: messages[key] for key in ("messages", "delay_ms", "up_ms", "down_ms")},
            "cells": [self._cell_summary(cell) for cell in self._cells.values()],
            "links": [{"name": name, **link.summary(end_s)} for name, link in links],
        }

    def _cell_summary(self, cell: _Cell) -> dict[str, Any]:
        figures = asdict(cell)
        for technology in ("lte", "frmcs"):
            if sojourn := self._sojourn.get((cell.name, technology)):
                ways = ("up", sojourn.up), ("down", sojourn.down)
                figures[technology] = {way: of for way, of in ways if of}
        return figures | {"voice_blocking": round(cell.voice_blocked / max(cell.voice_offered, 1), 5)}

    def _count(self, cell: _Cell, event: Event) -> None:
        match event:
            case radio.CellOccupancy():
                before, self._occupancy[cell.name] = self._occupancy.get(cell.name), event
                cell.peak_etcs_calls = max(cell.peak_etcs_calls, event.etcs)
                cell.peak_packet_users = max(cell.peak_packet_users, event.packet_users)
                cell.voice_offered += event.voice_offered - (before.voice_offered if before else 0)
                cell.voice_blocked += event.voice_blocked - (before.voice_blocked if before else 0)
            case radio.Preempted():
                cell.preempted_calls += event.calls
                cell.preempted_voice_calls += event.calls * (event.victim == "voice")
                cell.preempted_etcs_calls += event.calls * (event.victim == "etcs")
            case radio.CallBlocked():
                cell.blocked_calls += 1
            case radio.CallDropped():
                cell.dropped_calls += 1
            case radio.CellHandover():
                cell.handovers += 1
