"""A message as the rules see it, and the position that it reports."""

from dataclasses import dataclass, replace
from typing import Any

from ...codecs.etcs import UNKNOWN_LRBG, UNKNOWN_TIME, Level, Message, MessageId, Mode, Packet, RbcMessage
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY, METRES_PER_UNIT
from ...emulator.etcs.units import KMH
from ..inspection.item import Sighting
from .rule import Side

WITH_AUTHORITY = frozenset({Mode.FS, Mode.OS, Mode.LS, Mode.AD, Mode.SM})
ON_MISSION = WITH_AUTHORITY | {Mode.SR}
RADIO_LEVELS = frozenset({Level.L2, Level.L3})
REVERSE, NOMINAL, BOTH_WAYS = range(3)
"""Q_DIR. In a position report the last means "unknown"."""
SPECIAL_DISTANCE = 32767
_SCALES = range(3)
_FASTEST_UNITS = 120
_MPS_PER_UNIT = 5 * KMH


@dataclass(frozen=True, slots=True)
class Position:
    group: int | None
    facing: int
    """Q_DIRLRBG, where that is told against the group's own orientation."""
    front_m: float | None
    """Past the group, in the way that the train faces."""
    doubt_m: float
    """The larger half of the confidence interval."""
    speed_mps: float
    mode: int
    level: int

    @classmethod
    def read(cls, packet: Packet) -> "Position":
        values = packet.values
        group = None if values["NID_LRBG"] == UNKNOWN_LRBG else values["NID_LRBG"]
        facing, lies = values["Q_DIRLRBG"], values["Q_DLRBG"]
        doubt = max(values["L_DOUBTOVER"], values["L_DOUBTUNDER"])
        front_m, doubt_m = None, 0.0
        is_placed = max(facing, lies) < BOTH_WAYS and max(doubt, values["D_LRBG"]) < SPECIAL_DISTANCE
        if is_placed and values["Q_SCALE"] in _SCALES:
            unit_m = METRES_PER_UNIT[values["Q_SCALE"]]
            front_m, doubt_m = values["D_LRBG"] * unit_m * (1 if lies == facing else -1), (doubt + 1) * unit_m
        # V_TRAIN is rounded, and later versions have a code for standstill.
        speed_mps = (values["V_TRAIN"] + 1) * _MPS_PER_UNIT if values["V_TRAIN"] <= _FASTEST_UNITS else 0.0
        facing = BOTH_WAYS if "NID_PRVLRBG" in values else min(facing, BOTH_WAYS)
        return cls(group, facing, front_m, doubt_m, speed_mps, values["M_MODE"], values["M_LEVEL"])

    def is_in(self, modes: frozenset[Mode]) -> bool:
        """In one of these modes, and in level 2 or 3."""
        return self.mode in modes and self.level in RADIO_LEVELS


@dataclass(slots=True, eq=False)
class Said:
    seen: Sighting
    side: Side
    from_initiator: bool
    nid: int
    message: Message | RbcMessage
    values: dict[str, Any]
    stamp: int | None
    """None if "unknown"."""
    is_high_priority: bool = False
    is_readable: bool = True
    """It has its packets and no spare value, so its distances mean something."""
    is_sound: bool = True
    """The receiver has no cause to drop it, and so owes its answer."""
    is_usable: bool = True
    """False for an authority that the train will receive, but refuse."""
    position: Position | None = None
    facing: int = BOTH_WAYS
    """Of an RBC's message: the way that the train faces against its NID_LRBG, where the reports agree."""
    clock_s: float = 0.0
    """When it was sent, by the train's clock."""

    def __str__(self) -> str:
        return f"message {self.nid}"

    @property
    def echo(self) -> int | None:
        """The time stamp of the message that it answers."""
        return None if self.values["T_TRAIN_2"] == UNKNOWN_TIME else int(self.values["T_TRAIN_2"])

    @property
    def is_call_by_rbc(self) -> bool:
        """Up to version 2.0, that is what the number 38 means. The later message 38 has no NID_LRBG."""
        return self.nid == MessageId.SESSION_INITIATION_BY_RBC and "NID_LRBG" in self.values

    @property
    def opens_session(self) -> bool:
        return self.nid == MessageId.SYSTEM_VERSION or self.is_call_by_rbc

    def as_sound(self) -> "Said":
        """For the one debt that an inconsistent message does incur."""
        return replace(self, is_sound=True)

    def taken(self, *nids: int) -> Packet | None:
        """The packet of these kinds that is surely meant for the train's direction."""
        for packet in self.message.packets:
            if packet.nid in nids and packet.values["Q_DIR"] in (self.facing, BOTH_WAYS):
                return packet
        return None

    def may_hold(self, *nids: int) -> bool:
        """Whether a packet of these kinds is, or could be, meant for the train's direction."""
        return bool(self.message.packet(*nids) if self.facing == BOTH_WAYS else self.taken(*nids))


def unit_m(holder: Packet | Message | RbcMessage) -> float:
    return METRES_PER_UNIT[holder.values["Q_SCALE"]]


def group_text(group: int) -> str:
    return "group {}/{} (NID_LRBG {})".format(*divmod(group, GROUPS_PER_COUNTRY), group)


def mode_text(mode: int) -> str:
    return next((known.name for known in Mode if known == mode), f"mode {mode}")
