"""A supervised target, with its curves and the limits that follow from them (3.13.8, 3.13.9.3)."""

from abc import ABC, abstractmethod
from enum import StrEnum
from functools import cached_property
from math import inf
from typing import NamedTuple

from . import fixed
from .build_up import Approach, reduced_s, slowed_within_ramp
from .curve import Curve
from .fixed import DRIVER_S, MOST_COASTING_MPS2, WARNING_S, CeilingLimits
from .model import BrakeModel, CurveKind
from .picture import Motion
from .tables import Passed
from .terrain import Terrain


class TargetKind(StrEnum):
    MRSP = "MRSP"
    LOA = "LOA"
    EOA = "EOA"
    SVL = "SvL"
    SR_END = "SR distance"


class Limits(NamedTuple):
    """Where a train at one speed meets each limit, from the rear forwards."""

    indication_m: float
    permitted_m: float
    warning_m: float
    sbi_m: float
    ebi_m: float


class Times(NamedTuple):
    """The brake build-up times in use: T_be and T_bs, or their reduced values."""

    emergency_s: float
    service_s: float


class Target(ABC):
    """Its curves are built when first asked for."""

    def __init__(
        self, kind: TargetKind, at_m: float, speed_mps: float, model: BrakeModel, terrain: Terrain
    ) -> None:
        self.kind, self.at_m, self.speed_mps = kind, at_m, speed_mps
        self.is_stop = kind not in (TargetKind.MRSP, TargetKind.LOA)
        self.ends_authority = kind in (TargetKind.EOA, TargetKind.SVL)
        self._model, self._terrain = model, terrain
        self._emergency, self._service = model.to_speed if speed_mps else model.to_stop
        self.full_times = Times(self._emergency.equivalent_s, self._service.equivalent_s)

    @cached_property
    def margins(self) -> CeilingLimits:
        """The speeds under which each limit of this target does not apply."""
        return CeilingLimits(0.0, 0.0, 0.0, 0.0) if self.is_stop else CeilingLimits.of(self.speed_mps)

    @property
    @abstractmethod
    def curve(self) -> Curve:
        """The SBD of an EOA, else the EBD."""

    @abstractmethod
    def front_m(self, motion: Motion) -> float:
        """The front that this target's limits bind."""

    @abstractmethod
    def shown_mps(self, motion: Motion, times: Times) -> tuple[float, float]:
        """The permitted and SBI speeds for display (3.13.9.3.3.7 and 8, 3.13.9.3.5.5 to 8)."""

    @abstractmethod
    def permitted_mps(self, motion: Motion, ahead_m: float, acceleration_mps2: float) -> float:
        """The speed at which the train, a distance further on, would be just on the permitted limit."""

    @abstractmethod
    def _interventions_m(
        self, speed_mps: float, acceleration_mps2: float, times: Times, seen_from_m: float
    ) -> tuple[float, float]:
        """The places of SBI and EBI."""

    @property
    def reference_m(self) -> float:
        """Where the permitted speed comes down to the target speed."""
        return self.at_m

    @cached_property
    def guidance(self) -> Curve | None:
        if not self._model.guided:
            return None
        return self._built(CurveKind.GUI, self.reference_m, self.speed_mps)

    def times(self, motion: Motion) -> Times:
        if not self._model.reduces_build_up:
            return self.full_times
        return Times(self._reduced_emergency_s(motion), self._reduced_service_s(motion))

    def limits(
        self, speed_mps: float, acceleration_mps2: float, times: Times, seen_from_m: float = -inf
    ) -> Limits:
        sbi_m, ebi_m = self._interventions_m(speed_mps, acceleration_mps2, times, seen_from_m)
        permitted_m = sbi_m - speed_mps * DRIVER_S
        if self.guidance:
            permitted_m = min(permitted_m, self.guidance.place_m(speed_mps, seen_from_m))
        elif permitted_m > self.at_m and self._model.edition.reduces_build_up:
            permitted_m = self.at_m
        indication_m = permitted_m - speed_mps * self._model.indication_s(times.service_s)
        return Limits(indication_m, permitted_m, sbi_m - speed_mps * WARNING_S, sbi_m, ebi_m)

    def limits_for(self, motion: Motion) -> Limits:
        return self.limits(
            motion.speed_mps, motion.acceleration_mps2, self.times(motion), motion.min_safe_front_m
        )

    def met_m(self, limit: Passed, speed_mps: float, acceleration_mps2: float, seen_from_m: float) -> float:
        """Where a train that comes up at a speed meets one limit.

        The reduced build-up times depend on the track still ahead of the train, so the place is approached
        from the rear until it settles.
        """
        place_m = self.limits(speed_mps, acceleration_mps2, self.full_times, seen_from_m)[limit - 1]
        while self._model.reduces_build_up and place_m > -inf:
            times = self.times(Motion(speed_mps, acceleration_mps2, place_m, place_m, place_m))
            later_m = self.limits(speed_mps, acceleration_mps2, times, seen_from_m)[limit - 1]
            if later_m <= place_m:
                break
            place_m = later_m
        return place_m

    def _built(self, kind: CurveKind, at_m: float, speed_mps: float) -> Curve:
        terrain = self._terrain
        return Curve(terrain.starts_m, terrain.decelerations_mps2(kind), at_m, speed_mps, self.speed_mps)

    def _guided_mps(self, speed_mps: float, motion: Motion, front_m: float) -> float:
        if self.guidance:
            speed_mps = min(speed_mps, self.guidance.lowest_mps(motion.min_safe_front_m, front_m))
        return max(speed_mps, self.speed_mps)

    def _reduced_emergency_s(self, motion: Motion) -> float:
        return self.full_times.emergency_s

    def _reduced_service_s(self, motion: Motion) -> float:
        model, speed_mps = self._model, motion.speed_mps
        approach = Approach(speed_mps, self.speed_mps)
        brake_mps2 = min(model.service_mps2.between(self.speed_mps, speed_mps))
        if not slowed_within_ramp(self._service, approach, brake_mps2):
            return self.full_times.service_s
        curve_mps2 = self._strongest_mps2(CurveKind.SBD, motion, speed_mps)
        return reduced_s(self._service, approach, brake_mps2, curve_mps2)

    def _strongest_mps2(self, kind: CurveKind, motion: Motion, speed_mps: float) -> float:
        """A_safe_max or A_expected_max (A.3.12.2); 0 if the brake cannot slow the train all the way."""
        met = [
            mps2
            for _, permille, slippery in self._terrain.between(motion.estimated_front_m, self.at_m)
            for mps2 in self._model.deceleration_mps2(kind, permille, slippery).between(
                self.speed_mps, speed_mps
            )
        ]
        return max(met) if min(met) > 0 else 0.0


