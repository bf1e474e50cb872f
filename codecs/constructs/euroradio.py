"""The PDUs of EuroRadio. Lengths and check sums are worked out by `build`; a MAC is only carried."""

from collections.abc import Iterable, Mapping
from typing import Any

from construct import (
    BitsInteger,
    BitStruct,
    Bytes,
    BytesInteger,
    Check,
    Checksum,
    ChecksumError,
    Const,
    Construct,
    Default,
    Error,
    FocusedSeq,
    GreedyBytes,
    GreedyRange,
    If,
    IfThenElse,
    Int8ub,
    NullTerminated,
    OffsettedEnd,
    Pass,
    Prefixed,
    Rebuild,
    Select,
    Struct,
    Switch,
    Terminated,
    Tunnel,
    this,
)

from ..euroradio import ale, hdlc, safety, sai, t70, x224
from ..euroradio.header import Header
from ..euroradio.mac import MAC_SIZE

_REST = Default(GreedyBytes, b"")


def _octet_fields(fields: Iterable[tuple[str, int]]) -> list[Construct]:
    return [name / BytesInteger(bits // 8) for name, bits in fields]


def _body(selector: Any, bodies: Mapping[Any, Header], kinds: Iterable[int] | None = None) -> Construct:
    """What follows the header in each kind of PDU. With `kinds`, no other kind is defined."""
    cases = dict.fromkeys(kinds or (), Pass) | {kind: body.layout for kind, body in bodies.items()}
    return "body" / Default(Switch(selector, cases, default=Pass if kinds is None else Error), None)


SAFETY_PDU = Struct(
    "header" / safety.HEADER.layout,
    _body(this.header.MTI, safety.BODIES, safety.SafetyType),
    "data"
    / If(
        this.header.MTI == safety.SafetyType.DT,
        IfThenElse(this._parsing, OffsettedEnd(-MAC_SIZE, GreedyBytes), GreedyBytes),
    ),
    Check(lambda pdu: pdu.data is None or 1 <= len(pdu.data) <= safety.MAX_DATA_SIZE),
    "mac" / If(lambda pdu: pdu.header["MTI"] in safety.WITH_MAC, Bytes(MAC_SIZE)),
    Terminated,
)


def _ale_overhead(packet: Any) -> int:
    """What the length counts besides the payload."""
    body = ale.BODIES.get(packet.type)
    return ale.EMPTY_LENGTH + (body.size if body else 0)


(_ALE_LENGTH, *_ALE_FIELDS), (_ALE_CHECKSUM,) = (
    _octet_fields(ale.HEADER.fields),
    _octet_fields(ale.CHECKSUM.fields),
)
ALE_PACKET = Struct(
    "length" / Rebuild(_ALE_LENGTH.subcon, lambda packet: _ale_overhead(packet) + len(packet.payload)),
    *_ALE_FIELDS,
    "checksum"
    / Checksum(
        _ALE_CHECKSUM.subcon,
        ale.checksum,
        lambda packet: ale.HEADER.pack(*(packet[name] for name, _ in ale.HEADER.fields)),
    ),
    _body(this.type, ale.BODIES),
    "payload" / Bytes(lambda packet: packet.length - _ale_overhead(packet)),
)

SAI_FRAME = Struct(
    *_octet_fields(sai.HEADER.fields), _body(this.type, sai.BODIES, sai.SaiType), "data" / _REST
)

_PARAMETER = Struct("code" / Int8ub, "value" / Prefixed(Int8ub, GreedyBytes))
TPDU = Struct(
    # LI is the length of this part.
    "header"
    / Prefixed(
        Int8ub,
        Struct(
            "fixed" / BitStruct(*(name / BitsInteger(bits) for name, bits in x224.HEADER.fields[1:])),
            _body(this.fixed.code, x224.BODIES, x224.TpduType),
            "parameters" / Default(GreedyRange(_PARAMETER), ()),
            Terminated,
        ),
    ),
    "data" / _REST,
)

T70_SEGMENT = Struct("header" / t70.HEADER.layout, "data" / _REST)


class _Transparent(Tunnel):  # type: ignore[misc]
    """Escapes and the frame check sequence."""

    def _decode(self, data: bytes, context: Any, path: str) -> bytes:
        if (content := hdlc.from_line(data)) is None:
            raise ChecksumError("the frame check sequence is wrong", path=path)
        return content

    def _encode(self, data: bytes, context: Any, path: str) -> bytes:
        return hdlc.to_line(data).strip(hdlc.FLAG)


def _hdlc_header(header: Header, fits: Any) -> Construct:
    return FocusedSeq("fields", "fields" / header.layout, Check(fits))


_HDLC_CONTENT = Struct(
    "header"
    / Select(
        _hdlc_header(hdlc.I_HEADER, this.fields.format == 0),
        _hdlc_header(hdlc.S_HEADER, this.fields.code & 3 == 1),
        _hdlc_header(hdlc.U_HEADER, this.fields.code_low & 3 == 3),
    ),
    "information" / _REST,
)
HDLC_FRAME = FocusedSeq(
    "frame", Const(hdlc.FLAG), "frame" / NullTerminated(_Transparent(_HDLC_CONTENT), term=hdlc.FLAG)
)
