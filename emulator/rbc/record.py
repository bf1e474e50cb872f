"""What an RBC knows of one train."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from math import inf
from typing import TYPE_CHECKING

from ...codecs.etcs import Level, Mode, Packet
from ..etcs.reading import NO_DISTANCE, metres
from ..etcs.values import Integrity
from ..line.geometry import Group
from .session import Session

if TYPE_CHECKING:
    from .territory import Territory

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