class SbdTarget(Target):
    """The EOA. It binds the estimated front, and has no emergency brake intervention."""

    @cached_property
    def curve(self) -> Curve:
        return self._built(CurveKind.SBD, self.at_m, 0.0)

    def front_m(self, motion: Motion) -> float:
        return motion.estimated_front_m

    def shown_mps(self, motion: Motion, times: Times) -> tuple[float, float]:
        speed_mps, _, front_m, _, rear_m = motion
        sbi_m = front_m + speed_mps * self._model.sbi_lead_s(times.service_s)
        permitted_mps = self.curve.lowest_mps(rear_m, sbi_m + speed_mps * DRIVER_S)
        return self._guided_mps(permitted_mps, motion, front_m), self.curve.lowest_mps(rear_m, sbi_m)

    def permitted_mps(self, motion: Motion, ahead_m: float, acceleration_mps2: float) -> float:
        front_m = motion.estimated_front_m + ahead_m
        lead_s = self._model.sbi_lead_s(self.full_times.service_s) + DRIVER_S
        speed_mps = self.curve.approach_mps(front_m, lead_s, motion.min_safe_front_m)
        return self._guided_mps(speed_mps, motion, front_m)

    def _interventions_m(
        self, speed_mps: float, acceleration_mps2: float, times: Times, seen_from_m: float
    ) -> tuple[float, float]:
        lead_m = speed_mps * self._model.sbi_lead_s(times.service_s)
        return self.curve.place_m(speed_mps, seen_from_m) - lead_m, inf


