"""Ceiling, target and release speed monitoring (3.13.10)."""

from bisect import bisect_left
from math import inf

from . import tables
from .commands import CALM, CommandLatch, Commands
from .display import Display, first_indication, is_released, most_relevant
from .edition import Edition
from .fixed import TIME_TO_INDICATION_SHOWN_S, CeilingLimits
from .model import brake_model
from .national import BrakingValues, NoAdhesionLimit
from .picture import Motion, Picture
from .release import Release
from .supervised import Outlook, SupervisedTargets
from .tables import Monitoring, Status, Verdict, speed_bounds
from .targets import Target, TargetKind
from .train import BrakingTrain

_SAME_TARGET_WITHIN_M = 1.0
_NO_TARGET = CeilingLimits(0.0, 0.0, 0.0, 0.0)


class Monitor:
    """Tell it what changed with `configure` and `update`, then call `cycle`, then ask it."""

    def __init__(self, train: BrakingTrain, national: BrakingValues, edition: Edition) -> None:
        self._model = brake_model(train, national, edition)
        self._motion = Motion(0.0, 0.0, 0.0, 0.0, 0.0)
        self.reset()

    @property
    def commands(self) -> Commands:
        """The result of the last cycle."""
        return self._latch.commands

    @property
    def ceiling_mps(self) -> float:
        """V_MRSP."""
        return self._look().ceiling.permitted_mps

    def reset(self) -> None:
        """Forget the picture and revoke every command, for a mode without speed monitoring."""
        self._latch = CommandLatch()
        self._displayed: Target | None = None
        """The MRDT."""
        self._last_shown: tuple[Target, float, float] | None = None
        self.update(Picture())

    def configure(self, train: BrakingTrain, national: BrakingValues, edition: Edition) -> None:
        """New train data, national values or system version. Commands stay until they are revoked."""
        model = brake_model(train, national, edition)
        if model is not self._model:
            self._model = model
            self.update(self._picture)

    def update(self, picture: Picture, shift_m: float = 0.0) -> None:
        """New trackside data. If a relocation moved the old ones, `shift_m` lets the MRDT be recognised."""
        self._picture = picture
        self._supervised = SupervisedTargets(self._model, picture)
        self._outlook: Outlook | None = None
        self._updated = True
        if old := self._displayed:
            same = (
                target
                for target in self._supervised.targets
                if (target.kind, target.speed_mps) == (old.kind, old.speed_mps)
                and abs(target.at_m - old.at_m - shift_m) < _SAME_TARGET_WITHIN_M
            )
            self._displayed = next(same, None)
            if self._displayed and self._last_shown and self._last_shown[0] is old:
                self._last_shown = (self._displayed, *self._last_shown[1:])

    def cycle(self, motion: Motion) -> Commands:
        speed_mps, acceleration_mps2, _, max_m, min_m = motion
        latch, supervised, outlook = self._latch, self._supervised, self._outlook
        if not speed_mps and not self._updated and motion == self._motion:
            return latch.commands
        self._motion = motion
        if outlook is None or not outlook.holds(max_m, min_m):
            outlook = self._outlook = Outlook(supervised.mrsp, supervised.targets, motion)
        reach_m = max_m + supervised.horizon.distance_m(speed_mps, acceleration_mps2)
        if (
            latch.commands is not CALM
            or speed_mps > outlook.ceiling.permitted_mps
            or reach_m >= outlook.first_m
            or max_m >= supervised.release_from_m
        ):
            self._supervise(motion, outlook, outlook.up_to(reach_m))
        self._updated = False
        return latch.commands

    def display(self) -> Display:
        """What the driver is shown after the last cycle. It is worked out only when asked for."""
        motion, outlook, target = self._motion, self._look(), self._displayed
        monitoring, status, *_ = self._latch.commands
        permitted_mps, _, sbi_mps, _ = outlook.ceiling
        if target is None:
            shown = Display(permitted_mps, sbi_mps if status >= Status.OVERSPEED else None)
            if self._model.extra_display is NoAdhesionLimit.SHOW_NOTHING:
                return shown
            return self._with_extras(shown)
        release = self._supervised.release(motion)
        permitted_mps, sbi_mps = self._shown_mps(target, release)
        return Display(
            permitted_mps,
            sbi_mps if status >= Status.OVERSPEED and monitoring is Monitoring.TARGET else None,
            target.speed_mps,
            self._distance_m(target),
            release.speed_mps if release and target.ends_authority else None,
            target.kind,
        )

    def permitted_ahead_mps(
        self, ahead_m: float, acceleration_mps2: float = 0.0, *, on_release: bool = False
    ) -> float:
        """The highest speed that is within every permitted limit a distance further on.

        This is for an automatic driver. Unlike the displayed speed it does not depend on the present one,
        nor on the type of monitoring. A train that will be accelerating must say so, as that brings the
        limits nearer. With `on_release`, the release speed is used to draw up to the EOA despite the SvL.
        """
        motion, supervised, outlook = self._motion, self._supervised, self._look()
        speed_mps = outlook.ceiling.permitted_mps
        front_m = motion.max_safe_front_m + ahead_m
        reach_m = front_m + supervised.horizon.distance_m(speed_mps, acceleration_mps2)
        for target in outlook.targets:
            if target.at_m > reach_m:
                break
            if target.speed_mps >= speed_mps:
                continue
            if front_m >= target.at_m and not target.ends_authority:
                speed_mps = target.speed_mps
                continue
            target_mps = target.permitted_mps(motion, ahead_m, acceleration_mps2)
            if on_release and target is supervised.svl and (release := supervised.release(motion)):
                target_mps = max(target_mps, release.speed_mps)
            speed_mps = min(speed_mps, target_mps)
        return speed_mps

    def indication_distance_m(self) -> float | None:
        """To the first indication location (3.13.10.3.8). It builds the curves of all targets."""
        found = first_indication(self._look(), self._supervised.release(self._motion), self._motion)
        return found[0] if found else None

    def authority_request_due(self, t_mar_s: float) -> bool:
        """Whether the train is within T_MAR of the perturbation location (3.13.11.8)."""
        lead_m = self._look().ceiling.warning_mps * t_mar_s
        return self._supervised.perturbation_distance_m(self._motion, lead_m) < lead_m

    def can_shorten_to(self, picture: Picture) -> bool:
        """Whether the train is in rear of the indication limit of a proposed shorter authority (3.8.6.1)."""
        motion = self._motion
        return all(
            target.front_m(motion) <= target.limits_for(motion).indication_m
            for target in SupervisedTargets(self._model, picture).targets
            if target.ends_authority
            or (target.kind is TargetKind.LOA and target.speed_mps < motion.speed_mps)
        )

    def _look(self) -> Outlook:
        if self._outlook is None:
            self._outlook = Outlook(self._supervised.mrsp, self._supervised.targets, self._motion)
        return self._outlook

    def _supervise(self, motion: Motion, outlook: Outlook, near: list[Target]) -> None:
        model, speed_mps, ceiling = self._model, motion.speed_mps, outlook.ceiling
        passed = {
            target: count
            for target in near
            if speed_mps >= target.speed_mps
            and (count := bisect_left(target.limits_for(motion), target.front_m(motion)))
        }
        release = None
        if (
            passed
            or motion.max_safe_front_m >= self._supervised.release_from_m
            or self._latch.commands.monitoring is Monitoring.RELEASE
        ):
            release = self._supervised.release(motion)
        monitoring = self._transition(motion, outlook, list(passed), release)

        verdict = Verdict(speed_mps, model.national.early_emergency_release)
        release_mps = release.speed_mps if release else 0.0
        if monitoring is Monitoring.CEILING:
            verdict.apply(tables.CEILING, speed_bounds(_NO_TARGET, ceiling))
        elif monitoring is Monitoring.RELEASE:
            verdict.apply(tables.RELEASE, speed_bounds(CeilingLimits(*[release_mps] * 4), ceiling))
        else:
            # This stands for all the targets of which no limit is passed.
            verdict.apply(tables.SPEED_TARGET, speed_bounds(_NO_TARGET, ceiling))
            for target, count in passed.items():
                margins = target.margins
                if target.ends_authority and release_mps < ceiling.permitted_mps:  # 3.13.10.4.13
                    margins = CeilingLimits(*[release_mps] * 4)
                table = tables.STOP_TARGET if target.is_stop else tables.SPEED_TARGET
                verdict.apply(table, speed_bounds(margins, ceiling), count)
        self._latch.follow(verdict, monitoring, model.train, model.national.service_brake_to_target)

    def _transition(
        self, motion: Motion, outlook: Outlook, indicated: list[Target], release: Release | None
    ) -> Monitoring:
        """Table 16, and the choice of the MRDT (3.13.10.4.5)."""
        speed_mps, monitoring, shown = motion.speed_mps, self._latch.commands.monitoring, self._displayed
        if shown not in outlook.targets:
            shown = None
        if release and release.distance_m(motion) < 0:  # [2], [5]
            self._displayed = self._supervised.eoa
            return Monitoring.RELEASE
        must_brake = any(  # [1]
            target.speed_mps < speed_mps and not is_released(target, release, speed_mps)
            for target in indicated
        )
        if (
            monitoring is Monitoring.RELEASE and release and shown and not (must_brake and self._updated)
        ):  # [4]
            return monitoring
        if shown is None and not must_brake:  # [3], [6]
            self._displayed = self._last_shown = None
            return Monitoring.CEILING
        if indicated and not (shown and shown.ends_authority):
            chosen = most_relevant(indicated, motion)
            if shown is None or chosen.speed_mps <= shown.speed_mps:
                shown = chosen
        self._displayed = shown
        return Monitoring.TARGET

    def _shown_mps(self, shown: Target, release: Release | None) -> tuple[float, float]:
        """The permitted and SBI speeds (3.13.10.4.3 and 4, 3.13.10.5.3)."""
        motion, outlook, model = self._motion, self._look(), self._model
        permitted_mps, _, sbi_mps, _ = outlook.ceiling
        reach_m = self._supervised.horizon.distance_m(
            max(sbi_mps, motion.speed_mps), motion.acceleration_mps2
        )
        releasing = self._latch.commands.monitoring is Monitoring.RELEASE
        reduced = False
        for target in outlook.up_to(motion.max_safe_front_m + reach_m):
            if releasing and not target.ends_authority:
                continue
            times, full = target.times(motion), target.full_times
            reduced |= times.emergency_s < full.emergency_s
            reduced |= times.service_s < full.service_s and model.service_brake_available
            target_permitted_mps, target_sbi_mps = target.shown_mps(motion, times)
            if release and target.ends_authority:
                target_sbi_mps = max(target_sbi_mps, release.speed_mps)
            permitted_mps, sbi_mps = min(permitted_mps, target_permitted_mps), min(sbi_mps, target_sbi_mps)
        # A.3.13: shorter build-up times must not make the displayed speeds rise.
        if reduced and self._last_shown and self._last_shown[0] is shown:
            permitted_mps, sbi_mps = (
                min(permitted_mps, self._last_shown[1]),
                min(sbi_mps, self._last_shown[2]),
            )
        self._last_shown = shown, permitted_mps, sbi_mps
        return permitted_mps, sbi_mps

    def _distance_m(self, target: Target) -> float:
        """3.13.10.4.7 and 8."""
        if target.ends_authority:
            return self._supervised.distance_to_end_m(self._motion)
        return max(target.reference_m - self._motion.max_safe_front_m, 0.0)

    def _with_extras(self, shown: Display) -> Display:
        """What A_NVMAXREDADH can add in ceiling speed monitoring (3.13.10.3.9 and 10)."""
        motion = self._motion
        found = first_indication(self._look(), self._supervised.release(motion), motion)
        if found is None:
            return shown
        distance_m, target = found
        if self._model.extra_display is NoAdhesionLimit.SHOW_TARGET:
            return shown._replace(
                target_mps=target.speed_mps,
                target_distance_m=self._distance_m(target),
                target_kind=target.kind,
            )
        time_s = distance_m / motion.speed_mps if motion.speed_mps else inf
        return shown._replace(time_to_indication_s=time_s) if time_s < TIME_TO_INDICATION_SHOWN_S else shown
