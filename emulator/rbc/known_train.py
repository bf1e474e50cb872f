"""What an RBC knows of one train, in parts that each keep their own state."""

from collections.abc import Hashable, Iterable
from enum import Enum, auto
from math import inf

from ...codecs.etcs import Level, Mode, Packet
from ..etcs.reading import KMH_PER_UNIT
from ..etcs.values import RADIO_LEVELS, STANDSTILL
from .position import Position
from .session import Session

_ROUNDING_M = 1
_FS, _AD = Mode.FS.value, Mode.AD.value


class Status:
    """What the train's last report said besides its place."""

    __slots__ = ("at_s", "is_fresh", "level", "mode", "speed_kmh")

    def __init__(self) -> None:
        self.mode: int = Mode.SB
        self.level: int = Level.L2
        self.speed_kmh, self.at_s = 0, 0.0
        self.is_fresh = False
        """Whether it comes from the present session."""

    @property
    def standing(self) -> bool:
        return not self.speed_kmh

    @property
    def by_radio(self) -> bool:
        return self.level in RADIO_LEVELS

    def take(self, report: Packet, now_s: float) -> None:
        values = report.values
        # An RBC serves a train in Automatic Driving as one in FS, and its neighbours know only FS.
        self.mode, self.level = _FS if values["M_MODE"] == _AD else values["M_MODE"], values["M_LEVEL"]
        self.speed_kmh = 0 if values["V_TRAIN"] == STANDSTILL else values["V_TRAIN"] * KMH_PER_UNIT
        self.at_s, self.is_fresh = now_s, True

    def expire(self) -> None:
        self.is_fresh = False


class TrainData:
    __slots__ = ("length_m", "packet", "running_number")

    def __init__(self) -> None:
        self.packet: Packet | None = None
        """Packet 11, as the train has sent it for the present session and mission."""
        self.running_number: Packet | None = None
        self.length_m = 0

    def take(self, packet: Packet) -> None:
        self.packet, self.length_m = packet, packet.values["L_TRAIN"]

    def take_consist(self, packet: Packet) -> None:
        """Packet 10. A length that is no longer available counts as unchanged (3.18.3.2.4 and 3.18.3.2.5)."""
        if packet["Q_SAFECONSISTLENGTH"]:
            length_m = packet["L_CONSISTFRONTENGINEMAX"] + packet["L_CONSISTREARENGINEMAX"]
            self.length_m = max(length_m, self.packet["L_TRAIN"] if self.packet else 0)

    def take_from_neighbour(self, packet: Packet) -> None:
        """What the train itself has sent takes precedence (3.15.1.4.3)."""
        if self.packet is None:
            self.length_m = packet["L_TRAIN"]

    def take_running_number(self, packet: Packet) -> None:
        self.running_number = packet

    def expire(self) -> None:
        self.packet = None


class Holds(Enum):
    NOTHING = auto()
    UNKNOWN = auto()
    """Any authority at all, as after the RBC's restart."""
    KNOWN = auto()


_KNOWN = Holds.KNOWN


class Authority:
    """The movement authority that the train holds, and what has been asked about it."""

    __slots__ = (
        "_limit_m",
        "_withheld_for",
        "holds",
        "requested",
        "shortening_m",
        "staff_responsible_m",
        "unproven_m",
    )

    def __init__(self) -> None:
        self.holds = Holds.NOTHING
        self.requested = False
        self.shortening_m: float | None = None
        """The danger point put to the train in a message 9 that it has yet to answer."""
        self.staff_responsible_m = inf
        """Where its SR authorisation ends, if that is known."""
        self.unproven_m: float | None = None
        """Up to here it runs on sight, until its driver confirms that the track ahead is free."""
        self._limit_m = 0.0
        self._withheld_for: str | None = None

    @property
    def limit_m(self) -> float | None:
        """Its danger point, if that is known."""
        return self._limit_m if self.holds is _KNOWN else None

    def may_reach_past(self, place_m: float) -> bool:
        return self.holds is Holds.UNKNOWN or (self.holds is Holds.KNOWN and self._limit_m > place_m)

    def request(self) -> None:
        self.requested = True

    def grant(self, limit_m: float) -> None:
        self.holds, self._limit_m = Holds.KNOWN, limit_m
        self.requested, self._withheld_for, self.staff_responsible_m = False, None, inf

    def allow_staff_responsible(self, to_m: float) -> None:
        self.staff_responsible_m = to_m

    def cut_back(self, limit_m: float) -> None:
        if self.holds is Holds.KNOWN:
            self._limit_m = min(self._limit_m, limit_m)

    def doubt(self) -> None:
        self.holds = Holds.UNKNOWN

    def lose(self) -> None:
        self.holds, self.shortening_m = Holds.NOTHING, None

    def withdraw(self) -> None:
        self.lose()
        self.requested, self.staff_responsible_m, self.unproven_m = False, inf, None

    def propose(self, limit_m: float | None) -> None:
        self.shortening_m = limit_m

    def run_on_sight_to(self, place_m: float | None) -> None:
        self.unproven_m = place_m

    def is_new_reason(self, why: str) -> bool:
        """For withholding it; each is told once."""
        is_new, self._withheld_for = why != self._withheld_for, why
        return is_new


