"""The verdict on a run's safety, from true positions: speeds, authorities, points, collisions, standstills.

The train's own log checks its supervised location in every cycle, and reports `invariant.violated`.
"""

from collections import defaultdict, deque
from typing import Any

from ..host.catalogue import EventReader
from ..host.event import Event, EventJson
from ..host.events import line, rbc, run, train
from ..host.events.etcs import MessageReceived
from ..line.geometry import Line
from ..scenario.model import Scenario
from .findings import Findings
from .overspeed import OverspeedCheck
from .sightings import Sighting, Sightings, axis_m
from .standstills import StandstillCheck

_CONTACT_EVENTS = (
    train.SessionEstablished,
    train.SessionTerminated,
    train.ConnectionLost,
    train.ConnectionRestored,
)


class InvariantChecker(EventReader):
    reads = (
        *_CONTACT_EVENTS,
        *(train.Progress, train.AuthorityTaken, train.Stopped, train.Waiting, train.MovedOff, train.Finished),
        *(rbc.RestrictionImposed, rbc.RestrictionLifted, rbc.AuthorityWithheld),
        *(rbc.NeighbourConnected, rbc.NeighbourDisconnected),
        *(line.PointsSet, line.RouteRefused, line.Deadlock),
        *(run.CommandGiven, run.NodeKilled, run.NodeRestarted),
    )

    def __init__(self, scenario: Scenario, knows_modes: bool = True) -> None:
        """Of another maker's unit, only the modes that it has last reported are known."""
        geometry = Line(scenario)
        self._findings, self._sightings = Findings(), Sightings(scenario, geometry)
        self._speeds = OverspeedCheck(scenario, geometry, self._findings)
        if not knows_modes:
            self._speeds.doubt_ceilings()
        self._standstills = StandstillCheck(scenario, self._sightings, self._findings)
        self._points: dict[str, deque[line.PointsSet]] = defaultdict(lambda: deque(maxlen=2))
        self._deadlocks: list[list[int]] = []
        self._checked = 0
        self._in_touch_since_s: dict[int, float] = {}
        self._links_down: set[tuple[str, int]] = set()
        self._links_up_since_s = 0.0

    def feed(self, line: EventJson) -> None:
        self._standstills.pass_time(line["t"])
        # The commonest event is not worth converting for two of its fields.
        if line["event"] != MessageReceived.event:
            super().feed(line)
        elif (sighting := self._sightings.all.get(line["engine"])) and line["node"] == sighting.train.node:
            self._standstills.heard(sighting.engine, line["t"])
            if self._speeds.restrictions and not self._links_down:
                since_s = max(self._in_touch_since_s.get(sighting.engine, 0), self._links_up_since_s)
                self._speeds.heard(sighting, line["t"], since_s)

    def take(self, event: Event) -> None:
        match event:
            case train.Progress():
                if sighting := self._sightings.all.get(event.engine):
                    self._progress(sighting, event)
            case train.TrainEvent():
                if sighting := self._sightings.all.get(event.engine):
                    self._take_from_train(sighting, event)
            case rbc.RestrictionImposed():
                self._speeds.impose(event)
            case rbc.RestrictionLifted():
                self._speeds.lift(event.node, event.id)
            case rbc.AuthorityWithheld():
                self._standstills.withheld(event.engine, f"it gets no authority, as {event.why}")
            case rbc.NeighbourConnected() if (event.node, event.peer) in self._links_down:
                self._links_down.remove((event.node, event.peer))
                self._links_up_since_s = event.t
            case rbc.NeighbourDisconnected():
                self._links_down.add((event.node, event.peer))
            case line.PointsSet():
                self._points[event.points].append(event)
            case line.RouteRefused():
                self._standstills.waits(event.engine, event.trains)
            case line.Deadlock():
                self._deadlocks.append(event.trains)
                self._standstills.deadlocked(event.trains)
                self._findings.violated(
                    tuple(event.trains), event.text or "The timetable ends in a deadlock."
                )
            case run.CommandGiven():
                self._standstills.commanded(event.t, event.command | {"do": event.do})
                if event.do == "rbc-sends":
                    self._speeds.doubt_ceilings()
                    text = "The speeds of modes are not checked after rbc-sends, which may have changed them."
                    self._findings.cannot_check("ceilings", text)
            case run.NodeKilled() | run.NodeRestarted():
                self._standstills.powered(event.node, isinstance(event, run.NodeRestarted))

    def summary(self, end_s: float) -> dict[str, Any]:
        standing = self._standstills.close(end_s)
        return {
            "authorities_checked": self._checked,
            "violations": self._findings.violations,
            "unchecked": self._findings.unchecked,
            "deadlocks": self._deadlocks,
            "standing": standing,
        }

    def _take_from_train(self, sighting: Sighting, event: train.TrainEvent) -> None:
        engine = sighting.engine
        match event:
            case train.AuthorityTaken():
                self._authority(sighting, event)
            case train.Stopped() | train.Waiting():
                words = (event.text or "").partition(": ")[2].rstrip(
                    "."
                ) or "it has no authority to go further"
                self._standstills.stands(engine, event.t, event.cause, words)
            case train.MovedOff():
                self._standstills.moves(engine)
            case train.Finished():
                self._standstills.finishes(engine)
                if event.cleared:
                    self._sightings.remove(engine)
            case _:
                self._in_touch_since_s[engine] = event.t

    def _progress(self, sighting: Sighting, event: train.Progress) -> None:
        engine = sighting.engine
        if not sighting.take(event):
            text = f"Train {engine} is on {event.track}, off its timetable's way, and is not checked there."
            self._findings.cannot_check((engine, "way"), text)
            return
        self._sightings.file(sighting)
        self._speeds.check(sighting)
        if sighting.path.course.passages:
            self._check_points(sighting)
        from_m = min(sighting.front_before_m, sighting.front_m - 1)
        if sighting.front_m < sighting.front_before_m:
            from_m = sighting.rear_m
        for other in self._sightings.ahead(sighting, from_m, sighting.front_m, event.t):
            text = f"At {event.t:.1f} s train {engine} has run into train {other.engine} at {sighting.where}."
            self._findings.violated(frozenset((engine, other.engine)), text)

    def _authority(self, sighting: Sighting, event: train.AuthorityTaken) -> None:
        engine, course = sighting.engine, sighting.path.course
        track = event.svl_track or event.track or sighting.train.track or ""
        if event.svl_m is None or (svl_m := axis_m(course, track, event.svl_m)) is None:
            self._findings.cannot_check(
                (engine, "authority"),
                f"At {event.t:.1f} s train {engine} took an authority from a group that is not on "
                "its way, so its supervised location and what it covers are not checked.",
            )
            return
        self._checked += 1
        if svl_m > course.to_m + 1:
            text = f"At {event.t:.1f} s train {engine} has an authority past the end of its track."
            self._findings.violated((engine, "buffer stop"), text)
        for other in self._sightings.ahead(sighting, sighting.front_m, min(svl_m, course.to_m), event.t):
            text = f"At {event.t:.1f} s train {engine} has an authority that covers train {other.engine}."
            self._findings.violated((engine, other.engine), text)

    def _check_points(self, sighting: Sighting) -> None:
        from_m = min(sighting.front_before_m, sighting.rear_m)
        for at_m, points, diverging in sighting.path.course.passages_within(from_m, sighting.front_m):
            if not from_m < at_m < sighting.front_m:
                continue
            settings = list(self._points[points.name])
            # A short train may have cleared them since it was last seen, and another have got them.
            recent = settings[-1:] if at_m > sighting.rear_m else settings
            wanted = sighting.engine, "diverging" if diverging else "straight"
            is_new = sighting.front_m != sighting.front_before_m
            if is_new and all((setting.engine, setting.lie) != wanted for setting in recent):
                self._findings.violated(
                    (sighting.engine, points.name),
                    f"At {sighting.t:.1f} s train {sighting.engine} runs over the points "
                    f"where {points.name}, which are not set for it.",
                )
