"""The layers around ETCS as rows of named cells, drawn from the codecs' declarations.

`decode`, `encode`, the scapy layers and the dissector all read them here, and so share their names.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple

from construct import FormatField, Struct

from .. import rcdps, trdp, trdp_message
from ..euroradio import ale, hdlc, safety, sai, t70, x224
from ..euroradio.header import Header
from ..euroradio.identity import ID_TYPES, Application
from ..euroradio.mac import MAC_SIZE


class Cell(NamedTuple):
    name: str
    bits: int
    """0 for bytes of any number."""
    form: Literal["big", "little", "bytes"] = "big"


Row = tuple[Cell, ...]
DATA = Cell("data", 0, "bytes")


@dataclass(frozen=True)
class Protocol:
    name: str
    title: str
    header: Row
    selector: str = ""
    """The cell of the header whose value picks one of `bodies` to follow it."""
    bodies: Mapping[int, Row] = field(default_factory=dict)
    rows: Mapping[str, Row] = field(default_factory=dict)
    """Rows whose place the protocol's own rules decide."""
    names: Mapping[str, Mapping[int, str]] = field(default_factory=dict)

    def cells(self) -> dict[str, Cell]:
        rows = [self.header, *self.bodies.values(), *self.rows.values(), (DATA,)]
        return {cell.name: cell for row in rows for cell in row}


def size(row: Row) -> int:
    return sum(cell.bits for cell in row) // 8


def _bit_row(header: Header, prefix: str = "") -> Row:
    return tuple(
        Cell(prefix + name, bits, "bytes" if name == "random" else "big") for name, bits in header.fields
    )


def _byte_row(declaration: Struct) -> Row:
    def cell(member: Struct) -> Cell:
        if not isinstance(member.subcon, FormatField):
            return Cell(member.name, member.sizeof() * 8, "bytes")
        return Cell(member.name, member.sizeof() * 8, "little" if member.subcon.fmtstr[0] == "<" else "big")

    return tuple(map(cell, declaration.subcons))


def _bodies(headers: Iterable[tuple[IntEnum, Header]]) -> dict[int, Row]:
    return {int(kind): _bit_row(header) for kind, header in headers}


def _codes(members: Iterable[IntEnum]) -> dict[int, str]:
    return {member.value: member.name for member in members}


def _words(members: Iterable[IntEnum]) -> dict[int, str]:
    return {code: name.lower().replace("_", " ") for code, name in _codes(members).items()}


_PARTIES = {code: kind.replace("rbc", "RBC") for kind, code in ID_TYPES.items()}
_APPLICATIONS = _words(Application) | {Application.RBC_RBC.value: "RBC to RBC"}

ALE = Protocol(
    "ale",
    "EuroRadio ALE",
    _bit_row(ale.HEADER) + _bit_row(ale.CHECKSUM),
    "type",
    _bodies(ale.BODIES.items()),
    names={
        "type": _words(ale.AleType),
        "application": _APPLICATIONS,
        "link": {0: "redundant", ale.NORMAL_LINK: "normal"},
        "service_class": {0: "class A", ale.CLASS_D: "class D"},
        **dict.fromkeys(("calling_type", "called_type", "responding_type"), _PARTIES),
    },
)
SAFETY = Protocol(
    "safety",
    "EuroRadio safety layer",
    _bit_row(safety.HEADER),
    "MTI",
    _bodies(safety.BODIES.items()),
    {"trailer": (Cell("MAC", MAC_SIZE * 8, "bytes"),)},
    {
        "MTI": _codes(safety.SafetyType),
        "ETY": _PARTIES | {0: "not used, or infill unit"},
        "DF": {safety.FROM_INITIATOR: "from the initiator", safety.FROM_RESPONDER: "from the responder"},
    },
)
SAI = Protocol(
    "sai",
    "Safe application intermediate layer",
    _bit_row(sai.HEADER),
    "type",
    _bodies(sai.BODIES.items()),
    names={"type": _words(sai.SaiType)},
)
HDLC = Protocol(
    "hdlc",
    "EuroRadio HDLC",
    (),
    rows={
        "I": _bit_row(hdlc.I_HEADER),
        "S": _bit_row(hdlc.S_HEADER),
        "U": _bit_row(hdlc.U_HEADER),
        "trailer": (Cell("fcs", hdlc.FCS_SIZE * 8, "little"),),
    },
    names={"code": _codes(hdlc.FrameType)},
)
T70 = Protocol("t70", "EuroRadio T.70", _bit_row(t70.HEADER), names={"M": {0: "last", 1: "more follow"}})
X224 = Protocol(
    "x224",
    "EuroRadio X.224",
    _bit_row(x224.HEADER),
    "code",
    _bodies(x224.BODIES.items()),
    {
        "parameter": _bit_row(x224.PARAMETER, "parameter_"),
        "selector": _bit_row(x224.SELECTOR),
        "priority": _bit_row(x224.PRIORITY),
        "other": (Cell("parameter_value", 0, "bytes"),),
    },
    {
        "code": _codes(x224.TpduType),
        "parameter_code": {
            x224.CALLING_TSAP: "calling TSAP",
            x224.CALLED_TSAP: "called TSAP",
            x224.PRIORITY_CODE: "priority",
        },
        "application": _APPLICATIONS,
        "id_type": _PARTIES,
    },
)
X224_PARAMETERS = {
    x224.CALLING_TSAP: "selector",
    x224.CALLED_TSAP: "selector",
    x224.PRIORITY_CODE: "priority",
}
"""The row that holds each parameter's value."""

_STATES = {name: _words(kind) for name, kind in rcdps.VALUE_NAMES.items()}
RCDPS = Protocol(
    "rcdps",
    "Distributed power radio telegram",
    _byte_row(rcdps.HEADER),
    "type",
    {int(kind): _byte_row(layout) for kind, layout in rcdps.PAYLOADS.items()},
    {
        "drive": _byte_row(rcdps.DRIVE),
        **{name: _byte_row(layout) for name, layout in rcdps.DATASETS.values()},
    },
    _STATES | {"role": _words(rcdps.Role), "direction": _words(rcdps.Direction)},
)
*_call_header, _, _call_check = _byte_row(rcdps.CALL_TELEGRAM)
RCDPS_CALL = Protocol(
    "rcdps_call",
    "Distributed power telegram of a data call",
    tuple(_call_header),
    "type",
    {
        rcdps.Type.STATUS.value: _byte_row(rcdps.CALL_LIFE_SIGN),
        rcdps.Type.DATA.value: _byte_row(rcdps.CALL_DATA),
    },
    {"trailer": (_call_check,)},
    {"type": _STATES["type"]},
)
DATASETS = {com_id: name for com_id, (name, _) in rcdps.DATASETS.items()}
"""The row of RCDPS that a TRDP data set holds."""
TRDP = Protocol(
    "trdp",
    "TRDP process data",
    _byte_row(trdp.HEADER),
    names={"msg_type": _words(trdp.Type), "com_id": DATASETS},
)
TRDP_MESSAGE = Protocol(
    "trdp_md",
    "TRDP message data",
    _byte_row(trdp_message.HEADER),
    names={"msg_type": _words(trdp_message.Type)},
)

PROTOCOLS = {each.name: each for each in (ALE, SAFETY, SAI, HDLC, T70, X224, RCDPS, RCDPS_CALL, TRDP)}
"""Those of the dissector. Wireshark reads TRDP message data itself, from version 4.2."""
ENCODABLE = PROTOCOLS | {TRDP_MESSAGE.name: TRDP_MESSAGE}
