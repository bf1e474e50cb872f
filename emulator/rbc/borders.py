"""What the RBC does on each message from a neighbour, on either side of a handover (SUBSET-039)."""

from collections.abc import Callable

from ...codecs.etcs import RbcMessage, RbcMessageId
from ..etcs.reading import identity
from .accepting import Accepting
from .authority import Authorities
from .handing_over import HandingOver
from .neighbours import Neighbour
from .territory import Territory, TrainRecord
from .traffic import Traffic

ROUNDING_M = 1


class Borders:
    def __init__(
        self,
        traffic: Traffic,
        authorities: Authorities,
        handing_over: HandingOver,
        accepting: Accepting,
        update_all: Callable[[Territory], None],
        forget: Callable[[TrainRecord], None],
    ) -> None:
        self._traffic, self._authorities = traffic, authorities
        self._handing_over, self._accepting = handing_over, accepting
        self._update_all, self._forget = update_all, forget

    def message(self, neighbour: Neighbour, message: RbcMessage) -> None:
        if train := self._handing_over.concerns(neighbour, message):
            self._from_accepting_rbc(train, message)
            return
        border = self._traffic.group(identity(message, "NID_BG", "NID_C_2"))
        territory = border and self._traffic.territories[border.track.name]
        if not territory or territory.entry is not border or territory.previous != neighbour.peer:
            return
        if message.nid == RbcMessageId.PRE_ANNOUNCEMENT:
            train = self._traffic.train(message["NID_ENGINE"])
            # The neighbour may have missed our message 222.
            is_here = train.territory is territory and train.taken_over and train.session is not None
            if not is_here and (
                train.territory is not territory or (train.taken_over and not train.detected)
            ):
                train.front_m = territory.from_m - ROUNDING_M
                self._traffic.place(train, territory, 0)
            self._accepting.pre_announced(train, territory, neighbour)
            if is_here:
                self._accepting.take_over(train)
        elif train := self._traffic.trains.get(message["NID_ENGINE"]):
            self._accepting.message(train, message)

    def _from_accepting_rbc(self, train: TrainRecord, message: RbcMessage) -> None:
        territory = train.territory
        assert territory
        match message.nid:
            case RbcMessageId.ROUTE_INFORMATION:
                route = self._handing_over.take_route(train, message)
                # A shorter route is an order, and a changed description must reach the train too.
                train.granted_m = min(train.granted_m, route.limit_m)
                self._authorities.update(train, asked=bool(message.get("Q_TDCHANGE")))
            case RbcMessageId.CONFIRMATION_REQUEST:
                limit_m = self._handing_over.take_shortening(train, message)
                if train.granted_m <= limit_m or not self._authorities.shorten(train, limit_m):
                    self._handing_over.shortening_answered(train, granted=train.granted_m <= limit_m)
            case RbcMessageId.TAKING_OVER:
                self._handing_over.ended_by_neighbour(train, taken_over=True)
                if train.session is None and not train.detected:
                    self._forget(train)
                self._update_all(territory)
            case RbcMessageId.CANCELLATION:
                self._handing_over.ended_by_neighbour(train, taken_over=False)
