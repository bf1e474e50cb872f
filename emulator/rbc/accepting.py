"""The accepting RBC's side of a handover (SUBSET-026 3.15.1.4, SUBSET-039)."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from math import inf

from ...codecs.etcs import Packet, RbcMessage, RbcMessageId
from ..etcs.reading import identity
from ..etcs.values import TrackPacket
from ..line.blocks import RbcArea
from ..line.description import MOST_RADIO_ITEMS, Description, authority_packet
from ..line.interlocking import Interlocking
from ..line.path import Path, Reference
from .authority import SMALLEST_STEP_M
from .known_train import Holds, KnownTrain
from .neighbours import SHORTENING_CONFIRMED, Neighbour
from .standing_orders import StandingOrders


class RouteChange(IntEnum):
    """Q_RRIMACHANGE."""

    UNCHANGED, CREATED, EXTENDED, SHORTENED = range(4)


@dataclass(frozen=True)
class Approach:
    """The way by which a train comes to our border."""

    path: Path
    area: RbcArea
    border: Reference


@dataclass
class _Transaction:
    train: KnownTrain
    approach: Approach
    neighbour: Neighbour
    requested_m: int | None = None
    given_m: float | None = None
    shortening_m: float | None = None

    def send(self, nid: RbcMessageId, **values: object) -> None:
        self.neighbour.send(nid, self.train.engine, self.approach.border.id, **values)

    def authority(self, limit_m: float) -> Packet:
        return authority_packet(
            TrackPacket.LEVEL_2_3_MA, self.approach.border, limit_m, self.approach.path.overlap_m
        )


class Accepting:
    def __init__(
        self, interlocking: Interlocking, orders: StandingOrders, cancelled: Callable[[KnownTrain], None]
    ) -> None:
        self._interlocking, self._orders, self._cancelled = interlocking, orders, cancelled
        self._open: dict[int, _Transaction] = {}
        """By engine."""
        self._at_border: dict[int, _Transaction] = {}

    def pre_announced(self, train: KnownTrain, approach: Approach, neighbour: Neighbour) -> None:
        """Message 201. One that clashes with an open transaction cancels both."""
        new = _Transaction(train, approach, neighbour)
        own, there = self._open.get(train.engine), self._at_border.get(approach.border.id)
        if own is there and (own is None or own.requested_m is None):
            self._open[train.engine] = self._at_border[approach.border.id] = new
            return
        for old in [own] if own is there else [own, there]:
            if old:
                old.send(RbcMessageId.CANCELLATION)
                self._close(old)
                self._cancelled(old.train)
        if own is not there:
            new.send(RbcMessageId.CANCELLATION)

    def message(self, train: KnownTrain, neighbour: Neighbour, message: RbcMessage) -> None:
        transaction = self._open.get(train.engine)
        about = neighbour, identity(message, "NID_BG", "NID_C_2")
        if transaction is None or (transaction.neighbour, transaction.approach.border.id) != about:
            return
        match message.nid:
            case RbcMessageId.ROUTE_REQUEST:
                transaction.requested_m = message["D_REMAINDISTANCE"]
                self.update(train)
            case RbcMessageId.ROUTE_CONFIRMATION if transaction.shortening_m is not None:
                limit_m, transaction.shortening_m = transaction.shortening_m, None
                if message["Q_RRICONFSTATUS"] == SHORTENING_CONFIRMED:
                    train.authority.grant(limit_m)
                    self._interlocking.release(train.engine, limit_m)
                    self._send_route(transaction, limit_m)
                self.update(train, track_changed=message["Q_RRICONFSTATUS"] != SHORTENING_CONFIRMED)
            case RbcMessageId.TRAIN_DATA:
                train.data.take_from_neighbour(message.packets[0])
            case RbcMessageId.RUNNING_NUMBER if train.session is None:
                train.data.take_running_number(message.packets[0])
            case RbcMessageId.CANCELLATION:
                self._close(transaction)
                self._cancelled(train)

    def has_given_route(self, train: KnownTrain) -> bool:
        transaction = self._open.get(train.engine)
        return transaction is not None and transaction.given_m is not None

    def path_of(self, train: KnownTrain) -> Path | None:
        transaction = self._open.get(train.engine)
        return transaction.approach.path if transaction else None

    def update(self, train: KnownTrain, track_changed: bool = False) -> None:
        """Send route information if there is more to give, or if its description has changed."""
        transaction = self._open.get(train.engine)
        if transaction is None or transaction.requested_m is None or transaction.shortening_m is not None:
            return
        path, area, given_m = transaction.approach.path, transaction.approach.area, transaction.given_m
        holding, ordered_m = self._interlocking.holding(train.engine), self._orders.cap_m(train.engine, path)
        if holding is None or holding.path is not path:
            return
        # A marker just at the end of the requested distance still gets its overlap.
        cap_m = (
            min(area.from_m + transaction.requested_m, inf if ordered_m is None else ordered_m)
            + path.overlap_m
        )
        limit_m = self._interlocking.clear_to_m(train.engine, min(cap_m, area.to_m))
        least_m = max(area.from_m + path.overlap_m, -inf if given_m is None else given_m) + SMALLEST_STEP_M
        if limit_m >= least_m:
            reach_m = self._describe(transaction, limit_m).reach_m(
                transaction.approach.border, MOST_RADIO_ITEMS
            )
            limit_m = min(limit_m, reach_m)
        if limit_m >= least_m:
            self._note_given(train, limit_m, may_hold_more=given_m is None and ordered_m is not None)
            self._send_route(transaction, limit_m)
        elif track_changed and given_m is not None:
            self._send_route(transaction, given_m)

    def shorten(self, train: KnownTrain, limit_m: float) -> None:
        transaction = self._open.get(train.engine)
        if (
            transaction
            and transaction.given_m is not None
            and transaction.approach.area.from_m < limit_m < transaction.given_m
        ):
            approach = transaction.approach
            limit_m = transaction.shortening_m = max(limit_m, approach.area.from_m + approach.path.overlap_m)
            profile = self._describe(transaction, limit_m).mode_profile(approach.border, limit_m)
            packets = [transaction.authority(limit_m), *filter(None, [profile])]
            transaction.send(RbcMessageId.CONFIRMATION_REQUEST, packets=packets)

    def take_over(self, train: KnownTrain) -> None:
        train.take_over()
        if transaction := self._open.get(train.engine):
            transaction.send(RbcMessageId.TAKING_OVER)
            self._close(transaction)

    def cancel(self, train: KnownTrain) -> None:
        if transaction := self._open.get(train.engine):
            transaction.send(RbcMessageId.CANCELLATION)
            self._close(transaction)

    def abort(self, neighbour: Neighbour) -> None:
        for transaction in [t for t in self._open.values() if t.neighbour is neighbour]:
            self._close(transaction)

    def _close(self, transaction: _Transaction) -> None:
        del self._open[transaction.train.engine], self._at_border[transaction.approach.border.id]

    def _note_given(self, train: KnownTrain, limit_m: float, may_hold_more: bool) -> None:
        """The train may hold more from an earlier transaction, than a signaller's order now lets us give."""
        held = train.authority
        if may_hold_more and held.holds is not Holds.KNOWN:
            held.doubt()
        elif held.limit_m is None or limit_m > held.limit_m:
            held.grant(limit_m)

    def _describe(self, transaction: _Transaction, limit_m: float) -> Description:
        path = transaction.approach.path
        return Description.of(
            path, transaction.approach.area.from_m, limit_m, self._orders.restrictions(path)
        )

    def _send_route(self, transaction: _Transaction, limit_m: float) -> None:
        given_m, transaction.given_m = transaction.given_m, limit_m
        if limit_m == given_m:
            change = {"Q_RRIMACHANGE": int(RouteChange.UNCHANGED), "Q_TDCHANGE": 1}
        elif given_m is None:
            change = {"Q_RRIMACHANGE": int(RouteChange.CREATED)}
        else:
            change = {
                "Q_RRIMACHANGE": int(RouteChange.SHORTENED if limit_m < given_m else RouteChange.EXTENDED)
            }
        described = self._describe(transaction, limit_m).packets(transaction.approach.border, limit_m)
        transaction.send(
            RbcMessageId.ROUTE_INFORMATION, packets=[transaction.authority(limit_m), *described], **change
        )
