"""ETCS messages as scapy layers. Their packets are not aligned to bytes, so one field holds the message."""

from copy import deepcopy
from typing import Any

from scapy.fields import Field
from scapy.packet import Packet

from ...codecs.etcs import (
    Message,
    MessageId,
    RbcMessage,
    RbcMessageId,
    decode_rbc,
    encode,
    encode_rbc,
)
from ...codecs.stack.language import decode_in_any_version


class _MessageField(Field[Any, bytes]):
    ismutable = True

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        return b"", decode_rbc(s) if isinstance(pkt, NRBC) else decode_in_any_version(s)

    def addfield(self, pkt: Packet, s: bytes, val: Any) -> bytes:
        return s + (encode_rbc(val) if isinstance(val, RbcMessage) else encode(val))

    def i2repr(self, pkt: Packet | None, x: Any) -> str:
        return str(x.show())

    def do_copy(self, x: Any) -> Any:
        return deepcopy(x)


class _MessageLayer(Packet):
    def __getattr__(self, attr: str) -> Any:
        """The first variable of this name, in the message or its packets."""
        if attr.isupper():
            for name, value in self.getfieldval("message").fields():
                if name == attr:
                    return value
        return super().__getattr__(attr)

    def post_dissect(self, s: bytes) -> bytes:
        # The message may be changed in place, which scapy would not notice.
        self.raw_packet_cache = None
        return s

    def __repr__(self) -> str:
        return f"<{self.name} message={self.getfieldval('message')!r} |>"

    def mysummary(self) -> str:
        message = self.getfieldval("message")
        return f"{self.name} {message.nid} {message.title}"


class ETCS(_MessageLayer):
    """`ETCS(message=Message(16, NID_EM=1))`."""

    fields_desc = [_MessageField("message", Message(MessageId.GENERAL.value))]


class NRBC(_MessageLayer):
    """A message between RBCs: `NRBC(message=RbcMessage(223, NID_C=1, NID_RBC=1))`."""

    fields_desc = [_MessageField("message", RbcMessage(RbcMessageId.LIFE_SIGN.value))]
