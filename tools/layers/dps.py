"""Distributed power: radio telegrams, and TRDP process data with its data sets."""

from zlib import crc32

from scapy.packet import Packet, Raw

from ...codecs import rcdps, trdp
from ...codecs.stack import protocols
from .cells import protocol_fields, row_fields

_DATASETS: dict[int, type[Packet]] = {
    com_id: type(name, (Packet,), {"fields_desc": row_fields(protocols.RCDPS, protocols.RCDPS.rows[name])})
    for com_id, name in protocols.DATASETS.items()
}


class RCDPS(Packet):
    fields_desc = protocol_fields(protocols.RCDPS, version=rcdps.VERSION, type=rcdps.Type.STATUS.value)

    def pre_dissect(self, s: bytes) -> bytes:
        rcdps.decode(s)
        return s

    def mysummary(self) -> str:
        return str(self.sprintf("RCDPS %RCDPS.type% train %RCDPS.train_number%"))


class TRDP(Packet):
    """A `dataset_length` or `header_fcs` that is left at None is worked out."""

    fields_desc = protocol_fields(
        protocols.TRDP,
        protocol_version=trdp.VERSION,
        msg_type=trdp.Type.DATA.value,
        dataset_length=None,
        header_fcs=None,
    )

    def pre_dissect(self, s: bytes) -> bytes:
        trdp.decode(s)
        return s

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return s[: self.dataset_length], s[self.dataset_length :]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        name = protocols.DATASETS.get(self.com_id)
        fits = name and protocols.size(protocols.RCDPS.rows[name]) == len(payload)
        return _DATASETS[self.com_id] if fits else Raw

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        header = trdp.HEADER.parse(pkt)
        if self.dataset_length is None:
            header.dataset_length = len(pay)
            pay += bytes(-len(pay) % 4)
        if self.header_fcs is None:
            header.header_fcs = crc32(trdp.HEADER.build(header)[:-4])
        return bytes(trdp.HEADER.build(header)) + pay
