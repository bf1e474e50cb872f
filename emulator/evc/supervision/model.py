"""The decelerations and times of one train under one set of national values (3.13.4.3, 3.13.6)."""

from enum import Enum, auto
from functools import lru_cache

from ...etcs.units import GRAVITY_MPS2
from . import conversion, fixed
from .edition import Edition
from .national import BrakingValues, NoAdhesionLimit
from .steps import Steps
from .train import BrakePosition, BrakingTrain, BuildUp, GammaBrakes


class CurveKind(Enum):
    EBD = auto()
    SBD = auto()
    GUI = auto()


class BrakeModel:
    """It never changes, so trains of one kind share it: see `brake_model`."""

    def __init__(self, train: BrakingTrain, national: BrakingValues, edition: Edition) -> None:
        self.train, self.national, self.edition = train, national, edition
        brakes, passenger = train.brakes, train.position is BrakePosition.PASSENGER_P
        if isinstance(brakes, GammaBrakes):
            self.safe_mps2 = Steps.combine(
                lambda dry, wet, nominal: dry * (wet + national.available_adhesion * (1 - wet)) * nominal,
                brakes.kdry[min(national.confidence_level, len(brakes.kdry) - 1)],
                brakes.kwet,
                brakes.emergency_mps2,
            )
            self.service_mps2 = brakes.service_mps2
            self.to_stop = self.to_speed = brakes.emergency_build_up, brakes.service_build_up
        else:
            factors, nominal = national.factors, conversion.basic_deceleration_mps2(brakes.percent)
            highest_mps2 = max(nominal.between(0, train.max_speed_mps))
            kv = factors.kv_passenger(highest_mps2) if passenger else factors.kv_freight
            kr = factors.kr.at(train.length_m)
            self.safe_mps2 = Steps.combine(lambda factor, mps2: factor * kr * mps2, kv, nominal)
            service_percent = min(brakes.percent, conversion.MOST_SERVICE_PERCENT)
            self.service_mps2 = conversion.basic_deceleration_mps2(service_percent)
            self.to_stop, self.to_speed = self._converted(to_stop=True), self._converted(to_stop=False)

        limit = national.reduced_adhesion_mps2[(not train.adhesion_independent_brake) if passenger else 2]
        self.extra_display = limit if isinstance(limit, NoAdhesionLimit) else NoAdhesionLimit.SHOW_NOTHING
        self.slippery_mps2 = self.safe_mps2
        if not isinstance(limit, NoAdhesionLimit):
            self.slippery_mps2 = Steps.combine(lambda mps2: min(mps2, limit), self.safe_mps2)
        self.guided = national.guidance_curve and train.normal_service is not None
        self.service_brake_available = train.service_brake_command and national.service_brake_to_target
        """For braking to a target (3.13.10.4.9)."""
        self.reduces_build_up = edition.reduces_build_up and any(
            reaction_s < equivalent_s for reaction_s, equivalent_s in (*self.to_stop, *self.to_speed)
        )
        self._indication_extra_s = fixed.DRIVER_S if edition.indication_includes_driver else 0.0
        self.deceleration_mps2 = lru_cache(maxsize=1024)(self._deceleration_mps2)

    def inaccuracy_mps(self, speed_mps: float) -> float:
        """V_delta0. The odometry is taken to be just as good as SUBSET-041 demands."""
        return 0.0 if self.national.ignore_speed_inaccuracy else fixed.speed_inaccuracy_mps(speed_mps)

    def sbi_lead_s(self, service_s: float) -> float:
        """T_bs1 and T_bs2 (3.13.9.3.3.3, 3.13.9.3.3.5)."""
        return service_s if self.service_brake_available else 0.0

    def traction_s(self, service_s: float) -> float:
        """T_traction (3.13.9.3.2.3)."""
        train = self.train
        if not train.traction_cut_off_command:
            return train.traction_cut_off_s
        return max(train.traction_cut_off_s - fixed.WARNING_S - self.sbi_lead_s(service_s), 0.0)

    def indication_s(self, service_s: float) -> float:
        """T_indication (3.13.9.3.6.2)."""
        return max(fixed.INDICATION_SHARE * service_s, fixed.LEAST_INDICATION_S) + self._indication_extra_s

    def _converted(self, *, to_stop: bool) -> tuple[BuildUp, BuildUp]:
        emergency, service = conversion.build_ups(self.train.position, self.train.length_m, to_stop=to_stop)
        return emergency.times(self.national.factors.kt), service

    def _deceleration_mps2(self, kind: CurveKind, permille: float, slippery: bool) -> Steps:
        """A_safe, A_expected or A_normal_service, on one gradient."""
        rotating_percent = self.train.rotating_mass_percent
        if rotating_percent is None:
            rotating_percent = fixed.MOST_ROTATING_PERCENT if permille > 0 else fixed.LEAST_ROTATING_PERCENT
        slope_mps2 = GRAVITY_MPS2 * permille / (1000 + 10 * rotating_percent)
        if kind is CurveKind.GUI and (normal := self.train.normal_service):
            return Steps.combine(
                lambda mps2, kn: mps2 + slope_mps2 - kn * permille / 1000,
                normal.deceleration_mps2,
                normal.kn_uphill_mps2 if permille > 0 else normal.kn_downhill_mps2,
            )
        brake = self.service_mps2
        if kind is CurveKind.EBD:
            brake = self.slippery_mps2 if slippery else self.safe_mps2
        return Steps(brake.starts, tuple(mps2 + slope_mps2 for mps2 in brake.values))


@lru_cache(maxsize=256)
def brake_model(train: BrakingTrain, national: BrakingValues, edition: Edition) -> BrakeModel:
    return BrakeModel(train, national, edition)
