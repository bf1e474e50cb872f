"""The signaller's orders: emergency stops, speed restrictions, texts and shortened authorities."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from math import floor, inf

from ...codecs.etcs import Message, MessageId, Mode, Packet
from ...codecs.etcs.scale import LONGEST_M, choose_scale
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs.reading import Restriction
from ..etcs.values import EMERGENCY_STOPS, Direction, StopOutcome, TrackPacket, is_version_1
from ..host import Host
from ..host.events import rbc as events
from ..line.description import restriction_packet
from ..scenario import commands
from ..scenario.base import Command
from ..scenario.railway import Rbc
from .accepting import Accepting
from .authority import AUTHORITY, Authorities
from .territory import Territory, TrainRecord

# NID_EM. The numbers are fixed, so that one RBC can revoke what its neighbour ordered.
_UNCONDITIONAL, _CONDITIONAL, _PROTECTIVE = 1, 2, 3
_STOP, _RESTRICTION = "stop", "restriction"
_TEXT_SHOWN_S = 30


class Signaller:
    def __init__(
        self,
        host: Host,
        rbc: Rbc,
        trains: Mapping[int, TrainRecord],
        territories: Mapping[str, Territory],
        authorities: Authorities,
        accepting: Accepting,
    ) -> None:
        self._host, self._rbc = host, rbc
        self._trains, self._territories = trains, territories
        self._authorities, self._accepting = authorities, accepting
        self._text_number = 0

    def command(self, command: Command) -> bool:
        match command:
            case commands.RestrictSpeed():
                return self._restrict(command)
            case commands.RevokeRestriction():
                return self._lift(command.id)
            case commands.EmergencyStop():
                done = [self._order_stop(train, command) for train in self._named(command.engine)]
            case commands.RevokeEmergencyStop():
                done = [self._revoke(t, _UNCONDITIONAL, _CONDITIONAL) for t in self._named(command.engine)]
            case commands.SendText():
                done = [self._send_text(train, command) for train in self._named(command.engine)]
            case commands.ShortenAuthority():
                done = [self._cap(train, command.to_m) for train in self._named(command.engine)]
            case commands.ReleaseAuthority():
                done = [self._cap(train, inf) for train in self._named(command.engine)]
            case _:
                return False
        return any(done)

    def protect(self, newcomer: TrainRecord) -> None:
        """Stop the train behind, if a train has turned up inside its authority."""
        follower = newcomer.behind
        if follower and follower.territory and follower.granted_m > newcomer.safe_rear_m:
            text = f"Train {newcomer.engine} has appeared inside the authority of train {follower.engine}."
            self._host.emit(events.AuthorityObstructed(engine=follower.engine, text=text, warning=True))
            self._stop(follower, _PROTECTIVE, newcomer.safe_rear_m - follower.territory.track.overlap_m)

    def stop_acknowledged(self, train: TrainRecord, answer: Message) -> None:
        assert train.session
        number = answer["NID_EM"]
        for nid in EMERGENCY_STOPS:
            train.session.settle((_STOP, number), nid)
        refusal = (
            StopOutcome.IGNORED_IN_VERSION_1 if is_version_1(self._rbc.version) else StopOutcome.REJECTED
        )
        if answer["Q_EMERGENCYSTOP"] == refusal and number in train.stops:
            self._drop_passed_stop(train, number)
            # The train may still hold an earlier stop of the same number.
            self._owe(train, (_STOP, number))
        elif number == _PROTECTIVE and number in train.stops:
            self._revoke(train, number)

    def session_opened(self, train: TrainRecord) -> None:
        train.owed += [(_STOP, number) for number in train.stops]

    def trip_recognised(self, train: TrainRecord) -> None:
        """Until message 6, a tripped train acknowledges a revocation and discards it (4.8.4)."""
        train.owed += [(_STOP, number) for number in train.revoked if number not in train.stops]
        train.revoked = ()

    def deliver(self, train: TrainRecord) -> None:
        if train.session and train.is_ours:
            topics, train.owed = train.owed, []
            for topic in dict.fromkeys(topics):
                if message := self._message(train, topic):
                    train.session.send(message, topic, lasting=True)

    def _named(self, engine: int | None) -> Iterable[TrainRecord]:
        if engine is None:
            return list(self._trains.values())
        return [self._trains[engine]] if engine in self._trains else []

    def _owe(self, train: TrainRecord, topic: Hashable) -> None:
        if topic not in train.owed:
            train.owed.append(topic)
        self.deliver(train)

    def _message(self, train: TrainRecord, topic: Hashable) -> Message | None:
        assert isinstance(topic, tuple)
        kind, number = topic
        if kind == _STOP:
            at_m = train.stops.get(number)
            if at_m is not None and train.lrbg and at_m < train.lrbg.position_m:
                self._drop_passed_stop(train, number)
            return _stop_message(train, number)
        restriction = train.territory.restrictions.get(number) if train.territory else None
        if restriction is None:
            revocation = Packet(TrackPacket.TSR_REVOCATION, Q_DIR=Direction.BOTH, NID_TSR=number)
            return Message(MessageId.GENERAL, packets=[revocation])
        # Any other train learns of it with its next authority.
        if train.lrbg and train.lrbg.position_m < restriction.to_m and restriction.from_m < train.granted_m:
            return Message(MessageId.GENERAL, packets=[restriction_packet(number, restriction, train.lrbg)])
        return None

    def _order_stop(self, train: TrainRecord, order: commands.EmergencyStop) -> bool:
        number = _UNCONDITIONAL if order.stop_at_m is None else _CONDITIONAL
        if train.is_ours:
            where = "at once" if order.stop_at_m is None else f"at {order.stop_at_m:.0f} m"
            text = f"The signaller orders train {train.engine} to stop {where}."
            self._host.emit(events.EmergencyStopOrdered(engine=train.engine, at_m=order.stop_at_m, text=text))
        self._stop(train, number, order.stop_at_m)
        if order.revoke_after_s is not None:
            self._host.call_later(order.revoke_after_s, partial(self._revoke_if_standing, train, number))
        return True

    def _stop(self, train: TrainRecord, number: int, at_m: float | None) -> None:
        train.stops[number] = at_m
        if at_m is not None and train.granted_m > at_m > train.min_front_m:
            train.granted_m = at_m
        if train.session:
            train.session.settle(AUTHORITY)
        self._owe(train, (_STOP, number))

    def _drop_passed_stop(self, train: TrainRecord, number: int) -> None:
        text = f"Train {train.engine} has already passed the place of its emergency stop."
        self._host.emit(
            events.StopRejected(engine=train.engine, at_m=train.stops.pop(number), text=text, warning=True)
        )

    def _revoke_if_standing(self, train: TrainRecord, number: int) -> None:
        if number in train.stops:
            self._revoke(train, number)

    def _revoke(self, train: TrainRecord, *numbers: int) -> bool:
        standing = [number for number in numbers if number in train.stops]
        # After a restart we may not know of a stop that still holds the train.
        if not standing and train.mode in (Mode.TR, Mode.PT):
            standing = list(numbers)
        if not train.trip_recognised:
            train.revoked = tuple(sorted({*train.revoked, *standing}))
        for number in standing:
            train.stops.pop(number, None)
            self._owe(train, (_STOP, number))
        if standing and train.is_ours:
            text = f"The emergency stop of train {train.engine} is revoked."
            self._host.emit(events.StopRevoked(engine=train.engine, text=text))
        self._authorities.update(train)
        return bool(standing)

    def _restrict(self, order: commands.RestrictSpeed) -> bool:
        self._lift(order.id)
        concerned = [
            territory
            for name, territory in self._territories.items()
            if order.track in (None, name, name.rpartition("-")[0])
            and order.from_m < territory.to_m
            and order.to_m > territory.from_m
        ]
        for territory in concerned:
            territory.restrictions[order.id] = Restriction(order.from_m, order.to_m, order.kmh)
            self._tell_trains(territory, order.id)
        if concerned:
            text = f"The speed from {order.from_m:.0f} m to {order.to_m:.0f} m is cut to {order.kmh} km/h."
            self._host.emit(events.RestrictionImposed(id=order.id, kmh=order.kmh, text=text))
        return bool(concerned)

    def _lift(self, number: int) -> bool:
        concerned = [t for t in self._territories.values() if t.restrictions.pop(number, None)]
        for territory in concerned:
            self._tell_trains(territory, number)
        if concerned:
            self._host.emit(
                events.RestrictionLifted(id=number, text=f"Speed restriction {number} is lifted.")
            )
        return bool(concerned)

    def _tell_trains(self, territory: Territory, number: int) -> None:
        for train in territory.trains:
            if train.granted_m:
                self._owe(train, (_RESTRICTION, number))
                self._accepting.update(train, track_changed=True)

    def _send_text(self, train: TrainRecord, order: commands.SendText) -> bool:
        if not (train.session and train.is_ours):
            return False
        self._text_number = (self._text_number + 1) % 256
        packet = Packet(
            TrackPacket.PLAIN_TEXT,
            Q_DIR=Direction.BOTH,
            Q_TEXTCONFIRM=int(order.acknowledge),
            X_TEXT=order.text,
        )
        if not order.acknowledge:
            packet["T_TEXTDISPLAY"] = _TEXT_SHOWN_S
        elif not is_version_1(self._rbc.version):
            country, number = divmod(self._rbc.id, GROUPS_PER_COUNTRY)
            packet.values |= {"NID_TEXTMESSAGE": self._text_number, "NID_C": country, "NID_RBC": number}
        train.session.send(Message(MessageId.GENERAL, packets=[packet]), ("text", self._text_number))
        return True

    def _cap(self, train: TrainRecord, end_m: float) -> bool:
        train.cap_m = end_m
        territory = train.territory
        if territory and (limit_m := end_m + territory.track.overlap_m) < train.granted_m:
            if train.is_ours and limit_m <= territory.to_m:
                self._authorities.shorten(train, limit_m)
            elif not train.is_ours and limit_m > territory.from_m:
                self._accepting.shorten(train, limit_m)
        self._authorities.update(train)
        self._accepting.update(train)
        return True


def _stop_message(train: TrainRecord, number: int) -> Message:
    if number not in train.stops:
        return Message(MessageId.STOP_REVOKED, NID_EM=number)
    at_m = train.stops[number]
    # In SR a conditional stop is discarded (4.8.4), and the train would run on.
    if at_m is None or train.lrbg is None or (train.mode == Mode.SR and not train.granted_m):
        return Message(MessageId.UNCONDITIONAL_STOP, NID_EM=number)
    distance_m = min(max(at_m - train.lrbg.position_m, 0), LONGEST_M)
    q_scale, unit_m = choose_scale(distance_m)
    units = floor(distance_m / unit_m)
    return Message(MessageId.CONDITIONAL_STOP, NID_EM=number, Q_SCALE=q_scale, D_EMERGENCYSTOP=units)
