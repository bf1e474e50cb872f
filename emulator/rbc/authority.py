"""Works out, sends, extends and shortens movement authorities (SUBSET-026 3.8)."""

from math import inf

from ...codecs.etcs import Message, MessageId, Mode, Packet
from ..etcs.units import KMH
from ..etcs.values import TrackPacket
from ..host import Host
from ..host.events import rbc as events
from ..line.description import MOST_RADIO_ITEMS, Description, authority_packet
from ..line.geometry import RADIO_LEVELS, Area
from ..line.lineside import SHORTEST_AUTHORITY_M
from ..line.orders import handover_order, level_order
from ..scenario.railway import Rbc
from .handing_over import HandingOver
from .territory import SMALLEST_STEP_M, Territory, TrainRecord

AUTHORITY = "authority"
"""The topic under which an authority is repeated, and superseded by the next."""
_STOPPING_FROM_SR_S = 40
_AUTHORISED_MODES = (Mode.SB, Mode.SR, Mode.FS, Mode.OS, Mode.PT, Mode.UN, Mode.SN)


class Authorities:
    def __init__(self, host: Host, rbc: Rbc, handing_over: HandingOver, parameters: list[Packet]) -> None:
        self._host, self._rbc, self._handing_over = host, rbc, handing_over
        self._parameters = parameters

    def send_parameters(self, train: TrainRecord) -> None:
        """A tripped train would acknowledge them, and then discard some (4.8.4)."""
        if train.session and train.mode != Mode.TR and not train.has_parameters:
            train.has_parameters = True
            train.session.send(Message(MessageId.GENERAL, packets=self._parameters), "parameters")

    def request(self, train: TrainRecord) -> None:
        """The train has asked for an authority."""
        train.waiting = True
        if train.lrbg:
            self.update(train, asked=True)
        elif train.session and self._may_move(train):
            self.send_parameters(train)
            train.session.send(Message(MessageId.SR_AUTHORISATION, D_SR=self._rbc.staff_responsible_m))
        if train.waiting and not train.granted_m:
            self._say_why_withheld(train)

    def update(self, train: TrainRecord, asked: bool = False) -> None:
        """Send an authority if there is more to give. It never ends short of the last one."""
        session, territory, origin = train.session, train.territory, train.lrbg
        entered = _area_being_entered(train)
        wanted = entered or (train.level in RADIO_LEVELS and (train.waiting or train.granted_m))
        if not (wanted and session and session.link and territory and origin and self._may_move(train)):
            return
        overlap_m = territory.track.overlap_m
        limit_m, beyond = self._limit(train, territory)
        from_m = max(train.front_m, entered.from_m + SMALLEST_STEP_M if entered else 0)
        if train.mode == Mode.SR and not (asked and train.standing):
            # It runs on meanwhile, and must be able to stop within its first authority.
            running_s = self._host.now() - train.reported_s + _STOPPING_FROM_SR_S
            from_m = max(
                from_m, train.max_front_m + running_s * self._rbc.national.staff_responsible_kmh * KMH
            )
        least_m = max(from_m + overlap_m + 1, train.granted_m + (0 if asked else SMALLEST_STEP_M))
        if limit_m < least_m:
            return
        description = territory.describe(origin.position_m, min(limit_m, territory.to_m))
        if beyond:
            description = description.continued_by(beyond)
        if (limit_m := min(limit_m, description.reach_m(origin, MOST_RADIO_ITEMS))) < least_m:
            return
        packets = [
            authority_packet(TrackPacket.LEVEL_2_3_MA, origin, limit_m),
            *description.packets(origin, limit_m),
        ]
        if entered:
            packets.append(level_order(entered, origin))
        if territory.next and limit_m > territory.to_m > origin.position_m:
            packets.append(handover_order(territory.next, origin))
        if self._rbc.parameters == "with-authority":
            if entered or train.mode not in (Mode.FS, Mode.OS):
                # In each until the train runs under one, since the next may supersede one that was lost.
                packets += self._parameters
                train.has_parameters = True
            self.send_parameters(train)
        elif entered:
            # National values by radio are discarded until level 2 or 3 is announced (4.8.3).
            packets += [packet for packet in self._parameters if packet.nid == TrackPacket.NATIONAL_VALUES]
        train.granted_m, train.waiting, train.withheld_for = limit_m, False, None
        session.send(Message(MessageId.MOVEMENT_AUTHORITY, packets=packets), AUTHORITY)

    def shorten(self, train: TrainRecord, limit_m: float) -> bool:
        """Ask the train to give back what lies past a danger point (3.8.6); False if it cannot be asked."""
        session, origin = train.session, train.lrbg
        if not (session and origin and limit_m - origin.track.overlap_m > origin.position_m):
            return False
        if train.stops or train.level not in RADIO_LEVELS:
            # The train would discard the request without an answer (4.8.3).
            return False
        train.shortening_m = limit_m
        session.settle(AUTHORITY)
        session.send(
            Message(
                MessageId.SHORTEN_MA, packets=[authority_packet(TrackPacket.LEVEL_2_3_MA, origin, limit_m)]
            ),
            "shortening",
        )
        return True

    def shortening_answered(self, train: TrainRecord, granted: bool) -> None:
        if train.shortening_m is None:
            return
        if granted:
            train.granted_m = min(train.granted_m, train.shortening_m)
        train.shortening_m = None
        outcome = "gives back part of" if granted else "is too close to give back"
        text = f"Train {train.engine} {outcome} its authority."
        self._host.emit(events.ShorteningAnswered(engine=train.engine, granted=granted, text=text))
        self._handing_over.shortening_answered(train, granted)

    def _say_why_withheld(self, train: TrainRecord) -> None:
        """No message tells a train why it gets no authority, so its owner is told."""
        if not train.is_ours or train.stops:
            return
        why: str | None
        if train.data is None:
            why = "it has sent no train data in this session"
        elif train.mode not in _AUTHORISED_MODES:
            why = f"it reports mode {Mode(train.mode).name}"
        elif train.lrbg is None:
            why = train.unplaced
        elif train.level not in RADIO_LEVELS:
            why = "it does not report level 2 or 3"
        else:
            why = f"too little track is clear ahead of {train.front_m:.0f} m"
        if why and why != train.withheld_for:
            train.withheld_for = why
            text = f"Train {train.engine} gets no movement authority: {why}."
            self._host.emit(events.AuthorityWithheld(engine=train.engine, why=why, text=text))

    def _may_move(self, train: TrainRecord) -> bool:
        held = train.stops or train.shortening_m is not None
        return train.data is not None and train.is_ours and train.mode in _AUTHORISED_MODES and not held

    def _limit(self, train: TrainRecord, territory: Territory) -> tuple[float, Description | None]:
        track = territory.track
        cap_m = min(train.cap_m + track.overlap_m, _handed_to_signals_m(train, territory))
        wanted_m = min(train.front_m + self._rbc.authority_m, cap_m)
        limit_m = min(territory.clear_to_m(train, wanted_m), cap_m)
        if limit_m == territory.to_m and (route := self._handing_over.route(train, territory, wanted_m)):
            return min(route.limit_m, cap_m), route.description
        return limit_m, None


def _area_being_entered(train: TrainRecord) -> Area | None:
    """The level 2 or 3 area whose announcement a train of another level has passed."""
    if train.level in RADIO_LEVELS or train.lrbg is None:
        return None
    area = train.lrbg.track.area_after(train.min_front_m)
    return area if area and area.by_radio and train.lrbg.position_m >= area.announced_at_m else None


def _handed_to_signals_m(train: TrainRecord, territory: Territory) -> float:
    """Where the radio area ends, an authority must not outreach the one that the first signal will give."""
    for area in territory.track.areas:
        if area.from_m > train.min_front_m and not area.by_radio:
            return area.from_m + SHORTEST_AUTHORITY_M
    return inf
