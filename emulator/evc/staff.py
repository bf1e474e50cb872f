"""Staff Responsible and the override (SUBSET-026 4.4.11, 5.8)."""

from dataclasses import dataclass
from math import inf

from ...codecs.etcs import Level, Mode
from ..etcs.deletion import Stored
from ..etcs.reading import group_title
from ..etcs.transitions import Condition
from ..etcs.values import SUPERVISED_MODES
from ..host.events.train import OverrideChanged
from .core import UNFITTED_MODES, Core
from .position import Chain, Reference

_OVERRIDE_MODES = (Mode.FS, Mode.LS, Mode.OS, Mode.SR, Mode.SH, Mode.UN, Mode.SN, Mode.PT, Mode.SB)
_ENDS_OVERRIDE = (Mode.TR, Mode.LS, Mode.OS, Mode.SH, Mode.SM, Mode.SB)


@dataclass(frozen=True)
class _Override:
    since_s: float
    odometer_m: float
    sr_end_m: float
    """The end of the SR distance that was supervised before."""


class StaffResponsible:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._from_m = 0.0
        self._distance_m: float | None = None
        self._mps: float | None = None
        self._groups: frozenset[int] | None = None
        self._former_end: tuple[float, Chain] | None = None
        self._override: _Override | None = None
        self._is_used_up = False
        core.deletes(Stored.SR_LIMITS, self._delete)
        core.on_mode.append(self._mode_changed)

    @property
    def is_overriding(self) -> bool:
        return self._override is not None

    @property
    def mps(self) -> float:
        return self._core.national.values.staff_responsible_mps if self._mps is None else self._mps

    @property
    def end_m(self) -> float:
        national_m = self._core.national.values.staff_responsible_m
        return self._from_m + (national_m if self._distance_m is None else self._distance_m)

    def propose(self, distance_m: float | None = None, groups: frozenset[int] | None = None) -> None:
        """The RBC authorises SR, or the driver starts in level 1. In SR already, it needs no answer."""

        def begin() -> None:
            self._core.fulfil(Condition.SR_ACKNOWLEDGED)
            self._from_m, self._distance_m, self._groups = self._core.position.front_m, distance_m, groups

        self._core.owed.settle_requests()
        if self._core.mode == Mode.SR:
            begin()
        else:
            self._core.prompts.ask(Mode.SR.name, begin)

    def limit_from(self, group: Reference, distance_m: float) -> None:
        """As a loop gives it."""
        self._from_m, self._distance_m = group.group_m, distance_m

    def set_limits(self, mps: float, distance_m: float) -> bool:
        core = self._core
        is_possible = core.mode == Mode.SR and not core.position.speed_mps
        if is_possible:
            self._from_m, self._distance_m, self._mps = core.position.front_m, distance_m, mps
        return is_possible

    def override(self, temporary_end_m: float) -> bool:
        """5.8.2.1 and 5.8.3."""
        core, position, held = self._core, self._core.position, self._core.authority.current
        if (
            position.speed_mps > core.national.values.override_up_to_mps
            or core.mode not in _OVERRIDE_MODES
            or (core.mode == Mode.SB and not core.by_radio)
            or (core.train_data is None and core.mode != Mode.SH)
        ):
            return False
        sr_end_m = self.end_m if core.mode == Mode.SR else inf
        if held and core.mode in SUPERVISED_MODES:
            barriers_m = (at_m for at_m, _ in core.track.barriers())
            self._former_end = min(held.end_m, temporary_end_m, *barriers_m), held.origin.chain
        elif core.mode in (Mode.SB, Mode.PT):
            self._former_end = position.front_m, position.chain
        core.fulfil(Condition.OVERRIDE)
        self._from_m, self._distance_m, self._mps = position.front_m, None, None
        self._override = _Override(core.host.now(), position.odometer_m, sr_end_m)
        core.recorder.tell(
            OverrideChanged(active=True), "overrides: the driver may pass its end of authority"
        )
        return True

    def end_override(self) -> None:
        if self._override:
            self._override = None
            self._core.recorder.tell(OverrideChanged(active=False))

    def end_override_after_group(self) -> None:
        """It covers all that the group says (5.8.4.2)."""
        self._is_used_up = True

    def group_passed(self, group: int, is_listed_for_shunting: bool) -> None:
        core = self._core
        is_listed = core.mode != Mode.SR or self._groups is None or group in self._groups
        if not (is_listed and is_listed_for_shunting):
            if not self._override:
                condition = Condition.GROUP_NOT_IN_SH_LIST if is_listed else Condition.GROUP_NOT_IN_SR_LIST
                core.trip(condition, "signal", f"{group_title(group)} is not among those that it may pass")
            self._is_used_up = True
        if self._is_used_up:
            self._is_used_up = False
            self.end_override()

    def stop_ordered(self, group: int, list_excuses: bool) -> None:
        """Packet 137. In version 1 a group stops the train even if it is listed (6.6.2.2.1)."""
        self._former_end = None
        if not (self._override or (list_excuses and group in (self._groups or ()))):
            self._core.trip(Condition.STOP_IF_IN_SR, "signal", f"{group_title(group)} says to stop if in SR")

    def follow(self, reads_group: bool) -> None:
        core, position, override = self._core, self._core.position, self._override
        if override:
            national = core.national.values
            is_over = (
                core.host.now() > override.since_s + national.override_s
                or abs(position.odometer_m - override.odometer_m) > national.override_m
            )
            if is_over or (core.mode == Mode.SR and position.front_m > override.sr_end_m):
                self.end_override()
        if core.mode != Mode.SR:
            return
        former = self._former_end
        if former and not reads_group and position.min_front_m - position.slack_m(former[1]) > former[0]:
            self._former_end = None
            if not self._override:
                core.trip(Condition.FORMER_END_PASSED, "overrun", "its override ended before it had passed")
            self.end_override()
        if position.front_m > self.end_m and not self._override:
            core.trip(Condition.SR_DISTANCE_PASSED, "overrun", "it has run further than SR allowed")

    def enters_under_override(self) -> bool:
        """From level 0 or NTC (4.6.3 [44] and [45])."""
        core = self._core
        condition = (
            Condition.LEVEL_1_ENTERED_UNDER_OVERRIDE
            if core.level == Level.L1
            else Condition.RADIO_LEVEL_ENTERED_UNDER_OVERRIDE
        )
        return self.is_overriding and core.level not in UNFITTED_MODES and core.fulfil(condition)

    def _delete(self) -> None:
        self._distance_m = self._mps = self._groups = self._former_end = None

    def _mode_changed(self, left: Mode) -> None:
        if self._core.mode == Mode.SR:
            self._from_m = self._core.position.front_m
        elif self._core.mode in _ENDS_OVERRIDE:
            self.end_override()
