"""Puts what arrives through the filters, keeps the transition buffers, and changes the level (4.8, 5.10)."""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import replace

from ...codecs.etcs import Level, Message, Mode, Packet
from ..etcs.acceptance import Information, Origin
from ..etcs.transitions import Condition
from ..etcs.values import TrackPacket, level_name
from .answers import Answers
from .authorities import Authorities, is_trip_order
from .authority import Authority
from .communication import Communication, Handover
from .core import UNFITTED_MODES, Core
from .delivery import Delivery, Item, Refusal
from .filters import Filters, Verdict
from .levels import Levels
from .manoeuvre import SupervisedManoeuvre
from .mode_profile import ModeProfile
from .orders import Orders
from .session import State
from .staff import StaffResponsible
from .stops import EmergencyStops

_BUFFERED_SETS = 3
_LEVEL_ORDERS = (Information.LEVEL_ORDER, Information.CONDITIONAL_LEVEL_ORDER)
_STOPS = (Information.UNCONDITIONAL_STOP, Information.CONDITIONAL_STOP)
_TRIPS = (Information.STOP_IF_IN_SR, Information.DANGER_FOR_SHUNTING)
_UNFITTED = {
    Level.L0: (Condition.LEVEL_0_ENTERED, Condition.LEVEL_0_ENTERED_AFTER_TRIP),
    Level.NTC: (Condition.LEVEL_NTC_ENTERED, Condition.LEVEL_NTC_ENTERED_AFTER_TRIP),
}

_Buffer = deque[tuple[Delivery, list[Item]]]


