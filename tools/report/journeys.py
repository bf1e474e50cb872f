"""What each train did, gathered from the events."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from ...emulator.node import Event
from .bounded import Ends, Few, Phases, Series
from .values import entries, is_number, name, number, words

MAX_TRAINS = 60
MAX_STOPS = 200
_MAX_LANES = 12
_MAX_MARKS = 60
_WARNINGS_BEFORE = 2

RADIO_LOST = "radio lost"
_SESSION_STATES = {
    "session.established": "session",
    "session.terminated": None,
    "radio.lost": RADIO_LOST,
    "radio.restored": "session",
}
_CURVES = ("front_m", "eoa_m", "speed_kmh", "permitted_kmh")
_ROUTINE_CAUSES = frozenset({"destination", "station", "timetable"})


def is_routine(cause: Any) -> bool:
    return isinstance(cause, str) and cause in _ROUTINE_CAUSES


@dataclass
class Stop:
    engine: str
    t: float
    at_m: float
    cause: str
    text: str
    before: list[tuple[float, str]]
    """The train's last warnings."""
    until_s: float | None = None


@dataclass
class Journey:
    track: str = ""
    last_s: float | None = None
    """When the train left the line."""
    curves: dict[str, Series] = field(default_factory=lambda: {key: Series() for key in _CURVES})
    lanes: Few[str, Phases] = field(
        default_factory=lambda: Few(_MAX_LANES, Phases, ["Mode", "Level", "Cell"])
    )
    outages: Phases = field(default_factory=Phases)
    stops: Ends[Stop] = field(default_factory=lambda: Ends(_MAX_MARKS))
    handovers: Ends[tuple[float, str]] = field(default_factory=lambda: Ends(_MAX_MARKS))
    _lost: set[str] = field(default_factory=set)

    def feed(self, event: Event) -> None:
        kind, t = event["event"], event["t"]
        if kind == "train.progress":
            self.track = name(event.get("track"))
            for key, series in self.curves.items():
                series.add(t, None if event.get(key) is None else number(event[key]))
        elif kind == "train.authority" and event.get("eoa_m") is not None:
            self.curves["eoa_m"].add(t, number(event["eoa_m"]))
        elif kind == "train.finished":
            self.last_s = t
        elif kind in _SESSION_STATES:
            lane = f"RBC {name(event.get('rbc'))}"
            self._enter(lane, t, _SESSION_STATES[kind])
            self._set_lost(t, lane, kind == "radio.lost")
        elif kind.startswith("radio.") and "cell" in event:
            self._feed_radio(event)
        elif "handover" in kind:
            self.handovers.add((t, words(event.get("text", kind))))
        if kind in ("train.progress", "train.mode", "train.level"):
            for key in ("mode", "level"):
                if key in event:
                    self._enter(key.capitalize(), t, name(event[key]))

    def _feed_radio(self, event: Event) -> None:
        # A second radio is in the same cells as the first.
        if event.get("subscriber") == f"train-{event['engine']}":
            kind = event["event"]
            self._enter("Cell", event["t"], None if kind == "radio.coverage_lost" else event["cell"])
            if kind in ("radio.coverage_lost", "radio.coverage_regained"):
                self._set_lost(event["t"], "coverage", kind == "radio.coverage_lost")

    def _enter(self, lane: str, t: float, label: Any) -> None:
        if phases := self.lanes.get(lane):
            phases.set(t, None if label is None else name(label))

    def _set_lost(self, t: float, what: str, lost: bool) -> None:
        (self._lost.add if lost else self._lost.discard)(what)
        self.outages.set(t, RADIO_LOST if self._lost else None)


class Journeys:
    def __init__(self, listed: list[dict[str, Any]]) -> None:
        """Where there are too many trains to draw, those that `listed` shows in trouble come first."""
        troubled_first = [name(train.get("engine")) for train in sorted(listed, key=_calm)]
        self._trains = Few(MAX_TRAINS, Journey, troubled_first)
        self.troubles: Ends[Stop] = Ends(MAX_STOPS)
        self.routine: Ends[Stop] = Ends(MAX_STOPS)
        self._standing: dict[str, Stop] = {}
        self._warnings: dict[str, deque[tuple[float, str]]] = {}

    @property
    def drawn(self) -> dict[str, Journey]:
        by_number = sorted(self._trains.items.items(), key=lambda item: (len(item[0]), item[0]))
        return {engine: journey for engine, journey in by_number if journey.curves["front_m"].points}

    def feed(self, event: Event) -> None:
        if event.get("engine") is None or event["event"].startswith("etcs."):
            return
        kind, t, engine = event["event"], event["t"], name(event["engine"])
        journey = self._trains.get(engine)
        if kind in ("train.stopped", "train.moving", "train.finished") and engine in self._standing:
            self._standing.pop(engine).until_s = t
        if kind == "train.stopped":
            stop = self._standing[engine] = self._stop(engine, event)
            (self.routine if is_routine(stop.cause) else self.troubles).add(stop)
            if journey:
                journey.stops.add(stop)
        elif event.get("warning") and "text" in event and event["node"].startswith(("train-", "network")):
            self._warnings.setdefault(engine, deque(maxlen=_WARNINGS_BEFORE)).append(
                (t, words(event["text"]))
            )
        if journey:
            journey.feed(event)

    def _stop(self, engine: str, event: Event) -> Stop:
        cause, before = name(event.get("cause")), list(self._warnings.pop(engine, ()))
        text = words(event.get("text", cause))
        return Stop(
            engine, event["t"], number(event["at_m"]), cause, text, [] if is_routine(cause) else before
        )


def _calm(train: dict[str, Any]) -> tuple[float, int]:
    stood_s = train.get("stopped_by_radio_s")
    troubles = sum(not is_routine(stop.get("cause")) for stop in entries(train.get("stops")))
    return -stood_s if stood_s and is_number(stood_s) else 0, -troubles
