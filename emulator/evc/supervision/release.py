"""The release speed, and where its monitoring starts (3.13.9.4)."""

from collections.abc import Sequence
from typing import NamedTuple

from .model import BrakeModel
from .mrsp import Mrsp
from .picture import Motion, Picture, ReleaseSpeed
from .tables import Passed
from .targets import Target, TargetKind

_ODOMETRY_M, _ODOMETRY_SHARE = 10.0, 0.1
"""The width of the confidence interval that SUBSET-041 allows: twice 5 m and 5 % of the distance."""
_TRIP_DELAY_S = 1.0
"""T41, from passing the EOA in level 1 to the emergency brake command (SUBSET-041 5.2.1.13)."""
_RESOLUTION_MPS = 0.01


class Release(NamedTuple):
    speed_mps: float
    trip_m: float
    """Where the max safe front will be when the train is tripped."""
    sbd_start_m: float
    """Monitoring starts when the estimated front passes this, or the max safe front passes the next."""
    ebd_start_m: float

    def distance_m(self, motion: Motion) -> float:
        """To the start of release speed monitoring; negative once it is passed."""
        return min(self.sbd_start_m - motion.estimated_front_m, self.ebd_start_m - motion.max_safe_front_m)


class ReleaseCalculation:
    """The result depends on the confidence interval, so the parts that do not are kept."""

    def __init__(
        self,
        given: float | ReleaseSpeed,
        eoa: Target,
        svl: Target,
        targets: Sequence[Target],
        mrsp: Mrsp,
        model: BrakeModel,
        picture: Picture,
    ) -> None:
        self._eoa, self._svl, self._mrsp, self._model = eoa, svl, mrsp, model
        self._given_mps: float | None = None
        if given is not ReleaseSpeed.ON_BOARD:
            self._given_mps = model.national.release_mps if isinstance(given, ReleaseSpeed) else given
        self._beyond = [t for t in targets if t.kind is TargetKind.MRSP and eoa.at_m < t.at_m < svl.at_m]
        self._antenna_m = picture.level_1_antenna_m
        self._predicted_m = 0.0
        if picture.reference_m is not None:
            run_m = abs(eoa.at_m - picture.reference_m)
            self._predicted_m = 2 * picture.reference_accuracy_m + _ODOMETRY_M + _ODOMETRY_SHARE * run_m
        self._presumed: Release | None = None
        self._limited: Release | None = None
        self.most_mps = mrsp.highest_mps if self._given_mps is None else self._given_mps
        """A bound that needs no curve."""

    def at(self, motion: Motion) -> Release | None:
        # Our own rule: a train under the release speed would be let onto a fall on which it cannot stop.
        if motion.min_safe_front_m < self._svl.curve.falls_from_m:
            return None
        interval_m = motion.max_safe_front_m - motion.min_safe_front_m
        trip_m = self._eoa.at_m + (self._antenna_m or 0.0) + max(self._predicted_m, interval_m)
        presumed = self._presumed
        if presumed is None or (self._given_mps is None and presumed.trip_m != trip_m):
            speed_mps = self._calculated_mps(trip_m) if self._given_mps is None else self._given_mps
            presumed, self._limited = self._release(speed_mps, trip_m), None
        elif presumed.trip_m != trip_m:
            presumed = presumed._replace(trip_m=trip_m)
        self._presumed = presumed

        # 3.13.9.4.9: no faster than the MRSP anywhere under release speed monitoring.
        start_m = min(presumed.sbd_start_m, presumed.ebd_start_m)
        lowest_mps = self._mrsp.lowest_mps(start_m - interval_m, trip_m)
        if lowest_mps >= presumed.speed_mps:
            return presumed
        if self._limited is None or self._limited[:2] != (lowest_mps, trip_m):
            self._limited = self._release(lowest_mps, trip_m)
        return self._limited

    def _protected(self, trip_m: float) -> list[Target]:
        """The targets that a tripped train must still meet."""
        if self._given_mps is not None:
            return [self._svl]
        return [self._svl, *(target for target in self._beyond if target.at_m > trip_m)]

    def _release(self, speed_mps: float, trip_m: float) -> Release:
        """3.13.9.4.7. A target that is faster than the release speed has no SBI at that speed."""
        sbd_m, *ebd_m = (
            target.met_m(Passed.SBI, speed_mps, 0.0, self._eoa.at_m)
            for target in (self._eoa, *self._protected(trip_m))
            if target.speed_mps <= speed_mps
        )
        return Release(speed_mps, trip_m, sbd_m, min(ebd_m))

    def _calculated_mps(self, trip_m: float) -> float:
        """3.13.9.4.8.2, by bisection from the safe side."""
        model, speed_mps = self._model, self._mrsp.highest_mps
        for target in self._protected(trip_m):
            delay_s = max(model.train.traction_cut_off_s, target.full_times.emergency_s)
            if self._antenna_m is not None and model.edition.reduces_build_up:
                delay_s += _TRIP_DELAY_S

            def is_safe(mps: float, target: Target = target, delay_s: float = delay_s) -> bool:
                mps += model.inaccuracy_mps(mps)
                return target.curve.place_m(mps, self._eoa.at_m) - mps * delay_s >= trip_m

            if speed_mps <= target.speed_mps or is_safe(speed_mps):
                continue
            speed_mps, unsafe_mps = target.speed_mps, speed_mps
            while unsafe_mps - speed_mps > _RESOLUTION_MPS:
                middle_mps = (speed_mps + unsafe_mps) / 2
                if is_safe(middle_mps):
                    speed_mps = middle_mps
                else:
                    unsafe_mps = middle_mps
        return speed_mps
