"""Each time that a train stood, and what led to it."""

from collections import deque
from dataclasses import dataclass
from math import inf
from typing import Any

from ...emulator.host.event import EventJson
from ...emulator.train.driver import SCHEDULED
from .bounded import Ends
from .values import name, number, words

MAX_STOPS = 200
_CLUES_KEPT = 12
_CLUES_STALE_S = 300
_CLUES = frozenset({"radio.lost", "train.braking", "train.tripped", "rbc.emergency_stop", "rbc.shortening"})
_USUAL_WAIT_S = 30
"""Every mission begins with a wait for an authority, which needs no explaining."""


def is_planned(cause: Any) -> bool:
    return bool(cause == SCHEDULED)


@dataclass
class Stop:
    engine: str
    t: float
    at_m: float
    cause: str
    text: str
    clues: list[tuple[float, str]]
    until_s: float | None = None


class Stops:
    def __init__(self) -> None:
        self.unplanned: Ends[Stop] = Ends(MAX_STOPS)
        self.planned: Ends[Stop] = Ends(MAX_STOPS)
        self._stopped: dict[str, Stop] = {}
        self._waiting: dict[str, Stop] = {}
        """Trains that have yet to move, or that stopped for one cause and now stand for another."""
        self._clues: dict[str, deque[tuple[float, str]]] = {}
        self._rears: dict[str, tuple[str, float]] = {}
        """The track and place of each train's rear."""

    def feed(self, event: EventJson) -> None:
        if event.get("engine") is None:
            return
        kind, t, engine = event["event"], event["t"], name(event["engine"])
        if kind == "train.progress" and "rear_m" in event:
            self._rears[engine] = name(event["track"]), number(event["rear_m"])
        elif kind == "train.finished" and event.get("cleared"):
            self._rears.pop(engine, None)
        if kind in ("train.waiting", "train.moving", "train.finished") and engine in self._waiting:
            wait = self._waiting.pop(engine)
            wait.until_s = t
            if t - wait.t > _USUAL_WAIT_S or wait.cause != "authority":
                self.unplanned.add(wait)
        if kind in ("train.moving", "train.finished"):
            self._clues.pop(engine, None)
            if engine in self._stopped:
                self._stopped.pop(engine).until_s = t
        elif kind == "train.stopped":
            stop = self._stopped[engine] = self._stop(engine, event)
            (self.planned if is_planned(stop.cause) else self.unplanned).add(stop)
        elif kind == "train.waiting" and not is_planned(event["cause"]):
            self._waiting[engine] = self._stop(engine, event)
        elif (kind in _CLUES or event.get("warning")) and "text" in event:
            clues, text = self._clues.setdefault(engine, deque(maxlen=_CLUES_KEPT)), words(event["text"])
            # A train that redials meets the same refusal again and again.
            if not any(text == earlier and t - since < _CLUES_STALE_S for since, earlier in clues):
                clues.append((t, text))

    def close(self) -> None:
        """The record has ended."""
        for wait in self._waiting.values():
            self.unplanned.add(wait)

    def _stop(self, engine: str, event: EventJson) -> Stop:
        cause = name(event["cause"])
        clues = [] if is_planned(cause) else self._clues_to(engine, event["t"])
        if cause in ("authority", "signal", "train ahead"):
            clues += self._train_ahead(engine, event["t"])
        text = words(event.get("text", f"Train {engine} waits for its {cause}."))
        return Stop(engine, event["t"], number(event["at_m"]), cause, text, clues)

    def _clues_to(self, engine: str, t: float) -> list[tuple[float, str]]:
        """How the trouble began, and its last two turns."""
        recent = [clue for clue in self._clues.pop(engine, ()) if t - clue[0] < _CLUES_STALE_S]
        return recent[:1] + recent[1:][-2:]

    def _train_ahead(self, engine: str, t: float) -> list[tuple[float, str]]:
        track, own_m = self._rears.get(engine, ("", inf))
        ahead = [(at_m, other) for other, (on, at_m) in self._rears.items() if on == track and at_m > own_m]
        if not ahead:
            return []
        at_m, other = min(ahead)
        return [(t, f"Train {other} is ahead, with its rear at {at_m:.0f} m.")]
