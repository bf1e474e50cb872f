"""One train's metres. Radio messages place things only by balise group, and linking places the groups."""

from typing import NamedTuple

from ....codecs.etcs import Message, Packet
from ....codecs.etcs.variable import GROUPS_PER_COUNTRY, METRES_PER_UNIT
from ....emulator.etcs.reading import group_named
from ....emulator.etcs.units import KMH
from ....emulator.etcs.values import Direction, Side
from ...inspection.position import PositionReport
from ...inspection.recent import Recent

_REMEMBERED_GROUPS = 500
_UNKNOWN_GROUP = GROUPS_PER_COUNTRY - 1
_TOP_SPEED_MPS = 600 * KMH
_JUMP_M = 1000.0
"""A group that seems further off than the train can have run, and this, was met again, as on a ring."""
_SPEED_HOLDS_S = 90.0
"""Our assumption: over a longer pause, the speeds at its ends say little of the distance run."""


class Group(NamedTuple):
    at_m: float
    way: int
    """1 if its nominal direction is that of rising metres, else -1."""


class Axis:
    """It begins at the train's first group, and rises in the direction in which the train first runs."""

    def __init__(self) -> None:
        self.groups: Recent[int, Group] = Recent(_REMEMBERED_GROUPS)
        self.facing = 1
        self.estimates = 0
        """How many groups were placed by speed and time, for want of linking."""
        self.guessed_s: tuple[float, float] | None = None
        """The first pause over which such an estimate is a mere guess, as when the train was in level 1."""
        self._running = 1
        self._last: tuple[float, float, float] | None = None
        """The time, place and speed in m/s of the last report."""

    def place(self, t: float, report: PositionReport) -> float | None:
        if report.lrbg is None or report.distance_m is None:
            return None
        speed_mps, group = (report.speed_kmh or 0) * KMH, self.groups.get(report.lrbg)
        if group and self._last:
            reach_m = _JUMP_M + report.distance_m + _TOP_SPEED_MPS * abs(t - self._last[0])
            group = group if abs(group.at_m - self._last[1]) <= reach_m or not t else None
        group = self.groups.keep(report.lrbg, group or self._estimate(t, speed_mps, report))
        self.facing = report.facing * group.way or self.facing
        self._running = report.running * group.way or self._running
        at_m = group.at_m + self._offset_m(report, group.way)
        self._last = t, at_m, speed_mps
        return at_m

    def _offset_m(self, report: PositionReport, way: int) -> float:
        return (report.side * way or self._running) * (report.distance_m or 0)

    def _estimate(self, t: float, speed_mps: float, report: PositionReport) -> Group:
        way = (report.running or report.side or report.facing or 1) * self._running
        if self._last is None:
            return Group(0.0, way)
        self.estimates += 1
        since_s, last_m, last_mps = self._last
        if t - since_s > _SPEED_HOLDS_S:
            self.guessed_s = self.guessed_s or (since_s, t)
        run_m = max((last_mps + speed_mps) / 2 * (t - since_s), 0)
        return Group(last_m + self._running * run_m - self._offset_m(report, way), way)

    def reference(self, message: Message, q_dir: int) -> tuple[float, int] | None:
        """Where the distances of a message to the train begin, and which way they run."""
        if (group := self.groups.get(message["NID_LRBG"])) is None:
            return None
        way = {Direction.NOMINAL: group.way, Direction.REVERSE: -group.way}.get(q_dir, self.facing)
        shift_m = message.get("D_REF", 0) * METRES_PER_UNIT.get(message.get("Q_SCALE"), 0)
        return group.at_m + group.way * shift_m, way

    def learn_linking(self, message: Message, packet: Packet) -> None:
        if (reference := self.reference(message, packet["Q_DIR"])) is None:
            return
        (at_m, way), group = reference, message["NID_LRBG"]
        for link in packet["items"]:
            at_m += way * link["D_LINK"] * METRES_PER_UNIT.get(packet["Q_SCALE"], 0)
            group = group_named(link, group)
            if group % GROUPS_PER_COUNTRY != _UNKNOWN_GROUP:
                self.groups.keep(
                    group, Group(at_m, way if link["Q_LINKORIENTATION"] == Side.NOMINAL else -way)
                )

    def seen_from(self, other: "Axis") -> tuple[float, int] | None:
        """The offset and the factor that turn our metres into the other's, if we know a group in common."""
        for name in reversed(self.groups):
            if theirs := other.groups.get(name):
                ours = self.groups[name]
                return theirs.at_m - ours.at_m * ours.way * theirs.way, ours.way * theirs.way
        return None
