"""The handing-over RBC's side of a handover (SUBSET-026 3.15.1.2, SUBSET-039)."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil

from ...codecs.etcs import Mode, Packet, RbcMessage, RbcMessageId
from ..etcs import reading
from ..etcs.values import TrainPacket
from ..host import Host
from ..host.events import rbc as events
from ..line.description import MOST_RESTRICTIONS, Description
from .neighbours import SHORTENING_CONFIRMED, SHORTENING_REFUSED, Neighbour
from .territory import Territory, TrainRecord

_MODES_HANDED_OVER = (Mode.FS, Mode.OS, Mode.SR, Mode.TR, Mode.PT)
_ANY_NUMBER_OF_INTERVALS = 31
_LONGEST_REQUEST_M = reading.NO_DISTANCE - 1
_REQUEST_STEP_M = 1000


@dataclass(frozen=True)
class Route:
    limit_m: float
    description: Description


@dataclass
class _Transaction:
    train: TrainRecord
    territory: Territory
    neighbour: Neighbour
    requested_m: int = 0
    route: Route | None = None
    announced: bool = False
    to_confirm: int | None = None
    """The time stamp of a message 224 that the train has yet to answer."""

    def send(self, nid: RbcMessageId, **values: object) -> None:
        self.neighbour.send(nid, self.train.engine, self.territory.exit.id, **values)


class HandingOver:
    """A border has one transaction at a time, so a follower waits until its leader is taken over."""

    def __init__(self, host: Host, neighbours: Mapping[int, Neighbour]) -> None:
        self._host, self._neighbours = host, neighbours
        self._open: dict[Territory, _Transaction] = {}

    def route(self, train: TrainRecord, territory: Territory, wanted_m: float) -> Route | None:
        """What the neighbour has given past the border, asking for more as the train comes nearer."""
        if territory not in self._open:
            self._pre_announce(train, territory)
        transaction = self._of(train)
        if transaction is None:
            return None
        steps = max(ceil((wanted_m - territory.to_m) / _REQUEST_STEP_M), 1)
        if (distance_m := min(steps * _REQUEST_STEP_M, _LONGEST_REQUEST_M)) > transaction.requested_m:
            transaction.requested_m = distance_m
            transaction.send(
                RbcMessageId.ROUTE_REQUEST,
                D_REMAINDISTANCE=distance_m,
                N_REMAINEOAINTERVALS=_ANY_NUMBER_OF_INTERVALS,
                N_REMAINTSR=MOST_RESTRICTIONS,
            )
        return transaction.route

    def reported(self, train: TrainRecord) -> None:
        transaction = self._of(train)
        if transaction and not transaction.announced and train.max_front_m >= transaction.territory.to_m:
            transaction.announced = True
            transaction.send(RbcMessageId.ANNOUNCEMENT)

    def awaits(self, train: TrainRecord) -> bool:
        """Whether the train has crossed the border and has yet to be taken over."""
        transaction = self._of(train)
        return transaction is not None and transaction.announced

    def cancel(self, train: TrainRecord, even_if_announced: bool = False) -> None:
        transaction = self._of(train)
        if transaction and (even_if_announced or not transaction.announced):
            transaction.send(RbcMessageId.CANCELLATION)
            self._close(transaction, events.HandoverCancelled)

    def shortening_answered(self, train: TrainRecord, granted: bool) -> None:
        transaction = self._of(train)
        if transaction and transaction.to_confirm is not None:
            status = SHORTENING_CONFIRMED if granted else SHORTENING_REFUSED
            transaction.send(
                RbcMessageId.ROUTE_CONFIRMATION, T_RBCCONF=transaction.to_confirm, Q_RRICONFSTATUS=status
            )
            transaction.to_confirm, transaction.route = None, None if granted else transaction.route
        elif transaction and granted and train.granted_m <= transaction.territory.to_m:
            self.cancel(train)

    def concerns(self, neighbour: Neighbour, message: RbcMessage) -> TrainRecord | None:
        """The train whose open transaction a message belongs to."""
        about = (neighbour, message["NID_ENGINE"], reading.identity(message, "NID_BG", "NID_C_2"))
        for transaction in self._open.values():
            if (transaction.neighbour, transaction.train.engine, transaction.territory.exit.id) == about:
                return transaction.train
        return None

    def take_route(self, train: TrainRecord, message: RbcMessage) -> Route:
        """Message 221."""
        transaction = self._of(train)
        assert transaction
        border = transaction.territory.exit
        transaction.route = Route(
            self._limit_m(transaction, message), Description.read(message.packets, border)
        )
        return transaction.route

    def take_shortening(self, train: TrainRecord, message: RbcMessage) -> float:
        """Message 224; gives the danger point to put to the train."""
        transaction = self._of(train)
        assert transaction
        transaction.to_confirm = message["T_RBC"]
        return self._limit_m(transaction, message)

    def ended_by_neighbour(self, train: TrainRecord, taken_over: bool) -> None:
        transaction = self._of(train)
        assert transaction
        train.handed_over = taken_over
        self._close(transaction, events.HandoverCompleted if taken_over else events.HandoverCancelled)

    def abort(self, neighbour: Neighbour) -> None:
        for transaction in [t for t in self._open.values() if t.neighbour is neighbour]:
            self._close(transaction, events.HandoverAborted)

    def _of(self, train: TrainRecord) -> _Transaction | None:
        transaction = self._open.get(train.territory) if train.territory else None
        return transaction if transaction and transaction.train is train else None

    def _limit_m(self, transaction: _Transaction, message: RbcMessage) -> float:
        return reading.authority_ends_m(message.packets[0], transaction.territory.to_m)[1]

    def _pre_announce(self, train: TrainRecord, territory: Territory) -> None:
        if not territory.next or not territory.track.area_at(territory.to_m).by_radio or not train.data:
            return
        neighbour = self._neighbours[territory.next.id]
        if neighbour.link and train.mode in _MODES_HANDED_OVER and train.min_rear_m < territory.to_m:
            transaction = self._open[territory] = _Transaction(train, territory, neighbour)
            known = (
                _in_version_2(train.data),
                train.session and train.session.versions,
                train.running_number,
            )
            packets = [packet for packet in known if packet is not None]
            transaction.send(RbcMessageId.PRE_ANNOUNCEMENT, M_MODE=train.mode, packets=packets)
            text = f"Train {train.engine} is pre-announced to RBC {neighbour.peer.id}."
            self._host.emit(events.HandoverStarted(engine=train.engine, peer=neighbour.peer.id, text=text))

    def _close(self, transaction: _Transaction, outcome: type[events.HandoverEvent]) -> None:
        del self._open[transaction.territory]
        engine, peer = transaction.train.engine, transaction.neighbour.peer.id
        text = f"The handover of train {engine} to RBC {peer} is {outcome.event.removeprefix('handover.')}."
        self._host.emit(outcome(engine=engine, peer=peer, text=text))


def _in_version_2(data: Packet) -> Packet:
    """Of version 1 train data, only length and top speed are coded alike."""
    if "NID_OPERATIONAL" not in data:
        return data
    return Packet(TrainPacket.TRAIN_DATA, L_TRAIN=data["L_TRAIN"], V_MAXTRAIN=data["V_MAXTRAIN"])
