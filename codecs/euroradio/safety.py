"""Safety PDUs (SUBSET-037-2 6.2.5)."""

from dataclasses import dataclass
from enum import IntEnum

from ..errors import DecodeError
from .header import Header
from .identity import Party
from .mac import MAC_SIZE, ZERO_MAC
from .reasons import NORMAL, Reason

HEADER = Header("safety header", ETY=3, MTI=4, DF=1)
AUTHENTICATION = Header("authentication", SA=24, SaF=8, random=64)
DISCONNECT = Header("disconnect", reason=8, sub_reason=8)

DES_FEATURE = 1
RANDOM_SIZE = 8
MAX_DATA_SIZE = 1023
MAX_HIGH_PRIORITY_SIZE = 25
FROM_INITIATOR, FROM_RESPONDER = 0, 1


class SafetyType(IntEnum):
    AU1 = 1
    AU2 = 2
    AU3 = 3
    DT = 5
    DI = 8
    AR = 9


BODIES = {SafetyType.AU1: AUTHENTICATION, SafetyType.AU2: AUTHENTICATION, SafetyType.DI: DISCONNECT}
"""What follows the header. A DT has user data there."""
WITH_MAC = frozenset({SafetyType.AU2, SafetyType.AU3, SafetyType.AR, SafetyType.DT})


def size_is_right(kind: SafetyType, size: int) -> bool:
    rest = size - HEADER.size - (MAC_SIZE if kind in WITH_MAC else 0)
    if kind is SafetyType.DT:
        return 1 <= rest <= MAX_DATA_SIZE
    return rest == (BODIES[kind].size if kind in BODIES else 0)


@dataclass(frozen=True, slots=True)
class SafetyPdu:
    kind: SafetyType
    direction: int
    id_type: int = 0
    sender_id: int = 0
    feature: int = DES_FEATURE
    random: bytes = bytes(RANDOM_SIZE)
    data: bytes = b""
    reason: Reason = NORMAL
    mac: bytes = ZERO_MAC

    @property
    def sender(self) -> Party:
        """As named in AU1 and AU2."""
        return Party.from_wire(self.id_type, self.sender_id)

    @classmethod
    def decode(cls, octets: bytes) -> "SafetyPdu":
        id_type, code, direction = HEADER.unpack(octets)
        try:
            kind = SafetyType(code)
        except ValueError:
            raise DecodeError(f"{code} is no type of safety PDU", "MTI", 3) from None
        if not size_is_right(kind, len(octets)):
            raise DecodeError(f"cannot be {len(octets)} octets long", kind.name)
        if kind is SafetyType.DI:
            code, sub_reason = DISCONNECT.unpack(octets, HEADER.size)
            return cls(kind, direction, id_type, reason=Reason(code, sub_reason))
        mac = octets[-MAC_SIZE:] if kind in WITH_MAC else ZERO_MAC
        if kind in BODIES:
            sender_id, feature, random = AUTHENTICATION.unpack(octets, HEADER.size)
            return cls(kind, direction, id_type, sender_id, feature, random.to_bytes(RANDOM_SIZE), mac=mac)
        return cls(kind, direction, id_type, data=octets[HEADER.size : -MAC_SIZE], mac=mac)

    def encode(self) -> bytes:
        if self.kind is SafetyType.DI:
            body = DISCONNECT.pack(self.reason.code, self.reason.sub_reason)
        elif self.kind in BODIES:
            body = AUTHENTICATION.pack(self.sender_id, self.feature, int.from_bytes(self.random))
        else:
            body = self.data
        header = HEADER.pack(self.id_type, self.kind, self.direction)
        return header + body + (self.mac if self.kind in WITH_MAC else b"")

    def protected(self, ra: bytes = b"", rb: bytes = b"", initiator_id: int = 0) -> bytes:
        """The message m that the MAC covers (6.2.3.2.1.8 to 6.2.3.2.1.11)."""
        sent = self.encode()[:-MAC_SIZE]
        if self.kind is SafetyType.AU2:
            return sent + rb + initiator_id.to_bytes(3)
        return sent + rb + ra if self.kind is SafetyType.AU3 else sent
