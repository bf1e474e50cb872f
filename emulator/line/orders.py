"""Orders that both balises and RBCs give."""

from ...codecs.etcs import Level, Packet, bcd
from ...codecs.etcs.language import since
from ...codecs.etcs.scale import choose_scale
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs.reading import NO_DISTANCE
from ..etcs.values import Direction, TrackPacket
from ..host.carrier import RadioSystems
from ..scenario.railway import InfillUnit, Rbc
from .blocks import Area
from .path import Reference

NETWORK_PACKETS = (TrackPacket.RADIO_NETWORK, TrackPacket.NETWORK_TYPE)
_TEST_NETWORK = "00101"
_LEVEL_ACKNOWLEDGE_M = 300
_LATE_BY_M, _LATE_BY_SHARE = 20, 0.05


def contact_fields(unit: Rbc | InfillUnit) -> dict[str, int]:
    country, number = divmod(unit.id, GROUPS_PER_COUNTRY)
    name = "NID_RBC" if isinstance(unit, Rbc) else "NID_RIU"
    return {"NID_C": country, name: number, "NID_RADIO": bcd(unit.phone, 16)}


def _order_naming(rbc: Rbc, version: str, nids: tuple[int, int], **values: int) -> Packet:
    """From version 2.3 on, an RBC on FRMCS alone is named in a packet that has no telephone number."""
    contact, (with_number, without) = contact_fields(rbc), nids
    if rbc.systems == RadioSystems.FRMCS and since(version, "2.3"):
        del contact["NID_RADIO"]
        return Packet(without, **values, **contact)
    return Packet(with_number, **values, **contact)


def session_order(rbc: Rbc, origin: Reference, version: str) -> Packet:
    return _order_naming(rbc, version, TrackPacket.SESSION_ORDERS, Q_DIR=origin.q_dir, Q_RBC=1)


def termination_order(rbc: Rbc, version: str) -> Packet:
    return _order_naming(rbc, version, TrackPacket.SESSION_ORDERS, Q_DIR=Direction.BOTH, Q_RBC=0)


def handover_order(accepting: Rbc, border_m: int, origin: Reference, version: str) -> Packet:
    distance_m = border_m - origin.position_m
    return _order_naming(
        accepting, version, TrackPacket.HANDOVER_ORDERS, Q_DIR=origin.q_dir, D_RBCTR=distance_m
    )


def network_order(rbc: Rbc, version: str, coming_from: Rbc | None = None) -> list[Packet]:
    """Packets 45 and 245 for an RBC's area (6.5.2.4), or none if its GSM-R network has no name.

    A train that was told of FRMCS alone must be told of GSM-R again, so then the test network stands in.
    """
    has_types = since(version, "2.3")
    typed = [
        Packet(TrackPacket.NETWORK_TYPE, Q_DIR=Direction.BOTH, Q_NETWORKTYPE=int(rbc.systems))
    ] * has_types
    if rbc.systems == RadioSystems.FRMCS:
        return typed
    is_needed = has_types and coming_from is not None and coming_from.systems == RadioSystems.FRMCS
    if rbc.network_id is None and not is_needed:
        return []
    network = bcd(rbc.network_id or _TEST_NETWORK, 6)
    return [Packet(TrackPacket.RADIO_NETWORK, Q_DIR=Direction.BOTH, NID_MN=network), *typed]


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
