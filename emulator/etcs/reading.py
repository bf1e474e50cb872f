"""Packets back into metres and km/h, for a train and for an RBC that reads its neighbour's route.

Each function places the data on the caller's axis, on which the reference balise group is at `origin_m`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...codecs.etcs import Message, Packet
from ...codecs.etcs.builders import END_OF_GRADIENTS, END_OF_SPEEDS
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY, METRES_PER_UNIT
from .values import Reaction

KMH_PER_UNIT = 5
NO_DISTANCE = 32767
"""Unknown, unlimited or "now", depending on the variable."""
RADIO_HOLE = 4


def metres(holder: Packet | Message, units: int) -> float:
    return units * METRES_PER_UNIT[holder.values["Q_SCALE"]]


def identity(holder: Packet | Mapping[str, Any] | Any, number: str, country: str = "NID_C") -> int:
    return int(holder[country] * GROUPS_PER_COUNTRY + holder[number])


def group_named(holder: Packet | Mapping[str, Any], previous: int) -> int:
    """A group's identity, whose country is that of the previous one unless given."""
    country = holder.get("NID_C", previous // GROUPS_PER_COUNTRY)
    return int(country * GROUPS_PER_COUNTRY + holder["NID_BG"])


def group_title(group: int) -> str:
    """With NID_C and NID_BG apart, as a balise table has them."""
    country, number = divmod(group, GROUPS_PER_COUNTRY)
    return f"balise group {country}/{number}"


def digits(number: int, width: int) -> str:
    return f"{number:0{width}x}".replace("f", "")


def placed(packet: Packet, distance: str, origin_m: float) -> Iterator[tuple[float, dict[str, Any]]]:
    """The items of a packet whose distances are increments."""
    for item in packet.get("items", ()):
        origin_m += metres(packet, item[distance])
        yield origin_m, item


class Step(NamedTuple):
    """A value that holds from a place until the next step; None ends the profile."""

    from_m: float
    value: float | None
    until_rear_has_left: bool = True


def speed_steps(packet: Packet, origin_m: float) -> list[Step]:
    """The basic speeds in km/h; those of special train categories are not used."""
    return [
        Step(at_m, None if v["V_STATIC"] == END_OF_SPEEDS else v["V_STATIC"] * KMH_PER_UNIT, not v["Q_FRONT"])
        for at_m, v in placed(packet, "D_STATIC", origin_m)
    ]


def gradient_steps(packet: Packet, origin_m: float) -> list[Step]:
    return [
        Step(at_m, None if g["G_A"] == END_OF_GRADIENTS else g["G_A"] * (1 if g["Q_GDIR"] else -1))
        for at_m, g in placed(packet, "D_GRADIENT", origin_m)
    ]


class Link(NamedTuple):
    position_m: float
    group: int
    accuracy_m: int = 1
    reaction: int = Reaction.NONE
    nominal: bool = True
    """Whether the train is to pass it in its nominal direction."""


def links(packet: Packet, origin_m: float, origin_group: int) -> list[Link]:
    found: list[Link] = []
    for at_m, item in placed(packet, "D_LINK", origin_m):
        group = group_named(item, found[-1].group if found else origin_group)
        nominal = bool(item["Q_LINKORIENTATION"])
        found.append(Link(at_m, group, item["Q_LOCACC"], item["Q_LINKREACTION"], nominal))
    return found


@dataclass(frozen=True, slots=True)
class Restriction:
    from_m: float
    to_m: float
    kmh: float
    until_rear_has_left: bool = True


def restriction(packet: Packet, origin_m: float) -> Restriction:
    from_m = origin_m + metres(packet, packet["D_TSR"])
    to_m = from_m + metres(packet, packet["L_TSR"])
    return Restriction(from_m, to_m, packet["V_TSR"] * KMH_PER_UNIT, not packet["Q_FRONT"])


def radio_holes(packet: Packet, origin_m: float) -> list[tuple[float, float]]:
    return [
        (at_m, at_m + metres(packet, item["L_TRACKCOND"]))
        for at_m, item in placed(packet, "D_TRACKCOND", origin_m)
        if item["M_TRACKCOND"] == RADIO_HOLE
    ]


def authority_ends_m(packet: Packet, origin_m: float) -> tuple[float, float]:
    """The end of authority, and the danger point or else the same place."""
    units = sum(section["L_SECTION"] for section in packet.get("items", ())) + packet["L_ENDSECTION"]
    end_m = origin_m + metres(packet, units)
    return end_m, end_m + metres(packet, packet.get("D_DP", 0))
