"""Events of the safe connection."""

from dataclasses import dataclass
from typing import Literal

from ..event import Event, declare

Side = Literal["self", "peer", "carrier"]


@dataclass(kw_only=True)
class _AboutLink(Event):
    engine: int | None = None
    peer: int | None
    peer_kind: str
    stack: str


@dataclass(kw_only=True)
class _WithReason(_AboutLink):
    reason: str
    code: int
    sub_reason: int


@declare("euroradio.connected")
class SafeConnected(_AboutLink):
    """The handshake of a safe connection is complete."""

    authenticated: bool


@declare("euroradio.rejected")
class SafeMessageRejected(_WithReason):
    """A message was dropped, as for a wrong MAC, and the connection stays up."""

    count: int


@declare("euroradio.disconnected")
class SafeDisconnected(_WithReason):
    """A safe connection ended, or could not be set up."""

    by: Side
    was_open: bool
    rejected: int
    hdlc_repeats: int | None = None
    hdlc_fcs_errors: int | None = None
    hdlc_timeouts: int | None = None
