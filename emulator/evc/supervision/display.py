"""What the driver is shown, and which target it is about (3.13.10.3 to 3.13.10.5)."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from .commands import Commands
from .fixed import TIME_TO_INDICATION_SHOWN_S
from .model import BrakeModel
from .national import NoAdhesionLimit
from .picture import Motion
from .release import Release
from .supervised import Outlook, SupervisedTargets
from .tables import Monitoring, Status
from .targets import Target, TargetKind

_SAME_TARGET_WITHIN_M = 1.0


class Display(NamedTuple):
    """None where the driver is shown nothing."""

    permitted_mps: float
    intervention_mps: float | None = None
    """The SBI speed, shown from overspeed on."""
    target_mps: float | None = None
    target_distance_m: float | None = None
    release_mps: float | None = None
    target_kind: TargetKind | None = None
    time_to_indication_s: float | None = None


class DriverInformation:
    def __init__(self) -> None:
        self.target: Target | None = None
        """The most relevant displayed target, MRDT. There is none in ceiling speed monitoring."""
        self._last_mps = inf, inf
        """The permitted and SBI speeds last shown for it."""

    def show(self, target: Target | None) -> None:
        if target is not self.target:
            self.target, self._last_mps = target, (inf, inf)

    def recognise(self, targets: Sequence[Target], shift_m: float) -> None:
        """Find the MRDT in a new list of targets, or else drop it."""
        if (old := self.target) is None:
            return
        for target in targets:
            moved_m = abs(target.at_m - old.at_m - shift_m)
            if (target.kind, target.speed_mps) == (
                old.kind,
                old.speed_mps,
            ) and moved_m < _SAME_TARGET_WITHIN_M:
                self.target = target
                return
        self.show(None)

    def display(
        self,
        model: BrakeModel,
        supervised: SupervisedTargets,
        outlook: Outlook,
        motion: Motion,
        commands: Commands,
    ) -> Display:
        permitted_mps, _, sbi_mps, _ = outlook.ceiling
        releasing = commands.monitoring is Monitoring.RELEASE
        sbi_shown = commands.status >= Status.OVERSPEED and not releasing
        if self.target is None:
            shown = Display(permitted_mps, sbi_mps if sbi_shown else None)
            return _with_extras(shown, model.extra_display, supervised, outlook, motion)

        # 3.13.10.4.3 and 4, 3.13.10.5.3.
        if releasing:
            near = [target for target in outlook.targets if target.ends_authority]
        else:
            reach_m = supervised.horizon.distance_m(max(sbi_mps, motion.speed_mps), motion.acceleration_mps2)
            near = outlook.up_to(motion.max_safe_front_m + reach_m)
        at_end = any(target.ends_authority for target in (*near, self.target))
        release = supervised.release(motion) if at_end else None
        reduced = False
        for target in near:
            times, full = target.times(motion), target.full_times
            target_permitted_mps, target_sbi_mps = target.shown_mps(motion, times)
            if target_permitted_mps < outlook.ceiling.permitted_mps:
                reduced |= times.emergency_s < full.emergency_s
                reduced |= times.service_s < full.service_s and model.service_brake_available
            if release and target.ends_authority:
                target_sbi_mps = max(target_sbi_mps, release.speed_mps)
            permitted_mps, sbi_mps = min(permitted_mps, target_permitted_mps), min(sbi_mps, target_sbi_mps)
        if reduced:  # A.3.13: shorter build-up times must not make the displayed speeds rise.
            permitted_mps, sbi_mps = min(permitted_mps, self._last_mps[0]), min(sbi_mps, self._last_mps[1])
        self._last_mps = permitted_mps, sbi_mps
        return Display(
            permitted_mps,
            sbi_mps if sbi_shown else None,
            self.target.speed_mps,
            supervised.target_distance_m(self.target, motion),
            release.speed_mps if release and self.target.ends_authority else None,
            self.target.kind,
        )


def _with_extras(
    shown: Display, extra: NoAdhesionLimit, supervised: SupervisedTargets, outlook: Outlook, motion: Motion
) -> Display:
    """What A_NVMAXREDADH can add in ceiling speed monitoring (3.13.10.3.9 and 10)."""
    if extra is NoAdhesionLimit.SHOW_NOTHING:
        return shown
    found = first_indication(outlook, supervised.release(motion), motion)
    if found is None:
        return shown
    distance_m, target = found
    if extra is NoAdhesionLimit.SHOW_TARGET:
        distance_m = supervised.target_distance_m(target, motion)
        return shown._replace(
            target_mps=target.speed_mps, target_distance_m=distance_m, target_kind=target.kind
        )
    time_s = distance_m / motion.speed_mps if motion.speed_mps else inf
    return shown._replace(time_to_indication_s=time_s) if time_s < TIME_TO_INDICATION_SHOWN_S else shown


def is_released(target: Target, release: Release | None, speed_mps: float) -> bool:
    """Whether the release speed looks after a target, for a train slower than that (table 16, [1])."""
    if release is None or speed_mps >= release.speed_mps:
        return False
    return target.ends_authority or target.at_m > release.trip_m


def most_relevant(concerned: Sequence[Target], motion: Motion) -> Target:
    """The MRDT among the targets whose indication limit is passed (3.13.10.4.2)."""
    if len(concerned) == 1:
        return concerned[0]
    chosen = min(concerned, key=lambda target: target.shown_mps(motion, target.times(motion))[0])
    while True:
        slowed = motion._replace(speed_mps=chosen.speed_mps, acceleration_mps2=0.0)
        lower = [(t.limits_for(slowed).indication_m, t) for t in concerned if t.speed_mps < chosen.speed_mps]
        masked = [pair for pair in lower if pair[0] < chosen.reference_m]
        if not masked:
            return chosen
        chosen = min(masked, key=lambda pair: pair[0])[1]


def first_indication(
    outlook: Outlook, release: Release | None, motion: Motion
) -> tuple[float, Target] | None:
    """The distance to the first indication location, and its target (3.13.10.3.8)."""
    found = []
    for target in outlook.targets:
        if release and is_released(target, release, motion.speed_mps):
            if target.ends_authority:
                found.append((release.distance_m(motion), target))
        elif target.is_stop or target.speed_mps < motion.speed_mps:
            found.append((target.limits_for(motion).indication_m - target.front_m(motion), target))
    return min(found, key=lambda pair: pair[0], default=None)
