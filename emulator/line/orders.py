"""Orders that both balises and RBCs give."""

from ...codecs.etcs import Level, Packet, bcd
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs.reading import NO_DISTANCE
from ..etcs.values import Direction, TrackPacket
from ..scenario.railway import InfillUnit, Rbc
from ..scenario.values import STAND_IN_NTC
from .geometry import Area, Group

NATIONAL_SYSTEM = STAND_IN_NTC
_LEVEL_ACKNOWLEDGE_M = 300


def contact_fields(unit: Rbc | InfillUnit) -> dict[str, int]:
    country, number = divmod(unit.id, GROUPS_PER_COUNTRY)
    name = "NID_RBC" if isinstance(unit, Rbc) else "NID_RIU"
    return {"NID_C": country, name: number, "NID_RADIO": bcd(unit.phone, 16)}


def session_order(rbc: Rbc, *, establish: bool) -> Packet:
    return Packet(
        TrackPacket.SESSION_ORDER,
        Q_DIR=Direction.NOMINAL if establish else Direction.BOTH,
        Q_RBC=int(establish),
        **contact_fields(rbc),
    )


def handover_order(accepting: Rbc, origin: Group) -> Packet:
    return Packet(
        TrackPacket.HANDOVER_ORDER,
        D_RBCTR=round(accepting.from_m) - origin.position_m,
        **contact_fields(accepting),
    )


def level_order(area: Area, origin: Group) -> Packet:
    level = {"M_LEVELTR": int(area.level), "L_ACKLEVELTR": _LEVEL_ACKNOWLEDGE_M}
    if area.level == Level.NTC:
        level["NID_NTC"] = area.nid_ntc
    distance_m = max(0, area.from_m - origin.position_m)
    if distance_m and area.level == Level.L1:
        # The level must not change by odometry before the border's balises give the authority (5.10.1.5).
        distance_m += 20 + distance_m // 20
    return Packet(
        TrackPacket.LEVEL_ORDER,
        D_LEVELTR=distance_m or NO_DISTANCE,
        items=[level],
    )
