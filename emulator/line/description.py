"""A stretch of track as the trackside describes it to a train (SUBSET-026 3.7)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import ceil, floor, inf
from typing import Any, Self

from ...codecs.etcs import Packet, gradient_profile, speed_profile
from ...codecs.etcs.scale import LONGEST_M, choose_scale
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs import reading
from ..etcs.reading import KMH_PER_UNIT, Link, Restriction
from ..etcs.values import TrackPacket
from .geometry import Group, TrackLayout

ON_SIGHT = 0
_NATIONAL_SPEED = 127
_ON_SIGHT_ACKNOWLEDGE_M = 300
_LONGEST_M = 32_000
# Engineering limits of SUBSET-040 for one message.
MOST_RESTRICTIONS, _MOST_MODE_AREAS, _MOST_CONDITIONS = 10, 3, 20
MOST_RADIO_ITEMS = 29

Steps = list[tuple[float, float]]


@dataclass
class Description:
    """Places are metres along the track. A profile's first step may lie behind the stretch."""

    speeds_kmh: Steps
    gradients_permille: Steps
    links: list[Link] = field(default_factory=list)
    on_sight: Steps = field(default_factory=list)
    radio_holes: Steps = field(default_factory=list)
    restrictions: dict[int, Restriction] = field(default_factory=dict)

    @classmethod
    def of(cls, track: TrackLayout, from_m: float, to_m: float, restrictions: dict[int, Restriction]) -> Self:
        table = track.table
        speeds = [(0, table.speed_kmh), *((change.from_m, change.kmh) for change in table.speeds)]
        gradients = [(0, 0), *((change.from_m, change.permille) for change in table.gradients)]
        return cls(
            _steps_within(speeds, from_m, to_m),
            _steps_within(gradients, from_m, to_m),
            [Link(group.position_m, group.id) for group in track.groups_between(from_m, to_m)],
            _overlapping(((area.from_m, area.to_m) for area in table.on_sight), from_m, to_m),
            _overlapping(((area.from_m, area.to_m) for area in table.radio_holes), from_m, to_m),
            {nid: r for nid, r in restrictions.items() if r.from_m < to_m and r.to_m > from_m},
        )

    @classmethod
    def read(cls, packets: Iterable[Packet], origin: Group) -> Self:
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
                    described.on_sight = [
                        (at_m, at_m + reading.metres(packet, item["L_MAMODE"]))
                        for at_m, item in reading.placed(packet, "D_MAMODE", origin_m)
                    ]
        return described

    def continued_by(self, beyond: "Description") -> "Description":
        return Description(
            _without_repeats(self.speeds_kmh + beyond.speeds_kmh),
            _without_repeats(self.gradients_permille + beyond.gradients_permille),
            self.links + beyond.links,
            self.on_sight + [area for area in beyond.on_sight if area not in self.on_sight],
            self.radio_holes + beyond.radio_holes,
            beyond.restrictions | self.restrictions,
        )

    def reach_m(self, origin: Group, most_items: int) -> float:
        """How far one message can describe the stretch."""
        lists = (
            ([at_m for at_m, _ in self.speeds_kmh], most_items),
            ([at_m for at_m, _ in self.gradients_permille], most_items),
            ([link.position_m for link in self.links], most_items),
            ([at_m for at_m, _ in self.on_sight], _MOST_MODE_AREAS),
            ([at_m for at_m, _ in self.radio_holes], _MOST_CONDITIONS),
            (sorted(r.from_m for r in self.restrictions.values()), MOST_RESTRICTIONS),
        )
        first_left_out_m = min(places_m[most] if len(places_m) > most else inf for places_m, most in lists)
        return floor(min(first_left_out_m - 1, origin.position_m + _LONGEST_M))

    def packets(self, origin: Group, end_m: float) -> list[Packet]:
        origin_m = origin.position_m

        def relative(steps: Steps) -> Steps:
            return [(max(at_m - origin_m, 0), value) for at_m, value in steps if at_m <= end_m]

        packets = [
            gradient_profile(relative(self.gradients_permille), end_m - origin_m),
            speed_profile(relative(self.speeds_kmh), end_m - origin_m),
        ]
        if links := [link for link in self.links if origin_m < link.position_m <= end_m]:
            packets.append(_linking(links, origin))
        if areas := _increments(self.on_sight, origin_m, end_m):
            fixed = {
                "M_MAMODE": ON_SIGHT,
                "V_MAMODE": _NATIONAL_SPEED,
                "L_ACKMAMODE": _ON_SIGHT_ACKNOWLEDGE_M,
            }
            items = [{"D_MAMODE": d, "L_MAMODE": n, **fixed} for d, n in areas]
            packets.append(Packet(TrackPacket.MODE_PROFILE, items=items))
        if areas := _increments(self.radio_holes, origin_m, end_m):
            items = [
                {"D_TRACKCOND": d, "L_TRACKCOND": n, "M_TRACKCOND": reading.RADIO_HOLE} for d, n in areas
            ]
            packets.append(Packet(TrackPacket.TRACK_CONDITIONS, items=items))
        restrictions = self.restrictions.items()
        return packets + [restriction_packet(nid, r, origin) for nid, r in restrictions if r.from_m <= end_m]


