"""What one bench is to do."""

from dataclasses import dataclass

from ...codecs.limits import limit
from .samples import Mode

MAX_CALLS = limit("bench.calls", 10_000, "calls", "One bench", "Refused", "Calls may cost money")
MAX_HOLD_S = 86_400
MIN_BLOCK_INTERVAL_S = 0.1


@dataclass(frozen=True)
class CircuitPlan:
    number: str
    calls: int = 10
    hold_s: float = 30
    pause_s: float = 2
    registrations: int = 3
    interval_s: float = MIN_BLOCK_INTERVAL_S
    patience_s: float = 10
    """How long a modem that has failed, or a port that has gone, is waited for."""
    mode: Mode = "circuit"


@dataclass(frozen=True)
class PacketPlan:
    target: str = ""
    """The far end's URL; without one there are no round trips."""
    attaches: int = 3
    round_trips: int = 60
    pause_s: float = 2
    interval_s: float = 1
    mode: Mode = "packet"
