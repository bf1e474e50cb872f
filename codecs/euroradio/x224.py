"""TPDUs of X.224 class 2 in normal format (SUBSET-037-1 6.3.4 and 6.3.5)."""

from dataclasses import dataclass
from enum import IntEnum

from ..errors import DecodeError
from .header import Header
from .identity import Party
from .t70 import MAX_TPDU_SIZE


class TpduType(IntEnum):
    AK = 0x6
    ER = 0x7
    DR = 0x8
    DC = 0xC
    CC = 0xD
    CR = 0xE
    DT = 0xF


HEADER = Header("X.224 header", LI=8, code=4, credit=4, destination=16)
CONNECT = Header("X.224 connection", source=16, protocol_class=4, options=4)
BODIES = {
    TpduType.CR: CONNECT,
    TpduType.CC: CONNECT,
    TpduType.DT: Header("X.224 DT", end=1, number=7),
    TpduType.AK: Header("X.224 AK", spare=1, number=7),
    TpduType.DR: Header("X.224 DR", source=16, cause=8),
    TpduType.DC: Header("X.224 DC", source=16),
    TpduType.ER: Header("X.224 ER", cause=8),
}
"""The rest of the fixed part. Parameters fill what is left of LI, and user data follows."""
PARAMETER = Header("X.224 parameter", code=8, length=8)
SELECTOR = Header("transport selector", application=8, id_type=8, etcs_id=24)
PRIORITY = Header("transport priority", priority=16)

CALLING_TSAP, CALLED_TSAP, PRIORITY_CODE = 0xC1, 0xC2, 0x87
MODULUS = 128
MAX_DT_DATA_SIZE = MAX_TPDU_SIZE - HEADER.size - BODIES[TpduType.DT].size


@dataclass(frozen=True, slots=True)
class Selector:
    application: int
    party: Party


# A TPDU never changes, but a frozen class of this size is five times as slow to make.
@dataclass(slots=True, unsafe_hash=True)
class Tpdu:
    kind: TpduType
    destination: int = 0
    credit: int = 0
    data: bytes = b""
    calling: Selector | None = None
    called: Selector | None = None
    priority: int | None = None
    source: int = 0
    protocol_class: int = 2
    options: int = 0
    end: int = 1
    spare: int = 0
    number: int = 0
    cause: int = 0

    @classmethod
    def decode(cls, octets: bytes) -> "Tpdu":
        length, code, credit, destination = HEADER.unpack(octets)
        try:
            kind = TpduType(code)
        except ValueError:
            raise DecodeError(f"{code:#x} is not used in EuroRadio", "TPDU code", 8) from None
        body = BODIES[kind]
        if not HEADER.size + body.size <= length + 1 <= len(octets):
            raise DecodeError(f"{length} does not suit a {kind.name} of {len(octets)} octets", "LI", 0)
        values = zip(body.fields, body.unpack(octets, HEADER.size), strict=True)
        found = _parameters(octets[: length + 1], HEADER.size + body.size)
        return cls(
            kind,
            destination,
            credit,
            octets[length + 1 :],
            _selector(found.get(CALLING_TSAP)),
            _selector(found.get(CALLED_TSAP)),
            PRIORITY.unpack(found[PRIORITY_CODE])[0] if PRIORITY_CODE in found else None,
            **{name: value for (name, _), value in values},
        )

    def encode(self) -> bytes:
        body = BODIES[self.kind]
        rest = body.pack(*[getattr(self, name) for name, _ in body.fields])
        for code, selector in ((CALLING_TSAP, self.calling), (CALLED_TSAP, self.called)):
            if selector:
                rest += PARAMETER.pack(code, SELECTOR.size)
                rest += SELECTOR.pack(selector.application, selector.party.id_type, selector.party.id)
        if self.priority is not None:
            rest += PARAMETER.pack(PRIORITY_CODE, PRIORITY.size) + PRIORITY.pack(self.priority)
        length = HEADER.size - 1 + len(rest)
        return HEADER.pack(length, self.kind, self.credit, self.destination) + rest + self.data


def _parameters(header: bytes, offset: int) -> dict[int, bytes]:
    found = {}
    while offset < len(header):
        code, length = PARAMETER.unpack(header, offset)
        start = offset + PARAMETER.size
        if start + length > len(header):
            raise DecodeError("runs past the end of the header", PARAMETER.title, offset * 8)
        offset = start + length
        found[code] = header[start:offset]
    return found


def _selector(value: bytes | None) -> Selector | None:
    if value is None:
        return None
    application, id_type, etcs_id = SELECTOR.unpack(value)
    return Selector(application, Party.from_wire(id_type, etcs_id))