def authority_packet(nid: int, origin: Group, limit_m: float, **more: int) -> Packet:
    """Packet 12 or 15: the danger point at `limit_m`, and the end of authority one overlap before it."""
    overlap_m = origin.track.overlap_m
    return Packet(nid, L_ENDSECTION=floor(limit_m) - overlap_m - origin.position_m, D_DP=overlap_m, **more)


def restriction_packet(nid: int, restriction: Restriction, origin: Group) -> Packet:
    from_m = max(restriction.from_m - origin.position_m, 0)
    to_m = min(restriction.to_m - origin.position_m, LONGEST_M)
    q_scale, unit_m = choose_scale(to_m)
    start = floor(from_m / unit_m)
    length = ceil(to_m / unit_m) - start
    speed = int(restriction.kmh // KMH_PER_UNIT)
    return Packet(TrackPacket.TSR, Q_SCALE=q_scale, NID_TSR=nid, D_TSR=start, L_TSR=length, V_TSR=speed)


def group_fields(group: int, previous: int) -> dict[str, Any]:
    country, number = divmod(group, GROUPS_PER_COUNTRY)
    return (
        {"NID_BG": number}
        if country == previous // GROUPS_PER_COUNTRY
        else {"NID_C": country, "NID_BG": number}
    )


def _linking(links: list[Link], origin: Group) -> Packet:
    items, previous = [], Link(origin.position_m, origin.id)
    for link in links:
        items.append(
            group_fields(link.group, previous.group)
            | {
                "D_LINK": round(link.position_m) - round(previous.position_m),
                "Q_LINKORIENTATION": 1,
                "Q_LINKREACTION": link.reaction,
                "Q_LOCACC": link.accuracy_m,
            }
        )
        previous = link
    return Packet(TrackPacket.LINKING, items=items)


def _increments(areas: Steps, origin_m: float, end_m: float) -> list[tuple[int, int]]:
    """For each area, the distance from the start of the previous one, and its length."""
    found, previous_m = [], floor(origin_m)
    for from_m, to_m in _overlapping(areas, origin_m, end_m):
        start_m = max(floor(from_m), previous_m)
        found.append((start_m - previous_m, min(ceil(to_m) - start_m, _LONGEST_M)))
        previous_m = start_m
    return found


def _steps_within(steps: Iterable[tuple[float, float]], from_m: float, to_m: float) -> Steps:
    within: Steps = []
    for at_m, value in steps:
        if at_m <= from_m:
            within = [(at_m, value)]
        elif at_m < to_m:
            within.append((at_m, value))
    return within


def _overlapping(areas: Iterable[tuple[float, float]], from_m: float, to_m: float) -> Steps:
    return [area for area in areas if area[0] < to_m and area[1] > from_m]


def _valued(steps: list[reading.Step]) -> Steps:
    return [(step.from_m, step.value) for step in steps if step.value is not None]


def _without_repeats(steps: Steps) -> Steps:
    return [step for index, step in enumerate(steps) if index == 0 or step[1] != steps[index - 1][1]]
