"""Orders that both balises and RBCs give."""

from ...codecs.etcs import Level, Packet, bcd
from ...codecs.etcs.scale import choose_scale
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs.reading import NO_DISTANCE
from ..etcs.values import Direction, TrackPacket
from ..scenario.railway import InfillUnit, Rbc
from .blocks import Area
from .path import Reference

_LEVEL_ACKNOWLEDGE_M = 300
_LATE_BY_M, _LATE_BY_SHARE = 20, 0.05


def contact_fields(unit: Rbc | InfillUnit) -> dict[str, int]:
    country, number = divmod(unit.id, GROUPS_PER_COUNTRY)
    name = "NID_RBC" if isinstance(unit, Rbc) else "NID_RIU"
    return {"NID_C": country, name: number, "NID_RADIO": bcd(unit.phone, 16)}


def session_order(rbc: Rbc, origin: Reference) -> Packet:
    return Packet(TrackPacket.SESSION_ORDER, Q_DIR=origin.q_dir, Q_RBC=1, **contact_fields(rbc))


def termination_order(rbc: Rbc) -> Packet:
    return Packet(TrackPacket.SESSION_ORDER, Q_DIR=Direction.BOTH, Q_RBC=0, **contact_fields(rbc))


def handover_order(accepting: Rbc, border_m: int, origin: Reference) -> Packet:
    distance_m = border_m - origin.position_m
    return Packet(
        TrackPacket.HANDOVER_ORDER, Q_DIR=origin.q_dir, D_RBCTR=distance_m, **contact_fields(accepting)
    )


def level_order(area: Area, origin: Reference) -> Packet:
    level = {"M_LEVELTR": int(area.level), "L_ACKLEVELTR": _LEVEL_ACKNOWLEDGE_M}
    if area.level == Level.NTC:
        level["NID_NTC"] = area.nid_ntc
    distance_m = max(0, area.from_m - origin.position_m)
    if distance_m and area.level == Level.L1:
        # The level must not change by odometry before the border's balises give the authority (5.10.1.5).
        distance_m += _LATE_BY_M + int(distance_m * _LATE_BY_SHARE)
    q_scale, unit_m = choose_scale(distance_m)
    distance = round(distance_m / unit_m) or NO_DISTANCE
    return Packet(
        TrackPacket.LEVEL_ORDER, Q_DIR=origin.q_dir, Q_SCALE=q_scale, D_LEVELTR=distance, items=[level]
    )
