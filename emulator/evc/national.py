"""The national values in force on board. The defaults are those of SUBSET-026 A.3.2."""

from dataclasses import dataclass
from math import inf

from ...codecs.etcs import Packet
from ..etcs.reading import KMH_PER_UNIT, NO_DISTANCE, metres
from ..etcs.values import NEVER, Reaction
from .braking import KMH


@dataclass(frozen=True, slots=True)
class NationalValues:
    shunting_mps: float = 30 * KMH
    staff_responsible_mps: float = 40 * KMH
    on_sight_mps: float = 30 * KMH
    unfitted_mps: float = 100 * KMH
    release_mps: float = 40 * KMH
    staff_responsible_m: float = inf
    contact_s: float = inf
    contact_reaction: int = Reaction.NONE
    location_accuracy_m: float = 12

    @classmethod
    def read(cls, packet: Packet) -> "NationalValues":
        """They apply at once, whatever D_VALIDNV says."""
        names = ("V_NVSHUNT", "V_NVSTFF", "V_NVONSIGHT", "V_NVUNFIT", "V_NVREL")
        shunting, staff, on_sight, unfitted, release = (packet[name] * KMH_PER_UNIT * KMH for name in names)
        return cls(
            shunting,
            staff,
            on_sight,
            unfitted,
            release,
            inf if packet["D_NVSTFF"] == NO_DISTANCE else metres(packet, packet["D_NVSTFF"]),
            inf if packet["T_NVCONTACT"] == NEVER else packet["T_NVCONTACT"],
            packet["M_NVCONTACT"],
            packet.get("Q_NVLOCACC", 12),
        )
