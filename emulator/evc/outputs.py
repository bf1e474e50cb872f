"""What leaves the EVC for the vehicle and the driver."""

from enum import IntEnum, StrEnum
from typing import NamedTuple

from ...codecs.etcs import Level, Mode


class Brake(IntEnum):
    NONE, SERVICE, EMERGENCY = range(3)


class Hold(NamedTuple):
    """Why a train is tripped, braked or kept standing."""

    cause: str
    words: str


RADIO = "radio"
"""The cause of every stop that comes from a lack of communication."""


class Connection(StrEnum):
    OFF = "off"
    CALLING = "calling"
    CONNECTED = "connected"


class RadioState(NamedTuple):
    connection: Connection
    rbc: int | None
    """The supervising one, while it has a session."""
    in_trouble: bool
    """It is out of reach, beyond the time that a first call takes."""
    is_idle: bool
    """No session is left, and the last call has been released in order."""


class Extent(NamedTuple):
    """Where an authority ends, in metres past a balise group in the direction that the active cab faces."""

    group: int
    end_m: float
    supervised_m: float
    end_mps: float
    backwards: bool = False


class Limit(NamedTuple):
    """A speed from a place on, as the planning area shows it. Places are those of `Display.front_m`."""

    from_m: float
    mps: float


class Plan(NamedTuple):
    limits: tuple[Limit, ...] = ()
    """The falls of the speed profile, and each stop: at 0, or in level 1 at the release speed."""
    steepest_fall_permille: float = 0.0


class Display(NamedTuple):
    """What the driver is shown. `Evc.target`, `Evc.plan` and `Evc.radio` give more."""

    mode: Mode
    level: Level
    desk_open: bool
    front_m: float
    doubt_m: float
    prompts: tuple[str, ...]
    """What waits to be acknowledged."""
    texts: tuple[str, ...]
    hold: Hold | None
    has_emergency_stop: bool
    refusal: str | None
    """Why the trackside will not have this train."""
    backwards: bool = False
    """In SM: the authority leads away from the active cab, and `front_m` rises that way (4.4.21.1.9)."""
