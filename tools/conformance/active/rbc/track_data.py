"""What an RBC's messages tell a train about the track, at the places of the site."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf
from typing import Any

from .....codecs.etcs import UNKNOWN_LRBG, Message, MessageId, Packet
from .....codecs.etcs.builders import END_OF_GRADIENTS, END_OF_SPEEDS
from .....codecs.etcs.variable import GROUPS_PER_COUNTRY, METRES_PER_UNIT
from .....emulator.etcs.values import Direction, TrackPacket
from ...axis import fixed_releases
from ..case import Failed
from .site import Balise, Site, group_name

AUTHORITIES = (MessageId.MOVEMENT_AUTHORITY, MessageId.SHIFTED_MA)
KMH_PER_UNIT = 5
ON_SIGHT, LIMITED_SUPERVISION = 0, 2
"""M_MAMODE."""
_ROUNDING_M = 0.05
_CANT_DEFICIENCY, _OWN_CANT_DEFICIENCY = 0, 0
"""Q_DIFF, and the NC_CDTRAIN of the test's trains."""

Profile = Sequence[tuple[float, float | None]]
"""Each value holds from its place on. None is "not known"."""


@dataclass(frozen=True)
class Link:
    group: int
    at_m: float
    is_nominal: bool
    accuracy_m: float


@dataclass(frozen=True)
class Restriction:
    id: int
    from_m: float
    to_m: float
    kmh: int


class Located:
    """A message, placed by the group that it refers to. Raises Failed if that group is not on the track."""

    def __init__(self, message: Message, site: Site) -> None:
        lrbg, group = message["NID_LRBG"], site.group(message["NID_LRBG"])
        if group is None:
            what = (
                "an unknown LRBG"
                if lrbg == UNKNOWN_LRBG
                else f"{group_name(lrbg)}, which is not on the track"
            )
            raise Failed(f"Message {message.nid} gives places from {what}.")
        self.message, self.group = message, group
        # D_REF is positive in the nominal direction of the group.
        shift_m = metres(message, message["D_REF"]) if "D_REF" in message else 0
        self.origin_m = group.at_m + (shift_m if group.is_nominal else -shift_m)

    def packets(self, nid: int) -> list[Packet]:
        """Those that hold for the way that the train faces."""
        return [packet for packet in self.message.packets if packet.nid == nid and faces(packet, self.group)]

    def items(self, nid: int, distance: str) -> Iterator[tuple[float, Packet, dict[str, int]]]:
        for packet in self.packets(nid):
            at_m = self.origin_m
            for item in packet["items"]:
                at_m += metres(packet, item[distance])
                yield at_m, packet, item

    def ends_m(self) -> tuple[float, float] | None:
        """The end of authority and the supervised location (3.8.4.5)."""
        for packet in self.packets(TrackPacket.LEVEL_2_3_MA):
            units = sum(section["L_SECTION"] for section in packet.get("items", ())) + packet["L_ENDSECTION"]
            end_m = self.origin_m + metres(packet, units)
            beyond = 0 if packet["V_EMA"] else packet.get("D_OL", packet.get("D_DP", 0))
            return end_m, end_m + metres(packet, beyond)
        return None

    def target_kmh(self) -> int:
        """Above 0, the authority ends in a limit of authority."""
        return next((packet["V_EMA"] * KMH_PER_UNIT for packet in self.packets(TrackPacket.LEVEL_2_3_MA)), 0)

    def releases(self, national_kmh: int | None) -> list[tuple[int, float]]:
        """Each fixed release speed, with the metres from the end of authority to the place it is for."""
        packets = self.packets(TrackPacket.LEVEL_2_3_MA)
        return fixed_releases(packets[0], national_kmh) if packets else []

    def speeds_kmh(self) -> Profile:
        return [(at_m, _highest_kmh(item)) for at_m, _, item in self.items(TrackPacket.SPEEDS, "D_STATIC")]

    def length_delays(self) -> Profile:
        """1 for a speed that holds until the train's rear has left it."""
        return [(at_m, 1 - item["Q_FRONT"]) for at_m, _, item in self.items(TrackPacket.SPEEDS, "D_STATIC")]

    def gradients_permille(self) -> Profile:
        return [
            (at_m, None if item["G_A"] == END_OF_GRADIENTS else item["G_A"] * (1 if item["Q_GDIR"] else -1))
            for at_m, _, item in self.items(TrackPacket.GRADIENTS, "D_GRADIENT")
        ]

    def links(self) -> Iterator[Link]:
        country, rounding_m = self.group.id // GROUPS_PER_COUNTRY, 1.0
        for at_m, packet, item in self.items(TrackPacket.LINKING, "D_LINK"):
            country, rounding_m = item.get("NID_C", country), rounding_m + metres(packet, 1) / 2
            group = country * GROUPS_PER_COUNTRY + item["NID_BG"]
            yield Link(group, at_m, bool(item["Q_LINKORIENTATION"]), item["Q_LOCACC"] + rounding_m)

    def mode_areas(self) -> list[tuple[float, float, int]]:
        """From, to, and M_MAMODE."""
        return [
            (at_m, at_m + metres(packet, item["L_MAMODE"]), item["M_MAMODE"])
            for at_m, packet, item in self.items(TrackPacket.MODE_PROFILE, "D_MAMODE")
        ]

    def restrictions(self) -> Iterator[Restriction]:
        for packet in self.packets(TrackPacket.TSR):
            from_m = self.origin_m + metres(packet, packet["D_TSR"])
            to_m = from_m + metres(packet, packet["L_TSR"])
            yield Restriction(packet["NID_TSR"], from_m, to_m, packet["V_TSR"] * KMH_PER_UNIT)


