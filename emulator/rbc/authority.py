"""Works out, sends, extends and shortens movement authorities (SUBSET-026 3.8)."""

from math import floor, inf
from typing import NamedTuple

from ...codecs.etcs import Message, MessageId, Mode
from ..etcs.reading import Restriction
from ..etcs.units import KMH
from ..etcs.values import SUPERVISED_MODES, TrackPacket, is_version_1
from ..host import Host
from ..host.events import rbc as events
from ..line.blocks import Area
from ..line.description import MOST_RADIO_ITEMS, Description, authority_packet
from ..line.interlocking import Interlocking
from ..line.lineside import SHORTEST_AUTHORITY_M
from ..line.orders import NETWORK_PACKETS, handover_order, level_order, network_order
from ..line.path import Reference
from ..scenario.railway import Rbc
from .authority_message import authority_message, timed_authority, track_ahead_free_request
from .handing_over import REQUEST_STEP_M, HandingOver
from .known_train import Holds, KnownTrain
from .parameters import Parameters
from .position import Position
from .standing_orders import StandingOrders

AUTHORITY, SHORTENING = "authority", "shortening"
"""The topics under which these are repeated, and superseded by the next."""
SMALLEST_STEP_M = 20
"""An authority or a route is not extended by less."""
_STOPPING_FROM_SR_S = 40
_ANTENNA_M = 13
"""How far behind its front we allow a train to read a balise."""
_STARTING_MODES = (Mode.SB, Mode.SR, Mode.PT)
_AUTHORISED_MODES = {*_STARTING_MODES, *SUPERVISED_MODES, Mode.UN, Mode.SN} - {Mode.SM}


class _Limit(NamedTuple):
    at_m: float
    beyond: Description | None
    """What the next RBC has told of its part."""
    is_all: bool
    """Whether no earlier authority can have reached further."""


