"""The RBC's side of Supervised Manoeuvre (SUBSET-026 4.0.0, 5.21), from system version 2.3.

The standard leaves direction and extent to the trackside. This RBC gives what is clear ahead in its own area.
"""

from dataclasses import replace
from math import inf

from ...codecs.etcs import Message, MessageId, Packet
from ..etcs.reading import KMH_PER_UNIT
from ..etcs.values import TrackPacket, TrainPacket
from ..host import Host
from ..host.events import rbc as events
from ..line.description import MOST_RADIO_ITEMS, Description, authority_packet
from ..line.interlocking import Interlocking
from ..scenario.railway import Rbc
from .authority import AUTHORITY
from .handing_over import HandingOver
from .known_train import Holds, KnownTrain
from .parameters import Parameters
from .position import Position
from .session import Session
from .standing_orders import StandingOrders


class Manoeuvres:
    def __init__(
        self,
        host: Host,
        rbc: Rbc,
        interlocking: Interlocking,
        orders: StandingOrders,
        handing_over: HandingOver,
        parameters: Parameters,
    ) -> None:
        self._host, self._rbc, self._interlocking, self._orders = host, rbc, interlocking, orders
        self._handing_over, self._parameters = handing_over, parameters

    def request(self, train: KnownTrain, session: Session, request: Message) -> None:
        """Message 131, whose report and consist length have been taken."""
        why = self._reason_to_refuse(train, request)
        answer = None if why or not train.position else self._authorisation(train, train.position)
        if answer is None:
            why = why or "too little track is clear ahead of it"
            session.send(Message(MessageId.SM_REFUSED, T_TRAIN_2=request["T_TRAIN"]))
        else:
            answer["T_TRAIN_2"] = request["T_TRAIN"]
            session.send(answer, AUTHORITY)
        outcome = f"is refused a supervised manoeuvre: {why}" if why else "may make a supervised manoeuvre"
        text = f"Train {train.engine} {outcome}."
        self._host.emit(events.ManoeuvreAnswered(engine=train.engine, granted=not why, why=why, text=text))

    def _reason_to_refuse(self, train: KnownTrain, request: Message) -> str | None:
        consist = request.packet(TrainPacket.CONSIST_LENGTH)
        if not self._rbc.allow_shunting:
            return "allow_shunting is false"
        if not (consist and consist["Q_SAFECONSISTLENGTH"]):
            return "it has no safe consist length"
        if train.position is None:
            return train.unplaced or "its position is unknown"
        if not (train.status.by_radio and train.status.standing):
            return "it does not stand in level 2"
        if self._orders.stops(train.engine):
            return "an emergency stop holds it"
        if not train.is_ours or self._handing_over.beyond(train):
            return "it is being handed over"
        return None

    def _authorisation(self, train: KnownTrain, position: Position) -> Message | None:
        path, held = position.path, train.authority
        ordered_m = self._orders.cap_m(train.engine, path)
        # Level orders have no effect in SM (4.4.21.1.11), so it must not leave the radio area.
        ends_m = (a.from_m for a in path.areas if a.from_m > position.min_front_m and not a.by_radio)
        wanted_m = min(
            path.joint_ahead_m(position.front_m + self._rbc.authority_m),
            position.area.to_m,
            inf if ordered_m is None else ordered_m + path.overlap_m,
            *ends_m,
        )
        limit_m = self._interlocking.clear_to_m(train.engine, wanted_m)
        least_m = position.max_front_m + path.overlap_m + 1
        if limit_m < least_m:
            return None
        origin = position.origin(train.data.length_m)
        described = Description.of(path, origin.position_m, limit_m, self._orders.restrictions(path))
        links = [link for link in described.links if link.position_m > position.front_m]
        # Message 4 may hold no mode profile.
        described = replace(described, links=links, mode_areas=[])
        if (limit_m := min(limit_m, described.reach_m(origin, MOST_RADIO_ITEMS))) < least_m:
            return None
        packets: list[Packet] = [
            authority_packet(TrackPacket.LEVEL_2_3_MA, origin, limit_m, path.overlap_m),
            *described.packets(origin, limit_m),
            *self._parameters.with_manoeuvre(),
        ]
        # The train may discard the message, and so keep a longer authority.
        if held.holds is not Holds.UNKNOWN:
            held.grant(max(limit_m, held.limit_m or -inf))
        return Message(
            MessageId.SM_AUTHORISATION,
            NID_LRBG=origin.id,
            D_REF=position.shift_m(origin),
            V_SM=self._rbc.national.shunting_kmh // KMH_PER_UNIT,
            packets=packets,
        )
