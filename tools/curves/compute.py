"""Where a case's train meets each curve and limit, with no doubt about its position."""

from itertools import pairwise
from math import inf, isfinite
from typing import NamedTuple

from ...emulator.etcs.units import KMH
from ...emulator.evc.supervision import CeilingLimits, Motion
from ...emulator.evc.supervision.model import CurveKind, brake_model
from ...emulator.evc.supervision.supervised import SupervisedTargets
from ...emulator.evc.supervision.tables import Passed
from ...emulator.evc.supervision.terrain import Terrain
from .case import Case, CurveName

Points = list[tuple[float, float | None]]
"""Speeds in km/h, with the metres before the target; None where the curve does not exist."""

_LIMITS = {
    CurveName.EBI: Passed.EBI,
    CurveName.SBI: Passed.SBI,
    CurveName.WARNING: Passed.WARNING,
    CurveName.PERMITTED: Passed.PERMITTED,
    CurveName.INDICATION: Passed.INDICATION,
}
_ROUNDING_MPS = 1e-9


class ReleaseFigures(NamedTuple):
    speed_kmh: float
    monitored_from_m: float | None
    """Metres before the target."""


def ceiling_mps(name: CurveName, limits: CeilingLimits) -> float:
    """The ceiling limit that a curve runs into."""
    by_name = {
        CurveName.EBI: limits.ebi_mps,
        CurveName.SBI: limits.sbi_mps,
        CurveName.WARNING: limits.warning_mps,
    }
    return by_name.get(name, limits.permitted_mps)


class CaseCurves:
    def __init__(self, case: Case) -> None:
        self.case = case
        train = case.train.braking(case.track.line_speed_kmh)
        self._model = brake_model(train, case.national.values(), case.edition)
        self._supervised = SupervisedTargets(self._model, case.picture())
        self._targets = self._supervised.targets
        self._ebd_target = self._supervised.svl or self._targets[0]
        absent = {CurveName.SBD: self._supervised.eoa is None, CurveName.GUI: not self._model.guided}
        self.names = [name for name in CurveName if not absent.get(name)]
        """The curves that this case has."""

    def lowest_mps(self, name: CurveName) -> float:
        """Under this speed the curve does not exist."""
        return ceiling_mps(name, self._ebd_target.margins)

    def place_m(self, name: CurveName, speed_mps: float) -> float | None:
        if name not in self.names or speed_mps < self.lowest_mps(name) - _ROUNDING_MPS:
            return None
        if name is CurveName.GUI:
            place_m = min(target.guidance.place_m(speed_mps) for target in self._targets if target.guidance)
        elif limit := _LIMITS.get(name):
            acceleration_mps2 = self.case.train.acceleration_mps2
            place_m = min(target.met_m(limit, speed_mps, acceleration_mps2, -inf) for target in self._targets)
        else:
            eoa = self._supervised.eoa
            place_m = (eoa if eoa and name is CurveName.SBD else self._ebd_target).curve.place_m(speed_mps)
        return place_m if isfinite(place_m) else None

    def before_m(self, name: CurveName, speed_kmh: float) -> float | None:
        place_m = self.place_m(name, speed_kmh * KMH)
        return None if place_m is None else self.case.target.at_m - place_m

    def listed(self) -> dict[CurveName, Points]:
        """The curves that the case lists at the speeds that it lists; otherwise all, every 10 km/h."""
        wanted = self.case.curves or dict.fromkeys(self.names, ())
        return {
            name: [
                (kmh, self.before_m(name, kmh)) for kmh in [kmh for kmh, _ in points] or self._speeds_kmh()
            ]
            for name, points in wanted.items()
        }

    def release(self) -> ReleaseFigures | None:
        at_m = self.case.target.at_m
        release = self._supervised.release(Motion(0.0, 0.0, at_m, at_m, at_m))
        if release is None:
            return None
        before_m = at_m - min(release.sbd_start_m, release.ebd_start_m)
        return ReleaseFigures(release.speed_mps / KMH, before_m if isfinite(before_m) else None)

    def warnings(self) -> list[str]:
        """What a reader of the figures must know."""
        found = []
        if self.case.target.release_kmh is not None and self.release() is None:
            found.append("there is no release speed, as the emergency brake cannot stop the train at the EOA")
        if self.case.national.Q_NVGUIPERM and not self._model.guided:
            found.append("Q_NVGUIPERM has no effect, as the train has no normal_service_mps2")
        for kind, brake in ((CurveKind.EBD, "emergency"), (CurveKind.SBD, "service")):
            if kind is CurveKind.EBD or self._supervised.eoa:
                found += (
                    f"the {brake} brake cannot slow the train at every speed {_between(*stretch)}; "
                    "the curves bring it down before that, and are empty where no speed is safe"
                    for stretch in self._runaway_stretches(kind)
                )
        return found

    def _speeds_kmh(self) -> list[float]:
        target_kmh, top_kmh = self.case.target.speed_kmh or 0, self.case.top_kmh
        step_kmh = 10 if top_kmh - target_kmh > 40 else 5
        return [*(kmh for kmh in range(0, int(top_kmh) + 1, step_kmh) if target_kmh < kmh < top_kmh), top_kmh]

    def _runaway_stretches(self, kind: CurveKind) -> list[tuple[float, float]]:
        """Where, up to the last target, the front is while the deceleration is not positive."""
        terrain, end_m = Terrain(self._model, self.case.picture()), self._targets[-1].at_m
        top_mps = CeilingLimits.of(self.case.top_kmh * KMH).ebi_mps
        stretches: list[tuple[float, float]] = []
        extents = pairwise([*terrain.starts_m, inf])
        for (from_m, to_m), steps in zip(extents, terrain.decelerations_mps2(kind), strict=True):
            if from_m < end_m and min(steps.between(0, top_mps)) <= 0:
                joined_m = stretches.pop()[0] if stretches and stretches[-1][1] == from_m else from_m
                stretches.append((joined_m, to_m))
        return stretches


def _between(from_m: float, to_m: float) -> str:
    start = f"from {from_m:,.0f} m" if isfinite(from_m) else "from the start"
    return f"{start} to {to_m:,.0f} m" if isfinite(to_m) else f"{start} on"
