"""What the driver and the train interface can do to the EVC. `Evc.act` says whether it was possible."""

from dataclasses import dataclass
from enum import Enum, auto
from math import inf

from ...codecs.etcs import Level
from .settings import Contact, TrainData


class Cab(Enum):
    A = "A"
    B = "B"


class Controller(Enum):
    """The direction controller of the open desk, which is forward when the desk is opened."""

    FORWARD = auto()
    NEUTRAL = auto()
    REVERSE = auto()


class Key(Enum):
    """The actions that need no data."""

    CLOSE_DESK = auto()
    START = auto()
    SHUNTING = auto()
    EXIT_SHUNTING = auto()
    CONTINUE_SHUNTING = auto()
    """On desk closure."""
    SUPERVISED_MANOEUVRE = auto()
    EXIT_MANOEUVRE = auto()
    NON_LEADING = auto()
    OVERRIDE = auto()
    ISOLATE = auto()
    FAIL = auto()
    """A fault that affects safety."""


class Signal(Enum):
    """The inputs of the train interface, and the driver's own switch for the adhesion."""

    SLEEPING = auto()
    NON_LEADING_PERMITTED = auto()
    INTEGRITY = auto()
    SLIPPERY_RAIL = auto()


@dataclass(frozen=True)
class OpenDesk:
    cab: Cab = Cab.A
    rbc: Contact | None = None
    """In place of the stored one."""


@dataclass(frozen=True)
class CallRbc:
    rbc: Contact


@dataclass(frozen=True)
class SelectLevel:
    level: Level
    national_system: int | None = None


@dataclass(frozen=True)
class Acknowledge:
    what: str


@dataclass(frozen=True)
class SetSignal:
    signal: Signal
    on: bool


@dataclass(frozen=True)
class SetStaffLimits:
    """The speed and distance in SR (4.4.11.1.5)."""

    mps: float
    distance_m: float = inf


@dataclass(frozen=True)
class Consist:
    """The safe consist length, either way from the front of the active cab. We take it as exact."""

    ahead_m: float
    behind_m: float


@dataclass(frozen=True)
class SetConsist:
    """From the train interface; None when it is no longer available."""

    consist: Consist | None


Action = (
    Key
    | Controller
    | OpenDesk
    | CallRbc
    | SelectLevel
    | TrainData
    | Acknowledge
    | SetSignal
    | SetStaffLimits
    | SetConsist
)