class EbdTarget(Target):
    """Every other target. It binds the max safe front."""

    @cached_property
    def curve(self) -> Curve:
        return self._built(CurveKind.EBD, self.at_m, self.margins.ebi_mps)

    @cached_property
    def reference_m(self) -> float:
        """3.13.9.3.5.9 and 10."""
        if self.is_stop:
            return self.at_m
        reduced, times = self._model.edition.reduces_build_up, self.full_times
        if reduced:
            times = Times(min(self._emergency), min(self._service))
        place_m = self._interventions_m(self.speed_mps, 0.0, times, self.at_m)[0] - self.speed_mps * DRIVER_S
        return min(place_m, self.at_m)

    def front_m(self, motion: Motion) -> float:
        return motion.max_safe_front_m

    def shown_mps(self, motion: Motion, times: Times) -> tuple[float, float]:
        speed_mps, acceleration_mps2, _, front_m, rear_m = motion
        braking_mps, run_m = self._until_braking(speed_mps, acceleration_mps2, times, 0.0)
        gained_mps = braking_mps - speed_mps
        sbi_m = front_m + run_m + speed_mps * self._model.sbi_lead_s(times.service_s)
        permitted_mps = self.curve.lowest_mps(rear_m, sbi_m + speed_mps * DRIVER_S) - gained_mps
        sbi_mps = max(self.curve.lowest_mps(rear_m, sbi_m) - gained_mps, self.margins.sbi_mps)
        return self._guided_mps(permitted_mps, motion, front_m), sbi_mps

    def permitted_mps(self, motion: Motion, ahead_m: float, acceleration_mps2: float) -> float:
        front_m = motion.max_safe_front_m + ahead_m
        # V_bec and the distance to the EBD are linear in the speed on each side of the bend in V_delta0.
        bend_mps = fixed.INACCURACY_GROWS_FROM_MPS
        lead_s = self._model.sbi_lead_s(self.full_times.service_s) + DRIVER_S
        bend_braking_mps, bend_run_m = self._until_braking(bend_mps, acceleration_mps2, self.full_times, 0.0)
        delay_s = max(self.full_times.emergency_s, self._model.traction_s(self.full_times.service_s))
        growth = 1 if self._model.national.ignore_speed_inaccuracy else 1 + fixed.INACCURACY_SLOPE
        for slope in (growth, 1):
            whole_lead_s = delay_s + lead_s / slope
            from_m = front_m + bend_run_m + bend_mps * lead_s - bend_braking_mps * whole_lead_s
            braking_mps = self.curve.approach_mps(from_m, whole_lead_s, motion.min_safe_front_m)
            speed_mps = bend_mps + (braking_mps - bend_braking_mps) / slope
            if speed_mps >= bend_mps:
                break
        return self._guided_mps(speed_mps, motion, front_m)

    def _interventions_m(
        self, speed_mps: float, acceleration_mps2: float, times: Times, seen_from_m: float
    ) -> tuple[float, float]:
        braking_mps, run_m = self._until_braking(speed_mps, acceleration_mps2, times, self.speed_mps)
        ebi_m = self.curve.place_m(braking_mps, seen_from_m) - run_m
        return ebi_m - speed_mps * self._model.sbi_lead_s(times.service_s), ebi_m

    def _until_braking(
        self, speed_mps: float, acceleration_mps2: float, times: Times, least_mps: float
    ) -> tuple[float, float]:
        """V_bec and D_bec (3.13.9.3.2.10); with no least speed, those for display."""
        traction_s = self._model.traction_s(times.service_s)
        remaining_s = max(times.emergency_s - traction_s, 0.0)
        speed_mps += self._model.inaccuracy_mps(speed_mps)
        if acceleration_mps2 <= 0:
            speed_mps = max(speed_mps, least_mps)
            return speed_mps, speed_mps * (traction_s + remaining_s)
        pulled_mps = acceleration_mps2 * traction_s
        coasted_mps = min(acceleration_mps2, MOST_COASTING_MPS2) * remaining_s
        cut_off_mps = max(speed_mps + pulled_mps, least_mps)
        run_m = max(speed_mps + pulled_mps / 2, least_mps) * traction_s
        return cut_off_mps + coasted_mps, run_m + (cut_off_mps + coasted_mps / 2) * remaining_s

    def _reduced_emergency_s(self, motion: Motion) -> float:
        model, speed_mps = self._model, motion.speed_mps
        approach = Approach(
            speed_mps + model.inaccuracy_mps(speed_mps),
            self.speed_mps,
            max(motion.acceleration_mps2, 0.0),
            model.traction_s(self._service.equivalent_s),
            model.traction_s(self._service.reaction_s),
        )
        if approach.speed_mps > self.speed_mps and not slowed_within_ramp(
            self._emergency, approach, max(model.safe_mps2.values)
        ):
            return self.full_times.emergency_s
        top_mps, _ = self._until_braking(speed_mps, motion.acceleration_mps2, self.full_times, self.speed_mps)
        slippery = any(s.slippery for s in self._terrain.between(motion.min_safe_front_m, self.at_m))
        brake_mps2 = min(
            (model.slippery_mps2 if slippery else model.safe_mps2).between(self.speed_mps, top_mps)
        )
        curve_mps2 = self._strongest_mps2(CurveKind.EBD, motion, top_mps)
        return reduced_s(self._emergency, approach, brake_mps2, curve_mps2)
