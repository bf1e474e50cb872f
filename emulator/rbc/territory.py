"""One RBC's part of one track, and the trains on that track in their order.

Trains run one way and cannot overtake, so only the train next ahead can be in the way of another.
"""

from bisect import bisect_left
from collections.abc import Hashable
from dataclasses import dataclass, field
from math import floor, inf

from ...codecs.etcs import Level, Mode, Packet
from ..etcs.reading import NO_DISTANCE, Restriction, metres
from ..etcs.values import Integrity
from ..line.description import Description
from ..line.geometry import Group, TrackLayout
from ..scenario.railway import Rbc
from .session import Session

SMALLEST_STEP_M = 20
"""An authority or a route is not extended by less."""


_NOMINAL, _UNKNOWN_SIDE = 1, 2


@dataclass(slots=True, eq=False)
class TrainRecord:
    engine: int
    session: Session | None = None
    data: Packet | None = None
    """Packet 11, as received in the present session."""
    running_number: Packet | None = None
    length_m: int = 0
    mode: int = Mode.SB
    level: int = Level.L2

    territory: "Territory | None" = None
    ahead: "TrainRecord | None" = None
    behind: "TrainRecord | None" = None
    lrbg: Group | None = None
    """None unless the train's last report placed it on our line."""
    unplaced: str | None = None
    """Why the last position that it gave was of no use."""
    front_m: float = 0.0
    min_front_m: float = 0.0
    max_front_m: float = 0.0
    standing: bool = True
    reported_s: float = 0.0
    safe_rear_m: float = 0.0
    """No part of the train is behind this place."""
    detected: bool = False

    granted_m: float = 0.0
    """The danger point of the authority it holds; 0 for none, or none that we know of."""
    waiting: bool = False
    withheld_for: str | None = None
    """The reason last told for giving it no authority."""
    cap_m: float = inf
    shortening_m: float | None = None
    has_parameters: bool = False
    trip_recognised: bool = False
    taken_over: bool = False
    handed_over: bool = False
    stops: dict[int, float | None] = field(default_factory=dict)
    """Emergency stops in force by NID_EM, each with its place if it is conditional."""
    revoked: tuple[int, ...] = ()
    """Stops revoked at a time when the train may have been tripped."""
    owed: list[Hashable] = field(default_factory=list)
    """Topics of orders that have yet to reach the train."""

    @property
    def min_rear_m(self) -> float:
        return self.min_front_m - self.length_m

    @property
    def is_ours(self) -> bool:
        """Whether this RBC, and not a neighbour, supervises the train."""
        arriving = self.territory and self.territory.previous and not self.taken_over
        return not (arriving or self.handed_over)

    def take_position(self, report: Packet, group: Group) -> bool:
        """False if the report does not place the train on our line, facing the way that trains run."""
        values = report.values
        side = values["Q_DLRBG"]
        distances = values["D_LRBG"], values["L_DOUBTOVER"], values["L_DOUBTUNDER"]
        if values["Q_DIRLRBG"] != _NOMINAL or side == _UNKNOWN_SIDE or NO_DISTANCE in distances:
            return False
        unit_m = metres(report, 1)
        self.lrbg = group
        self.front_m = group.position_m + unit_m * (distances[0] if side == _NOMINAL else -distances[0])
        self.min_front_m = self.front_m - unit_m * distances[1]
        self.max_front_m = self.front_m + unit_m * distances[2]
        return True

    def reported_rear_m(self, report: Packet) -> float:
        """How far a report shows the track to be clear behind the train."""
        assert self.lrbg
        integrity = report["Q_LENGTH"]
        confirmed = integrity in (Integrity.CONFIRMED_BY_DEVICE, Integrity.CONFIRMED_BY_DRIVER)
        rear_m = self.front_m - metres(report, report["L_TRAININT"]) if confirmed else self.min_rear_m
        area = self.lrbg.track.section_area(rear_m)
        if self.detected and area.has_detection:
            return -inf
        assumed_whole = integrity != Integrity.LOST and self.data is not None and area.signalling != "3"
        return rear_m if confirmed or assumed_whole else -inf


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
