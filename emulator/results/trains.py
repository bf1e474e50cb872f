"""The `trains` of a run's summary."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import Any

from ..evc.evc import RADIO
from ..host.event import EventJson
from ..scenario.model import Scenario
from ..scenario.railway import Train

MOST_STOPS_LISTED = 100


@dataclass
class _Journey:
    track: str
    start_m: float
    front_m: float
    midpoint_m: float
    seen_s: float = 0.0
    midpoint_s: float | None = None
    departed_s: float | None = None
    finished_s: float | None = None
    rbcs: list[int] = field(default_factory=list)
    connected: bool = False
    stops: list[dict[str, Any]] = field(default_factory=list)
    radio_since_s: float = inf
    stopped_by_radio_s: float = 0.0
    unreachable_since_s: float = inf
    longest_gap_s: float = 0.0
    sessions: set[int] = field(default_factory=set)

    def progress(self, t: float, front_m: float) -> None:
        if self.front_m < self.midpoint_m <= front_m:
            share = (self.midpoint_m - self.front_m) / (front_m - self.front_m)
            self.midpoint_s = self.seen_s + share * (t - self.seen_s)
        self.front_m, self.seen_s = front_m, t

    def stands_for(self, t: float, cause: str | None) -> None:
        self.stopped_by_radio_s += max(t - self.radio_since_s, 0)
        self.radio_since_s = t if cause == RADIO else inf
        if cause is None and self.stops and self.stops[-1]["duration_s"] is None:
            self.stops[-1]["duration_s"] = round(t - self.stops[-1]["t"], 1)

    def reaches(self, t: float, rbc: int, reachable: bool) -> None:
        had_one = bool(self.sessions)
        (self.sessions.add if reachable else self.sessions.discard)(rbc)
        if reachable:
            self.longest_gap_s = max(self.longest_gap_s, t - self.unreachable_since_s)
            self.unreachable_since_s = inf
        elif had_one and not self.sessions:
            self.unreachable_since_s = t


class TrainTally:
    def __init__(self, scenario: Scenario, trains: Iterable[Train] | None = None) -> None:
        self._infill_units = {unit.id for unit in scenario.infill_units}
        self._journeys = {
            t.engine: _Journey(
                t.track or "", t.start_m, t.start_m, scenario.tracks[t.track or ""].length_m / 2
            )
            for t in trains or scenario.trains
        }

    def feed(self, event: EventJson) -> None:
        kind, t = event["event"], event["t"]
        if kind.startswith("etcs.") or (journey := self._journeys.get(event.get("engine", -1))) is None:
            return
        match kind:
            case "train.progress":
                journey.progress(t, event["front_m"])
            case "train.moving":
                journey.departed_s = t if journey.departed_s is None else journey.departed_s
                journey.stands_for(t, None)
            case "train.stopped" | "train.waiting":
                journey.stands_for(t, event["cause"])
                if kind == "train.stopped" and len(journey.stops) < MOST_STOPS_LISTED:
                    stop = {key: event[key] for key in ("t", "at_m", "cause", "text")}
                    journey.stops.append(stop | {"duration_s": None})
            case "train.finished":
                journey.stands_for(t, None)
                journey.finished_s = t if event["completed"] else None
            case "session.established" | "radio.restored":
                journey.connected = True
                journey.reaches(t, event["rbc"], True)
                if event["rbc"] not in (*journey.rbcs, *self._infill_units):
                    journey.rbcs.append(event["rbc"])
            case "session.terminated" | "radio.lost":
                journey.reaches(t, event["rbc"], False)

    def summary(self, end_s: float) -> dict[str, Any]:
        headways_s = self._headways_s()
        trains = []
        for engine, journey in self._journeys.items():
            journey.stands_for(end_s, None)
            trains.append(
                {
                    "engine": engine,
                    "track": journey.track,
                    "distance_m": round(journey.front_m - journey.start_m),
                    "connected": journey.connected,
                    "finished": journey.finished_s is not None,
                    "stopped_by_radio_s": round(journey.stopped_by_radio_s, 1),
                    "rbcs": journey.rbcs,
                    "departed_s": _rounded(journey.departed_s),
                    "finished_s": _rounded(journey.finished_s),
                    "headway_s": _rounded(headways_s.get(engine)),
                    "longest_gap_s": round(journey.longest_gap_s, 1),
                    "stops": journey.stops,
                }
            )
        return {"trains": trains}

    def _headways_s(self) -> dict[int, float]:
        """How long after the train in front each one passed the middle of its track."""
        passings: dict[str, list[tuple[float, int]]] = defaultdict(list)
        for engine, journey in self._journeys.items():
            if journey.midpoint_s is not None:
                passings[journey.track].append((journey.midpoint_s, engine))
        return {
            engine: t - earlier_s
            for on_track in passings.values()
            for (earlier_s, _), (t, engine) in pairwise(sorted(on_track))
        }


def _rounded(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds, 1)
