"""One RBC's part of one track, and the trains on that track in their order.

Trains run one way and cannot overtake, so only the train next ahead can be in the way of another.
"""

from bisect import bisect_left
from math import floor

from ..etcs.reading import Restriction
from ..line.description import Description
from ..line.geometry import Group, TrackLayout
from ..scenario.railway import Rbc
from .record import TrainRecord

SMALLEST_STEP_M = 20
"""An authority or a route is not extended by less."""


class Territory:
    def __init__(self, track: TrackLayout, rbc: Rbc) -> None:
        index = [other.id for other in track.rbcs].index(rbc.id)
        self.track = track
        self.previous = track.rbcs[index - 1] if index else None
        self.next = track.rbcs[index + 1] if index + 1 < len(track.rbcs) else None
        self.from_m = round(rbc.from_m)
        self.to_m = round(self.next.from_m) if self.next else track.length_m
        self.restrictions: dict[int, Restriction] = {}
        self.trains: list[TrainRecord] = []

    @property
    def entry(self) -> Group:
        return self.track.group_behind(self.from_m)

    @property
    def exit(self) -> Group:
        return self.track.group_behind(self.to_m)

    def insert(self, train: TrainRecord) -> None:
        """By its `front_m`; of two trains in one place, the newcomer is the one behind."""
        index = bisect_left(self.trains, train.front_m, key=lambda other: other.front_m)
        self.trains.insert(index, train)
        train.territory = self
        train.taken_over, train.handed_over = train.front_m >= self.from_m, False
        _couple(self.trains[index - 1] if index else None, train)
        _couple(train, self.trains[index + 1] if index + 1 < len(self.trains) else None)

    def remove(self, train: TrainRecord) -> None:
        self.trains.remove(train)
        _couple(train.behind, train.ahead)
        train.territory = train.ahead = train.behind = None

    def clear_to_m(self, train: TrainRecord, wanted_m: float) -> int:
        """The furthest danger point in our area: the joint past `wanted_m`, or short of the train ahead."""
        track = self.track
        limit_m = min(track.joint_ahead_m(wanted_m), self.to_m)
        if train.ahead is None or (rear_m := train.ahead.safe_rear_m) >= self.to_m:
            return limit_m
        if track.section_area(rear_m).signalling == "3":
            return min(limit_m, floor(rear_m))
        return min(limit_m, track.joint_behind_m(rear_m))

    def describe(self, from_m: float, to_m: float) -> Description:
        return Description.of(self.track, from_m, to_m, self.restrictions)


def _couple(behind: TrainRecord | None, ahead: TrainRecord | None) -> None:
    if behind:
        behind.ahead = ahead
    if ahead:
        ahead.behind = behind
