"""The accepting RBC's side of a handover (SUBSET-026 3.15.1.4, SUBSET-039)."""

from collections.abc import Callable
from dataclasses import dataclass

from ...codecs.etcs import RbcMessage, RbcMessageId
from ..etcs.values import TrackPacket
from ..line.description import MOST_RADIO_ITEMS, authority_packet
from .neighbours import SHORTENING_CONFIRMED, Neighbour
from .territory import SMALLEST_STEP_M, Territory, TrainRecord

# Q_RRIMACHANGE
_UNCHANGED, _CREATED, _EXTENDED, _SHORTENED = range(4)


@dataclass
class _Transaction:
    train: TrainRecord
    territory: Territory
    neighbour: Neighbour
    requested_m: int | None = None
    given_m: float = 0
    shortening_m: float | None = None

    def send(self, nid: RbcMessageId, **values: object) -> None:
        self.neighbour.send(nid, self.train.engine, self.territory.entry.id, **values)


class Accepting:
    def __init__(self, cancelled: Callable[[TrainRecord], None]) -> None:
        self._cancelled = cancelled
        self._open: dict[Territory, _Transaction] = {}

    def pre_announced(self, train: TrainRecord, territory: Territory, neighbour: Neighbour) -> None:
        """Message 201. One that clashes with an open transaction cancels both."""
        new = _Transaction(train, territory, neighbour)
        clashing = [
            old
            for old in self._open.values()
            if (old.territory is territory) != (old.train is train)
            or (old.train is train and old.requested_m is not None)
        ]
        if not clashing:
            self._open[territory] = new
            return
        for old in clashing:
            old.send(RbcMessageId.CANCELLATION)
            del self._open[old.territory]
            self._cancelled(old.train)
        if not any(old.train is train and old.territory is territory for old in clashing):
            new.send(RbcMessageId.CANCELLATION)

    def message(self, train: TrainRecord, message: RbcMessage) -> None:
        transaction = self._of(train)
        if transaction is None:
            return
        match message.nid:
            case RbcMessageId.ROUTE_REQUEST:
                transaction.requested_m = message["D_REMAINDISTANCE"]
                self.update(train)
            case RbcMessageId.ROUTE_CONFIRMATION if transaction.shortening_m is not None:
                limit_m, transaction.shortening_m = transaction.shortening_m, None
                if message["Q_RRICONFSTATUS"] == SHORTENING_CONFIRMED:
                    self._send_route(transaction, limit_m)
            case RbcMessageId.CANCELLATION:
                del self._open[transaction.territory]
                self._cancelled(train)

    def update(self, train: TrainRecord, track_changed: bool = False) -> None:
        """Send route information if there is more to give, or if its description has changed."""
        transaction = self._of(train)
        if transaction is None or transaction.requested_m is None or transaction.shortening_m is not None:
            return
        territory = transaction.territory
        overlap_m = territory.track.overlap_m
        # A marker just at the end of the requested distance still gets its overlap.
        cap_m = min(territory.from_m + transaction.requested_m, train.cap_m) + overlap_m
        limit_m = min(territory.clear_to_m(train, cap_m), cap_m)
        reach_m = territory.describe(territory.from_m, limit_m).reach_m(territory.entry, MOST_RADIO_ITEMS)
        limit_m = min(limit_m, reach_m)
        if limit_m >= max(transaction.given_m, territory.from_m + overlap_m) + SMALLEST_STEP_M:
            self._send_route(transaction, limit_m)
        elif track_changed and transaction.given_m:
            self._send_route(transaction, transaction.given_m)

    def shorten(self, train: TrainRecord, limit_m: float) -> None:
        if transaction := self._of(train):
            border = transaction.territory.entry
            transaction.shortening_m = max(limit_m, border.position_m + border.track.overlap_m)
            packets = [authority_packet(TrackPacket.LEVEL_2_3_MA, border, transaction.shortening_m)]
            transaction.send(RbcMessageId.CONFIRMATION_REQUEST, packets=packets)

    def take_over(self, train: TrainRecord) -> None:
        train.taken_over = True
        if transaction := self._of(train):
            transaction.send(RbcMessageId.TAKING_OVER)
            del self._open[transaction.territory]

    def cancel(self, train: TrainRecord) -> None:
        if transaction := self._of(train):
            transaction.send(RbcMessageId.CANCELLATION)
            del self._open[transaction.territory]

    def abort(self, neighbour: Neighbour) -> None:
        self._open = {territory: t for territory, t in self._open.items() if t.neighbour is not neighbour}

    def _of(self, train: TrainRecord) -> _Transaction | None:
        transaction = self._open.get(train.territory) if train.territory else None
        return transaction if transaction and transaction.train is train else None

    def _send_route(self, transaction: _Transaction, limit_m: float) -> None:
        territory, given_m = transaction.territory, transaction.given_m
        if limit_m == given_m:
            change = {"Q_RRIMACHANGE": _UNCHANGED, "Q_TDCHANGE": 1}
        else:
            change = {
                "Q_RRIMACHANGE": _SHORTENED if limit_m < given_m else _EXTENDED if given_m else _CREATED
            }
        transaction.given_m = transaction.train.granted_m = limit_m
        described = territory.describe(territory.from_m, limit_m).packets(territory.entry, limit_m)
        packets = [authority_packet(TrackPacket.LEVEL_2_3_MA, territory.entry, limit_m), *described]
        transaction.send(RbcMessageId.ROUTE_INFORMATION, packets=packets, **change)
