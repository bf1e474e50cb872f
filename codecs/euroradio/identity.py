"""Who talks: ETCS identities and application types (SUBSET-037-1 table 3, SUBSET-037-2 table 21)."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

PartyKind = Literal["engine", "rbc", "infill unit", "unknown"]

ID_TYPES: dict[PartyKind, int] = {"infill unit": 0, "rbc": 1, "engine": 2, "unknown": 0xFF}
MAX_ID = 0xFFFFFF
_KINDS = {code: kind for kind, code in ID_TYPES.items()}
_UNKNOWN_NID_RBC = 0x3FFF


class Application(IntEnum):
    LEVEL_2 = 0x10
    LEVEL_1 = 0x11
    RBC_RBC = 0x1B


@dataclass(frozen=True, slots=True)
class Party:
    """An engine by NID_ENGINE, or a trackside unit by NID_C * 16384 + its own number."""

    kind: PartyKind
    id: int

    @classmethod
    def from_wire(cls, id_type: int, etcs_id: int) -> "Party":
        return cls(_KINDS.get(id_type, "unknown"), etcs_id)

    @property
    def id_type(self) -> int:
        return ID_TYPES[self.kind]

    @property
    def is_known(self) -> bool:
        """False for "whichever RBC answers", as after dialling the short number."""
        if self.kind == "engine":
            return True
        return self.kind != "unknown" and self.id & _UNKNOWN_NID_RBC != _UNKNOWN_NID_RBC

    def __str__(self) -> str:
        if self.kind == "unknown":
            return "an unknown party"
        return f"{'RBC' if self.kind == 'rbc' else self.kind} {self.id}"


NOBODY = Party("unknown", MAX_ID)