class Owed:
    """Orders that have yet to reach the train, and what it has had in this session."""

    __slots__ = ("_parameters", "_resends", "_topics", "trip_recognised")

    def __init__(self) -> None:
        self._topics: dict[Hashable, None] = {}
        self._parameters: frozenset[int] = frozenset()
        self._resends = 0
        self.trip_recognised = False

    def __bool__(self) -> bool:
        return bool(self._topics)

    def add(self, topics: Iterable[Hashable]) -> None:
        self._topics |= dict.fromkeys(topics)

    def take_all(self) -> list[Hashable]:
        topics, self._topics = list(self._topics), {}
        return topics

    def has_had(self, packet: int) -> bool:
        return packet in self._parameters

    def has_had_all(self, packets: frozenset[int]) -> bool:
        return packets <= self._parameters

    def given(self, packets: Iterable[Packet]) -> None:
        self._parameters |= {packet.nid for packet in packets}

    def may_resend(self, most: int) -> bool:
        """A train that finds our messages inconsistent gets them again, but not for ever."""
        self._resends += 1
        if self._resends <= most:
            self._parameters = frozenset()
        return self._resends <= most

    def recognise_trip(self, recognised: bool) -> None:
        self.trip_recognised = recognised

    def begin_session(self) -> None:
        self._parameters, self._resends, self.trip_recognised = frozenset(), 0, False


class Supervision(Enum):
    ARRIVING = auto()
    OURS = auto()
    HANDED_OVER = auto()


_OURS = Supervision.OURS


class KnownTrain:
    __slots__ = (
        "_path",
        "authority",
        "data",
        "engine",
        "owed",
        "position",
        "seen_starting",
        "session",
        "status",
        "supervision",
        "unplaced",
    )

    def __init__(self, engine: int) -> None:
        self.engine = engine
        self.status, self.data, self.authority, self.owed = Status(), TrainData(), Authority(), Owed()
        self.session: Session | None = None
        self.position: Position | None = None
        """None unless the train's last report placed it on our line."""
        self.unplaced: str | None = None
        """Why the last position that it gave was of no use."""
        self.supervision = Supervision.OURS
        self.seen_starting = False
        """Whether we have known it since its start of mission, and so know all its orders."""
        self._path: object = None

    @property
    def is_ours(self) -> bool:
        return self.supervision is _OURS

    def begin_session(self, session: Session) -> None:
        self.session, self.position = session, None
        self.status.expire()
        self.data.expire()
        self.owed.begin_session()
        self.authority.propose(None)

    def end_session(self) -> None:
        if self.session:
            self.owed.add(self.session.undelivered())
        self.session = None

    def begin_mission(self) -> None:
        self.supervision, self.seen_starting, self._path = Supervision.OURS, True, None

    def place(self, position: Position) -> None:
        if position.path is not self._path:
            is_before = position.area.previous and not self.has_entered(position)
            self.supervision = (
                Supervision.ARRIVING
                if is_before or self.supervision is Supervision.ARRIVING
                else Supervision.OURS
            )
            if self._path is not None and self.authority.holds is Holds.KNOWN:
                self.authority.doubt()
        self.position, self._path = position, position.path

    def unplace(self, why: str | None) -> None:
        self.position, self.unplaced = None, why

    def has_entered(self, position: Position) -> bool:
        return position.max_front_m + _ROUNDING_M >= position.area.from_m

    def expect_on(self, path: object) -> None:
        """A neighbour has pre-announced it."""
        self.supervision, self._path = Supervision.ARRIVING, path

    def take_over(self) -> None:
        self.supervision = Supervision.OURS

    def hand_over(self) -> None:
        self.supervision = Supervision.HANDED_OVER
