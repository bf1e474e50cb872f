"""Events of the radio network, and of a shaped link."""

from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from ..event import Complaint, Event, declare

CallKind = Literal["etcs", "voice", "emergency"]


class MobileLabels(TypedDict):
    subscriber: str
    engine: int | None
    cell: str | None


@dataclass(kw_only=True)
class MobileEvent(Event):
    subscriber: str
    engine: int | None = None
    cell: str | None


@declare("radio.layout")
class Layout(Event):
    """The network has started, with these cells."""

    cells: list[dict[str, Any]]


@declare("radio.modem")
class SpareModemOffered(Event):
    """A modem that belongs to no train listens at this address."""

    name: str
    number: str
    url: str


@declare("radio.cell")
class CellOccupancy(Event):
    """The use of a cell's channels has changed."""

    cell: str
    channels: int
    used: float
    etcs: int
    voice: int
    emergency: int
    packet_users: int
    failed: bool
    voice_offered: int
    voice_blocked: int


@declare("radio.preempted")
class Preempted(Event):
    """Calls gave way to one of higher priority."""

    cell: str
    victim: CallKind
    by: CallKind
    calls: int


@declare("radio.sojourn")
class Sojourn(Event):
    """The mean time that messages have spent in an LTE or FRMCS cell so far."""

    cell: str
    up: dict[str, float | None] | None = None
    down: dict[str, float | None] | None = None
    technology: str | None = None
    """`frmcs`; left out for LTE."""


@declare("radio.delays")
class LinkDelays(Event):
    """What one link delivered, lost and corrupted in the last second."""

    link: str
    bearer: str | None = None
    subscriber: str | None = None
    engine: int | None = None
    up_ms: list[float]
    down_ms: list[float]
    lost: int
    corrupted: int


@declare("radio.registered")
class Registered(MobileEvent):
    """A network has accepted a mobile."""

    operator: str
    roaming: bool


@declare("radio.registration_denied")
class RegistrationDenied(MobileEvent):
    """A network has no roaming agreement for a mobile."""

    operator: str


@declare("radio.call_connected")
class CallConnected(MobileEvent):
    """A circuit call carries data."""

    number: str
    rate_bps: int
    setup_s: float


@declare("radio.connection_opened")
class ConnectionOpened(MobileEvent):
    """A TCP connection through the gateway has reached the land side."""

    setup_s: float


@declare("radio.call_ended")
class CallEnded(MobileEvent):
    """One end of a circuit call has hung up."""

    number: str


@declare("radio.call_dropped")
class CallDropped(MobileEvent):
    """The network has lost a call or a TCP connection."""

    number: str | None = None
    cause: str
    reason: str


@declare("radio.call_blocked")
class CallBlocked(MobileEvent):
    """There was no free channel, line or packet slot."""

    number: str | None = None
    cause: str


@declare("radio.call_failed")
class CallFailed(MobileEvent):
    """A call was not set up, for another cause than congestion."""

    number: str
    cause: str


@declare("radio.handover")
class CellHandover(MobileEvent):
    """A call or packet flow has passed to another cell."""

    from_cell: str
    break_s: float


@declare("radio.coverage_lost")
class CoverageLost(MobileEvent):
    """Nothing gets through to a mobile, in either direction."""

    position_m: float


@declare("radio.coverage_regained")
class CoverageRegained(MobileEvent):
    """A mobile can be reached again."""

    outage_s: float


@dataclass(kw_only=True)
class FaultEvent(Event):
    """Besides `fault` and `id` it has the keys of its command."""

    fault: str
    id: int
    name: str | None = None
    duration_s: float | None = None
    direction: str | None = None
    engine: int | None = None
    subscriber: str | None = None
    bearer: str | None = None
    cell: str | None = None
    controller: str | None = None
    track: str | None = None
    from_m: float | None = None
    to_m: float | None = None
    bit_error_ratio: float | None = None
    burst_s: float | None = None
    gap_s: float | None = None
    delay_s: float | None = None
    jitter_s: float | None = None
    loss: float | None = None
    duplicate: float | None = None
    reorder: float | None = None


@declare("radio.fault_started")
class FaultStarted(FaultEvent):
    """An outage, interference, degradation or cell failure is in force."""


@declare("radio.fault_ended")
class FaultEnded(FaultEvent):
    """The fault with this `id` is over."""


@declare("radio.emergency_started")
class EmergencyStarted(Event):
    """A railway emergency call is made in these cells."""

    cells: list[str]


@declare("radio.emergency_ended")
class EmergencyEnded(Event):
    """The railway emergency call in these cells is over."""

    cells: list[str]


@declare("radio.command_refused")
class CommandRefused(Event):
    """The network cannot carry out a command."""


@declare("link.timed_out")
class LinkTimedOut(Event):
    """A TCP connection through `railemu link` went unacknowledged for too long."""


@declare("link.unreachable")
class LinkUnreachable(Complaint):
    """`railemu link` cannot reach the program that it leads to."""


@declare("link.refused")
class LinkRefused(Complaint):
    """`railemu link` turns a caller away."""


@declare("dns.answered")
class DnsAnswered(Event):
    """The DNS server has answered a query for a name under `etcs`."""

    name: str
    type: str
    answers: list[str]
