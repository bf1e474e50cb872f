"""The packets of a movement authority by radio: its sections, timers, danger point and overlap (3.8.3)."""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from math import floor

from ...codecs.etcs import Message, MessageId, Packet
from ..etcs.values import TrackPacket
from ..line.description import ACKNOWLEDGE_MODE_M, authority_packet
from ..line.path import Reference
from ..scenario.railway import Rbc
from .position import Position

_MOST_SECTIONS = 6
"""With the end section; an engineering limit of SUBSET-040."""
_OVERLAP_TIMER_FROM_M = 200
"""How far before the end of authority the overlap timer starts. The figure is our own."""


def timed_authority(rbc: Rbc, position: Position, origin: Reference, limit_m: float) -> Packet:
    """Packet 15, with a section from each marker ahead if sections have timers."""
    path, overlap_m = position.path, position.path.overlap_m
    packet = authority_packet(TrackPacket.LEVEL_2_3_MA, origin, limit_m, overlap_m)
    end_m = floor(limit_m) - overlap_m
    if rbc.section_timer_s:
        ahead_m = path.markers_m[
            bisect_right(path.markers_m, position.max_front_m) : bisect_left(path.markers_m, end_m)
        ]
        starts_m = [m for m in ahead_m if m < position.area.to_m][: _MOST_SECTIONS - 1]
        sections: list[dict[str, int]] = []
        for from_m, to_m in pairwise([origin.position_m, *starts_m, end_m]):
            # The timer stops when the train is over the joint. The section that it is in needs none.
            timer = {
                "T_SECTIONTIMER": rbc.section_timer_s,
                "D_SECTIONTIMERSTOPLOC": min(overlap_m, (to_m - from_m) // 2),
            }
            sections.append({"L_SECTION": to_m - from_m} | (timer if sections else {}))
        last = sections.pop()
        packet.values |= {"items": sections, "L_ENDSECTION": last.pop("L_SECTION"), **last}
    if rbc.overlap_timer_s:
        packet.values |= {
            "D_DP": overlap_m // 2,
            "D_OL": overlap_m,
            "T_OL": rbc.overlap_timer_s,
            "D_STARTOL": _OVERLAP_TIMER_FROM_M,
        }
    return packet


def authority_message(position: Position, origin: Reference, packets: list[Packet]) -> Message:
    if origin is position.lrbg:
        return Message(MessageId.MOVEMENT_AUTHORITY, NID_LRBG=origin.id, packets=packets)
    return Message(MessageId.SHIFTED_MA, NID_LRBG=origin.id, D_REF=position.shift_m(origin), packets=packets)


def track_ahead_free_request(position: Position, marker_m: float) -> Message | None:
    """Message 34, shown where the driver can see the marker (3.15.5)."""
    lrbg = position.lrbg
    from_m = max(floor(marker_m) - ACKNOWLEDGE_MODE_M, lrbg.position_m)
    if from_m >= marker_m:
        return None
    return Message(
        MessageId.TRACK_AHEAD_FREE_REQUEST,
        NID_LRBG=lrbg.id,
        Q_DIR=lrbg.q_dir,
        D_TAFDISPLAY=from_m - lrbg.position_m,
        L_TAFDISPLAY=floor(marker_m) - from_m,
    )
