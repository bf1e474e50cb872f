"""The signaller's orders: emergency stops, speed restrictions, texts and shortened authorities."""

from collections.abc import Hashable, Iterable
from functools import partial

from ...codecs.etcs import Message, MessageId, Mode
from ..etcs.values import EMERGENCY_STOPS, StopOutcome, is_version_1
from ..host import Host
from ..host.command import Answer, Command, Declined
from ..host.events import rbc as events
from ..line.description import Description
from ..line.geometry import Line
from ..line.interlocking import Obstruction
from ..scenario import commands
from ..scenario.railway import Rbc
from . import order_messages
from .accepting import Accepting
from .authority import AUTHORITY, Authorities
from .handing_over import HandingOver
from .known_train import Holds, KnownTrain
from .standing_orders import Place, StandingOrders, StopOrder
from .traffic import Traffic

# NID_EM. The numbers are fixed, so that one RBC can revoke what its neighbour ordered.
_UNCONDITIONAL, _CONDITIONAL, _PROTECTIVE = 1, 2, 3
_STOP, _RESTRICTION = "stop", "restriction"
_TRIPPED = (Mode.TR, Mode.PT)


class Signaller:
    def __init__(
        self,
        host: Host,
        rbc: Rbc,
        line: Line,
        orders: StandingOrders,
        traffic: Traffic,
        authorities: Authorities,
        handing_over: HandingOver,
        accepting: Accepting,
    ) -> None:
        self._host, self._rbc, self._line, self._orders = host, rbc, line, orders
        self._traffic, self._trains = traffic, traffic.trains
        self._authorities, self._handing_over, self._accepting = authorities, handing_over, accepting
        self._text_number = 0

    def start(self) -> None:
        for engine, number, order in self._orders.all_stops():
            self._revoke_in_time(engine, number, order)

    def command(self, command: Command) -> Answer:
        engines, rbc = self._traffic.engines, f"RBC {self._rbc.id}"
        match command:
            case commands.RestrictSpeed():
                return self._restrict(command) or Declined(f"the stretch lies outside the area of {rbc}")
            case commands.RevokeRestriction():
                return self._lift(command.id) or Declined(f"{rbc} has no speed restriction {command.id}")
            case commands.EmergencyStop():
                done = [self._order_stop(engine, command) for engine in engines(command.engine)]
            case commands.RevokeEmergencyStop():
                done = [self._revoke(e, _UNCONDITIONAL, _CONDITIONAL) for e in engines(command.engine)]
            case commands.SendText():
                done = [self._send_text(engine, command) for engine in engines(command.engine)]
            case commands.ShortenAuthority():
                done = [self._cap(e, Place(command.track, command.to_m)) for e in engines(command.engine)]
            case commands.ReleaseAuthority():
                done = [self._cap(engine, None) for engine in engines(command.engine)]
            case _:
                return False
        whom = "any train" if command.engine is None else f"train {command.engine}"
        if not done:
            return Declined(f"{rbc} does not know of {whom}")
        lacking = "session with" if isinstance(command, commands.SendText) else "emergency stop for"
        return any(done) or Declined(f"{rbc} has no {lacking} {whom}")

    def protect(self, obstruction: Obstruction) -> None:
        """Stop a train inside whose authority another has turned up."""
        train, holding = (
            self._trains.get(obstruction.engine),
            self._traffic.interlocking.holding(obstruction.engine),
        )
        if train and holding and train.authority.may_reach_past(obstruction.at_m):
            text = f"Train {obstruction.by} has appeared inside the authority of train {train.engine}."
            self._host.emit(events.AuthorityObstructed(engine=train.engine, text=text, warning=True))
            place = holding.path.course.place(obstruction.at_m - holding.path.overlap_m)
            self._stop(train.engine, _PROTECTIVE, StopOrder(Place(*place)))

    def stop_acknowledged(self, train: KnownTrain, answer: Message) -> None:
        assert train.session
        number, stands = answer["NID_EM"], answer["NID_EM"] in self._orders.stops(train.engine)
        for nid in EMERGENCY_STOPS:
            train.session.settle((_STOP, number), nid)
        refusal = (
            StopOutcome.IGNORED_IN_VERSION_1 if is_version_1(self._rbc.version) else StopOutcome.REJECTED
        )
        if stands and answer["Q_EMERGENCYSTOP"] == refusal and not self._lies_beyond_authority(train, number):
            self._drop_passed_stop(train, number)
            # The train may still hold an earlier stop of the same number.
            self._owe(train, [(_STOP, number)])
        elif stands and number == _PROTECTIVE:
            self._revoke(train.engine, number)

    def remind(self, train: KnownTrain) -> None:
        """The train may have missed or discarded orders: in another session or mode, or as inconsistent."""
        self.remind_of_stops(train)
        train.owed.add((_STOP, number) for number in self._orders.revoked(train.engine))
        if train.position and train.authority.holds is not Holds.NOTHING:
            train.owed.add((_RESTRICTION, nid) for nid in self._orders.restrictions(train.position.path))
            self._shorten_to_cap(train)

    def remind_of_stops(self, train: KnownTrain) -> None:
        train.owed.add((_STOP, number) for number in self._orders.stops(train.engine))

    def route_changed(self, train: KnownTrain, before: Description | None, now: Description) -> None:
        """The next RBC has imposed or lifted a restriction on track that the train already holds."""
        known = before.restrictions if before else {}
        changed = (
            nid for nid in sorted({*known, *now.restrictions}) if known.get(nid) != now.restrictions.get(nid)
        )
        self._owe(train, [(_RESTRICTION, nid) for nid in changed])

    def deliver(self, train: KnownTrain) -> None:
        if train.session and train.is_ours and train.status.is_fresh:
            for topic in train.owed.take_all():
                renew = partial(self._message, train, topic)
                if message := renew():
                    train.session.send(message, topic, renew=renew)

    def _owe(self, train: KnownTrain, topics: Iterable[Hashable]) -> None:
        train.owed.add(topics)
        self.deliver(train)

    def _message(self, train: KnownTrain, topic: Hashable) -> Message | None:
        """Built for each repetition, so that it counts from the train's latest LRBG."""
        assert isinstance(topic, tuple)
        kind, number = topic
        return (
            self._stop_message(train, number) if kind == _STOP else self._restriction_message(train, number)
        )

    def _stop_message(self, train: KnownTrain, number: int) -> Message | None:
        order, position, mode = (
            self._orders.stops(train.engine).get(number),
            train.position,
            train.status.mode,
        )
        has_authority = train.authority.holds is not Holds.NOTHING
        if order is None:
            return Message(MessageId.STOP_REVOKED, NID_EM=number)
        # These modes discard the order unanswered (4.8.4). The train gets no authority while it stands.
        if not has_authority and (mode in _TRIPPED or (mode == Mode.SB and order.place)):
            return None
        # In SR a conditional stop is discarded too, and the train would run on.
        if order.place is None or position is None or (mode == Mode.SR and not has_authority):
            return Message(MessageId.UNCONDITIONAL_STOP, NID_EM=number)
        at_m = self._orders.axis_m(position.path, order.place)
        if at_m is None or at_m < min(position.lrbg.position_m, position.min_front_m):
            self._drop_passed_stop(train, number)
            return Message(MessageId.STOP_REVOKED, NID_EM=number)
        return order_messages.conditional_stop(number, position, at_m, self._rbc.version)

    def _restriction_message(self, train: KnownTrain, nid: int) -> Message | None:
        position, beyond = train.position, self._handing_over.beyond(train)
        if position is None:
            return None
        restriction = self._orders.restrictions(position.path).get(nid) or (
            beyond and beyond.restrictions.get(nid)
        )
        if not restriction:
            return order_messages.restriction_revoked(nid)
        # Any other train learns of it with its next authority.
        may_meet = train.authority.may_reach_past(restriction.from_m) or train.status.mode == Mode.SR
        if may_meet and restriction.to_m > position.lrbg.position_m:
            return order_messages.restriction(nid, restriction, position.lrbg)
        return None

    def _order_stop(self, engine: int, command: commands.EmergencyStop) -> bool:
        at_m, after_s = command.stop_at_m, command.revoke_after_s
        if self._traffic.supervises(engine):
            where = "at once" if at_m is None else f"at {at_m:.0f} m"
            text = f"The signaller orders train {engine} to stop {where}."
            self._host.emit(events.EmergencyStopOrdered(engine=engine, at_m=at_m, text=text))
        place = None if at_m is None else Place(command.track, at_m)
        order = StopOrder(place, None if after_s is None else self._host.now() + after_s)
        self._stop(engine, _UNCONDITIONAL if at_m is None else _CONDITIONAL, order)
        return True

    def _stop(self, engine: int, number: int, order: StopOrder) -> None:
        self._orders.stop(engine, number, order)
        self._revoke_in_time(engine, number, order)
        if train := self._trains.get(engine):
            position = train.position
            at_m = self._orders.axis_m(position.path, order.place) if position and order.place else None
            if position and at_m is not None and at_m > position.min_front_m:
                train.authority.cut_back(at_m)
            if train.session:
                train.session.settle(AUTHORITY)
            self._owe(train, [(_STOP, number)])

    def _lies_beyond_authority(self, train: KnownTrain, number: int) -> bool:
        """Version 1 has one answer for a stop that it has passed and one that it does not yet reach."""
        place, position = self._orders.stops(train.engine)[number].place, train.position
        at_m = self._orders.axis_m(position.path, place) if position and place else None
        return bool(position and at_m is not None and at_m > position.max_front_m)

    def _drop_passed_stop(self, train: KnownTrain, number: int) -> None:
        place = self._orders.stops(train.engine)[number].place
        self._orders.revoke(train.engine, number)
        if train.authority.holds is Holds.KNOWN:
            train.authority.doubt()
        text = f"Train {train.engine} has already passed the place of its emergency stop."
        self._host.emit(
            events.StopRejected(
                engine=train.engine, at_m=place.at_m if place else None, text=text, warning=True
            )
        )

    def _revoke_in_time(self, engine: int, number: int, order: StopOrder) -> None:
        def revoke() -> None:
            if self._orders.stops(engine).get(number) is order:
                self._revoke(engine, number)

        if order.revoke_at_s is not None:
            self._host.call_at(max(order.revoke_at_s, self._host.now()), revoke)

    def _revoke(self, engine: int, *numbers: int) -> bool:
        train = self._trains.get(engine)
        standing = [number for number in numbers if number in self._orders.stops(engine)]
        # An RBC that was started after the train does not know which stops hold it.
        if not standing and train and (train.status.mode in _TRIPPED or not train.seen_starting):
            standing = list(numbers)
        for number in standing:
            self._orders.revoke(engine, number)
        if standing and self._traffic.supervises(engine):
            self._host.emit(
                events.StopRevoked(engine=engine, text=f"The emergency stop of train {engine} is revoked.")
            )
        if train and standing:
            self._owe(train, [(_STOP, number) for number in standing])
            # The stop may never have reached the train, which then holds more than we have noted.
            if train.authority.holds is Holds.KNOWN:
                train.authority.doubt()
            self._shorten_to_cap(train)
            self._authorities.update(train)
        return bool(standing)

    def _restrict(self, order: commands.RestrictSpeed) -> bool:
        self._lift(order.id)
        if not self._line.meets_area(self._rbc, order.track, order.from_m, order.to_m):
            return False
        self._orders.restrict(order)
        self._tell_trains(order.id)
        text = f"The speed from {order.from_m:.0f} m to {order.to_m:.0f} m is cut to {order.kmh} km/h."
        self._host.emit(
            events.RestrictionImposed(
                id=order.id, kmh=order.kmh, from_m=order.from_m, to_m=order.to_m, track=order.track, text=text
            )
        )
        return True

    def _lift(self, nid: int) -> bool:
        told = [
            t
            for t in self._trains.values()
            if t.position and nid in self._orders.restrictions(t.position.path)
        ]
        if not self._orders.lift(nid):
            return False
        for train in self._trains.values():
            self._accepting.update(train, track_changed=True)
        for train in told:
            if train.status.mode != Mode.SB:
                self._owe(train, [(_RESTRICTION, nid)])
        self._host.emit(events.RestrictionLifted(id=nid, text=f"Speed restriction {nid} is lifted."))
        return True

    def _tell_trains(self, nid: int) -> None:
        for train in self._trains.values():
            self._accepting.update(train, track_changed=True)
            position = train.position
            if position and nid in self._orders.restrictions(position.path):
                self._owe(train, [(_RESTRICTION, nid)])
                # Only an authority can describe track that lies before the LRBG.
                if position.lrbg.position_m > position.front_m:
                    self._authorities.update(train, asked=True)

    def _send_text(self, engine: int, order: commands.SendText) -> bool:
        train = self._trains.get(engine)
        if not (train and train.session and train.is_ours):
            return False
        self._text_number = (self._text_number + 1) % 256
        train.session.send(
            order_messages.text(order, self._text_number, self._rbc), ("text", self._text_number)
        )
        return True

    def _cap(self, engine: int, place: Place | None) -> bool:
        self._orders.cap(engine, place)
        if train := self._trains.get(engine):
            self._shorten_to_cap(train)
            self._authorities.update(train)
            self._accepting.update(train)
        return True

    def _shorten_to_cap(self, train: KnownTrain) -> None:
        position = train.position
        path = position.path if position and train.is_ours else self._accepting.path_of(train)
        if path is None or (end_m := self._orders.cap_m(train.engine, path)) is None:
            return
        limit_m = end_m + path.overlap_m
        if not train.is_ours:
            self._accepting.shorten(train, limit_m)
        elif position and limit_m <= position.area.to_m and train.authority.may_reach_past(limit_m):
            self._authorities.shorten(train, limit_m)
