"""Events of an RBC or infill unit: its sessions, its orders and its neighbours."""

from dataclasses import dataclass

from ..event import Event, declare


@dataclass(kw_only=True)
class _AboutTrain(Event):
    engine: int


@dataclass(kw_only=True)
class _AboutNeighbour(Event):
    peer: int


@dataclass(kw_only=True)
class _NeighbourMessage(_AboutNeighbour):
    message: int
    hex: str
    engine: int | None = None


@dataclass(kw_only=True)
class HandoverEvent(_AboutTrain):
    peer: int


@declare("rbc.session_opened")
class SessionOpened(_AboutTrain):
    """A train has confirmed its session with message 159; `version` is that of the session's layouts."""

    version: str


@declare("rbc.session_ended")
class SessionEnded(_AboutTrain):
    """A session was terminated, replaced by a new one, or timed out."""

    how: str


@declare("rbc.connection_lost")
class ConnectionLost(_AboutTrain):
    """A train's safe connection has ended, and its session is kept for five minutes."""


@declare("rbc.connection_restored")
class ConnectionRestored(_AboutTrain):
    """A train's session goes on over a new safe connection."""


@declare("rbc.version_refused")
class VersionRefused(_AboutTrain):
    """A train does not support the RBC's system version."""


@declare("rbc.refusing")
class RefusingCalls(Event):
    """The RBC has as many handshakes or sessions as it holds, and refuses calls."""


@declare("rbc.unacknowledged")
class Unacknowledged(_AboutTrain):
    """A train has not acknowledged a message or any of its repetitions."""

    message: int


@declare("rbc.packet_passed_over")
class PacketPassedOver(_AboutTrain):
    """A message held a packet that does not belong in it, and was read without it."""

    message: int
    packet: int


@declare("rbc.error_reported")
class ErrorReported(_AboutTrain):
    """A train has reported an error, whose M_ERROR is `error`."""

    error: int


@declare("rbc.text_acknowledged")
class TextAcknowledged(_AboutTrain):
    """A driver has acknowledged a text."""


@declare("rbc.authority_withheld")
class AuthorityWithheld(_AboutTrain):
    """A train that has no authority asks for one and gets none."""

    why: str


@declare("rbc.authority_obstructed")
class AuthorityObstructed(_AboutTrain):
    """Another train has turned up inside a train's authority, so that train is stopped."""


@declare("rbc.shortening")
class ShorteningAnswered(_AboutTrain):
    """A train has granted or rejected a request to shorten its authority."""

    granted: bool


@declare("rbc.manoeuvre")
class ManoeuvreAnswered(_AboutTrain):
    """The RBC has granted a supervised manoeuvre, or refused it for the reason `why`."""

    granted: bool
    why: str | None = None


@declare("rbc.emergency_stop")
class EmergencyStopOrdered(_AboutTrain):
    """The signaller has ordered a train to stop, at once or at `at_m`."""

    at_m: float | None


@declare("rbc.stop_rejected")
class StopRejected(_AboutTrain):
    """A train had already passed the place of a conditional emergency stop."""

    at_m: float | None


@declare("rbc.stop_revoked")
class StopRevoked(_AboutTrain):
    """A train's emergency stop is revoked."""


@declare("rbc.restriction")
class RestrictionImposed(Event):
    """A temporary speed restriction is imposed."""

    id: int
    kmh: int
    from_m: float | None = None
    to_m: float | None = None
    track: str | None = None


@declare("rbc.restriction_lifted")
class RestrictionLifted(Event):
    """A temporary speed restriction is lifted."""

    id: int


@declare("nrbc.connected")
class NeighbourConnected(_AboutNeighbour):
    """The link to a neighbouring RBC is up."""


@declare("nrbc.disconnected")
class NeighbourDisconnected(_AboutNeighbour):
    """The link to a neighbouring RBC is lost."""


@declare("nrbc.sent")
class NeighbourMessageSent(_NeighbourMessage):
    """A message was sent to a neighbouring RBC."""


@declare("nrbc.received")
class NeighbourMessageReceived(_NeighbourMessage):
    """A message came from a neighbouring RBC, and was read."""


@declare("nrbc.rejected")
class NeighbourMessageRejected(_AboutNeighbour):
    """A message from a neighbouring RBC was ignored."""

    hex: str


@declare("handover.started")
class HandoverStarted(HandoverEvent):
    """A train is pre-announced to the next RBC."""


@declare("handover.completed")
class HandoverCompleted(HandoverEvent):
    """The next RBC has taken a train over."""


@declare("handover.cancelled")
class HandoverCancelled(HandoverEvent):
    """One of the two RBCs has called a handover off."""


@declare("handover.aborted")
class HandoverAborted(HandoverEvent):
    """A handover has ended because the link between the RBCs was lost."""
