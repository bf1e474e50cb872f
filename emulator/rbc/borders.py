"""What the RBC does on each message from a neighbour, on either side of a handover (SUBSET-039)."""

from collections.abc import Callable
from math import inf

from ...codecs.etcs import RbcMessage, RbcMessageId
from ..etcs.reading import identity
from ..etcs.values import TrainPacket
from ..line.geometry import Line
from ..line.layout import Group
from ..scenario.railway import Rbc
from ..scenario.values import Heading
from .accepting import Accepting, Approach, RouteChange
from .authority import Authorities
from .handing_over import HandingOver
from .known_train import KnownTrain
from .neighbours import Neighbour
from .signaller import Signaller
from .traffic import Traffic

_BEFORE_BORDER_M = 1


class Borders:
    def __init__(
        self,
        rbc: Rbc,
        line: Line,
        traffic: Traffic,
        authorities: Authorities,
        signaller: Signaller,
        handing_over: HandingOver,
        accepting: Accepting,
        forget: Callable[[KnownTrain], None],
    ) -> None:
        self._rbc, self._groups, self._traffic = rbc, line.groups, traffic
        self._authorities, self._signaller, self._forget = authorities, signaller, forget
        self._handing_over, self._accepting = handing_over, accepting

    def message(self, neighbour: Neighbour, message: RbcMessage) -> None:
        border = self._groups.get(identity(message, "NID_BG", "NID_C_2"))
        if message.nid == RbcMessageId.PRE_ANNOUNCEMENT:
            if approach := border and self._approach(message["NID_ENGINE"], border, neighbour):
                self._pre_announced(approach, neighbour, message)
        elif train := self._handing_over.concerns(neighbour, message):
            self._from_accepting_rbc(train, message)
        elif train := self._traffic.trains.get(message["NID_ENGINE"]):
            self._accepting.message(train, neighbour, message)

    def _approach(self, engine: int, border: Group, neighbour: Neighbour) -> Approach | None:
        for heading in Heading:
            if located := self._traffic.interlocking.locate(engine, border, heading, 0):
                path, reference = located
                area = path.area_of(self._rbc.id, reference.position_m)
                if area and area.from_m == reference.position_m and area.previous == neighbour.peer:
                    return Approach(path, area, reference)
        return None

    def _pre_announced(self, approach: Approach, neighbour: Neighbour, message: RbcMessage) -> None:
        train, interlocking = self._traffic.train(message["NID_ENGINE"]), self._traffic.interlocking
        position = (
            train.position
            if train.session and train.position and train.position.path is approach.path
            else None
        )
        # The neighbour may have missed our message 222.
        is_here = position is not None and train.is_ours and train.has_entered(position)
        for packet in message.packets:
            if packet.nid == TrainPacket.TRAIN_DATA:
                train.data.take_from_neighbour(packet)
        if not is_here:
            train.expect_on(approach.path)
        if position is None and not interlocking.detects(train.engine):
            front_m = approach.area.from_m - _BEFORE_BORDER_M
            interlocking.report(train.engine, approach.path, front_m - train.data.length_m, front_m, -inf)
        self._accepting.pre_announced(train, approach, neighbour)
        if is_here:
            self._accepting.take_over(train)

    def _from_accepting_rbc(self, train: KnownTrain, message: RbcMessage) -> None:
        match message.nid:
            case RbcMessageId.ROUTE_INFORMATION:
                before = self._handing_over.beyond(train)
                route = self._handing_over.take_route(train, message)
                self._signaller.route_changed(train, before, route.description)
                # A shorter route is an order, and a changed description must reach the train too.
                is_order = message[
                    "Q_RRIMACHANGE"
                ] == RouteChange.SHORTENED and train.authority.may_reach_past(route.limit_m)
                if is_order:
                    train.authority.grant(route.limit_m)
                self._authorities.update(train, asked=is_order or bool(message.get("Q_TDCHANGE")))
            case RbcMessageId.CONFIRMATION_REQUEST:
                limit_m = self._handing_over.take_shortening(train, message)
                needed = train.authority.may_reach_past(limit_m)
                if not (needed and self._authorities.shorten(train, limit_m)):
                    self._handing_over.shortening_answered(train, granted=not needed)
            case RbcMessageId.TAKING_OVER:
                self._handing_over.ended_by_neighbour(train, taken_over=True)
                if train.session is None and not self._traffic.interlocking.detects(train.engine):
                    self._forget(train)
            case RbcMessageId.CANCELLATION:
                self._handing_over.ended_by_neighbour(train, taken_over=False)
