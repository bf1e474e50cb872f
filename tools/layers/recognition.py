"""Finding our layers in TCP and UDP by their check sums and sizes, whatever the port."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from scapy.fields import PacketListField
from scapy.layers.inet import TCP, UDP
from scapy.packet import Packet, Raw

from ...codecs import trdp
from ...codecs.errors import DecodeError
from ...codecs.euroradio import ale, hdlc
from ...codecs.stack import nesting
from ...codecs.stack.layers import Layer
from .dps import RCDPS, TRDP
from .euroradio import ALE, HDLC


def _first_size(stream: bytes) -> tuple[type[Packet], int]:
    """The layer and size of the frame that the stream begins with; Raw for what is only part of one."""
    try:
        return ALE, ale.read_header(stream)[0]
    except DecodeError:
        if stream.startswith(hdlc.FLAG):
            rest = stream.lstrip(hdlc.FLAG)
            return HDLC, len(stream) - len(rest) + (rest.find(hdlc.FLAG) + 1 or len(rest))
        return Raw, stream.find(hdlc.FLAG) + 1 or len(stream)


class _FrameList(PacketListField):
    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        frames = []
        while s:
            layer, size = _first_size(s)
            try:
                frames.append(layer(s[:size]))
            except DecodeError:
                frames.append(Raw(s[:size]))
            s = s[size:]
        return b"", frames


class Frames(Packet):
    """Several ALE packets in one TCP segment, or several HDLC frames in one datagram."""

    fields_desc = [_FrameList("frames", [])]

    def __getattr__(self, attr: str) -> Any:
        """`ETCS in packet` looks inside the frames, so the variables must be found there too."""
        if attr.isupper():
            for frame in self.getfieldval("frames"):
                with suppress(AttributeError):
                    return getattr(frame, attr)
        return super().__getattr__(attr)

    def mysummary(self) -> str:
        return "; ".join(frame.summary() for frame in self.frames)


def _one_or_more(layer: type[Packet], payload: bytes) -> type[Packet]:
    return layer if _first_size(payload) == (layer, len(payload)) else Frames


def _in_tcp(payload: bytes) -> type[Packet] | None:
    return _one_or_more(ALE, payload) if _first_size(payload)[0] is ALE else None


def _in_udp(payload: bytes) -> type[Packet] | None:
    if layer := nesting.in_datagram(payload):
        # There is no scapy layer for message data.
        return RCDPS if layer is Layer.RCDPS else TRDP if trdp.recognises(payload) else None
    return _one_or_more(HDLC, payload) if any(hdlc.Deframer().feed(payload)) else None


def _look_first(transport: Any, recognise: Callable[[bytes], type[Packet] | None]) -> None:
    # `bind_layers` can only compare fields, such as ports.
    by_port = transport.guess_payload_class
    transport.guess_payload_class = lambda layer, payload: recognise(payload) or by_port(layer, payload)


_look_first(TCP, _in_tcp)
_look_first(UDP, _in_udp)
