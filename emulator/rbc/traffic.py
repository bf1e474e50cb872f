"""Where the trains are, by their own reports and by train detection.

Detection is a modelled input with a train describer: it says which train is in which section, and no more.
Only a train's first fix is taken exactly, as the signaller's note of where it stands.
"""

from collections.abc import Callable, Iterable

from ...codecs.etcs import UNKNOWN_LRBG, Packet
from ..host import Fix
from ..line.geometry import Group, Line
from ..scenario.railway import Rbc, Train
from .territory import Territory, TrainRecord

_MOVER = "train-"
_REPORT_TOLERANCE_M = 50


class Traffic:
    def __init__(self, line: Line, rbc: Rbc, cleared: Callable[[TrainRecord], None]) -> None:
        """`cleared` is told of a train in front of which more track has become free."""
        self.trains: dict[int, TrainRecord] = {}
        self.territories = {
            name: Territory(track, rbc)
            for name, track in line.tracks.items()
            if any(other.id == rbc.id for other in track.rbcs)
        }
        self._groups, self._cleared = line.groups, cleared

    def train(self, engine: int) -> TrainRecord:
        if engine not in self.trains:
            self.trains[engine] = TrainRecord(engine)
        return self.trains[engine]

    def group(self, identity: int) -> Group | None:
        group = self._groups.get(identity)
        return group if group and group.track.name in self.territories else None

    def stable(self, tables: Iterable[Train]) -> None:
        """Note where trains stand at the start, which their first fixes may take a moment to tell."""
        for table in tables:
            if territory := self.territories.get(table.track or ""):
                train = self.train(table.engine)
                train.front_m, train.detected = table.start_m, True
                self.place(train, territory, table.start_m - table.length_m)

    def described_by(self, fix: Fix) -> TrainRecord | None:
        engine = fix.mover.removeprefix(_MOVER)
        known = fix.track in self.territories and engine.isascii() and engine.isdigit()
        return self.train(int(engine)) if known else None

    def detect(self, train: TrainRecord, fix: Fix) -> bool:
        """True if the train is new to this place."""
        territory = self.territories[fix.track]
        if not train.detected or train.territory is not territory or fix.front_m < train.safe_rear_m:
            train.front_m, train.detected = fix.front_m, True
            self.place(train, territory, fix.rear_m)
            return True
        self._clear_to(train, territory.track.detected_clear_m(fix.rear_m))
        if train.lrbg is None or train.session is None:
            train.front_m = max(train.front_m, territory.track.detected_clear_m(fix.front_m))
        return False

    def report(self, train: TrainRecord, report: Packet, group: Group | None) -> bool:
        """True if the train is new to this place."""
        if group is None or not train.take_position(report, group):
            train.lrbg, train.unplaced = None, self._why_unplaced(report["NID_LRBG"])
            return False
        territory = self.territories[group.track.name]
        moved_back = train.max_front_m + _REPORT_TOLERANCE_M < train.safe_rear_m
        if train.territory is territory and not moved_back:
            self._clear_to(train, train.reported_rear_m(report))
            return False
        if train.detected:
            train.lrbg, train.unplaced = None, "train detection contradicts its position"
            return False
        self.place(train, territory, train.min_rear_m)
        return True

    def place(self, train: TrainRecord, territory: Territory, rear_m: float) -> None:
        self.take_off(train)
        train.safe_rear_m = rear_m
        territory.insert(train)

    def take_off(self, train: TrainRecord) -> None:
        follower = train.behind
        if train.territory:
            train.territory.remove(train)
            train.granted_m = 0
        if follower:
            self._cleared(follower)

    def _why_unplaced(self, lrbg: int) -> str | None:
        if lrbg == UNKNOWN_LRBG:
            return None
        if self.group(lrbg) is None:
            return f"its NID_LRBG {lrbg} is not on this RBC's line"
        return "it faces the reverse way, or its direction or distance is unknown"

    def _clear_to(self, train: TrainRecord, rear_m: float) -> None:
        if rear_m > train.safe_rear_m:
            train.safe_rear_m = rear_m
            if train.behind:
                self._cleared(train.behind)
