"""What a balise group does to the position, and the reactions to its faults (SUBSET-026 3.4.4, 3.16.2)."""

from dataclasses import replace

from ...codecs.errors import DecodeError
from ...codecs.etcs import Level, Mode, Telegram
from ...codecs.etcs.places import TELEGRAM_DIRECTION, TELEGRAM_VERSION
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs.acceptance import Information, Origin
from ..etcs.reading import group_title, identity
from ..etcs.transitions import Condition
from ..etcs.values import SUPERVISED_MODES, Fault, PositionStatus, TrackPacket
from ..host.events.train import GroupRejected, Refused
from .acceptance import Acceptance
from .authorities import Authorities
from .brakes import Reason
from .core import UNFITTED_MODES, Core
from .decoding import read_telegram
from .delivery import Delivery, Refusal, holds, split_infill
from .groups import Group, GroupReader, Problem, major_version
from .inbox import Inbox
from .linking import Announced
from .lull import AT_ONCE, Due
from .movement import Movement
from .orders import Orders
from .position import Mark, Reference
from .reports import Reports
from .shunting import Shunting
from .staff import StaffResponsible
from .translation import known

_BY_CROSSING_DIRECTION = (Mode.SL, Mode.PS, Mode.SH)
"""3.6.3.1.3.1."""
_NEVER_BRAKED = (Mode.SL, Mode.NL, Mode.PS, Mode.PT, Mode.RV)


