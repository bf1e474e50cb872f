"""The list of supervised targets that a picture gives (3.13.8.2), and how far ahead they can matter."""

from functools import cached_property
from math import inf

from .fixed import DRIVER_S, INACCURACY_MPS, INACCURACY_SLOPE, CeilingLimits
from .model import BrakeModel, CurveKind
from .mrsp import Mrsp
from .picture import EndOfAuthority, LimitOfAuthority, Motion, Picture
from .release import Release, ReleaseCalculation
from .tables import Passed
from .targets import EbdTarget, Limits, SbdTarget, Target, TargetKind
from .terrain import Terrain

_WORTH_A_CURVE_M = 250
"""A target this little past the horizon would end a lull before it has saved anything."""


class Horizon:
    """A distance beyond which no target has a limit. It is generous, and needs no curve."""

    __slots__ = ("_delay_s", "_lead_s", "_weakest_mps2")

    def __init__(self, model: BrakeModel, picture: Picture) -> None:
        permilles = {permille or 0.0 for _, permille in picture.gradients}
        permilles |= {0.0, picture.default_gradient_permille or 0.0}
        self._weakest_mps2 = min(
            min(model.deceleration_mps2(kind, permille, bool(picture.slippery)).values)
            for kind in (CurveKind if model.guided else (CurveKind.EBD, CurveKind.SBD))
            # Kn can make the guidance curve weakest uphill.
            for permille in (permilles if model.guided else (min(permilles),))
        )
        emergency, service = model.to_speed
        self._delay_s = max(emergency.equivalent_s, model.train.traction_cut_off_s)
        service_s = service.equivalent_s
        self._lead_s = self._delay_s + model.sbi_lead_s(service_s) + DRIVER_S + model.indication_s(service_s)

    def distance_m(self, speed_mps: float, acceleration_mps2: float = 0.0) -> float:
        if self._weakest_mps2 <= 0:
            return inf
        speed_mps += INACCURACY_MPS + speed_mps * INACCURACY_SLOPE
        if acceleration_mps2 > 0:
            speed_mps += acceleration_mps2 * self._delay_s
        return speed_mps * (self._lead_s + speed_mps / (2 * self._weakest_mps2))


class Outlook:
    """V_MRSP and the targets below it. They stay the same until a safe front meets a step of the MRSP."""

    __slots__ = (
        "_limits",
        "_max_from_m",
        "_max_to_m",
        "_min_from_m",
        "_min_to_m",
        "ceiling",
        "first_m",
        "targets",
    )

    def __init__(self, mrsp: Mrsp, targets: list[Target], motion: Motion) -> None:
        *_, max_m, min_m = motion
        self._min_from_m, self._min_to_m = mrsp.element_m(min_m)
        self._max_from_m, self._max_to_m = mrsp.element_m(max_m)
        self.ceiling = CeilingLimits.of(mrsp.lowest_mps(min_m, max_m))
        self.targets = [
            target
            for target in targets
            if (target.is_stop or target.speed_mps < self.ceiling.permitted_mps)
            and (target.kind is not TargetKind.MRSP or target.at_m > max_m)
        ]
        self.first_m = self.targets[0].at_m if self.targets else inf
        self._limits: dict[tuple[Target, float], Limits] = {}

    def holds(self, max_safe_front_m: float, min_safe_front_m: float) -> bool:
        return (
            self._max_from_m <= max_safe_front_m < self._max_to_m
            and self._min_from_m <= min_safe_front_m < self._min_to_m
        )

    def clear_m(self, limit: Passed, motion: Motion, horizon: Horizon, acceleration_mps2: float) -> float:
        """How far the fronts can move before this changes, or a train at the ceiling meets a limit."""
        ceiling_mps, max_m = self.ceiling.permitted_mps, motion.max_safe_front_m
        clear_m = min(self._max_to_m - max_m, self._min_to_m - motion.min_safe_front_m)
        reach_m = max_m + horizon.distance_m(ceiling_mps, acceleration_mps2)
        for target in self.targets:
            beyond_m = target.at_m - reach_m
            if beyond_m > _WORTH_A_CURVE_M or target.curve.falls_from_m > -inf or target.guidance:
                return min(clear_m, beyond_m) if beyond_m > 0 else 0.0
            if (limits := self._limits.get((target, acceleration_mps2))) is None:
                limits = target.limits(ceiling_mps, acceleration_mps2, target.full_times)
                self._limits[target, acceleration_mps2] = limits
            clear_m = min(clear_m, limits[limit - 1] - target.front_m(motion))
        return clear_m

    def up_to(self, place_m: float) -> list[Target]:
        return [target for target in self.targets if target.at_m <= place_m]


