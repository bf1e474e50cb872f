"""Events of a run itself: its clock, nodes, commands, sockets and broker."""

from typing import Any, Literal

from ..event import Complaint, Event, declare


@declare("run.started")
class RunStarted(Event):
    """The first event of every record."""

    format: int
    scenario: str
    seed: int
    clock: Literal["virtual", "real"]
    service: str | None = None
    speed: float | None = None
    started: str | None = None
    description: str | None = None
    duration_s: float | None = None


@declare("run.ready")
class RunReady(Event):
    """Every process of a run on real sockets is listening."""

    processes: dict[str, int]
    addresses: dict[str, str]


@declare("service.ready")
class ServiceReady(Event):
    """A service that was started by itself is listening."""

    service: str
    addresses: dict[str, str]


@declare("scenario.misspelt")
class Misspelt(Event):
    """An `[[expect]]` or a `when` names an event or a field that there is not."""


@declare("run.lagging")
class RunLagging(Event):
    """Timers come late, because the machine cannot keep up."""

    lag_s: float


@declare("run.crashed")
class RunCrashed(Event):
    """A process died or hung, or the run broke off. This fails the run."""

    process: str | None = None


@declare("run.write_failed")
class WriteFailed(Event):
    """Part of the record could not be written. This fails the run."""


@declare("run.ended")
class RunEnded(Event):
    """The last event of every record."""

    ended: str


@declare("node.killed")
class NodeKilled(Event):
    """A node was stopped as by a power cut."""


@declare("node.restarted")
class NodeRestarted(Event):
    """A node starts again, remembering nothing."""


@declare("node.error")
class NodeError(Complaint):
    """A node met a bug, or could not restart. This fails the run."""

    traceback: str | None = None


@declare("command.given")
class CommandGiven(Event):
    """A command went to the nodes."""

    do: str
    command: dict[str, Any]
    origin: str


@declare("command.unclaimed")
class CommandUnclaimed(Event):
    """No node took a command."""

    do: str
    command: dict[str, Any]
    origin: str


@declare("command.never_given")
class CommandNeverGiven(Event):
    """The run ended before the trigger of a command came."""


@declare("host.refused")
class CallerRefused(Complaint):
    """A caller was turned away, for want of room or of file descriptors."""


@declare("host.peer_stalled")
class PeerStalled(Complaint):
    """A peer that does not read was cut off."""


@declare("host.datagram_lost")
class DatagramLost(Complaint):
    """The system would not send a datagram."""


@declare("field.rejected")
class FixRejected(Complaint):
    """Something that is no position came to the address of `--field`."""


@declare("mqtt.connected")
class BrokerConnected(Event):
    """The broker was reached."""

    dropped: int


@declare("mqtt.lost")
class BrokerLost(Event):
    """The broker was lost, or cannot be reached."""


@declare("mqtt.rejected")
class BrokerCommandRejected(Complaint):
    """A command from MQTT is malformed."""
