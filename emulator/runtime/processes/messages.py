"""What a run's parent and its children tell each other."""

from dataclasses import dataclass

from ....codecs.errors import RailemuError
from ...host import Fix
from ...host.command import Answer, Command
from ...host.event import EventJson
from ..base import Packet
from ..recording.record import States


@dataclass
class Services:
    """Addresses by service: from the child that has published them, and then to all."""

    directory: dict[str, str]


@dataclass
class Moved:
    """From the child whose trains moved, and then to those that observe."""

    fixes: list[Fix]


@dataclass
class Start:
    epoch: float
    wants_states: bool


@dataclass
class Offer:
    number: int
    command: Command


@dataclass
class Watch:
    """Send the details of these nodes with the states, from now on."""

    nodes: frozenset[str]


@dataclass
class Stop:
    pass


@dataclass
class Ready:
    directory: dict[str, str]


@dataclass
class Refused:
    error: RailemuError


@dataclass
class Recorded:
    events: list[EventJson]
    packets: list[Packet]
    until_s: float


@dataclass
class Showed:
    states: States
    details: States


@dataclass
class Answered:
    number: int
    taken: Answer


@dataclass
class Stopped:
    events: list[EventJson]
    packets: list[Packet]
    lag_s: float


ToChild = Services | Moved | Start | Offer | Watch | Stop
ToParent = Services | Moved | Ready | Refused | Recorded | Showed | Answered | Stopped
