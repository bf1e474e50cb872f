"""Position reports against packet 58 (SUBSET-026 3.6.5.1.5)."""

from math import inf

from ...codecs.etcs import MessageId as Id
from ...codecs.etcs import Mode, Packet
from ...emulator.etcs.stamps import ticks_after
from ...emulator.etcs.values import NEVER, TrackPacket
from . import rules
from .axis import LINKING_SLACK_M
from .debts import DEAD_LINK_S
from .said import ON_MISSION, RADIO_LEVELS, SPECIAL_DISTANCE, Position, Said, group_text, unit_m
from .view import ReportOrder, View, Watch

_LATE_S = 2.0
"""Our allowance for the on-board's own cycle."""
_GROUP_SLACK_M = 100.0
"""A group's own length, and the way from the antenna to the front."""
_NOW, _AT_GROUPS = 0, 1
"""M_LOC."""
_TAKING_MODES = ON_MISSION | {Mode.SB, Mode.UN, Mode.SN}
_KEEPING_MODES = ON_MISSION - {Mode.SM} | {Mode.TR, Mode.PT}
"""The editions differ on whether the parameters outlast a change to any other."""


class Reports(Watch):
    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._coming: tuple[Said, ReportOrder] | None = None
        """Sent, but not yet known to have arrived. No order is judged meanwhile."""
        self._since: Said | None = None
        """The report, or the order's arrival, from which the next report is counted."""
        self._locations_m: list[float] = []
        """For the max safe front end."""
        self._epoch = view.axis.epoch

    def from_rbc(self, said: Said) -> None:
        if said.nid == Id.SM_AUTHORISATION:
            # The train's front may now be its other end.
            self._since = None
        if not said.may_hold(TrackPacket.REPORT_PARAMETERS):
            return
        self.standing.report_order = self._coming = self._since = None
        self._locations_m = []
        packet, position = said.taken(TrackPacket.REPORT_PARAMETERS), self.view.position
        if not (packet and said.is_sound and position and position.mode in _TAKING_MODES):
            return
        if self.view.supervision_doubt:
            return
        cycle_s = inf if packet["T_CYCLOC"] == NEVER else packet["T_CYCLOC"]
        cycle_m = inf if packet["D_CYCLOC"] == SPECIAL_DISTANCE else packet["D_CYCLOC"] * unit_m(packet)
        self._coming = said, ReportOrder(cycle_s, cycle_m, packet["M_LOC"] == _AT_GROUPS)
        self._place_locations(said, packet)
        if packet["M_LOC"] == _NOW:
            self.debts.incur(rules.REPORT_NOW, said, "position report")

    def from_train(self, said: Said) -> None:
        position, before = said.position, self.view.position
        if position:
            self.debts.pay(rules.REPORT_NOW, said)
        if position and before and (position.mode, position.level) != (before.mode, before.level):
            self._change_mode(position, before)
        if self._coming and self._has_arrived(self._coming[0], said):
            self.standing.report_order, self._coming, self._since = self._coming[1], None, said
        order, since = self.standing.report_order, self._since
        is_bound = order and since and before and before.is_in(ON_MISSION) and not self.view.supervision_doubt
        if is_bound and order and since and said.stamp is not None:
            self._judge_time(said, since, order)
            if position and since.position and position.is_in(ON_MISSION):
                self._judge_place(said, position, since.position, order)
        if position:
            self._since = said

    def _change_mode(self, position: Position, before: Position) -> None:
        has_left_radio = position.level != before.level and position.level not in RADIO_LEVELS
        if has_left_radio or (position.mode != before.mode and position.mode not in _KEEPING_MODES):
            self.standing.report_order = self._coming = None
        elif position.mode not in _TAKING_MODES:
            self._coming = None

    def _has_arrived(self, order: Said, said: Said) -> bool:
        if said.nid == Id.ACK and said.echo is not None and order.stamp is not None:
            return ticks_after(said.echo, order.stamp) >= 0
        return self.view.clock.between_s(order, said) >= DEAD_LINK_S

    def _place_locations(self, said: Said, packet: Packet) -> None:
        at_m = self.view.axis.reference_m(said) if packet.get("items") else None
        self._epoch = self.view.axis.epoch
        if at_m is None:
            return
        for item in packet["items"]:
            at_m += item["D_LOC"] * unit_m(packet)
            if item["Q_LGTLOC"]:
                self._locations_m.append(at_m)

    def _judge_time(self, said: Said, since: Said, order: ReportOrder) -> None:
        waited_s = self.view.clock.between_s(since, said)
        if order.cycle_s < inf and self.log.breaks(rules.REPORT_CYCLE, waited_s > order.cycle_s + _LATE_S):
            text = f"no position report for {waited_s:.0f} s after frame {since.seen.frame}"
            self.log.report(rules.REPORT_CYCLE, said, f"{text}, though T_CYCLOC is {order.cycle_s:g} s")
            self._since = said

    def _judge_place(self, said: Said, now: Position, then: Position, order: ReportOrder) -> None:
        slack_m = max(now.speed_mps, then.speed_mps) * _LATE_S + now.doubt_m + then.doubt_m + LINKING_SLACK_M
        axis, problems = self.view.axis, []
        from_m, to_m = axis.front_m(then), axis.front_m(now)
        if self._epoch == axis.epoch and from_m is not None and to_m is not None:
            problems += [
                f"a location of packet 58 lies {to_m - at_m:.0f} m behind it"
                for at_m in self._locations_m
                if from_m + slack_m < at_m < to_m - slack_m
            ]
        if now.group == then.group:
            from_m, to_m = then.front_m, now.front_m
        elif order.at_groups and now.group is not None and (now.front_m or 0) > slack_m + _GROUP_SLACK_M:
            problems.append(
                f"it is {now.front_m:.0f} m past {group_text(now.group)}, and each group is to be reported"
            )
        if from_m is not None and to_m is not None and to_m - from_m > order.cycle_m + slack_m:
            problems.append(
                f"it has run {to_m - from_m:.0f} m since the last, and D_CYCLOC is {order.cycle_m:g} m"
            )
        is_asked = order.at_groups or order.cycle_m < inf or self._locations_m
        if is_asked and self.log.breaks(rules.REPORT_PLACE, problems):
            self.log.report(rules.REPORT_PLACE, said, f"the train reports too late: {problems[0]}")
