"""The speed that applies to this train, among those for train categories and axle loads (3.11.3, 3.11.4)."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

from ...codecs.etcs.language import since
from .settings import AXLE_LOAD_CATEGORIES, TrainData

_CANT, _REPLACING, _ADDITIONAL = range(3)
"""Q_DIFF."""
# System version 1 numbers all categories in one list (6.6.3.2.3 [3]).
_CANT_IN_VERSION_1 = (1, 2, 3, 4, 5, 6, 13, 7, 12, 0, 8)
_FIRST_TYPE_IN_VERSION_1 = 9
# The highest load in tonnes of each category that version 1 can mean (6.6.3.2.3 [5]).
_AXLE_LOADS_T = (16, 17, 18, 20, 22.5)
_LOAD_CATEGORIES = tuple(map(AXLE_LOAD_CATEGORIES.index, ("A", "HS17", "B1", "C2", "D2", "E4")))
_TONNES = (16, 17, 18, 18, 20, 20, 20, 22.5, 22.5, 22.5, 22.5, 25, 25)


def static_speed(element: Mapping[str, Any], train: TrainData) -> int:
    """V_STATIC, or the V_DIFF that takes its place, of one element of packet 27 (3.11.3.2)."""
    if not element["categories"]:
        return int(element["V_STATIC"])
    cants: dict[int, int] = {}
    others: list[tuple[int | None, int]] = []
    for entry in element["categories"]:
        kind, number = entry.get("Q_DIFF"), entry.get("NC_DIFF")
        if kind == _CANT:
            cants[entry["NC_CDDIFF"]] = entry["V_DIFF"]
        elif kind is None and number in _CANT_IN_VERSION_1:
            cants[_CANT_IN_VERSION_1.index(number)] = entry["V_DIFF"]
        elif number - (_FIRST_TYPE_IN_VERSION_1 if kind is None else 0) == train.other_category:
            others.append((kind, entry["V_DIFF"]))
    suited = [cant for cant in cants if cant <= train.cant_category]
    replaced = any(kind == _REPLACING or (kind is None and not suited) for kind, _ in others)
    by_cant = [] if replaced else [cants[max(suited)] if suited else element["V_STATIC"]]
    return int(min([*by_cant, *(speed for _, speed in others)]))


def axle_load_speed(element: Mapping[str, Any], train: TrainData, version: str) -> int | None:
    """That of the train's category (3.11.4.3); before 3.0 the lowest of any up to it (6.6.2.1.4)."""

    def category(entry: Mapping[str, Any]) -> int:
        if "M_AXLELOADCAT" in entry:
            return int(entry["M_AXLELOADCAT"])
        return _LOAD_CATEGORIES[bisect_left(_AXLE_LOADS_T, entry["M_AXLELOAD"] / 2)]

    categories = range(train.axle_category if since(version, "3.0") else 0, train.axle_category + 1)
    speeds = (entry["V_AXLELOAD"] for entry in element["categories"] if category(entry) in categories)
    return min(speeds, default=None)


def in_version_1(train: TrainData) -> dict[str, int]:
    """NC_TRAIN and M_AXLELOAD (6.6.3.4.5 [3])."""
    bits = (_CANT_IN_VERSION_1[train.cant_category], _FIRST_TYPE_IN_VERSION_1 + train.other_category)
    return {"NC_TRAIN": sum(1 << bit for bit in bits), "M_AXLELOAD": round(_TONNES[train.axle_category] * 2)}