class Authorities:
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

    def request(self, train: KnownTrain) -> None:
        """The train has asked for an authority."""
        train.authority.request()
        self._drop_unanswered_shortening(train)
        self.update(train, asked=True)
        if train.authority.requested and train.authority.holds is Holds.NOTHING:
            if self._may_move(train):
                self._authorise_staff_responsible(train)
            self._say_why_withheld(train)

    def update(self, train: KnownTrain, asked: bool = False) -> None:
        """Send an authority if there is more to give. It never ends short of one that the train may hold."""
        session, position, held = train.session, train.position, train.authority
        if not (session and session.link and position):
            return
        by_radio = train.status.by_radio
        entered = None if by_radio else _area_being_entered(position)
        wanted = entered or (by_radio and (held.requested or held.holds is not Holds.NOTHING))
        if not (wanted and self._may_move(train)):
            return
        at_rest = asked and train.status.standing
        limit = self._limit(train, position)
        if held.holds is Holds.UNKNOWN and not (limit.is_all or at_rest):
            return
        least_m = self._least_end_m(train, position, entered, at_rest) + position.path.overlap_m + 1
        if (held_m := held.limit_m) is not None:
            least_m = max(least_m, held_m + (0 if asked else SMALLEST_STEP_M))
        if limit.at_m < least_m:
            return
        origin = position.origin(train.data.length_m)
        description = self._describe(train, position, origin, limit)
        if (limit_m := min(limit.at_m, description.reach_m(origin, MOST_RADIO_ITEMS))) < least_m:
            return
        packets = [
            timed_authority(self._rbc, position, origin, limit_m),
            *description.packets(origin, limit_m),
        ]
        if entered:
            packets.append(level_order(entered, origin))
        area, parameters = position.area, self._parameters.with_authority(train, entering=entered is not None)
        if area.next and limit_m > area.to_m > origin.position_m:
            packets.append(handover_order(area.next, area.to_m, origin, session.version))
            if network := network_order(area.next, session.version, coming_from=self._rbc):
                parameters = [p for p in parameters if p.nid not in NETWORK_PACKETS] + network
        packets += parameters
        held.grant(limit_m)
        session.send(authority_message(position, origin, packets), AUTHORITY)

    def withdraw(self, train: KnownTrain) -> None:
        """The train has deleted its authority. Its route stays locked while it may still be moving."""
        train.authority.withdraw()
        if train.session:
            train.session.settle(AUTHORITY)
            train.session.settle(SHORTENING)
        self._handing_over.cancel(train, even_if_announced=train.status.mode != Mode.TR)
        if train.status.mode != Mode.TR:
            self._interlocking.release(train.engine)

    def shorten(self, train: KnownTrain, limit_m: float) -> bool:
        """Ask the train to give back what lies past a danger point (3.8.6); False if it cannot be asked."""
        session, position = train.session, train.position
        if position and train.authority.holds is Holds.UNKNOWN:
            # It may hold less than we ask for, and must not be given track that is not clear.
            own_m = min(limit_m, position.area.to_m)
            if (clear_m := self._interlocking.clear_to_m(train.engine, own_m)) < own_m:
                limit_m = clear_m
        if not (session and position and limit_m - position.path.overlap_m > position.lrbg.position_m):
            return False
        if self._orders.stops(train.engine) or not train.status.by_radio or train.status.mode == Mode.SM:
            # The train would discard the request without an answer (4.8.3 and 4.8.4).
            return False
        lrbg = position.lrbg
        packets = [authority_packet(TrackPacket.LEVEL_2_3_MA, lrbg, limit_m, position.path.overlap_m)]
        # A new authority deletes the mode profile, unless it brings one (3.12.4.3).
        description = self._describe(
            train, position, lrbg, _Limit(limit_m, self._handing_over.beyond(train), False)
        )
        packets += filter(None, [description.mode_profile(lrbg, limit_m)])
        train.authority.propose(limit_m)
        session.settle(AUTHORITY)
        session.send(Message(MessageId.SHORTEN_MA, NID_LRBG=lrbg.id, packets=packets), SHORTENING)
        return True

    def shortening_answered(self, train: KnownTrain, granted: bool) -> None:
        held = train.authority
        if train.session:
            train.session.settle(SHORTENING)
        if (limit_m := held.shortening_m) is None:
            return
        held.propose(None)
        if granted:
            held.grant(limit_m)
            self._interlocking.release(train.engine, limit_m)
        outcome = "gives back part of" if granted else "is too close to give back"
        text = f"Train {train.engine} {outcome} its authority."
        self._host.emit(events.ShorteningAnswered(engine=train.engine, granted=granted, text=text))
        self._handing_over.shortening_answered(train, granted)

    def ask_if_track_ahead_is_free(self, train: KnownTrain) -> None:
        marker_m = train.authority.unproven_m
        request = (
            train.position and marker_m is not None and track_ahead_free_request(train.position, marker_m)
        )
        if request and train.session:
            train.session.send(request, "track ahead free")

    def track_ahead_is_free(self, train: KnownTrain) -> None:
        if train.authority.unproven_m is not None:
            train.authority.run_on_sight_to(None)
            self.update(train, asked=True)

    def _drop_unanswered_shortening(self, train: KnownTrain) -> None:
        """It has had message 9 and asks for more: it has discarded the message, or its answer is lost."""
        held, session = train.authority, train.session
        if held.shortening_m is not None and session and not session.awaits(SHORTENING):
            held.propose(None)
            held.doubt()
            self._handing_over.shortening_answered(train, granted=False)

    def _may_move(self, train: KnownTrain) -> bool:
        held = self._orders.stops(train.engine) or train.authority.shortening_m is not None
        return (
            train.data.packet is not None
            and train.is_ours
            and train.status.mode in _AUTHORISED_MODES
            and not held
        )

    def _authorise_staff_responsible(self, train: KnownTrain) -> None:
        position, distance_m = train.position, self._rbc.staff_responsible_m
        if position:
            # A train in SB cannot be pre-announced (SUBSET-039), so with no room it gets SR.
            border_m = position.area.to_m
            no_room = position.front_m + position.path.overlap_m + 1 > border_m
            if not (
                position.area.next and no_room and train.status.mode == Mode.SB and train.status.by_radio
            ):
                return
            if self._interlocking.clear_to_m(train.engine, border_m) < border_m:
                return
            distance_m = max(floor(border_m - position.max_front_m), 0)
            train.authority.allow_staff_responsible(position.max_front_m + distance_m)
        if train.session:
            self._parameters.send(train)
            train.session.send(Message(MessageId.SR_AUTHORISATION, D_SR=distance_m))

    def _least_end_m(
        self, train: KnownTrain, position: Position, entered: Area | None, at_rest: bool
    ) -> float:
        end_m = max(position.front_m, entered.from_m + SMALLEST_STEP_M if entered else -inf)
        if train.status.mode == Mode.SR and not at_rest:
            # It runs on meanwhile, and must be able to stop within its first authority.
            running_s = self._host.now() - train.status.at_s + _STOPPING_FROM_SR_S
            running_m = running_s * self._rbc.national.staff_responsible_kmh * KMH
            end_m = max(end_m, min(position.max_front_m + running_m, train.authority.staff_responsible_m))
        return end_m

    def _limit(self, train: KnownTrain, position: Position) -> _Limit:
        path, area = position.path, position.area
        reach_m = self._rbc.authority_m
        if area.previous and train.authority.holds is Holds.UNKNOWN:
            reach_m = max(reach_m, area.previous.authority_m + REQUEST_STEP_M)
        signals_m = path.radio_ends_m(position.min_front_m) + SHORTEST_AUTHORITY_M
        # Where the radio area ends, an authority must not outreach the one that the first signal will give.
        ordered_m = self._orders.cap_m(train.engine, path)
        cap_m = min(inf if ordered_m is None else ordered_m + path.overlap_m, signals_m)
        wanted_m = min(position.front_m + reach_m, cap_m)
        at_m = self._interlocking.clear_to_m(
            train.engine, min(path.joint_ahead_m(wanted_m), area.to_m, cap_m)
        )
        if at_m < area.to_m or area.next is None:
            return _Limit(at_m, None, is_all=at_m < cap_m or cap_m == signals_m)
        if route := self._handing_over.route(train, position, wanted_m):
            return _Limit(min(route.limit_m, cap_m), route.description, is_all=ordered_m is None)
        return _Limit(at_m, None, is_all=not path.area_at(area.to_m).by_radio)

    def _describe(
        self, train: KnownTrain, position: Position, origin: Reference, limit: _Limit
    ) -> Description:
        path = position.path
        to_m = min(limit.at_m, position.area.to_m)
        restrictions = dict(self._orders.restrictions(path))
        if train.status.mode in _STARTING_MODES:
            # One that lies under the train but before the origin is told there, and holds for its length.
            for nid, behind in restrictions.items():
                if position.min_front_m - train.data.length_m < behind.to_m <= origin.position_m:
                    restrictions[nid] = Restriction(origin.position_m, origin.position_m + 1, behind.kmh)
        description = Description.of(path, origin.position_m, to_m, restrictions)
        if limit.beyond:
            description = description.continued_by(limit.beyond)
        # After a turn-back, groups lie between the LRBG and the front that the train will not pass.
        # One that a running train may yet read must stay, or it would be rejected (3.4.4.4.2).
        passed_m = position.front_m if train.status.mode == Mode.SB else position.min_front_m - _ANTENNA_M
        links = [link for link in description.links if link.position_m > passed_m]
        # Version 1 has no limited supervision, and supervises such an area in full.
        areas = [a for a in description.mode_areas if a[2] != Mode.LS or not is_version_1(self._rbc.version)]
        areas = [area for area in areas if area[2] != Mode.SH or area[1] > position.front_m]
        if (marker_m := self._unproven_m(train, position)) is not None and not (
            areas and areas[0][0] <= marker_m
        ):
            areas.insert(0, (origin.position_m, marker_m, Mode.OS))
        description.links, description.mode_areas = links, areas
        return description

    def _unproven_m(self, train: KnownTrain, position: Position) -> float | None:
        """Detection cannot show that a starting train is alone in its section (3.15.5)."""
        held, path = train.authority, position.path
        if self._rbc.track_ahead_free and train.status.by_radio and train.status.mode in _STARTING_MODES:
            held.run_on_sight_to(path.joint_ahead_m(position.front_m + path.overlap_m) - path.overlap_m)
        elif held.unproven_m is not None and position.min_front_m >= held.unproven_m:
            held.run_on_sight_to(None)
        return held.unproven_m

    def _say_why_withheld(self, train: KnownTrain) -> None:
        """No message tells a train why it gets no authority, so its owner is told."""
        if not train.is_ours or self._orders.stops(train.engine) or train.authority.staff_responsible_m < inf:
            return
        why: str | None
        if train.data.packet is None:
            why = "it has sent no train data in this session"
        elif train.status.mode not in _AUTHORISED_MODES:
            why = f"it reports mode {Mode(train.status.mode).name}"
        elif train.position is None:
            why = train.unplaced
        elif not train.status.by_radio:
            why = "it does not report level 2 or 3"
        else:
            at_m = train.position.path.course.place(train.position.front_m).at_m
            why = f"too little track is clear ahead of {at_m:.0f} m"
        if why and train.authority.is_new_reason(why):
            text = f"Train {train.engine} gets no movement authority: {why}."
            self._host.emit(events.AuthorityWithheld(engine=train.engine, why=why, text=text))


def _area_being_entered(position: Position) -> Area | None:
    """The level 2 or 3 area whose announcement a train of another level has passed."""
    area = position.path.area_after(position.min_front_m)
    if area is None or not area.by_radio:
        return None
    has_passed = (
        position.lrbg.position_m >= area.announced_at_m or position.min_front_m >= area.announced_at_m
    )
    return area if has_passed and position.max_front_m >= area.announced_at_m else None
