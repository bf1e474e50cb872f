"""The trains that an RBC knows, and what their reports tell it and the interlocking of where they are."""

from functools import partial
from math import inf

from ...codecs.etcs import UNKNOWN_LRBG, Packet
from ..etcs.reading import metres
from ..etcs.values import Integrity, TrainPacket
from ..line.geometry import Line
from ..line.interlocking import Interlocking
from ..line.layout import Group
from ..line.path import Path
from ..scenario.model import Scenario
from ..scenario.railway import Rbc
from ..scenario.values import Heading
from .known_train import KnownTrain
from .position import Position, confirmed_length_m, read_front


class Traffic:
    def __init__(self, scenario: Scenario, line: Line, rbc: Rbc, follows_routes: bool) -> None:
        self.trains: dict[int, KnownTrain] = {}
        self.interlocking = Interlocking(
            line,
            scenario.itineraries,
            sets_routes=not follows_routes,
            detection=partial(_detected_clear_m, rbc.id),
        )
        self._line, self._rbc = line, rbc

    def train(self, engine: int) -> KnownTrain:
        if engine not in self.trains:
            self.trains[engine] = KnownTrain(engine)
        return self.trains[engine]

    def forget(self, train: KnownTrain) -> None:
        self.interlocking.remove(train.engine)
        train.unplace(None)
        train.authority.withdraw()
        if train.session is None:
            self.trains.pop(train.engine, None)

    def engines(self, only: int | None) -> list[int]:
        """Those that have a session or come through our area, or the one of them that is named."""
        candidates = [*self.trains, *self.interlocking.engines] if only is None else [only]
        # Negative numbers stand for the ends of manoeuvres.
        return [
            e
            for e in dict.fromkeys(candidates)
            if e in self.trains or (e >= 0 and self._area_to_come(e) is not None)
        ]

    def supervises(self, engine: int) -> bool:
        train = self.trains.get(engine)
        return train.is_ours if train and train.session else self._area_to_come(engine) is False

    def run_between(self, report: Packet) -> Heading | None:
        """The way from the first to the second group of a packet 1, which is its nominal direction."""
        groups, offset_m = self._line.groups, self._line.topology.offset_m
        last, previous = groups.get(report["NID_LRBG"]), groups.get(report["NID_PRVLRBG"])
        if last is None or previous is None or last is previous:
            return None
        last_m, previous_m = (group.position_m + offset_m[group.track.name] for group in (last, previous))
        return Heading.RISING if previous_m < last_m else Heading.FALLING

    def take_position(self, train: KnownTrain, report: Packet) -> None:
        lrbg = report.values["NID_LRBG"]
        if (group := self._line.groups.get(lrbg)) is None:
            train.unplace(None if lrbg == UNKNOWN_LRBG else f"its NID_LRBG {lrbg} is not on this RBC's line")
        elif isinstance(found := self._position(train, report, group), str):
            train.unplace(found)
        else:
            train.place(found)

    def _position(self, train: KnownTrain, report: Packet, group: Group) -> Position | str:
        nominal = group.direction if report.nid == TrainPacket.POSITION else self.run_between(report)
        if nominal is None or (front := read_front(report, nominal)) is None:
            return "its direction or distance is unknown"
        heading, ahead_m = front
        if (located := self.interlocking.locate(train.engine, group, heading, ahead_m)) is None:
            return "train detection contradicts its position"
        path, lrbg = located
        front_m = lrbg.position_m + ahead_m
        if (area := path.area_of(self._rbc.id, front_m)) is None:
            return f"its NID_LRBG {group.id} is not on this RBC's line"
        unit_m, values = metres(report, 1), report.values
        min_front_m = front_m - unit_m * values["L_DOUBTOVER"]
        position = Position(path, area, lrbg, front_m, min_front_m, front_m + unit_m * values["L_DOUBTUNDER"])
        rear_m = min_front_m - train.data.length_m
        if not self.interlocking.report(
            train.engine, path, rear_m, front_m, self._clear_to_m(train, report, position)
        ):
            return "train detection contradicts its position"
        return position

    def _clear_to_m(self, train: KnownTrain, report: Packet, position: Position) -> float:
        """How far a report shows the track to be clear behind the train."""
        length_m = confirmed_length_m(report)
        rear_m = (
            position.min_front_m - train.data.length_m if length_m is None else position.front_m - length_m
        )
        area = position.path.section_area(rear_m)
        if area.has_detection and self.interlocking.detects(train.engine):
            return -inf
        may_be_whole = report.values["Q_LENGTH"] != Integrity.LOST and train.data.packet is not None
        return rear_m if length_m is not None or (may_be_whole and area.signalling != "3") else -inf

    def _area_to_come(self, engine: int) -> bool | None:
        """False for a train inside our area; None for one whose path does not touch it."""
        holding = self.interlocking.holding(engine)
        area = holding and holding.path.area_of(self._rbc.id, holding.front_m)
        return not area.from_m <= holding.front_m < area.to_m if holding and area else None


def _detected_clear_m(rbc: int, path: Path, rear_m: float) -> float:
    """Level 3 has no detection, but a train is counted out of it, and out of an RBC's area."""
    if path.section_area(rear_m).has_detection:
        return rear_m
    own = path.area_of(rbc, rear_m)
    if own is None or not own.from_m <= rear_m < own.to_m:
        return rear_m
    ends_m = (area.to_m + path.overlap_m for area in path.areas if area.has_detection)
    return max((own.from_m, *(end_m for end_m in ends_m if end_m <= rear_m)))
