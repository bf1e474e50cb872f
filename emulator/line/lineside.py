"""Signals, balises and loops: what a passing train sees and reads. They follow the true occupancy."""

from collections import defaultdict
from functools import lru_cache
from math import inf
from typing import Any

from ...codecs.etcs import Level, Mode, Packet, Telegram, encode_telegram, translated
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs.reading import KMH_PER_UNIT
from ..etcs.values import WORKING_VERSION, TrackPacket, is_version_1, version_number
from ..host import Fix, RouteSet
from ..scenario.model import Scenario
from .description import Description, authority_packet, group_fields
from .geometry import Line
from .interlocking import Interlocking
from .orders import contact_fields, handover_order, level_order, network_order, session_order
from .path import Path, Reference

SHORTEST_AUTHORITY_M = 1500
"""What a signal gives on a clear line, however closely the balise groups lie."""
SIGNAL_AUTHORITY_M = 3000
_USUAL_VERSION, _VERSION_FOR_FRMCS = "2.0", "2.3"
_SINCE_2_3 = (TrackPacket.FRMCS_HANDOVER_ORDER, TrackPacket.FRMCS_SESSION_ORDER)
_LONG_TELEGRAM_BYTES = 830 // 8
_FEWEST_BALISES = 2  # so that a group shows its direction
_MOST_ITEMS = 16  # the linking packet must fit one telegram
_NO_SIGNAL_LIMIT = 120
# A release speed calculated on board can be 0, which would keep a train from the signal's balises for good.
_RELEASE_KMH, _RELEASE_ON_SHORT_OVERLAP_KMH, _SHORT_OVERLAP_M = 15, 10, 50
_SAME_IN_ALL_TELEGRAMS = 255