def _highest_kmh(item: dict[str, Any]) -> int | None:
    """The basic speed, or the one that replaces it for the test's trains (3.11.3.2.3)."""
    if item["V_STATIC"] == END_OF_SPEEDS:
        return None
    own = (
        category["V_DIFF"]
        for category in item["categories"]
        if (category.get("Q_DIFF"), category.get("NC_CDDIFF")) == (_CANT_DEFICIENCY, _OWN_CANT_DEFICIENCY)
    )
    return int(max([item["V_STATIC"], *own]) * KMH_PER_UNIT)


def metres(holder: Packet | Message, units: int) -> float:
    if holder["Q_SCALE"] >= len(METRES_PER_UNIT):
        raise Failed("The RBC gives a distance with the spare value of Q_SCALE.")
    return float(units * METRES_PER_UNIT[holder["Q_SCALE"]])


def faces(holder: Packet | Message, group: Balise | None) -> bool:
    """Whether its Q_DIR holds for the train (3.6.3.1.3 and 3.6.3.1.4)."""
    own = None if group is None else Direction.NOMINAL if group.is_nominal else Direction.REVERSE
    return holder["Q_DIR"] in (Direction.BOTH, own)


@dataclass(frozen=True)
class Description:
    """The track description that a train holds."""

    speeds_kmh: Profile = ()
    gradients_permille: Profile = ()
    links: Sequence[Link] = ()
    length_delays: Profile = ()

    def updated_by(self, located: Located) -> "Description":
        """New data replace the stored from where they begin (3.7.3.1)."""
        links = list(located.links())
        kept = [link for link in self.links if not links or link.at_m <= located.group.at_m]
        return replace(
            self,
            speeds_kmh=_continued(self.speeds_kmh, located.speeds_kmh()),
            gradients_permille=_continued(self.gradients_permille, located.gradients_permille()),
            links=kept + links,
            length_delays=_continued(self.length_delays, located.length_delays()),
        )


@dataclass(frozen=True)
class Authority:
    """A movement authority, with the description that the train held once it had come."""

    message: Message
    front_m: float
    end_m: float
    supervised_m: float
    description: Description
    mode_areas: list[tuple[float, float, int]] = field(default_factory=list)
    target_kmh: int = 0
    releases: Sequence[tuple[int, float]] = ()

    def first_gap_m(self, profile: Profile) -> float | None:
        """Where a profile fails to cover the whole authority (3.7.2.3.1)."""
        if value_at(profile, self.front_m + _ROUNDING_M) is None:
            return self.front_m
        ends_m = (at_m for at_m, value in profile if at_m > self.front_m and value_at(profile, at_m) is None)
        return next((at_m for at_m in ends_m if at_m < self.supervised_m - _ROUNDING_M), None)

    @property
    def is_complete(self) -> bool:
        profiles = self.description.speeds_kmh, self.description.gradients_permille
        return all(self.first_gap_m(profile) is None for profile in profiles)


def value_at(profile: Profile, at_m: float) -> float | None:
    return next((value for from_m, value in reversed(profile) if from_m <= at_m), None)


def first_excess(
    given: Profile, true: Profile, from_m: float, to_m: float, slack_m: float, slack: float = 0
) -> tuple[float, float, float] | None:
    """The first stretch longer than `slack_m` in which a value is above the true one: its place, and both."""
    borders_m = sorted({from_m, to_m, *(at_m for at_m, _ in (*given, *true) if from_m < at_m < to_m)})
    for start_m, end_m in pairwise(borders_m):
        value, limit = value_at(given, start_m), value_at(true, start_m)
        if end_m - start_m > slack_m and value is not None and limit is not None and value > limit + slack:
            return start_m, value, limit
    return None


def for_whole_train(speeds: Profile, delays: Profile, length_m: float) -> Profile:
    """The speed allowed at each place of the front, where a delay keeps it until the rear has passed."""
    held = [
        (to_m, to_m + length_m, kmh)
        for (from_m, kmh), (to_m, _) in pairwise(speeds)
        if kmh is not None and from_m < to_m and value_at(delays, from_m)
    ]

    def allowed_kmh(at_m: float) -> float | None:
        own = value_at(speeds, at_m)
        return own and min([own, *(kmh for from_m, to_m, kmh in held if from_m <= at_m < to_m)])

    borders_m = sorted({*(at_m for at_m, _ in speeds), *(to_m for _, to_m, _ in held)})
    return [(at_m, allowed_kmh(at_m)) for at_m in borders_m]


def _continued(stored: Profile, new: Profile) -> Profile:
    begins_m = new[0][0] if new else inf
    return [*(step for step in stored if step[0] < begins_m), *new]
