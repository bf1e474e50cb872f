"""The EuroRadio layers. A length or check sum that is left at None is worked out."""

from scapy.fields import ByteEnumField, ByteField, ConditionalField, TrailerField, XLEShortField, XStrLenField
from scapy.packet import Packet, Raw, bind_top_down

from ...codecs.errors import DecodeError
from ...codecs.euroradio import ale, hdlc, x224
from ...codecs.euroradio.identity import Application
from ...codecs.euroradio.safety import DES_FEATURE, WITH_MAC, SafetyPdu, SafetyType
from ...codecs.euroradio.sai import SaiFrame, SaiType
from ...codecs.stack import nesting, protocols
from ...codecs.stack.layers import Layer
from .cells import field, protocol_fields
from .etcs import ETCS, NRBC


class SAI(Packet):
    fields_desc = protocol_fields(protocols.SAI, type=SaiType.DATA.value)

    def pre_dissect(self, s: bytes) -> bytes:
        SaiFrame.decode(s)
        return s

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return NRBC


class Safety(Packet):
    """The MAC is all zeros unless given."""

    fields_desc = [
        *protocol_fields(protocols.SAFETY, MTI=SafetyType.DT.value, SaF=DES_FEATURE),
        ConditionalField(
            TrailerField(field(protocols.SAFETY, protocols.SAFETY.rows["trailer"][0])),
            lambda layer: layer.MTI in WITH_MAC,
        ),
    ]

    def pre_dissect(self, s: bytes) -> bytes:
        SafetyPdu.decode(s)
        return s

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        application = self.underlayer.application if isinstance(self.underlayer, ALE) else None
        return _CLASSES[nesting.in_safety_data(application)[0]]

    def mysummary(self) -> str:
        return str(self.sprintf("Safety %Safety.MTI%"))


class ALE(Packet):
    fields_desc = protocol_fields(
        protocols.ALE,
        length=None,
        version=ale.VERSION,
        application=Application.LEVEL_2.value,
        link=ale.NORMAL_LINK,
        type=ale.AleType.DATA.value,
        checksum=None,
        service_class=ale.CLASS_D,
    )

    def pre_dissect(self, s: bytes) -> bytes:
        ale.AlePacket.decode(s)
        return s

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return _CLASSES[nesting.in_ale(self.type)]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        header, checksum = pkt[: ale.HEADER.size], pkt[ale.HEADER.size : ale.PREFIX_SIZE]
        if self.length is None:
            header = (len(pkt) + len(pay) - 2).to_bytes(2) + header[2:]
        if self.checksum is None:
            checksum = ale.CHECKSUM.pack(ale.checksum(header))
        return header + checksum + pkt[ale.PREFIX_SIZE :] + pay


def _parameters_size(layer: Packet) -> int:
    return int(layer.LI + 1 - x224.HEADER.size - x224.BODIES[layer.code].size)


class X224(Packet):
    name = "X.224"
    fields_desc = [
        *protocol_fields(protocols.X224, LI=None, code=x224.TpduType.DT.value, protocol_class=2, end=1),
        XStrLenField("parameters", b"", length_from=_parameters_size),
    ]

    def pre_dissect(self, s: bytes) -> bytes:
        x224.Tpdu.decode(s)
        return s

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return Raw if self.code == x224.TpduType.DT and not self.end else Safety

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        return (bytes([len(pkt) - 1]) + pkt[1:] if self.LI is None else pkt) + pay


class T70(Packet):
    name = "T.70"
    fields_desc = protocol_fields(protocols.T70, length=1)

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return Raw if self.M else X224


class HDLC(Packet):
    """One frame as it is on the line, flags and escapes included."""

    fields_desc = [
        ByteField("address", hdlc.CALLED_ADDRESS),
        ByteEnumField("kind", hdlc.FrameType.I.value, dict(protocols.HDLC.names["code"])),
        ByteField("pf", 0),
        ByteField("nr", 0),
        ByteField("ns", 0),
        XLEShortField("fcs", None),
    ]

    def do_dissect(self, s: bytes) -> bytes:
        frames = hdlc.Deframer().feed(s)
        if len(frames) != 1 or frames[0] is None:
            raise DecodeError("expected one whole frame between flags, with a matching FCS", "HDLC")
        address, kind, poll_final, nr, ns, information = hdlc.HdlcFrame.decode(frames[0])
        self.fields.update(address=address, kind=kind.value, pf=int(poll_final), nr=nr, ns=ns)
        self.fields["fcs"] = int.from_bytes(hdlc.fcs(frames[0]), "little")
        self.explicit = 1
        return information

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return _CLASSES[nesting.in_hdlc(self.kind)]

    def self_build(self) -> bytes:
        return hdlc.HdlcFrame(self.address, hdlc.FrameType(self.kind), self.pf, self.nr, self.ns).content()

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        fcs = hdlc.fcs(pkt + pay) if self.fcs is None else self.fcs.to_bytes(hdlc.FCS_SIZE, "little")
        return hdlc.enclose(pkt + pay + fcs)

    def mysummary(self) -> str:
        return str(self.sprintf("HDLC %HDLC.kind%"))


_CLASSES: dict[Layer | None, type[Packet]] = {
    Layer.ETCS: ETCS,
    Layer.SAI: SAI,
    Layer.SAFETY: Safety,
    Layer.T70: T70,
    None: Raw,
}

bind_top_down(HDLC, ETCS, kind=hdlc.FrameType.UI.value)
