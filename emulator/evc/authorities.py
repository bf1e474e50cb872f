"""Taking, shortening and overrunning a movement authority (SUBSET-026 3.7.2, 3.8.4 to 3.8.6, 4.6.3)."""

from collections.abc import Callable, Sequence
from math import inf

from ...codecs.etcs import Level, Message, MessageId, Mode, Packet
from ..etcs.acceptance import Information, Origin
from ..etcs.reading import group_named, metres
from ..etcs.transitions import Condition
from ..etcs.values import KEPT_BEHIND_M, SUPERVISED_MODES, TrackPacket
from .authority import Authority
from .brakes import Reason
from .core import Core
from .delivery import Delivery, Item, Refusal
from .linking import Announced
from .messages import Messages
from .outputs import Extent
from .shunting import Shunting
from .speed import SpeedSupervision
from .staff import StaffResponsible
from .supervision import Monitoring

NOT_COVERED = Refusal("speeds and gradients do not cover it", "3.7.2.3")
ROUNDING_M = 0.01
_SHORTENED_AT_A_STAND = {
    Reason.BALISES: "3.16.2.6.2",
    Reason.CONTACT: "3.16.3.4.5",
    Reason.CONSIST: "4.4.21.1.12",
}


def extent(authority: Authority, backwards: bool) -> Extent:
    group_m, way = authority.origin.group_m, -1 if backwards else 1
    end_m, supervised_m = way * (authority.end_m - group_m), way * (authority.supervised_m - group_m)
    return Extent(authority.origin.group, end_m, supervised_m, authority.end_mps, backwards)


def is_trip_order(item: Item, delivery: Delivery) -> bool:
    """3.11.6.4 and 3.11.6.5."""
    return item.content.get("V_MAIN") == 0 and delivery.origin is not Origin.INFILL


def listed_groups(packet: Packet | None, delivery: Delivery) -> frozenset[int] | None:
    """Packet 49 or 63."""
    if packet is None:
        return None
    groups, previous = [], delivery.reference.group if delivery.reference else 0
    for item in packet["items"]:
        previous = group_named(item, previous)
        groups.append(previous)
    return frozenset(groups)


