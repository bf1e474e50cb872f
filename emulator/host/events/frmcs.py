"""Events of a train's choice between FRMCS and GSM-R."""

from dataclasses import dataclass

from ..event import Event, declare


@dataclass(kw_only=True)
class _AboutRbc(Event):
    engine: int
    rbc: int | None


@declare("frmcs.connected")
class FrmcsConnected(_AboutRbc):
    """An RBC has answered over FRMCS."""

    setup_s: float
    """From the request to the RBC's first answer, with the handshakes of TCP and TLS."""


@declare("frmcs.fell_back")
class FrmcsFellBack(_AboutRbc):
    """FRMCS has failed for one call, which now goes by GSM-R."""

    reason: str


@declare("frmcs.available")
class FrmcsAvailable(_AboutRbc):
    """During a connection by GSM-R, a check has found the RBC on FRMCS. The next call goes there."""