class SupervisedTargets:
    def __init__(self, model: BrakeModel, picture: Picture) -> None:
        self.mrsp = Mrsp(picture.mrsp, model.train.max_speed_mps)
        self.horizon = Horizon(model, picture)
        terrain = tsr_terrain = Terrain(model, picture)
        if picture.default_gradient_permille:
            tsr_terrain = Terrain(model, picture, picture.default_gradient_permille)
        self.targets: list[Target] = [
            EbdTarget(TargetKind.MRSP, from_m, speed_mps, model, tsr_terrain if tsr else terrain)
            for from_m, speed_mps, tsr in self.mrsp.decreases()
        ]
        """In the order of their places."""

        def add(kind: TargetKind, at_m: float | None, speed_mps: float = 0.0) -> Target | None:
            if at_m is None:
                return None
            of_kind = SbdTarget if kind is TargetKind.EOA else EbdTarget
            self.targets.append(of_kind(kind, at_m, speed_mps, model, terrain))
            return self.targets[-1]

        # 3.13.1.5. A temporary end comes first, so that its lack of a release speed decides a tie.
        authority, ends = picture.authority, list(picture.temporary_ends)
        if isinstance(authority, EndOfAuthority):
            ends.append(authority._replace(svl_m=authority.eoa_m) if authority.svl_m is None else authority)
        end = min(ends, key=lambda end: end.eoa_m, default=None)
        self.eoa = add(TargetKind.EOA, end.eoa_m if end else None)
        self.svl = add(TargetKind.SVL, min((e.svl_m for e in ends if e.svl_m is not None), default=None))
        self._loa = add(TargetKind.LOA, *authority) if isinstance(authority, LimitOfAuthority) else None
        add(TargetKind.SR_END, picture.staff_responsible_end_m)
        self.targets.sort(key=lambda target: target.at_m)

        self.end_m = min((target.at_m for target in (self.eoa, self.svl) if target), default=inf)
        self._release: ReleaseCalculation | None = None
        self.release_from_m = inf
        """Behind this place, release speed monitoring cannot start."""
        if end and end.release is not None and self.eoa and self.svl:
            self._release = ReleaseCalculation(
                end.release, self.eoa, self.svl, self.targets, self.mrsp, model, picture
            )
            self.release_from_m = self.end_m - self.horizon.distance_m(self._release.most_mps)

    def release(self, motion: Motion) -> Release | None:
        return self._release.at(motion) if self._release else None

    def target_distance_m(self, target: Target, motion: Motion) -> float:
        """As the driver is shown it (3.13.10.4.7 and 8)."""
        if not target.ends_authority:
            return max(target.reference_m - motion.max_safe_front_m, 0.0)
        return max(min(end.at_m - end.front_m(motion) for end in (self.eoa, self.svl) if end), 0.0)

    def perturbation_distance_m(self, motion: Motion, within_m: float) -> float:
        """To the first perturbation location (3.13.11). Beyond `within_m` it may be understated."""
        first_m = min(self.end_m, self._loa.at_m) if self._loa else self.end_m
        if first_m == inf:
            return inf
        least_m = first_m - motion.max_safe_front_m - self.horizon.distance_m(self.mrsp.highest_mps)
        if least_m > within_m:
            return least_m
        return min([place_m - end.front_m(motion) for end, place_m in self._perturbations])

    @cached_property
    def _perturbations(self) -> list[tuple[Target, float]]:
        return [(end, self._perturbation_m(end)) for end in (self.eoa, self.svl, self._loa) if end]

    def _perturbation_m(self, end: Target) -> float:
        for from_m, to_m, speed_mps in self.mrsp.elements():
            if speed_mps >= end.speed_mps:
                indication_m = end.limits(speed_mps, 0.0, end.full_times, from_m).indication_m
                if indication_m <= to_m:
                    return min(max(indication_m, from_m), end.at_m)
        return end.at_m
