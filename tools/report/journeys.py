"""What each train did, gathered from the events."""

from dataclasses import dataclass, field
from math import inf
from typing import Any

from ...emulator.evc.braking import CYCLE_S
from ...emulator.host.event import EventJson
from .bounded import Ends, Few, Phases, Series
from .stops import is_planned
from .values import entries, is_number, name, number, words

MAX_TRAINS = 60
_MAX_LANES = 12
_MAX_HANDOVERS = 60

RADIO_LOST, NO_COVERAGE = "no radio", "no coverage"
_SESSION_STATES = {
    "session.established": "session",
    "session.terminated": None,
    "session.failed": RADIO_LOST,
    "radio.lost": RADIO_LOST,
    "radio.restored": "session",
}
_CURVES = ("front_m", "eoa_m", "speed_kmh", "permitted_kmh")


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
    handovers: Ends[tuple[float, str]] = field(default_factory=lambda: Ends(_MAX_HANDOVERS))
    _lost: set[str] = field(default_factory=set)

    def feed(self, event: EventJson) -> None:
        kind, t = event["event"], event["t"]
        if kind == "train.progress":
            self._feed_progress(event)
        elif kind == "train.authority" and event["eoa_m"] is not None:
            self.curves["eoa_m"].add(t, number(event["eoa_m"]))
        elif kind == "train.finished":
            self.last_s = t
        elif kind in _SESSION_STATES:
            lane = f"RBC {name(event.get('rbc'))}"
            self._enter(lane, t, _SESSION_STATES[kind])
            self._set_lost(t, lane, _SESSION_STATES[kind] == RADIO_LOST)
        elif kind.startswith("radio.") and "cell" in event:
            self._feed_radio(event)
        elif kind == "train.handover":
            self.handovers.add((t, words(event.get("text", kind))))
        if kind in ("train.progress", "train.mode", "train.level"):
            for key in ("mode", "level"):
                if key in event:
                    self._enter(key.capitalize(), t, event[key])

    def _feed_progress(self, event: EventJson) -> None:
        t, self.track = event["t"], name(event.get("track"))
        speeds = self.curves["speed_kmh"].points
        # A standing train reports only changes, so its curves stay level until just before one.
        level_until_s = t - CYCLE_S if speeds and speeds[-1][1] == 0 else -inf
        for key, series in self.curves.items():
            if series.points and series.points[-1][0] < level_until_s:
                series.add(level_until_s, series.points[-1][1])
            series.add(t, None if event.get(key) is None else number(event[key]))

    def _feed_radio(self, event: EventJson) -> None:
        # A second radio is in the same cells as the first.
        if event.get("subscriber") == f"train-{event['engine']}":
            if event["event"] in ("radio.coverage_lost", "radio.coverage_regained"):
                self._set_lost(event["t"], NO_COVERAGE, event["event"] == "radio.coverage_lost")
            self._enter("Cell", event["t"], NO_COVERAGE if NO_COVERAGE in self._lost else event["cell"])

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

    @property
    def drawn(self) -> dict[str, Journey]:
        by_number = sorted(self._trains.items.items(), key=lambda item: (len(item[0]), item[0]))
        return {engine: journey for engine, journey in by_number if journey.curves["front_m"].points}

    def feed(self, event: EventJson) -> None:
        if event.get("engine") is not None and (journey := self._trains.get(name(event["engine"]))):
            journey.feed(event)


def _calm(train: dict[str, Any]) -> tuple[float, int]:
    stood_s = train.get("stopped_by_radio_s")
    troubles = sum(not is_planned(stop.get("cause")) for stop in entries(train.get("stops")))
    return -stood_s if stood_s and is_number(stood_s) else 0, -troubles
