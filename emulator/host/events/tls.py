"""Events of TLS, under the packet stack on `tls://` and FRMCS."""

from typing import Literal

from ..event import Complaint, Event, declare

TlsCause = Literal[
    "expired", "foreign", "missing", "certificate", "refused", "incompatible", "not-tls", "stalled", "other"
]


@declare("tls.connected")
class TlsConnected(Event):
    """Both ends have accepted each other's certificate, and the first data has come."""

    peer: str
    """The common name in its certificate."""
    version: str
    cipher: str
    handshake_octets: int
    """Both ways together, without TCP and IP."""


@declare("tls.refused")
class TlsRefused(Complaint):
    """A caller's TLS handshake has failed, or was dropped as stalled."""

    cause: TlsCause
    reason: str
