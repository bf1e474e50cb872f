"""A stretch of track as the trackside describes it to a train (SUBSET-026 3.7)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil, floor, inf
from typing import Any, Self, TypeVar

from ...codecs.etcs import Mode, Packet, gradient_profile, speed_profile
from ...codecs.etcs.scale import LONGEST_M, choose_scale
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs import reading
from ..etcs.reading import KMH_PER_UNIT, Link, Restriction
from ..etcs.values import TrackPacket
from .path import ModeArea, Path, Reference

ACKNOWLEDGE_MODE_M = 300
_M_MAMODES = (Mode.OS, Mode.SH, Mode.LS)
_NATIONAL_SPEED = 127
_LONGEST_M = 32_000
# Engineering limits of SUBSET-040 for one message.
MOST_RESTRICTIONS, _MOST_MODE_AREAS, _MOST_CONDITIONS = 10, 3, 20
MOST_RADIO_ITEMS = 29

Steps = list[tuple[float, float]]
Stretch = TypeVar("Stretch", tuple[float, float], ModeArea)


@dataclass
class Description:
    """Places are on a path's axis. A profile's first step may lie behind the stretch."""

    speeds_kmh: Steps
    gradients_permille: Steps
    links: list[Link] = field(default_factory=list)
    mode_areas: list[ModeArea] = field(default_factory=list)
    radio_holes: Steps = field(default_factory=list)
    restrictions: dict[int, Restriction] = field(default_factory=dict)

    @classmethod
    def of(cls, path: Path, from_m: float, to_m: float, restrictions: Mapping[int, Restriction]) -> Self:
        return cls(
            _steps_within(path.speeds_kmh, from_m, to_m),
            _steps_within(path.gradients_permille, from_m, to_m),
            [Link(g.position_m, g.id, nominal=g.nominal) for g in path.groups_between(from_m, to_m)],
            _overlapping(path.mode_areas, from_m, to_m),
            _overlapping(path.radio_holes, from_m, to_m),
            {nid: r for nid, r in restrictions.items() if r.from_m < to_m and r.to_m > from_m},
        )

    @classmethod
    def read(cls, packets: Iterable[Packet], origin: Reference) -> Self:
        described, origin_m = cls([], []), origin.position_m
        for packet in packets:
            match packet.nid:
                case TrackPacket.LINKING:
                    described.links = reading.links(packet, origin_m, origin.id)
                case TrackPacket.GRADIENTS:
                    described.gradients_permille = _valued(reading.gradient_steps(packet, origin_m))
                case TrackPacket.SPEEDS:
                    described.speeds_kmh = _valued(reading.speed_steps(packet, origin_m))
                case TrackPacket.TSR:
                    described.restrictions[packet["NID_TSR"]] = reading.restriction(packet, origin_m)
                case TrackPacket.TRACK_CONDITIONS:
                    described.radio_holes = reading.radio_holes(packet, origin_m)
                case TrackPacket.MODE_PROFILE:
                    described.mode_areas = [
                        (
                            at_m,
                            at_m + max(reading.metres(packet, item["L_MAMODE"]), 1),
                            _M_MAMODES[item["M_MAMODE"]],
                        )
                        for at_m, item in reading.placed(packet, "D_MAMODE", origin_m)
                    ]
        return described

    def continued_by(self, beyond: "Description") -> "Description":
        # A restriction across the border is told from the border on, and must stay whole.
        restrictions = beyond.restrictions | {
            nid: Restriction(own.from_m, max(own.to_m, beyond.restrictions.get(nid, own).to_m), own.kmh)
            for nid, own in self.restrictions.items()
        }
        return Description(
            _without_repeats(self.speeds_kmh + beyond.speeds_kmh),
            _without_repeats(self.gradients_permille + beyond.gradients_permille),
            self.links + beyond.links,
            self.mode_areas + _not_begun(beyond.mode_areas, self.mode_areas),
            self.radio_holes + _not_begun(beyond.radio_holes, self.radio_holes),
            restrictions,
        )

    def reach_m(self, origin: Reference, most_items: int) -> float:
        """How far one message can describe the stretch."""
        # Each item begins with its place.
        lists: tuple[tuple[Sequence[Sequence[float]], int], ...] = (
            (self.speeds_kmh, most_items),
            (self.gradients_permille, most_items),
            (self.links, most_items),
            (self.mode_areas, _MOST_MODE_AREAS),
            (self.radio_holes, _MOST_CONDITIONS),
            (sorted([(r.from_m,) for r in self.restrictions.values()]), MOST_RESTRICTIONS),
        )
        first_left_out_m = min([items[most][0] for items, most in lists if len(items) > most], default=inf)
        return floor(min(first_left_out_m - 1, origin.position_m + _LONGEST_M))

    def packets(self, origin: Reference, end_m: float) -> list[Packet]:
        origin_m = origin.position_m

        def relative(steps: Steps) -> Steps:
            return [(max(at_m - origin_m, 0), value) for at_m, value in steps if at_m <= end_m]

        packets = [
            gradient_profile(relative(self.gradients_permille), end_m - origin_m),
            speed_profile(relative(self.speeds_kmh), end_m - origin_m),
        ]
        if links := [link for link in self.links if origin_m < link.position_m <= end_m]:
            packets.append(_linking(links, origin))
        if profile := self.mode_profile(origin, end_m):
            packets.append(profile)
        if self.radio_holes and (
            holes := _increments(_overlapping(self.radio_holes, origin_m, end_m), origin_m)
        ):
            items = [
                {"D_TRACKCOND": d, "L_TRACKCOND": n, "M_TRACKCOND": reading.RADIO_HOLE} for d, n in holes
            ]
            packets.append(Packet(TrackPacket.TRACK_CONDITIONS, items=items))
        packets += [
            restriction_packet(nid, r, origin) for nid, r in self.restrictions.items() if r.from_m <= end_m
        ]
        q_dir = origin.q_dir
        for packet in packets:
            packet.values["Q_DIR"] = q_dir
        return packets

    def mode_profile(self, origin: Reference, end_m: float) -> Packet | None:
        if not (areas := _overlapping(self.mode_areas, origin.position_m, end_m)):
            return None
        fixed = {"V_MAMODE": _NATIONAL_SPEED, "L_ACKMAMODE": ACKNOWLEDGE_MODE_M}
        items = [
            {"D_MAMODE": d, "L_MAMODE": n, "M_MAMODE": _M_MAMODES.index(area[2]), **fixed}
            for (d, n), area in zip(_increments(areas, origin.position_m), areas, strict=True)
        ]
        return Packet(TrackPacket.MODE_PROFILE, Q_DIR=origin.q_dir, items=items)


def authority_packet(nid: int, origin: Reference, limit_m: float, overlap_m: int, **more: int) -> Packet:
    """Packet 12 or 15: the danger point at `limit_m`, and the end of authority one overlap before it."""
    length_m = floor(limit_m) - overlap_m - origin.position_m
    return Packet(nid, Q_DIR=origin.q_dir, L_ENDSECTION=length_m, D_DP=overlap_m, **more)


def restriction_packet(nid: int, restriction: Restriction, origin: Reference) -> Packet:
    to_m = min(restriction.to_m - origin.position_m, LONGEST_M)
    q_scale, unit_m = choose_scale(to_m)
    start = floor(min(max(restriction.from_m - origin.position_m, 0), to_m) / unit_m)
    return Packet(
        TrackPacket.TSR,
        Q_DIR=origin.q_dir,
        Q_SCALE=q_scale,
        NID_TSR=nid,
        D_TSR=start,
        L_TSR=ceil(to_m / unit_m) - start,
        V_TSR=int(restriction.kmh // KMH_PER_UNIT),
    )


def group_fields(group: int, previous: int) -> dict[str, Any]:
    country, number = divmod(group, GROUPS_PER_COUNTRY)
    return (
        {"NID_BG": number}
        if country == previous // GROUPS_PER_COUNTRY
        else {"NID_C": country, "NID_BG": number}
    )


def _linking(links: list[Link], origin: Reference) -> Packet:
    items, previous = [], Link(origin.position_m, origin.id)
    for link in links:
        item = group_fields(link.group, previous.group)
        item["D_LINK"] = round(link.position_m) - round(previous.position_m)
        item["Q_LINKORIENTATION"] = 1 if link.nominal else 0
        item["Q_LINKREACTION"], item["Q_LOCACC"] = int(link.reaction), link.accuracy_m
        items.append(item)
        previous = link
    return Packet(TrackPacket.LINKING, items=items)


def _increments(areas: list[Stretch], origin_m: float) -> list[tuple[int, int]]:
    """For each area, the distance from the start of the previous one, and its length."""
    found, previous_m = [], floor(origin_m)
    for area in areas:
        start_m = max(floor(area[0]), previous_m)
        found.append((start_m - previous_m, min(ceil(area[1]) - start_m, _LONGEST_M)))
        previous_m = start_m
    return found


def _steps_within(steps: Steps, from_m: float, to_m: float) -> Steps:
    within = steps[:1]
    for at_m, value in steps[1:]:
        if at_m <= from_m:
            within = [(at_m, value)]
        elif at_m < to_m:
            within.append((at_m, value))
    return [(min(within[0][0], from_m), within[0][1]), *within[1:]]


def _overlapping(areas: list[Stretch], from_m: float, to_m: float) -> list[Stretch]:
    return [area for area in areas if area[0] < to_m and area[1] > from_m]


def _not_begun(areas: list[Stretch], before: list[Stretch]) -> list[Stretch]:
    return [area for area in areas if not before or area[1] > ceil(before[-1][1])]


def _valued(steps: list[reading.Step]) -> Steps:
    return [(step.from_m, step.value) for step in steps if step.value is not None]


def _without_repeats(steps: Steps) -> Steps:
    return [step for index, step in enumerate(steps) if index == 0 or step[1] != steps[index - 1][1]]
