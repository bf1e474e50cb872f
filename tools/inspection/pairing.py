"""Which message answers which (SUBSET-026 3.5, 3.16.3.5 and 8.5; SUBSET-039 5)."""

from collections.abc import Hashable, Mapping
from typing import Any

from .item import Item, Request
from .recent import Recent

MAX_OPEN_REQUESTS = 256

# A reply that names its request by time stamp, and the field that holds it.
_STAMPED = {
    **dict.fromkeys(("8", "27", "28", "137", "138", "146"), "T_TRAIN_2"),
    "205": "T_RBCACK",
    "206": "T_RBCCONF",
}
_ALWAYS_ANSWERED = frozenset({"9", "129", "130", "224"})
# Any other answers the latest open request of its kind.
_ANSWERS = {
    "AU2": "AU1",
    "AR": "AU3",
    "32": "155",
    **dict.fromkeys(("154", "159"), "32"),
    **dict.fromkeys(("40", "41", "43"), "157"),
    **dict.fromkeys(("2", "3", "33"), "132"),
    "37": "153",
    "39": "156",
    "147": "emergency stop",
    "149": "34",
    "221": "202",
}
_KINDS = {kind: kind for kind in _ANSWERS.values()} | dict.fromkeys(("15", "16"), "emergency stop")


class Pairing:
    """Of one connection."""

    __slots__ = ("_open",)

    def __init__(self) -> None:
        self._open: Recent[Hashable, Request] = Recent(MAX_OPEN_REQUESTS)

    def pair(self, item: Item, direction: int, values: Mapping[str, Any]) -> None:
        label, other_way = item.label, 1 - direction
        # One link between RBCs carries the handovers of many trains.
        subject = values.get("NID_ENGINE") if item.layer == "rbc" else values.get("NID_EM")
        if label in _STAMPED:
            # A request may get both an acknowledgement and an answer.
            kind = "acknowledgement" if label in ("146", "205") else "answer"
            item.request = self._open.pop((other_way, kind, values.get(_STAMPED[label])), None)
        elif label in _ANSWERS:
            item.request = self._open.pop((other_way, _ANSWERS[label], subject), None)
        request = Request(label, item.seen.frame, item.seen.t)
        stamp = values.get("T_TRAIN", values.get("T_RBC"))
        if values.get("M_ACK"):
            self._open.keep((direction, "acknowledgement", stamp), request)
        if label in _ALWAYS_ANSWERED:
            self._open.keep((direction, "answer", stamp), request)
        if label in _KINDS:
            self._open.keep((direction, _KINDS[label], subject), request)
