"""Ceiling, target and release speed monitoring (3.13.10)."""

from bisect import bisect_left
from operator import is_

from . import tables
from .braking_distance import BrakingDistance, permitted_mps
from .commands import CALM, CommandLatch, Commands
from .display import Display, DriverInformation, first_indication, is_released, most_relevant
from .edition import Edition
from .fixed import CeilingLimits
from .model import brake_model
from .national import BrakingValues
from .picture import Motion, Picture
from .release import Release
from .supervised import Outlook, SupervisedTargets
from .tables import Monitoring, Passed, Status, Verdict, speed_bounds
from .targets import Target, TargetKind
from .train import BrakingTrain

_INDICATING = Commands(Monitoring.TARGET, Status.INDICATION)
_NO_TARGET = CeilingLimits(0.0, 0.0, 0.0, 0.0)


class Monitor:
    """Tell it what changed with `configure` and `update`, then call `cycle`, then ask it."""

    def __init__(self, train: BrakingTrain, national: BrakingValues, edition: Edition) -> None:
        self._configured = train, national, edition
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
        self._driver = DriverInformation()
        self.update(Picture())

    def configure(self, train: BrakingTrain, national: BrakingValues, edition: Edition) -> None:
        """New train data, national values or system version. Commands stay until they are revoked."""
        # Equal data give the same model, but are slow to compare.
        if all(map(is_, self._configured, given := (train, national, edition))):
            return
        self._configured = given
        if (model := brake_model(*given)) is not self._model:
            self._model = model
            self.update(self._picture)

    def update(self, picture: Picture, shift_m: float = 0.0) -> None:
        """New trackside data. If a relocation moved the old ones, `shift_m` lets the MRDT be recognised."""
        self._picture = picture
        self._supervised = SupervisedTargets(self._model, picture)
        self._outlook: Outlook | None = None
        self._updated = True
        self._driver.recognise(self._supervised.targets, shift_m)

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
        return self._driver.display(self._model, self._supervised, self._look(), self._motion, self.commands)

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

    def before_request_m(self, t_mar_s: float) -> float:
        """At least so far to T_MAR before the perturbation location (3.13.11.8); negative past it."""
        lead_m = self._look().ceiling.warning_mps * t_mar_s
        return self._supervised.perturbation_distance_m(self._motion, lead_m) - lead_m

    def calm_m(self, acceleration_mps2: float) -> float:
        """How far a train within the ceiling and this acceleration can run before `commands` may change."""
        motion, supervised, shown = self._motion, self._supervised, self._driver.target
        if self._latch.commands is CALM:
            limit = Passed.INDICATION
        elif self._latch.commands == _INDICATING and shown and shown.ends_authority:
            # No other target takes the place of that one (3.13.10.4.5).
            limit = Passed.PERMITTED
        else:
            return 0.0
        clear_m = self._look().clear_m(limit, motion, supervised.horizon, acceleration_mps2)
        return min(clear_m, supervised.release_from_m - motion.max_safe_front_m)

    def at_ceiling_m(self, acceleration_mps2: float) -> float:
        """How far ahead `permitted_ahead_mps` is sure to give the ceiling."""
        return self._look().clear_m(
            Passed.PERMITTED, self._motion, self._supervised.horizon, acceleration_mps2
        )

    def stops_within_mps(self, permitted: BrakingDistance) -> float:
        return permitted_mps(self._model, permitted)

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
            motion.max_safe_front_m >= self._supervised.release_from_m
            or any(target.at_m >= self._supervised.end_m for target in passed)
            or self._latch.commands.monitoring is Monitoring.RELEASE
        ):
            release = self._supervised.release(motion)
        monitoring = self._transition(motion, outlook, list(passed), release)
        if monitoring is Monitoring.CEILING and self.commands is CALM and speed_mps <= ceiling.permitted_mps:
            return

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
        speed_mps, monitoring, shown = motion.speed_mps, self.commands.monitoring, self._driver.target
        if shown not in outlook.targets:
            shown = None
        if release and release.distance_m(motion) < 0:  # [2], [5]
            self._driver.show(self._supervised.eoa)
            return Monitoring.RELEASE
        must_brake = any(  # [1]
            target.speed_mps < speed_mps and not is_released(target, release, speed_mps)
            for target in indicated
        )
        back_to_curves = must_brake and self._updated  # [4]
        if monitoring is Monitoring.RELEASE and release and shown and not back_to_curves:
            return monitoring
        if shown is None and not must_brake:  # [3], [6]
            self._driver.show(None)
            return Monitoring.CEILING
        if indicated and not (shown and shown.ends_authority):
            chosen = most_relevant(indicated, motion)
            if shown is None or chosen.speed_mps <= shown.speed_mps:
                shown = chosen
        self._driver.show(shown)
        return Monitoring.TARGET
