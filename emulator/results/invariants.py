"""Checks from outside, on true positions, that no authority covers another train and that none collide."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from ..etcs.units import KMH
from ..host.event import EventJson
from ..scenario.model import Scenario
from ..scenario.railway import Train

_ROUNDING_M = 0.2


@dataclass
class _Sighting:
    train: Train
    rear_m: float
    t: float = 0.0
    speed_mps: float = 0.0
    present: bool = True
    ahead: "_Sighting | None" = None

    def furthest_rear_m(self, t: float) -> float:
        """A train reports as soon as it moves, and then every few seconds."""
        since_s = max(t - self.t, 0) if self.speed_mps else 0
        return self.rear_m + since_s * (self.speed_mps + since_s * self.train.acceleration_mps2) + _ROUNDING_M


class InvariantChecker:
    def __init__(self, scenario: Scenario) -> None:
        self.violations: list[str] = []
        self._trains = {t.engine: _Sighting(t, t.start_m - t.length_m) for t in scenario.trains}
        self._checked = 0
        by_track = defaultdict(list)
        for sighting in self._trains.values():
            by_track[sighting.train.track].append(sighting)
        for sightings in by_track.values():
            for behind, ahead in pairwise(sorted(sightings, key=lambda sighting: sighting.rear_m)):
                behind.ahead = ahead

    def feed(self, event: EventJson) -> None:
        kind = event["event"]
        if not kind.startswith("train.") or (sighting := self._trains.get(event["engine"])) is None:
            return
        if kind == "train.progress":
            sighting.t, sighting.rear_m, sighting.speed_mps = (
                event["t"],
                event["rear_m"],
                event["speed_kmh"] * KMH,
            )
            self._check(sighting, event["t"], event["front_m"], "has run into")
        elif kind == "train.authority" and event["svl_m"] is not None:
            self._checked += 1
            self._check(sighting, event["t"], event["svl_m"], "has an authority that covers")
        elif kind == "train.finished":
            sighting.present = not event["cleared"]

    def summary(self, end_s: float) -> dict[str, object]:
        return {"authorities_checked": self._checked, "violations": self.violations}

    def _check(self, sighting: _Sighting, t: float, place_m: float, words: str) -> None:
        while sighting.ahead and not sighting.ahead.present:
            sighting.ahead = sighting.ahead.ahead
        ahead = sighting.ahead
        if ahead and place_m > ahead.furthest_rear_m(t) and len(self.violations) < 20:
            self.violations.append(
                f"At {t:.1f} s train {sighting.train.engine} {words} train {ahead.train.engine}."
            )
