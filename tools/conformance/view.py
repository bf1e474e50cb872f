"""What the rules of a session have in common."""

from dataclasses import dataclass, field

from ...codecs.etcs.language import session_version, session_versions, since
from ..inspection.recent import Recent
from .axis import Axis
from .clock import Clock
from .debts import Debts
from .log import Log
from .said import Position, Said

REMEMBERED_GROUPS = 256
MAYBE_NOT_SUPERVISING = "the capture does not show that this RBC is the supervising one"


@dataclass(frozen=True, slots=True)
class ReportOrder:
    """The lasting part of packet 58."""

    cycle_s: float
    cycle_m: float
    at_groups: bool


@dataclass(slots=True)
class Standing:
    """What a session keeps when its connection is lost and set up again."""

    rbc_version: str | None = None
    train_versions: list[int] | None = None
    """As message 159 lists them."""
    is_version_known: bool = True
    """False if message 32 names one that is newer than `rbc_version`, or foreign."""
    is_supervising: bool = False
    """The capture shows that the train takes its orders from this RBC."""
    next_rbc: int | None = None
    """To which it has ordered a handover."""
    is_terminated: bool = False
    has_past: bool = False
    """The capture has shown it from message 155 on, with nothing missing."""
    unanswered_calls: int = 0
    """How many sessions in a row the train has given up for want of message 32."""
    contact_s: float | None = None
    trips_on_silence: bool = False
    has_radio_holes: bool = False
    report_order: ReportOrder | None = None
    rbc_stamp: int | None = None
    train_stamp: int | None = None

    @property
    def versions(self) -> tuple[str, ...]:
        """Those of which one gives the session's layouts: several, until the capture shows message 159."""
        if self.rbc_version is None:
            return ()
        if self.train_versions is None:
            return session_versions(self.rbc_version)
        return (session_version(self.rbc_version, self.train_versions),)

    def is_since(self, first: str) -> bool:
        """Whether the session surely has this version or a later one."""
        return bool(self.versions) and all(since(version, first) for version in self.versions)

    @property
    def is_handing_over(self) -> bool:
        return self.next_rbc is not None


@dataclass(slots=True)
class Engine:
    """What the sessions of one train have in common."""

    groups: Recent[int, None] = field(default_factory=lambda: Recent(REMEMBERED_GROUPS))
    """Reported to any RBC."""
    sessions: Recent[int | None, Standing] = field(default_factory=lambda: Recent(4))
    """By RBC."""
    latest: Standing | None = None
    """That of the session opened last."""


class View:
    """One unbroken stretch of a session: on one connection, with nothing missing."""

    def __init__(self, log: Log, engine: Engine, standing: Standing, is_whole: bool) -> None:
        self.log, self.engine, self.standing = log, engine, standing
        self.is_whole = is_whole
        """It began with the session."""
        self.clock = Clock()
        self.debts = Debts(log, self.clock)
        self.axis = Axis()
        self.is_infill = False
        self.is_beside_rbc = False
        """The capture was taken where no radio link lies between it and the RBC."""
        self.report: Said | None = None
        """The latest with a position, before the message being judged."""
        self.position: Position | None = None
        self.has_started_mission = False
        """It began with a start of mission, so the train has nothing stored but what it shows."""

    @property
    def supervision_doubt(self) -> str:
        """Why the train may store or reject this RBC's orders (3.15.1.3.5 and 6); empty if it may not."""
        standing, latest = self.standing, self.engine.latest
        is_sure = standing.is_supervising and not standing.is_handing_over
        return "" if is_sure and (latest is None or latest is standing) else MAYBE_NOT_SUPERVISING


class Watch:
    """Follows a stretch of a session for the rules of one topic."""

    def __init__(self, view: View) -> None:
        self.view, self.log, self.debts, self.standing = view, view.log, view.debts, view.standing

    def from_train(self, said: Said) -> None:
        raise NotImplementedError

    def from_rbc(self, said: Said) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Nothing more will be seen of this stretch."""
