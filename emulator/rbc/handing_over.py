"""The handing-over RBC's side of a handover (SUBSET-026 3.15.1.2, SUBSET-039)."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil

from ...codecs.etcs import Mode, Packet, RbcMessage, RbcMessageId
from ..etcs import reading
from ..etcs.values import SUPERVISED_MODES, TrainPacket
from ..host import Host
from ..host.events import rbc as events
from ..line.description import MOST_RESTRICTIONS, Description
from ..line.path import Reference
from .known_train import KnownTrain
from .neighbours import SHORTENING_CONFIRMED, SHORTENING_REFUSED, Neighbour
from .position import Position

REQUEST_STEP_M = 1000
_MODES_HANDED_OVER = {*SUPERVISED_MODES, Mode.SR, Mode.TR, Mode.PT} - {Mode.SM}
_ANY_NUMBER_OF_INTERVALS = 31
_LONGEST_REQUEST_M = reading.NO_DISTANCE - 1


@dataclass(frozen=True)
class Route:
    limit_m: float
    description: Description


@dataclass
class _Transaction:
    train: KnownTrain
    border: Reference
    neighbour: Neighbour
    requested_m: int = 0
    route: Route | None = None
    announced: bool = False
    to_confirm: int | None = None
    """The time stamp of a message 224 that the train has yet to answer."""

    def send(self, nid: RbcMessageId, **values: object) -> None:
        self.neighbour.send(nid, self.train.engine, self.border.id, **values)


class HandingOver:
    """A border has one transaction at a time, so a follower waits until its leader is taken over."""

    def __init__(self, host: Host, neighbours: Mapping[int, Neighbour]) -> None:
        self._host, self._neighbours = host, neighbours
        self._open: dict[int, _Transaction] = {}
        """By engine."""
        self._queued: dict[int, dict[int, None]] = {}
        """For each border that has a transaction, the engines that wait for it."""
        self._freed: list[int] = []

    def route(self, train: KnownTrain, position: Position, wanted_m: float) -> Route | None:
        """What the neighbour has given past the border, asking for more as the train comes nearer."""
        transaction = self._open.get(train.engine) or self._pre_announce(train, position)
        if transaction is None:
            return None
        steps = max(ceil((wanted_m - transaction.border.position_m) / REQUEST_STEP_M), 1)
        if (distance_m := min(steps * REQUEST_STEP_M, _LONGEST_REQUEST_M)) > transaction.requested_m:
            transaction.requested_m = distance_m
            transaction.send(
                RbcMessageId.ROUTE_REQUEST,
                D_REMAINDISTANCE=distance_m,
                N_REMAINEOAINTERVALS=_ANY_NUMBER_OF_INTERVALS,
                N_REMAINTSR=MOST_RESTRICTIONS,
            )
        return transaction.route

    def beyond(self, train: KnownTrain) -> Description | None:
        transaction = self._open.get(train.engine)
        return transaction.route.description if transaction and transaction.route else None

    def has_freed(self) -> bool:
        return bool(self._freed)

    def take_freed(self) -> list[int]:
        """The engines whose border has become free."""
        freed, self._freed = self._freed, []
        return freed

    def reported(self, train: KnownTrain, position: Position) -> None:
        transaction = self._open.get(train.engine)
        if (
            transaction
            and not transaction.announced
            and position.max_front_m >= transaction.border.position_m
        ):
            transaction.announced = True
            transaction.send(RbcMessageId.ANNOUNCEMENT)

    def pass_on(self, train: KnownTrain, packet: Packet) -> None:
        """Train data or a running number that has changed since the pre-announcement."""
        if transaction := self._open.get(train.engine):
            is_data = packet.nid == TrainPacket.TRAIN_DATA
            nid = RbcMessageId.TRAIN_DATA if is_data else RbcMessageId.RUNNING_NUMBER
            transaction.send(nid, packets=[_in_version_2(packet) if is_data else packet])

    def awaits(self, train: KnownTrain) -> bool:
        """Whether the train has crossed the border and has yet to be taken over."""
        transaction = self._open.get(train.engine)
        return transaction is not None and transaction.announced

    def cancel(self, train: KnownTrain, even_if_announced: bool = False) -> None:
        transaction = self._open.get(train.engine)
        if transaction and (even_if_announced or not transaction.announced):
            transaction.send(RbcMessageId.CANCELLATION)
            self._close(transaction, events.HandoverCancelled)

    def shortening_answered(self, train: KnownTrain, granted: bool) -> None:
        transaction = self._open.get(train.engine)
        if transaction and transaction.to_confirm is not None:
            status = SHORTENING_CONFIRMED if granted else SHORTENING_REFUSED
            transaction.send(
                RbcMessageId.ROUTE_CONFIRMATION, T_RBCCONF=transaction.to_confirm, Q_RRICONFSTATUS=status
            )
            transaction.to_confirm, transaction.route = None, None if granted else transaction.route
        elif transaction and granted and not train.authority.may_reach_past(transaction.border.position_m):
            self.cancel(train)

    def concerns(self, neighbour: Neighbour, message: RbcMessage) -> KnownTrain | None:
        """The train whose open transaction a message belongs to."""
        transaction = self._open.get(message["NID_ENGINE"])
        about = neighbour, reading.identity(message, "NID_BG", "NID_C_2")
        return (
            transaction.train
            if transaction and (transaction.neighbour, transaction.border.id) == about
            else None
        )

    def take_route(self, train: KnownTrain, message: RbcMessage) -> Route:
        """Message 221."""
        transaction = self._open[train.engine]
        description = Description.read(message.packets, transaction.border)
        transaction.route = Route(_limit_m(transaction, message), description)
        return transaction.route

    def take_shortening(self, train: KnownTrain, message: RbcMessage) -> float:
        """Message 224; gives the danger point to put to the train."""
        transaction = self._open[train.engine]
        transaction.to_confirm = message["T_RBC"]
        return _limit_m(transaction, message)

    def ended_by_neighbour(self, train: KnownTrain, taken_over: bool) -> None:
        if taken_over:
            train.hand_over()
        self._close(
            self._open[train.engine], events.HandoverCompleted if taken_over else events.HandoverCancelled
        )

    def abort(self, neighbour: Neighbour) -> None:
        for transaction in [t for t in self._open.values() if t.neighbour is neighbour]:
            self._close(transaction, events.HandoverAborted)

    def _pre_announce(self, train: KnownTrain, position: Position) -> _Transaction | None:
        area, data = position.area, train.data.packet
        border = position.path.group_at(area.to_m)
        if not (area.next and border and data and position.path.area_at(area.to_m).by_radio):
            return None
        neighbour, mode = self._neighbours[area.next.id], train.status.mode
        if (
            not neighbour.link
            or mode not in _MODES_HANDED_OVER
            or position.min_front_m - train.data.length_m >= area.to_m
        ):
            return None
        if border.id in self._queued:
            self._queued[border.id][train.engine] = None
            return None
        self._queued[border.id] = {}
        transaction = self._open[train.engine] = _Transaction(train, border, neighbour)
        known = (
            _in_version_2(data),
            train.session.versions if train.session else None,
            train.data.running_number,
        )
        transaction.send(
            RbcMessageId.PRE_ANNOUNCEMENT, M_MODE=mode, packets=[p for p in known if p is not None]
        )
        text = f"Train {train.engine} is pre-announced to RBC {neighbour.peer.id}."
        self._host.emit(events.HandoverStarted(engine=train.engine, peer=neighbour.peer.id, text=text))
        return transaction

    def _close(self, transaction: _Transaction, outcome: type[events.HandoverEvent]) -> None:
        engine, peer = transaction.train.engine, transaction.neighbour.peer.id
        del self._open[engine]
        self._freed += self._queued.pop(transaction.border.id)
        text = f"The handover of train {engine} to RBC {peer} is {outcome.event.removeprefix('handover.')}."
        self._host.emit(outcome(engine=engine, peer=peer, text=text))


def _limit_m(transaction: _Transaction, message: RbcMessage) -> float:
    return reading.authority_ends_m(message.packets[0], transaction.border.position_m)[1]


def _in_version_2(data: Packet) -> Packet:
    """Of version 1 train data, only length and top speed are coded alike."""
    if "NID_OPERATIONAL" not in data:
        return data
    return Packet(TrainPacket.TRAIN_DATA, L_TRAIN=data["L_TRAIN"], V_MAXTRAIN=data["V_MAXTRAIN"])
