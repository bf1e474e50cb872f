"""Which layer lies inside which. Protocols are known by their content, never by a port."""

from .. import rcdps, trdp, trdp_message
from ..euroradio.ale import AleType
from ..euroradio.hdlc import FrameType
from ..euroradio.identity import Application
from .layers import Layer

_WITH_SAFETY_PDU = (AleType.CONNECT_REQUEST, AleType.CONNECT_CONFIRM, AleType.DATA, AleType.DISCONNECT)
# A UI frame has high-priority data, which bypasses the transport and safety layers.
_IN_HDLC: dict[int, Layer] = {FrameType.I: Layer.T70, FrameType.UI: Layer.ETCS}


def in_datagram(data: bytes) -> Layer | None:
    """None for the octets of a circuit, which only their stream tells from foreign ones."""
    if trdp.recognises(data) or trdp_message.recognises(data):
        return Layer.TRDP
    return Layer.RCDPS if rcdps.recognises(data) else None


def in_ale(kind: int) -> Layer | None:
    return Layer.SAFETY if kind in _WITH_SAFETY_PDU else None


def in_hdlc(kind: int) -> Layer | None:
    return _IN_HDLC.get(kind)


def in_safety_data(application: int | None) -> tuple[Layer, ...]:
    """The likelier first, where no lower layer has named the application."""
    if application is None:
        return Layer.ETCS, Layer.SAI
    return (Layer.SAI,) if application == Application.RBC_RBC else (Layer.ETCS,)