class Lineside:
    """One serves all trains of a process. A group's telegrams are those for the reader's route."""

    def __init__(self, scenario: Scenario, line: Line, follows_routes: bool = False) -> None:
        self._infill_unit = scenario.infill_unit
        self._follows_routes = follows_routes
        self._interlocking = Interlocking(line, scenario.itineraries, sets_routes=not follows_routes)
        self._latest: dict[str, Fix] = {}
        self._untold: dict[str, dict[str, Fix]] = defaultdict(dict)
        """By track and train."""

    @property
    def interlocking(self) -> Interlocking:
        """Up to date, so it must be asked for at each use."""
        for track in list(self._untold):
            self._tell(track)
        return self._interlocking

    def along(self, path: Path) -> Interlocking:
        """Up to date as far as a train on the path can see."""
        if path.course.passages or len(path.course.spans) > 1:
            return self.interlocking
        self._tell(path.course.spans[0].track)
        return self._interlocking

    def _tell(self, track: str) -> None:
        if fixes := self._untold.pop(track, None):
            for fix in fixes.values():
                self._interlocking.observe(fix)

    def observe(self, fix: Fix) -> None:
        """Trains under an RBC look at no signal, so of a plain run only the end is passed on, when asked."""
        before, self._latest[fix.mover] = self._latest.get(fix.mover), fix
        if before and _runs_on(before, fix):
            self._untold[fix.track][fix.mover] = fix
            return
        self.interlocking.observe(fix)
        if not fix.present:
            del self._latest[fix.mover]

    def lets_in(self, engine: int) -> bool:
        """Whether a train that waits to enter the line may."""
        return (
            self.interlocking.has_route(engine) if self._follows_routes else self.interlocking.admit(engine)
        )

    def telegrams(self, path: Path, group: Reference, engine: int) -> list[bytes]:
        """In the order in which the train passes the balises."""
        given, at_m = _given_version(path, group), group.position_m
        packets = self._orders(path, group, given or _VERSION_FOR_FRMCS)
        if given is None and not any(packet.nid in _SINCE_2_3 for packet in packets):
            given = _USUAL_VERSION
            packets = [packet for packet in packets if packet.nid != TrackPacket.NETWORK_TYPE]
        version = given or _VERSION_FOR_FRMCS
        if path.area_at(at_m).level == Level.L1:
            if path.signal_from(at_m) == at_m:
                danger = [Packet(TrackPacket.LEVEL_1_MA, V_MAIN=0, L_ENDSECTION=0)]
                packets += self._proceed_packets(path, group, engine, version) or danger
                packets += self._radio_infill_order(path, group)
            if at_m in path.infill_m:
                packets += self._infill_point(path, group, engine, version)
        if not packets:
            return list(_empty_telegrams(group, version))
        packets = translated(_valid_for(packets, group), WORKING_VERSION, version)
        return _as_telegrams(group, packets, version)[:: 1 if group.nominal else -1]

    def loop_message(self, path: Path, marker: Reference, engine: int) -> bytes | None:
        """What the loop that starts at a group sends; it is silent while its signal is at danger."""
        version = _given_version(path, marker) or _USUAL_VERSION
        packets = self.infill(path, path.infill_m[marker.position_m], marker, engine, version)
        if not packets:
            return None
        country, number = divmod(marker.id, GROUPS_PER_COUNTRY)
        header: dict[str, Any] = {
            "Q_UPDOWN": 1,
            "M_VERSION": version_number(version),
            "NID_C": country,
            "NID_LOOP": number,
        }
        return encode_telegram(Telegram(loop=True, packets=packets, **header))

    def infill(self, path: Path, signal_m: int, sender: Reference, engine: int, version: str) -> list[Packet]:
        """A signal's information for a train yet to reach it (SUBSET-026 3.6.2.3); none at danger."""
        signal = path.group_at(signal_m)
        if signal is None or not (packets := self._proceed_packets(path, signal, engine, version)):
            return []
        return _valid_for(
            [Packet(TrackPacket.INFILL_REFERENCE, **group_fields(signal.id, sender.id)), *packets], sender
        )

    def _proceed_packets(self, path: Path, signal: Reference, engine: int, version: str) -> list[Packet]:
        """Empty at danger."""
        at_m = signal.position_m
        limit_m = self.along(path).aspect_m(engine, path.joint_ahead_m(at_m + SIGNAL_AUTHORITY_M))
        if limit_m <= at_m + path.overlap_m:
            return []
        description = Description.of(path, at_m, limit_m, {})
        if is_version_1(version):
            description.mode_areas = [area for area in description.mode_areas if area[2] != Mode.LS]
        if (reach_m := description.reach_m(signal, _MOST_ITEMS)) < limit_m:
            # Where groups lie so close that one block's do not fit, the linking stops short instead.
            limit_m = max(
                path.joint_behind_m(reach_m), min(path.joint_ahead_m(at_m + path.overlap_m), limit_m)
            )
            description.links = description.links[:_MOST_ITEMS]
        release_kmh = _RELEASE_ON_SHORT_OVERLAP_KMH if path.overlap_m < _SHORT_OVERLAP_M else _RELEASE_KMH
        authority = authority_packet(
            TrackPacket.LEVEL_1_MA,
            signal,
            limit_m,
            path.overlap_m,
            V_MAIN=_NO_SIGNAL_LIMIT,
            V_RELEASEDP=release_kmh // KMH_PER_UNIT,
        )
        return [authority, *description.packets(signal, limit_m)]

    def _infill_point(self, path: Path, group: Reference, engine: int, version: str) -> list[Packet]:
        signal_m = path.infill_m[group.position_m]
        if path.track_at(signal_m - 1).table.infill == "loop":
            length_m, loop = signal_m - group.position_m, group.id % GROUPS_PER_COUNTRY
            # The loop's own direction is that of the group, so Q_DIR is the same in both.
            return [Packet(TrackPacket.LOOP_MARKER, NID_LOOP=loop, L_LOOP=length_m, Q_LOOPDIR=1)]
        return self.infill(path, signal_m, group, engine, version)

    def _radio_infill_order(self, path: Path, signal: Reference) -> list[Packet]:
        next_m = path.signal_from(signal.position_m + 1) or inf
        ahead = path.group_at(next_m)
        if (
            not ahead
            or path.track_at(next_m - 1).table.infill != "radio"
            or path.area_at(next_m).level != Level.L1
        ):
            return []
        country, number = divmod(ahead.id, GROUPS_PER_COUNTRY)
        unit = contact_fields(self._infill_unit)
        return [Packet(TrackPacket.RADIO_INFILL_AREA, Q_RIU=1, NID_C_2=country, NID_BG=number, **unit)]

    def _orders(self, path: Path, group: Reference, version: str) -> list[Packet]:
        at_m = group.position_m
        here, ahead = path.area_at(at_m), path.area_after(at_m)
        calling = ahead and ahead.by_radio and not here.by_radio
        packets = []
        if here.from_m == at_m != path.from_m:
            packets.append(level_order(here, group))
        elif ahead and (ahead.announced_at_m == at_m or (calling and ahead.repeated_at_m == at_m)):
            packets.append(level_order(ahead, group))
        if ahead and calling and at_m in (ahead.connect_at_m, ahead.announced_at_m, ahead.repeated_at_m):
            for rbc in filter(None, [path.rbc_at(ahead.from_m)]):
                packets += [*network_order(rbc, version), session_order(rbc, group, version)]
        for area in path.rbc_areas:
            if area.previous and area.from_m == at_m and here.by_radio:
                packets.append(handover_order(area.rbc, at_m, group, version))
        return packets


def _runs_on(before: Fix, fix: Fix) -> bool:
    return (
        fix.present
        and fix.leg is not None
        and not isinstance(fix, RouteSet)
        and (fix.track == before.track and fix.leg == before.leg and fix.falling == before.falling)
        and (fix.front_m < before.front_m if fix.falling else fix.front_m > before.front_m)
    )


def _given_version(path: Path, group: Reference) -> str | None:
    version = path.track_at(group.position_m).table.balise_version
    if version != "rbc":
        return version
    rbc = path.rbc_at(group.position_m)
    return rbc.version if rbc else None


def _valid_for(packets: list[Packet], sender: Reference) -> list[Packet]:
    for packet in packets:
        packet["Q_DIR"] = sender.q_dir
    return packets


@lru_cache(maxsize=4096)
def _empty_telegrams(group: Reference, version: str) -> list[bytes]:
    """Those of most groups under an RBC, which every train reads alike."""
    return _as_telegrams(group, [], version)[:: 1 if group.nominal else -1]


def _as_telegrams(group: Reference, packets: list[Packet], version: str) -> list[bytes]:
    """Spread packets over the balises of a group; infill packets repeat their reference in each (8.4.1.4)."""
    country, number = divmod(group.id, GROUPS_PER_COUNTRY)
    header: dict[str, Any] = {
        "Q_UPDOWN": 1,
        "M_VERSION": version_number(version),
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