class Acceptance:
    def __init__(
        self,
        core: Core,
        communication: Communication,
        levels: Levels,
        orders: Orders,
        answers: Answers,
        authorities: Authorities,
        stops: EmergencyStops,
        profile: ModeProfile,
        staff: StaffResponsible,
        manoeuvre: SupervisedManoeuvre,
    ) -> None:
        self._core, self._communication, self._levels = core, communication, levels
        self._orders, self._answers, self._authorities = orders, answers, authorities
        self._stops, self._profile, self._staff, self._manoeuvre = stops, profile, staff, manoeuvre
        self._filters = Filters(core, communication, levels, stops, orders, staff)
        self._for_next_level: _Buffer = deque(maxlen=_BUFFERED_SETS)
        self._for_next_rbc: _Buffer = deque(maxlen=_BUFFERED_SETS)
        self._handover: Handover | None = None
        self._generation = levels.generation

    @property
    def entry_authority(self) -> Authority | None:
        """The one that waits in the buffer for the announced level."""
        for delivery, items in reversed(self._level_buffer()):
            for information, packet in items:
                if information is Information.AUTHORITY and isinstance(packet, Packet):
                    return Authority.read(packet, delivery.place, delivery.stamp_s)
        return None

    def receive(self, delivery: Delivery, items: Sequence[Item]) -> None:
        """A level order bears on all that comes with it (4.8.1.3)."""
        if orders := [item for item in items if item.information in _LEVEL_ORDERS]:
            self._evaluate(delivery, orders)
            items = [item for item in items if item.information not in _LEVEL_ORDERS]
        if items:
            self._evaluate(delivery, items)
        self.follow()

    def receive_manoeuvre(self, delivery: Delivery) -> None:
        """Message 4. What it carries stands or falls with it (4.8.4 [13]), and may face either way."""
        assert delivery.message
        item = Item(Information.MANOEUVRE, delivery.message)
        verdict = self._filters.judge(item, delivery)
        outcome = self._manoeuvre.authorise(delivery) if verdict is Verdict.ACCEPTED else verdict
        if isinstance(outcome, Refusal):
            delivery.refuse(self._core.recorder, [item], outcome)
        elif isinstance(outcome, Delivery):
            items = outcome.items()
            authority = [item for item in items if item.information is Information.AUTHORITY]
            self._evaluate(outcome, [item for item in items if item not in authority], accepted=authority)

    def follow(self) -> None:
        """Change the level if that is due, and then the mode that the authority calls for."""
        if self._levels.transition:
            self._levels.follow()
            if self._levels.is_due:
                self._change_level()
        self._profile.follow()

    def supervision_changed(self, handover: Handover) -> None:
        self._release(self._rbc_buffer(handover))
        self.follow()

    def _level_buffer(self) -> _Buffer:
        if self._generation != self._levels.generation:
            self._generation = self._levels.generation
            self._for_next_level.clear()
        return self._for_next_level

    def _rbc_buffer(self, handover: Handover | None) -> _Buffer:
        """What was kept for a handover goes with its order (4.8.5.4 b)."""
        if handover is not self._handover:
            self._handover = handover
            self._for_next_rbc.clear()
        return self._for_next_rbc

    def _change_level(self) -> None:
        core, buffer = self._core, self._level_buffer()
        if not self._levels.execute():
            return
        self._release(buffer)
        if core.level in UNFITTED_MODES:
            without_data = () if core.train_data else (Condition.LEVEL_ENTERED_WITHOUT_TRAIN_DATA,)
            core.fulfil(*without_data, *_UNFITTED[core.level])
        elif core.mode in (Mode.UN, Mode.SN) and not (
            self._staff.enters_under_override() or core.authority.current
        ):
            words = f"it has entered level {level_name(core.level)} without an authority"
            core.trip(Condition.LEVEL_ENTERED_WITHOUT_AUTHORITY, "no authority", words)

    def _release(self, buffer: _Buffer) -> None:
        """What a session brought goes with that session (4.8.5.4)."""
        kept = list(buffer)
        buffer.clear()
        for delivery, items in kept:
            if delivery.session is None or delivery.session.state is State.OPEN:
                old = delivery.reference
                if old and delivery.origin is Origin.RBC and (newer := self._core.position.passed(old.group)):
                    delivery = replace(delivery, reference=replace(newer, shift_m=old.shift_m))
                self._evaluate(delivery, items)

    def _evaluate(self, delivery: Delivery, items: Sequence[Item], accepted: Sequence[Item] = ()) -> None:
        sorted_out: dict[Verdict | Refusal, list[Item]] = defaultdict(list)
        for item in items:
            sorted_out[self._filters.judge(item, delivery)].append(item)
        for verdict, alike in sorted_out.items():
            if isinstance(verdict, Refusal):
                delivery.refuse(self._core.recorder, alike, verdict)
            elif verdict is Verdict.FOR_NEXT_LEVEL:
                self._level_buffer().append((delivery, alike))
            elif verdict is Verdict.FOR_NEXT_RBC:
                self._rbc_buffer(self._communication.handover).append((delivery, alike))
        if usable := [*sorted_out[Verdict.ACCEPTED], *accepted]:
            self._use(delivery, usable)

    def _use(self, delivery: Delivery, items: list[Item]) -> None:
        """Linking comes first (4.8.1.6). A trip comes after the data, some of which outlast it (4.10)."""
        core, mode = self._core, self._core.mode
        linking = next((item.content for item in items if item.information is Information.LINKING), None)
        if (
            isinstance(linking, Packet)
            and (joined := core.linking.joined(linking, delivery.place)) is not delivery.reference
        ):
            delivery = replace(delivery, reference=joined)
        given = next((item for item in items if item.information is Information.AUTHORITY), None)
        trips = given is not None and is_trip_order(given, delivery)
        authority = self._authorities.prepare(given, delivery, items) if given and not trips else None
        for information, content in sorted(items, key=lambda item: item.information in _TRIPS):
            if isinstance(content, Message):
                self._use_message(information, content, delivery)
            elif information in _LEVEL_ORDERS:
                self._levels.take(content, delivery.reference, delivery.origin is Origin.INFILL)
            elif information is Information.REPOSITIONING:
                self._authorities.reposition(content, delivery)
            elif information is not Information.AUTHORITY:
                self._orders.take(information, content, delivery)
        if trips:
            self._authorities.pass_signal_at_danger()
        elif given and authority and core.mode == mode:
            self._authorities.take(authority, given.content, delivery)
            if delivery.origin is Origin.BALISE and not delivery.packet(TrackPacket.RADIO_INFILL_AREA):
                # The signal that the infill was for has been passed (3.9.3.10).
                self._communication.order_infill()

    def _use_message(self, information: Information, message: Message, delivery: Delivery) -> None:
        if information in _STOPS:
            self._stops.take(message, delivery)
        elif information is Information.STOP_REVOCATION:
            self._stops.revoke(message["NID_EM"])
        elif information is Information.SHORTENING:
            self._authorities.consider_shortening(message, delivery)
        elif information in (Information.MANOEUVRE_REFUSAL, Information.CONSIST_ACK):
            self._manoeuvre.take(information, message, delivery)
        else:
            self._answers.take(information, message, delivery)
