"""Signals, balises and loops: what a passing train sees and reads. They follow the true occupancy."""

from collections import defaultdict
from math import inf
from typing import Any

from ...codecs.etcs import Level, Packet, Telegram, encode_telegram
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs.reading import KMH_PER_UNIT
from ..etcs.values import TrackPacket, version_number
from ..host import Fix
from ..scenario.railway import InfillUnit
from .description import Description, authority_packet, group_fields
from .geometry import Group, TrackLayout
from .orders import contact_fields, handover_order, level_order, session_order

RELEASE_KMH = 15
SHORTEST_AUTHORITY_M = 1500
"""What a signal gives on a clear line, however closely the balise groups lie."""
_VERSION_2_0 = version_number("2.0")
_LONG_TELEGRAM_BYTES = 830 // 8
_FEWEST_BALISES = 2  # so that a group shows its direction
_MOST_ITEMS = 16  # the linking packet must fit one telegram
_AUTHORITY_M = 3000
_NO_SIGNAL_LIMIT = 120
_SAME_IN_ALL_TELEGRAMS = 255


class Lineside:
    def __init__(self, infill_unit: InfillUnit) -> None:
        self._infill_unit = infill_unit
        self._trains: dict[str, dict[str, Fix]] = defaultdict(dict)

    def observe(self, fix: Fix) -> None:
        if fix.present:
            self._trains[fix.track][fix.mover] = fix
        else:
            self._trains[fix.track].pop(fix.mover, None)

    def rear_ahead_m(self, track: TrackLayout, position_m: float, but: str) -> float:
        """The rear of the nearest train, other than `but`, whose front is past a place."""
        others = self._trains[track.name].values()
        return min((f.rear_m for f in others if f.front_m > position_m and f.mover != but), default=inf)

    def stop_marker_m(self, track: TrackLayout, position_m: float, but: str) -> float:
        """The signal or marker that protects the train ahead."""
        rear_m = self.rear_ahead_m(track, position_m, but)
        return track.joint_behind_m(rear_m) - track.overlap_m if rear_m < inf else inf

    def telegrams(self, group: Group, reader: str) -> list[bytes]:
        packets = self._orders(group)
        track, at_m = group.track, group.position_m
        if track.area_at(at_m).level == Level.L1:
            if track.signal_from(at_m) == at_m:
                danger = [Packet(TrackPacket.LEVEL_1_MA, V_MAIN=0, L_ENDSECTION=0)]
                packets += self._proceed_packets(group, reader) or danger
                packets += self._radio_infill_order(group)
            if at_m in track.infill_places_m:
                packets += self._infill_point(group, reader)
        return _as_telegrams(group, packets)

    def loop_message(self, marker: Group, reader: str) -> bytes | None:
        """What the loop that starts at a group sends; it is silent while its signal is at danger."""
        track = marker.track
        packets = self.infill(track.group_behind(track.infill_places_m[marker.position_m]), marker.id, reader)
        if not packets:
            return None
        country, number = divmod(marker.id, GROUPS_PER_COUNTRY)
        header: dict[str, Any] = {
            "Q_UPDOWN": 1,
            "M_VERSION": _VERSION_2_0,
            "NID_C": country,
            "NID_LOOP": number,
        }
        return encode_telegram(Telegram(loop=True, packets=packets, **header))

    def infill(self, signal: Group, previous: int, reader: str) -> list[Packet]:
        """A signal's information for a train yet to reach it (SUBSET-026 3.6.2.3); none at danger."""
        packets = self._proceed_packets(signal, reader)
        return packets and [
            Packet(TrackPacket.INFILL_REFERENCE, **group_fields(signal.id, previous)),
            *packets,
        ]

    def _limit_m(self, track: TrackLayout, signal_m: int, reader: str) -> int:
        rear_m = self.rear_ahead_m(track, signal_m, reader)
        wanted_m = track.joint_ahead_m(signal_m + _AUTHORITY_M)
        return min(wanted_m, track.joint_behind_m(rear_m)) if rear_m < inf else wanted_m

    def _proceed_packets(self, signal: Group, reader: str) -> list[Packet]:
        """Empty at danger."""
        track, at_m = signal.track, signal.position_m
        limit_m = self._limit_m(track, at_m, reader)
        if limit_m <= at_m + track.overlap_m:
            return []
        description = Description.of(track, at_m, limit_m, {})
        reach_m = description.reach_m(signal, _MOST_ITEMS)
        if reach_m < limit_m:
            limit_m = track.joint_behind_m(reach_m)
        release = RELEASE_KMH // KMH_PER_UNIT
        authority = authority_packet(
            TrackPacket.LEVEL_1_MA, signal, limit_m, V_MAIN=_NO_SIGNAL_LIMIT, V_RELEASEDP=release
        )
        return [authority, *description.packets(signal, limit_m)]

    def _infill_point(self, group: Group, reader: str) -> list[Packet]:
        track = group.track
        signal_m = track.infill_places_m[group.position_m]
        if track.table.infill == "loop":
            length_m = signal_m - group.position_m
            loop = group.id % GROUPS_PER_COUNTRY
            return [Packet(TrackPacket.LOOP_MARKER, NID_LOOP=loop, L_LOOP=length_m, Q_LOOPDIR=1)]
        return self.infill(track.group_behind(signal_m), group.id, reader)

    def _radio_infill_order(self, signal: Group) -> list[Packet]:
        track = signal.track
        next_m = track.signal_from(signal.position_m + 1)
        if track.table.infill != "radio" or next_m is None or track.area_at(next_m).level != Level.L1:
            return []
        country, number = divmod(track.group_behind(next_m).id, GROUPS_PER_COUNTRY)
        unit = contact_fields(self._infill_unit)
        return [Packet(TrackPacket.RADIO_INFILL_AREA, Q_RIU=1, NID_C_2=country, NID_BG=number, **unit)]

    def _orders(self, group: Group) -> list[Packet]:
        track, at_m = group.track, group.position_m
        here, ahead = track.area_at(at_m), track.area_after(at_m)
        calling = ahead and ahead.by_radio and not here.by_radio
        packets = []
        if at_m and here.from_m == at_m:
            packets.append(level_order(here, group))
        elif ahead and (ahead.announced_at_m == at_m or (calling and ahead.repeated_at_m == at_m)):
            packets.append(level_order(ahead, group))
        if ahead and calling and at_m in (ahead.connect_at_m, ahead.announced_at_m, ahead.repeated_at_m):
            packets += [session_order(rbc, establish=True) for rbc in [track.rbc_at(ahead.from_m)] if rbc]
        rbc = track.rbc_at(at_m)
        if rbc and at_m and here.by_radio and round(rbc.from_m) == at_m:
            packets.append(handover_order(rbc, group))
        return packets


def _as_telegrams(group: Group, packets: list[Packet]) -> list[bytes]:
    """Spread packets over the balises of a group; infill packets repeat their reference in each (8.4.1.4)."""
    country, number = divmod(group.id, GROUPS_PER_COUNTRY)
    header: dict[str, Any] = {
        "Q_UPDOWN": 1,
        "M_VERSION": _VERSION_2_0,
        "M_MCOUNT": _SAME_IN_ALL_TELEGRAMS,
        "Q_LINK": 1,
    }

    def encoded(content: list[Packet], index: int = 0, total: int = 1) -> bytes:
        place: dict[str, Any] = {"N_PIG": index, "N_TOTAL": total - 1, "NID_C": country, "NID_BG": number}
        return encode_telegram(Telegram(packets=content, **header, **place))

    balises: list[list[Packet]] = [[]]
    for packet in packets:
        if len(encoded([*balises[-1], packet])) > _LONG_TELEGRAM_BYTES:
            balises.append(
                [earlier for earlier in balises[-1] if earlier.nid == TrackPacket.INFILL_REFERENCE]
            )
        balises[-1].append(packet)
    balises += [[]] * (_FEWEST_BALISES - len(balises))
    return [encoded(content, index, len(balises)) for index, content in enumerate(balises)]
