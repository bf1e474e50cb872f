"""Events of distributed power."""

from dataclasses import dataclass
from typing import Literal

from ..event import Event, declare


@dataclass(kw_only=True)
class DpsEvent(Event):
    """Its node fills in what it knows of the vehicle."""

    train_number: int | None = None
    position: int | None = None
    vehicle: int | None = None


@declare("dps.state")
class RcdpsState(DpsEvent):
    """An RCDPS changed its state of operation or of connection."""

    operation: str
    connection: str


@declare("dps.slot")
class SlotChanged(DpsEvent):
    """A remote vehicle's slot changed its state."""

    slot: int
    remote: int
    state: str


@declare("dps.no_slot")
class NoSlot(DpsEvent):
    """A fifth vehicle has the same train number, and gets no slot."""

    remote: int


@declare("dps.watchdog")
class WatchdogExpired(DpsEvent):
    """An RCDPS no longer hears its CCUO, and returns to standby."""


@declare("dps.rcdps_silent")
class RcdpsSilent(DpsEvent):
    """A CCUO no longer hears its RCDPS."""


@declare("dps.call_ended")
class DataCallEnded(DpsEvent):
    """The data call between two locomotives ended, or could not be set up."""

    reason: str


@declare("dps.fault")
class FaultInjected(DpsEvent):
    """The command `dps-fault` cut off an antenna or a CCUO."""

    device: Literal["antenna", "ccuo"]
    duration_s: float


@declare("dps.check")
class UnitChecked(DpsEvent):
    """A guided unit passed or failed the leader's check."""

    remote: int
    passed: bool
    step: str | None = None


@declare("dps.inaugurated")
class Inaugurated(DpsEvent):
    """Every guided unit has passed its check."""

    guided: int


@declare("dps.order")
class DriverOrdered(DpsEvent):
    """The driver gave an order."""

    order: str
    number: int


@declare("dps.order_refused")
class OrderRefused(DpsEvent):
    """The leading CCUO refused an order."""

    order: str


@declare("dps.action")
class OrderActedOn(DpsEvent):
    """A locomotive acted on an order."""

    number: int
    via: Literal["cab", "radio"]


@declare("dps.feedback")
class OrderConfirmed(DpsEvent):
    """A guided unit confirmed an order."""

    remote: int
    number: int
    delay_ms: float


@declare("dps.no_feedback")
class OrderUnconfirmed(DpsEvent):
    """A guided unit did not confirm an order in time."""

    remote: int
    number: int


@declare("dps.unit_lost")
class UnitLost(DpsEvent):
    """The leader no longer hears a guided unit."""

    remote: int


@declare("dps.guided")
class FollowsLeader(DpsEvent):
    """A guided unit follows the leader for the first time."""


@declare("dps.radio_lost")
class LeaderLost(DpsEvent):
    """A guided unit is on its own."""


@declare("dps.radio_restored")
class LeaderRegained(DpsEvent):
    """A guided unit follows the leader again."""


@declare("dps.traction_removed")
class TractionRemoved(DpsEvent):
    """A locomotive removed traction without an order."""

    cause: str


@declare("dps.pipe_braking")
class PipeBraking(DpsEvent):
    """A guided unit without radio felt a drop in the brake pipe, and vents it further."""

    pipe_bar: float
    target_bar: float


@declare("dps.latency")
class LatencySample(DpsEvent):
    """A change of the test input reached another CCUO."""

    source: int
    stamp: int
    latency_ms: float
    after_ms: dict[str, float]


@declare("dps.trace")
class TraceSample(DpsEvent):
    """A change of the test input passed through an RCDPS."""

    source: int
    stamp: int
    after_ms: dict[str, float]


@declare("dps.volume")
class VolumeSample(DpsEvent):
    """What an RCDPS sent and received by radio since its last such event."""

    interval_s: float
    remotes: int
    sent_bytes: int
    received_bytes: int


@declare("dps.registered")
class VehicleRegistered(DpsEvent):
    """A vehicle joined a train at the repeater."""


@declare("dps.moved")
class VehicleMoved(DpsEvent):
    """A vehicle reaches the repeater from another address."""


@declare("dps.deregistered")
class VehicleDeregistered(DpsEvent):
    """A vehicle left the repeater's table."""

    reason: str


@declare("dps.monitor")
class VehicleMonitored(DpsEvent):
    """The repeater's measurements of one vehicle."""

    address: str
    registered_t: float
    replies: int
    loss_percent: float | None
    rtt_ms: dict[str, float] | None
    jitter_ms: float | None
    data_lost: int
    up_bytes: int
    down_bytes: int


@declare("dps.dropped")
class DatagramsDropped(DpsEvent):
    """Datagrams were dropped, counted by cause."""

    counts: dict[str, int]


@declare("dps.suppressed")
class EventsSuppressed(DpsEvent):
    """Events came too fast to be recorded."""

    count: int