class Balises:
    def __init__(
        self,
        core: Core,
        acceptance: Acceptance,
        authorities: Authorities,
        inbox: Inbox,
        orders: Orders,
        reports: Reports,
        staff: StaffResponsible,
        shunting: Shunting,
        movement: Movement,
    ) -> None:
        self._core, self._acceptance, self._inbox, self._orders = core, acceptance, inbox, orders
        self._reports, self._staff, self._shunting, self._movement = reports, staff, shunting, movement
        self._authorities = authorities
        self._reader = GroupReader()
        self._highest = max(core.settings.highest_version, "2.1")
        """Whatever it offers an RBC, an EVC reads the balises of 2.1 (6.4.2.1)."""
        self._missed_in_a_row = 0
        self._repositioned: Announced | None = None

    @property
    def reads_group(self) -> bool:
        return self._reader.open is not None

    def balise(self, data: bytes) -> None:
        core = self._core
        self._close_overdue()
        self._missed_in_a_row = 0
        if self._movement.is_unauthorised or core.mode in (Mode.SF, Mode.IS):
            return
        read: Telegram | DecodeError
        try:
            read = read_telegram(data)
        except DecodeError as error:
            read = error
        if self._has_foreign_version(data) or (isinstance(read, Telegram) and self._is_covered(read)):
            return
        for group in self._reader.add(read, core.position.mark, core.host.now()):
            self._evaluate(group)
        core.linking.begin_group(self._reader.open.id if self._reader.open else None)

    def loop(self, data: bytes) -> None:
        """Only from the loop that its marker has announced (3.4.5.2.1)."""
        core, lrbg = self._core, self._core.position.lrbg
        if (major_version(data) or 0) > int(self._highest[0]):
            # 3.17.3.6 c.
            return
        try:
            telegram = read_telegram(data, loop=True)
        except DecodeError as error:
            self._refuse_loop(str(error))
            return
        if telegram.warnings:
            self._refuse_loop(telegram.warnings[0])
        elif self._orders.loop and self._orders.loop[0] == identity(telegram, "NID_LOOP") and lrbg:
            packets = known(telegram.packets, self._highest)
            own, infill = split_infill([p for p in packets if holds(p, self._orders.loop[1])])
            now, min_front_m = core.host.now(), core.position.min_front_m
            delivery = Delivery(Origin.BALISE, lrbg, own, now, min_front_m, telegram.version)
            self._acceptance.receive(delivery, delivery.items())
            self._inbox.infill(replace(delivery, packets=infill))

    def follow(self) -> None:
        self._close_overdue()
        core, linking = self._core, self._core.linking
        while not self.reads_group and (expected := linking.expected) and linking.is_left_behind(expected):
            self._miss(expected)
            self._missed_in_a_row += 1
            if self._missed_in_a_row == 2 and core.mode in SUPERVISED_MODES:
                core.owed.error(Fault.DOUBLE_LINKING)
                core.brake(Reason.BALISES, "linking", "it has missed two balise groups in a row")

    def next_due(self) -> Due:
        return AT_ONCE if self.reads_group else Due(self._core.linking.window_ends_in_m)

    def _close_overdue(self) -> None:
        core = self._core
        if self.reads_group and (
            group := self._reader.overdue(core.position.mark, core.settings.odometry_percent / 100)
        ):
            self._evaluate(group)

    def _has_foreign_version(self, data: bytes) -> bool:
        """3.17.3.5. Too few octets for a header are damage, whatever they seem to say."""
        core, version = self._core, major_version(data)
        if (
            version is None
            or 0 < version <= int(self._highest[0])
            or len(data) < 7
            or not TELEGRAM_DIRECTION.read(data)
        ):
            return False
        self._reject(
            None,
            Problem(f"it has system version {version}.{(TELEGRAM_VERSION.read(data) or 0) & 15}", "3.17.3.5"),
        )
        if version and core.level not in UNFITTED_MODES:
            core.trip(Condition.VERSION_TOO_HIGH, "balise", f"a balise has system version {version}")
        return True

    def _is_covered(self, telegram: Telegram) -> bool:
        marker = telegram.packet(TrackPacket.COVER_MARKER, TrackPacket.COVER_MARKER_1)
        return marker is not None and self._orders.is_covered(telegram["NID_C"], marker["NID_VBCMK"])

    def _evaluate(self, group: Group) -> None:
        core, position = self._core, self._core.position
        core.linking.begin_group(None)
        was_valid, nominal = position.status == PositionStatus.VALID, group.passed_nominally
        faces_nominal = None if nominal is None else nominal == position.moves_forward
        mark = group.location or group.last_mark
        if group.is_linked and core.mode in SUPERVISED_MODES and core.linking.expected:
            reference = self._check_linking(group, mark, faces_nominal)
        else:
            reference = self._check_alone(group, mark, faces_nominal)
        if reference:
            if group.is_linked:
                self._reports.group_passed(first=not was_valid)
            self._deliver(group, reference)

    def _check_alone(self, group: Group, mark: Mark, faces_nominal: bool | None) -> Reference | None:
        """Without a linking check, though linking that is on board still gives its distance (3.6.4.2.5)."""
        core, position, linking = self._core, self._core.position, self._core.linking
        announced = linking.find(group.id) if group.is_linked and group.id is not None else None
        if problem := group.problem(oriented=announced is not None):
            self._reject(group.id, problem)
            core.owed.error(Fault.LINKED_GROUP if group.is_linked else Fault.UNLINKED_GROUP)
            if core.mode not in _NEVER_BRAKED and not (problem.is_of_reading and group.inhibits_reaction):
                core.brake(Reason.BALISES, "balise", f"a balise group is inconsistent: {problem.why}")
            return None
        assert group.id is not None
        if (
            announced
            and not linking.miss_m(announced, mark)
            and faces_nominal in (None, announced.link.nominal)
        ):
            linking.move_past(announced)
            return position.relocate_by_linking(announced.reference, mark, announced.link.accuracy_m)
        if self._is_second_repositioning(group, mark, faces_nominal):
            return None
        located = position.locate(group.id, mark, core.national.values.location_accuracy_m, faces_nominal)
        return position.relocate(located) if group.is_linked else located

    def _check_linking(self, group: Group, mark: Mark, faces_nominal: bool | None) -> Reference | None:
        core, position, linking = self._core, self._core.position, self._core.linking
        assert group.id is not None and linking.expected
        announced, problem = linking.find(group.id), group.problem(oriented=True)
        if not announced and linking.expected.repositions:
            may_be_it = problem and faces_nominal in (None, linking.expected.link.nominal)
            if may_be_it or _repositions(group, faces_nominal, linking.expected):
                announced = linking.expected
        if announced is None:
            if not self._is_second_repositioning(group, mark, faces_nominal):
                self._reject(group.id, Problem("linking has not announced it", "3.4.4.4.2"))
            return None
        while (expected := linking.expected) and expected is not announced:
            if linking.miss_m(expected, mark) < 0:
                self._reject(group.id, Problem("it comes before the group that is expected", "3.4.4.4.3.2"))
                return None
            self._miss(expected)
        if expected is None:
            return None
        linking.move_past(announced)
        link = announced.link
        if miss_m := linking.miss_m(announced, mark):
            where = f"it lies {abs(miss_m):.0f} m {'before' if miss_m < 0 else 'past'} its window"
            self._react(announced, group.id, Fault.LINKING, Problem(where, "3.16.2.3.1"))
        elif faces_nominal not in (None, link.nominal):
            self._reject(group.id, Problem("it faces the other way than linking says", "3.4.4.4.7"))
            core.owed.error(Fault.LINKING)
            words = f"it has passed {group_title(group.id)} in the wrong direction"
            core.trip(Condition.GROUP_PASSED_THE_WRONG_WAY, "linking", words)
        elif problem:
            self._react(announced, group.id, Fault.LINKED_GROUP, problem)
        elif announced.repositions:
            self._repositioned = announced
            return position.relocate(position.locate(group.id, mark, link.accuracy_m, faces_nominal))
        else:
            self._repositioned = None
            reference = position.relocate_by_linking(announced.reference, mark, link.accuracy_m)
            self._authorities.group_found(announced)
            return reference
        return None

    def _is_second_repositioning(self, group: Group, mark: Mark, faces_nominal: bool | None) -> bool:
        """Cross-talk from the next track (3.16.2.7.2)."""
        core, first = self._core, self._repositioned
        if not (first and core.mode in SUPERVISED_MODES and _repositions(group, faces_nominal, first)):
            return False
        if core.linking.miss_m(first, mark):
            return False
        self._reject(group.id, Problem("it is the second with repositioning information", "3.16.2.7.2"))
        core.owed.error(Fault.DOUBLE_REPOSITIONING)
        core.brake(Reason.BALISES, "linking", "it has read two repositioning groups")
        return True

    def _miss(self, expected: Announced) -> None:
        self._core.linking.move_past(expected)
        if self._core.mode in SUPERVISED_MODES:
            problem = Problem("it was not found in its window", "3.16.2.3.1")
            self._react(expected, expected.link.group, Fault.LINKING, problem)

    def _react(self, announced: Announced, group: int, fault: Fault, problem: Problem) -> None:
        self._reject(group, problem)
        self._core.owed.error(fault)
        self._core.react(announced.link.reaction, Reason.BALISES, f"{group_title(group)}: {problem.why}")

    def _reject(self, group: int | None, problem: Problem) -> None:
        name = "a balise" if group is None else f"{group_title(group)}"
        event = GroupRejected(group=group, why=problem.why, clause=problem.clause, warning=True)
        self._core.recorder.tell(event, f"rejects {name}: {problem.why} ({problem.clause})")

    def _refuse_loop(self, why: str) -> None:
        event = Refused(why=why, clause="3.16.1.1", warning=True)
        self._core.recorder.tell(event, f"refuses a loop message: {why} (3.16.1.1)")

    def _deliver(self, group: Group, reference: Reference) -> None:
        core, position = self._core, self._core.position
        core.national.follow(position.front_m)
        core.national.check_country(reference.group // GROUPS_PER_COUNTRY)
        nominal = reference.faces_nominal
        if core.mode in _BY_CROSSING_DIRECTION and nominal is not None:
            nominal = nominal == position.moves_forward
        read = [known(packets, self._highest) for packets in group.parts()]
        parts = [split_infill([p for p in packets if holds(p, nominal)]) for packets in read]
        version = max(balise.telegram.version for balise in group.balises)
        own = [packet for packets, _ in parts for packet in packets]
        delivery = Delivery(
            Origin.BALISE,
            reference,
            own,
            group.started_s,
            position.min_front_m,
            version,
            group=reference.group,
            is_linked=group.is_linked,
        )
        items = delivery.items()
        is_repositioned = self._repositioned and position.lrbg is reference
        stray = [item for item in items if item.information is Information.REPOSITIONING]
        if stray and core.level == Level.L1 and not is_repositioned:
            delivery.refuse(core.recorder, stray, Refusal("linking has not announced it", "3.8.5.2.2"))
            items = [item for item in items if item not in stray]
        if nominal is None:
            everything = replace(delivery, packets=[p for packets in read for p in packets]).items()
            if directed := [item for item in everything if not holds(item.content, None)]:
                delivery.refuse(core.recorder, directed, Refusal("it is a single balise", "3.6.3.1.4"))
        is_listed = self._shunting.is_listed(reference.group)
        self._acceptance.receive(delivery, items)
        if for_signal := [packet for _, infill in parts for packet in infill]:
            self._inbox.infill(replace(delivery, packets=for_signal))
        self._staff.group_passed(reference.group, is_listed)


def _repositions(group: Group, faces_nominal: bool | None, announced: Announced) -> bool:
    """3.4.4.4.2.1."""
    packets = (packet for part in group.parts() for packet in part)
    has_it = any(p.nid == TrackPacket.REPOSITIONING and holds(p, faces_nominal) for p in packets)
    return has_it and faces_nominal == announced.link.nominal
