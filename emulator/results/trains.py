"""The `trains` of a run's summary."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import Any

from ..evc.outputs import RADIO
from ..host.catalogue import EventReader
from ..host.event import Event
from ..host.events import line, train
from ..scenario.itinerary import Itinerary
from ..scenario.model import Scenario
from ..scenario.railway import Train
from .sightings import axis_m

MOST_STOPS_LISTED = 100


@dataclass
class _Journey:
    itinerary: Itinerary
    front_m: float
    midpoint_m: float
    """Of the track on which it starts, on the axis of its first leg."""
    leg: int = 0
    distance_m: float = 0.0
    entered_s: float | None = None
    departures: list[dict[str, Any]] = field(default_factory=list)
    departed: int = 0
    late_s: float | None = None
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

    def progress(self, event: train.Progress) -> None:
        leg, t = min(event.leg or 0, len(self.itinerary.legs) - 1), event.t
        front_m = axis_m(self.itinerary.legs[leg].course, event.track, event.front_m)
        if front_m is None:
            return
        if leg == 0 and self.front_m < self.midpoint_m <= front_m:
            share = (self.midpoint_m - self.front_m) / (front_m - self.front_m)
            self.midpoint_s = self.seen_s + share * (t - self.seen_s)
        self.distance_m += front_m - self.front_m if leg == self.leg else 0
        self.leg, self.front_m, self.seen_s = leg, front_m, t

    def was_late(self, late_s: float) -> None:
        self.late_s = max(self.late_s or 0.0, late_s)

    def timekeeping(self, end_s: float) -> dict[str, Any]:
        """Only for a train with a timetable. A time not yet kept counts up to the end of the run."""
        table = self.itinerary.train
        due_s = [
            s for s in (table.depart_s or None, *(stop.depart_s for stop in table.stops)) if s is not None
        ]
        if table.enters_s is None and not due_s:
            return {}
        unkept_s = due_s[self.departed :] if self.finished_s is None else []
        if table.enters_s is not None and self.entered_s is None:
            unkept_s.append(table.enters_s)
        late_s = max((self.late_s or 0.0, *(end_s - s for s in unkept_s)))
        return {
            "entered_s": _rounded(self.entered_s),
            "late_s": round(late_s, 1),
            "departures": self.departures,
        }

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


class TrainTally(EventReader):
    reads = (
        *(
            train.Progress,
            train.MovedOff,
            train.Stopped,
            train.Waiting,
            train.Finished,
            line.Entered,
            line.Departed,
        ),
        *(train.SessionEstablished, train.SessionTerminated, train.ConnectionLost, train.ConnectionRestored),
    )

    def __init__(self, scenario: Scenario, trains: Iterable[Train] | None = None) -> None:
        self._infill_units = {unit.id for unit in scenario.infill_units}
        self._journeys: dict[int, _Journey] = {}
        for table in trains or scenario.trains:
            itinerary, track = scenario.itineraries[table.engine], scenario.tracks[table.track or ""]
            first = itinerary.legs[0]
            midpoint_m = first.course.axis_m(track.name, track.from_m + track.length_m / 2)
            self._journeys[table.engine] = _Journey(
                itinerary, first.from_m, inf if midpoint_m is None else midpoint_m
            )

    def take(self, event: Event) -> None:
        if not isinstance(event, train.TrainEvent) or (journey := self._journeys.get(event.engine)) is None:
            return
        t = event.t
        match event:
            case train.Progress():
                journey.progress(event)
            case train.MovedOff():
                journey.departed_s = t if journey.departed_s is None else journey.departed_s
                journey.stands_for(t, None)
            case train.Stopped() | train.Waiting():
                journey.stands_for(t, event.cause)
                if isinstance(event, train.Stopped) and len(journey.stops) < MOST_STOPS_LISTED:
                    stop = {
                        "t": t,
                        "at_m": event.at_m,
                        "cause": event.cause,
                        "text": event.text,
                        "duration_s": None,
                    }
                    journey.stops.append(stop | ({"track": event.track} if event.track else {}))
            case line.Entered():
                journey.entered_s = t
                journey.was_late(event.late_s)
            case line.Departed():
                journey.departed += 1
                journey.was_late(event.late_s)
                if len(journey.departures) < MOST_STOPS_LISTED:
                    place = {"track": event.track, "at_m": event.at_m}
                    journey.departures.append({"t": t, **place, "due_s": event.due_s, "late_s": event.late_s})
            case train.Finished():
                journey.stands_for(t, None)
                journey.finished_s = t if event.completed else None
            case train.SessionEstablished() | train.ConnectionRestored():
                journey.connected = True
                journey.reaches(t, event.rbc, True)
                if event.rbc not in (*journey.rbcs, *self._infill_units):
                    journey.rbcs.append(event.rbc)
            case train.SessionTerminated() | train.ConnectionLost():
                journey.reaches(t, event.rbc, False)

    def summary(self, end_s: float) -> dict[str, Any]:
        headways_s = self._headways_s()
        trains = []
        for engine, journey in self._journeys.items():
            journey.stands_for(end_s, None)
            trains.append(
                {
                    "engine": engine,
                    "track": journey.itinerary.train.track,
                    "distance_m": round(journey.distance_m),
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
                | journey.timekeeping(end_s)
            )
        return {"trains": trains}

    def _headways_s(self) -> dict[int, float]:
        """How long after the train in front each one passed the middle of its track."""
        passings: dict[object, list[tuple[float, int]]] = defaultdict(list)
        for engine, journey in self._journeys.items():
            if journey.midpoint_s is not None:
                table = journey.itinerary.train
                passings[table.track, table.direction].append((journey.midpoint_s, engine))
        return {
            engine: t - earlier_s
            for on_track in passings.values()
            for (earlier_s, _), (t, engine) in pairwise(sorted(on_track))
        }


def _rounded(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds, 1)