class Authorities:
    def __init__(
        self,
        core: Core,
        messages: Messages,
        speed: SpeedSupervision,
        staff: StaffResponsible,
        shunting: Shunting,
        on_authority: Callable[[Extent], None],
    ) -> None:
        self._core, self._messages, self._speed = core, messages, speed
        self._staff, self._shunting, self._on_authority = staff, shunting, on_authority

    def prepare(self, item: Item, delivery: Delivery, others: Sequence[Item]) -> Authority | None:
        """Read it. A shorter one deletes what lies beyond, before the data that came with it are taken."""
        core, packet = self._core, item.content
        assert isinstance(packet, Packet)
        authority = Authority.read(packet, delivery.place, delivery.stamp_s)
        if not self._is_covered(authority, delivery, others):
            delivery.refuse(core.recorder, [item], NOT_COVERED)
            return None
        self._cut_for(authority)
        return authority

    def pass_signal_at_danger(self) -> None:
        core = self._core
        if not self._staff.is_overriding:
            at_border = core.mode in (Mode.UN, Mode.SN)
            condition = Condition.LEVEL_1_ENTERED_AT_DANGER if at_border else Condition.TRIP_ORDER
            core.trip(condition, "signal", "it has passed a signal at danger")

    def take(self, authority: Authority, packet: Packet | Message, delivery: Delivery) -> None:
        core, origin = self._core, authority.origin
        held, from_m = core.authority.current, -inf
        if delivery.origin is Origin.INFILL:
            authority, from_m = authority.after(held) if held else authority, origin.origin_m
        core.track.forget_behind(core.min_rear_m - KEPT_BEHIND_M)
        core.track.take_signal_speed(packet.get("V_MAIN"), from_m, origin.chain)
        # Infill for a signal past the start of a shunting area changes neither (3.12.4.3.1 c).
        if not any(area.mode == Mode.SH and area.from_m < from_m for area in core.track.mode_areas):
            core.track.take_mode_profile(delivery.packet(TrackPacket.MODE_PROFILE), origin, from_m)
            self._shunting.allow(listed_groups(delivery.packet(TrackPacket.SHUNTING_GROUPS), delivery))
        core.take_authority(authority)
        self._staff.end_override()
        self._on_authority(extent(authority, core.faces_backwards))

    def consider_shortening(self, message: Message, delivery: Delivery) -> None:
        """3.8.6."""
        core, packet = self._core, delivery.packet(TrackPacket.LEVEL_2_3_MA)
        assert packet and delivery.session
        shorter = Authority.read(packet, delivery.place, delivery.stamp_s)
        if not self._is_covered(shorter, delivery, ()):
            delivery.refuse(core.recorder, [Item(Information.SHORTENING, message)], NOT_COVERED)
            return
        if granted := self._speed.can_shorten_to(shorter):
            self._cut_for(shorter)
            self.take(shorter, packet, delivery)
        answer = MessageId.SHORTENING_GRANTED if granted else MessageId.SHORTENING_REJECTED
        self._messages.send(delivery.session, answer, T_TRAIN_2=message["T_TRAIN"])

    def reposition(self, packet: Packet, delivery: Delivery) -> None:
        core, origin = self._core, delivery.place
        if held := core.authority.current:
            end_m = origin.origin_m + metres(packet, packet["L_SECTION"])
            authority = held.repositioned(origin, core.position.front_m, end_m)
            core.authority.change(authority)
            self._on_authority(extent(authority, core.faces_backwards))

    def group_found(self, announced: Announced) -> None:
        """Under the release speed, one that lies at the end or past it trips (4.6.3 [11] of 4.0.0)."""
        core, held, slack_m = self._core, self._core.authority.current, self._core.position.slack_m
        is_released = self._speed.commands.monitoring is Monitoring.RELEASE
        if held and is_released and core.by_radio and core.settings.is_baseline_4:
            first_m = announced.link.position_m - announced.link.accuracy_m - slack_m(announced.chain)
            if first_m + ROUNDING_M >= held.end_m + slack_m(held.origin.chain):
                words = "it has read a balise group at its end of authority"
                core.trip(Condition.GROUP_AT_THE_END_READ, "overrun", words)

    def follow(self, reads_group: bool) -> None:
        """The message of a group that is being read comes before a trip at its place (A.3.5.2)."""
        core, position = self._core, self._core.position
        if core.mode in SUPERVISED_MODES:
            while expiry := core.authority.expiry(core.host.now()):
                core.withdraw(*expiry)
            self._check_place(reads_group)
        if not position.speed_mps:
            if core.track.crossings:
                core.track.stopped_at(position.front_m)
            if core.brakes.command:
                self._release_at_standstill()

    def _check_place(self, reads_group: bool) -> None:
        core, position, held = self._core, self._core.position, self._core.authority.current
        assert held
        ends = (held.end_m, held.origin.chain), *core.track.barriers()
        is_past = any(position.min_front_m - position.slack_m(chain) > at_m for at_m, chain in ends)
        if is_past and not (reads_group and (core.level == Level.L1 or held.end_mps)):
            condition = Condition.END_PASSED if core.by_radio else Condition.END_PASSED_IN_LEVEL_1
            core.trip(condition, "overrun", "it has passed its end of authority")
        elif not position.moves_forward and any(
            profile.stretches and position.front_m < profile.stretches[0].from_m
            for profile in (core.track.speeds, core.track.gradients)
        ):
            core.trip(
                Condition.BEHIND_THE_PROFILES, "overrun", "it has rolled back out of its track description"
            )

    def _release_at_standstill(self) -> None:
        """3.14.1.6, 3.14.1.7."""
        core = self._core
        for reason, clause in _SHORTENED_AT_A_STAND.items():
            if core.brakes.release(reason) and core.mode in SUPERVISED_MODES:
                core.withdraw(None, "it has been braked to a stand", clause)

    def _cut_for(self, authority: Authority) -> None:
        """3.8.5.1.3 and 3.8.5.1.4."""
        held, slack_m = self._core.authority.current, self._core.position.slack_m
        is_shorter = held and (
            held.end_mps
            or authority.supervised_m - slack_m(authority.origin.chain)
            < held.supervised_m - slack_m(held.origin.chain) - ROUNDING_M
        )
        if is_shorter and not authority.end_mps:
            self._core.cut(authority.supervised_m)

    def _is_covered(self, authority: Authority, delivery: Delivery, others: Sequence[Item]) -> bool:
        core, origin = self._core, authority.origin
        speeds, gradients, train = core.track.speeds, core.track.gradients, core.supervised_data
        for information, packet in others:
            if isinstance(packet, Packet) and information is Information.SPEEDS and train:
                speeds = core.track.speeds_with(packet, origin, train)
            elif isinstance(packet, Packet) and information is Information.GRADIENTS:
                gradients = core.track.gradients_with(packet, origin)
        from_m = origin.origin_m if delivery.origin is Origin.INFILL else core.position.front_m
        if delivery.origin is Origin.BALISE:
            # The front is level with the group, but for the balises that it has yet to read.
            from_m = max(from_m, origin.origin_m)
        from_m = min(from_m, authority.supervised_m)
        reach_m = min(profile.reach_m(from_m, core.position.slack_m) for profile in (speeds, gradients))
        return reach_m + ROUNDING_M >= authority.supervised_m
