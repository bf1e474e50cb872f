"""The RBC's side of Supervised Manoeuvre (SUBSET-026 4.0.0, 5.21), from system version 2.3.

The standard leaves direction and extent to the trackside. This RBC gives what is clear ahead in its own
area, or backwards what the signaller has allowed.
"""

from dataclasses import replace
from math import ceil, inf

from ...codecs.etcs import Message, MessageId, Packet
from ..etcs.reading import KMH_PER_UNIT
from ..etcs.values import TrackPacket, TrainPacket
from ..host import Host
from ..host.events import rbc as events
from ..line.description import MOST_RADIO_ITEMS, Description, authority_packet
from ..line.geometry import Line
from ..line.interlocking import Interlocking
from ..line.path import Reference
from ..scenario.model import Scenario
from ..scenario.railway import Rbc
from .authority import AUTHORITY
from .handing_over import HandingOver
from .known_train import Holds, KnownTrain
from .parameters import Parameters
from .position import Position
from .session import Session
from .standing_orders import StandingOrders

_GUARD_M = 1


class Manoeuvres:
    def __init__(
        self,
        host: Host,
        scenario: Scenario,
        line: Line,
        rbc: Rbc,
        interlocking: Interlocking,
        orders: StandingOrders,
        handing_over: HandingOver,
        parameters: Parameters,
    ) -> None:
        self._host, self._rbc, self._interlocking, self._orders = host, rbc, interlocking, orders
        self._handing_over, self._parameters = handing_over, parameters
        self._line, self._are_all_equipped = line, all(train.equipped for train in scenario.trains)
        legs = (scenario.itineraries[t.engine].legs[0] for t in scenario.trains if t.enters_s is not None)
        self._entries = {leg.course.place(leg.from_m) for leg in legs}
        """Where trains may turn up without this RBC's consent."""

    def start(self) -> None:
        for engine in self._orders.setting_back:
            self._guard(engine)

    def end(self, train: KnownTrain) -> None:
        """The train holds no authority backwards any more, and has said where it stands."""
        if self._orders.setting_back.pop(train.engine, None):
            self._orders.may_set_back_m.pop(train.engine, None)
            self._interlocking.remove(~train.engine)

    def request(self, train: KnownTrain, session: Session, request: Message) -> None:
        """Message 131, whose report and consist length have been taken."""
        why = self._reason_to_refuse(train, request)
        answer, back_m = None, self._orders.may_set_back_m.get(train.engine)
        if train.position and not why:
            answer = (
                self._backwards(train, train.position, back_m)
                if back_m
                else self._ahead(train, train.position)
            )
        if answer is None:
            why = why or f"too little track is clear {'behind' if back_m else 'ahead of'} it"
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
        if train.engine in self._orders.may_set_back_m and not self._are_all_equipped:
            return "the RBC cannot keep trains without ETCS away from behind it"
        return None

    def _ahead(self, train: KnownTrain, position: Position) -> Message | None:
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
        message = self._authorisation(train, position, limit_m)
        # The train may discard the message, and so keep a longer authority.
        if message and held.holds is not Holds.UNKNOWN:
            held.grant(max(limit_m, held.limit_m or -inf))
        return message

    def _backwards(self, train: KnownTrain, position: Position, distance_m: float) -> Message | None:
        path, engine, length_m = position.path, train.engine, train.data.length_m
        rear_m = position.front_m - length_m
        ends_m = [a.to_m for a in path.areas if a.from_m < position.front_m and not a.by_radio]
        entries_m = (path.course.axis_m(*place) for place in self._entries)
        ends_m += [ceil(at_m) + _GUARD_M for at_m in entries_m if at_m is not None and at_m < rear_m]
        wanted_m = max(rear_m - distance_m - path.overlap_m, position.area.from_m, path.from_m, *ends_m)
        earlier = self._orders.setting_back.get(engine)
        if earlier and earlier[0] is not path:
            return None
        danger_m = ceil(self._interlocking.clear_behind_m(engine, wanted_m - _GUARD_M) + _GUARD_M)
        back = self._line.straight_path(path.course.place(rear_m), path.heading.opposite)
        turned_m = back.course.axis_m(*path.course.place(rear_m))
        if turned_m is None or (area := back.area_of(self._rbc.id, turned_m)) is None:
            return None
        # Its rear becomes its front (4.4.21.1.7), and a place at x on its path lies at `mirror_m - x`.
        mirror_m, lrbg = round(turned_m + rear_m), position.lrbg
        lrbg = Reference(lrbg.id, mirror_m - lrbg.position_m, not lrbg.nominal)
        fronts_m = (
            mirror_m + length_m - m for m in (position.front_m, position.max_front_m, position.min_front_m)
        )
        message = self._authorisation(train, Position(back, area, lrbg, *fronts_m), mirror_m - danger_m)
        if message:
            self._orders.setting_back[engine] = path, min(danger_m, earlier[1] if earlier else inf)
            self._guard(engine)
        return message

    def _guard(self, engine: int) -> None:
        """Following trains stop short of the manoeuvre's end as they would of a vehicle standing there."""
        path, at_m = self._orders.setting_back[engine]
        self._interlocking.remove(~engine)
        self._interlocking.report(~engine, path, at_m - _GUARD_M, at_m, -inf)

    def _authorisation(self, train: KnownTrain, position: Position, limit_m: float) -> Message | None:
        path = position.path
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
        return Message(
            MessageId.SM_AUTHORISATION,
            NID_LRBG=origin.id,
            D_REF=position.shift_m(origin),
            V_SM=self._rbc.national.shunting_kmh // KMH_PER_UNIT,
            packets=packets,
        )
