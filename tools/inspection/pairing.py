"""Which message answers which (SUBSET-026 3.5, 3.16.3.5 and 8.5; SUBSET-039 5)."""

from collections.abc import Hashable, Mapping
from typing import Any

from ...codecs.etcs import MessageId as Id
from ...codecs.etcs import RbcMessageId as RbcId
from ...codecs.stack.layers import Layer
from ...emulator.etcs.values import EMERGENCY_STOPS
from .item import Item, Request
from .recent import Recent

MAX_OPEN_REQUESTS = 256


def _labels(*nids: int) -> list[str]:
    return [str(nid) for nid in nids]


def _answering(request: int | str, *replies: int) -> dict[str, str]:
    return dict.fromkeys(_labels(*replies), str(request))


_ACKNOWLEDGEMENTS = _labels(Id.ACK, RbcId.ACK)
# A reply that names its request by time stamp, and the field that holds it.
_STAMPED = {
    **dict.fromkeys(_labels(Id.ACK, Id.TRAIN_DATA_ACK, Id.SH_REFUSED, Id.SH_AUTHORISED), "T_TRAIN_2"),
    **dict.fromkeys(_labels(Id.SHORTENING_GRANTED, Id.SHORTENING_REJECTED), "T_TRAIN_2"),
    **dict.fromkeys(_labels(Id.SM_AUTHORISATION, Id.SM_REFUSED, Id.CONSIST_LENGTH_ACK), "T_TRAIN_2"),
    str(RbcId.ACK): "T_RBCACK",
    str(RbcId.ROUTE_CONFIRMATION): "T_RBCCONF",
}
_ALWAYS_ANSWERED = _labels(
    Id.SHORTEN_MA, Id.TRAIN_DATA, Id.SH_REQUEST, Id.SM_REQUEST, Id.CONSIST_LENGTH, RbcId.CONFIRMATION_REQUEST
)
# From version 2.2 on, message 157 may hold train data.
_MAY_BE_ANSWERED = {*_ALWAYS_ANSWERED, str(Id.SOM_POSITION_REPORT)}
# Any other answers the latest open request of its kind.
_ANSWERS = {
    "AU2": "AU1",
    "AR": "AU3",
    **_answering(Id.SESSION_INITIATION, Id.SYSTEM_VERSION),
    **_answering(Id.SYSTEM_VERSION, Id.NO_COMPATIBLE_VERSION, Id.SESSION_ESTABLISHED),
    **_answering(Id.SESSION_ESTABLISHED, Id.SESSION_ACK),
    **_answering(Id.SOM_POSITION_REPORT, Id.TRAIN_REJECTED, Id.TRAIN_ACCEPTED, Id.SOM_POSITION_CONFIRMED),
    **_answering(Id.MA_REQUEST, Id.SR_AUTHORISATION, Id.MOVEMENT_AUTHORITY, Id.SHIFTED_MA),
    **_answering(Id.INFILL_REQUEST, Id.INFILL_MA),
    **_answering(Id.SESSION_TERMINATION, Id.TERMINATION_ACK),
    **_answering("emergency stop", Id.STOP_ACK),
    **_answering(Id.TRACK_AHEAD_FREE_REQUEST, Id.TRACK_AHEAD_FREE_GRANTED),
    **_answering(RbcId.ROUTE_REQUEST, RbcId.ROUTE_INFORMATION),
}
_KINDS = {kind: kind for kind in _ANSWERS.values()} | dict.fromkeys(
    _labels(*EMERGENCY_STOPS), "emergency stop"
)


class Pairing:
    """Of one connection."""

    __slots__ = ("_open",)

    def __init__(self) -> None:
        self._open: Recent[Hashable, Request] = Recent(MAX_OPEN_REQUESTS)

    def pair(self, item: Item, direction: int, values: Mapping[str, Any]) -> None:
        label, other_way = item.label, 1 - direction
        # One link between RBCs carries the handovers of many trains.
        subject = values.get("NID_ENGINE") if item.layer is Layer.RBC else values.get("NID_EM")
        if label in _STAMPED:
            # A request may get both an acknowledgement and an answer.
            kind = "acknowledgement" if label in _ACKNOWLEDGEMENTS else "answer"
            item.request = self._open.pop((other_way, kind, values.get(_STAMPED[label])), None)
        elif label in _ANSWERS:
            item.request = self._open.pop((other_way, _ANSWERS[label], subject), None)
        request = Request(label, item.seen.frame, item.seen.t)
        stamp = values.get("T_TRAIN", values.get("T_RBC"))
        if values.get("M_ACK"):
            self._open.keep((direction, "acknowledgement", stamp), request)
        if label in _MAY_BE_ANSWERED:
            self._open.keep((direction, "answer", stamp), request)
        if label in _KINDS:
            self._open.keep((direction, _KINDS[label], subject), request)
