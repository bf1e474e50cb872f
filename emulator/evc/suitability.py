"""Route suitability: the places that this train may not pass (SUBSET-026 3.12.2, 3.7.3)."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ...codecs.etcs import Packet
from ..etcs.reading import metres, placed
from .position import Chain, Reference
from .settings import Traction, TrainData

_GAUGE, _AXLE_LOAD, _TRACTION = range(3)
"""Q_SUITABILITY."""
_NAMES = ("loading gauge", "axle load category", "traction system")
# By M_VOLTAGE, the NID_CTRACTION of each M_TRACTION of version 1 (6.6.3.2.3 [13]).
_TRACTIONS_1 = {
    code: Traction(voltage, country)
    for voltage, countries in {
        0: {0: 0},
        1: {2: 12, 3: 13, 7: 2, 8: 3, 26: 11, 31: 18, 34: 17},
        2: {11: 19, 12: 20, 13: 21, 15: 22, 41: 4, 42: 5, 43: 6, 44: 7, 45: 8, 46: 9},
        3: {1: 10, 32: 15, 33: 16},
        4: {5: 14, 6: 1},
    }.items()
    for code, country in countries.items()
}


class Unsuitability(NamedTuple):
    kind: int
    at_m: float
    chain: Chain

    @property
    def name(self) -> str:
        return _NAMES[self.kind]


def asks_for_traction(packet: Packet) -> bool:
    return any(item["Q_SUITABILITY"] == _TRACTION for item in packet.get("items", ()))


def unsuitabilities(
    stored: list[Unsuitability], packet: Packet, origin: Reference, train: TrainData
) -> list[Unsuitability]:
    """After packet 70 or 207, each kind of which replaces all that was stored of it."""
    if packet["Q_TRACKINIT"]:
        return before(stored, origin.origin_m + metres(packet, packet.get("D_TRACKINIT", 0)))
    given = list(_judged(packet, origin, train))
    kinds = {each.kind for each, _ in given}
    return [each for each in stored if each.kind not in kinds] + [each for each, suits in given if not suits]


def before(stored: list[Unsuitability], at_m: float) -> list[Unsuitability]:
    return [each for each in stored if each.at_m <= at_m]


def _judged(packet: Packet, origin: Reference, train: TrainData) -> Iterator[tuple[Unsuitability, bool]]:
    for at_m, item in placed(packet, "D_SUITABILITY", origin.origin_m):
        if (suits := _suits(item, train)) is not None:
            yield Unsuitability(item["Q_SUITABILITY"], at_m, origin.chain), suits


def _suits(item: Mapping[str, Any], train: TrainData) -> bool | None:
    """None for what packet 70 of version 1 gives and a later train ignores (6.6.3.2.3 [12])."""
    if "M_LINEGAUGE" in item:
        return bool(train.loading_gauge and item["M_LINEGAUGE"] >> (train.loading_gauge - 1) & 1)
    if "M_LINEAXLELOADCAT" in item:
        return bool(item["M_LINEAXLELOADCAT"] >> train.axle_category & 1)
    if "M_AXLELOADCAT" in item:
        return bool(train.axle_category <= item["M_AXLELOADCAT"])
    if "M_VOLTAGE" in item:
        traction: Traction | None = Traction(item["M_VOLTAGE"], item.get("NID_CTRACTION", 0))
    else:
        traction = _TRACTIONS_1.get(item.get("M_TRACTION", -1))
    if traction is None:
        return None
    return not train.tractions or traction in train.tractions
