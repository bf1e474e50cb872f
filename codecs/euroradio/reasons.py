"""Why a safe connection ended or a PDU was refused (SUBSET-037-2 tables 23 to 32)."""

from dataclasses import dataclass, field

_MEANINGS = {
    0: "normal release",
    1: "no transport service",
    3: "missing or invalid parameter",
    4: "invalid MAC",
    5: "failure in sequence integrity",
    6: "wrong direction flag",
    7: "time-out at connection establishment",
    8: "invalid field",
    9: "wrong PDU during set-up",
    10: "wrong PDU length",
}
_SUB_MEANINGS = {
    (1, 1): "network error",
    (1, 2): "network resource not available",
    (1, 3): "service temporarily not available",
    (1, 6): "called user not available",
    (1, 8): "mobile not registered",
    (3, 2): "missing authentication key",
    (3, 3): "key management problem",
    (3, 4): "authentication key not currently valid",
    (3, 29): "safety feature not supported",
    (4, 2): "invalid MAC in AU2",
    (4, 3): "invalid MAC in AU3",
    (4, 4): "invalid MAC in AR",
    (5, 1): "authentication PDU replayed after set-up",
    (6, 1): "direction flag 0 instead of 1",
    (6, 2): "direction flag 1 instead of 0",
    (8, 4): "wrong responding identity in AU2",
    (8, 5): "malformed AU1",
    (9, 1): "another PDU came instead of AU2",
    (9, 2): "another PDU came instead of AU3",
    (9, 3): "another PDU came instead of AR",
    (10, 1): "wrong length of AU1",
    (10, 2): "wrong length of AU2",
    (10, 3): "wrong length of AU3",
    (10, 5): "wrong length of DT",
    (10, 8): "wrong length of AR",
}


@dataclass(frozen=True, slots=True)
class Reason:
    code: int
    sub_reason: int = 0
    detail: str = field(default="", compare=False)
    """What this end knows beyond the two codes. It is never sent."""

    def because(self, detail: str) -> "Reason":
        return Reason(self.code, self.sub_reason, detail)

    def __str__(self) -> str:
        meaning = _SUB_MEANINGS.get((self.code, self.sub_reason)) or _MEANINGS.get(self.code)
        meaning = meaning or f"unknown reason {self.code}/{self.sub_reason}"
        return f"{meaning} ({self.detail})" if self.detail else meaning


UNDEFINED = 127

NORMAL = Reason(0)
NETWORK_ERROR = Reason(1, 1)
NO_RESOURCE = Reason(1, 2)
INVALID_PARAMETER = Reason(3, UNDEFINED)
NO_KEY = Reason(3, 2)
UNSUPPORTED_FEATURE = Reason(3, 29)
BAD_MAC = Reason(4, 1)
REPLAYED_HANDSHAKE = Reason(5, 1)
OUT_OF_SEQUENCE = Reason(5, UNDEFINED)
ESTABLISHMENT_TIMEOUT = Reason(7, 3)
INVALID_FIELD = Reason(8, 1)
WRONG_RESPONDER = Reason(8, 4)
UNKNOWN = Reason(UNDEFINED, UNDEFINED)
