"""What a driver knows without ETCS: the route's speeds, the signals and the train in front."""

from itertools import pairwise
from math import inf

from ...codecs.etcs import Mode
from ..etcs.units import KMH
from ..line.blocks import Area
from ..line.lineside import Lineside
from ..line.path import Path
from ..scenario.railway import Train
from .approach import Curve

_SHORT_OF_SIGNAL_M = 10
_SHORT_OF_TRAIN_M = 30
_PAST_SHUNTING_AREA_M = 40
_SEES_SHUNTING_AREA_M = 400
_INTO_MODE_AREA_MPS = 30 * KMH


class LineOfSight:
    """For one leg of a journey. Places are on its path's axis."""

    def __init__(self, train: Train, path: Path, lineside: Lineside) -> None:
        self._engine, self._path, self._lineside = train.engine, path, lineside
        self.curve = Curve.on_sight(train).on_slope(min(0, *(slope for _, slope in path.gradients_permille)))
        steps = [*path.speeds_kmh, (inf, 0)]
        self._limits = [(a, b + train.length_m, kmh * KMH) for (a, kmh), (b, _) in pairwise(steps)]
        self._slow_areas = [
            (max(from_m, area.from_m), to_m)
            for from_m, to_m, mode in path.mode_areas
            for area in path.areas
            if mode != Mode.LS and area.is_fitted and from_m < area.to_m and to_m > area.from_m
        ]
        self._top_mps = train.max_speed_kmh * KMH

    def area_at(self, front_m: float) -> Area:
        return self._path.area_at(front_m)

    def route_mps(self, front_m: float) -> float:
        ahead = (self.curve.approach_mps(a - front_m, mps) for a, b, mps in self._limits if front_m < b)
        return min([self._top_mps, *ahead])

    def unannounced_mps(self, front_m: float) -> float:
        """For a train without a mode profile, whose first may come too late to brake for."""
        ahead = (a for a, b in self._slow_areas if front_m < b)
        return min((self.curve.approach_mps(a - front_m, _INTO_MODE_AREA_MPS) for a in ahead), default=inf)

    def route_allows_to_m(self, front_m: float, wanted_mps: float, most_mps: float) -> float:
        """Up to where `route_mps` is sure to stay above a wanted speed, which must be below `most_mps`."""
        if wanted_mps >= min(self._top_mps, most_mps):
            return -inf
        lower_m = (a for a, b, mps in self._limits if front_m < b and mps <= wanted_mps)
        return min(lower_m, default=inf) - self.curve.stopping_m(most_mps)

    def obstacle_m(self) -> float:
        """The nearest train ahead, or the points that one is on."""
        holding = self._lineside.along(self._path).holding(self._engine)
        if holding is None or holding.path is not self._path:
            return -inf
        obstacle = self._lineside.along(self._path).obstacle(self._engine)
        return obstacle.at_m if obstacle else inf

    def short_of_train_m(self, obstacle_m: float) -> float:
        return obstacle_m - _SHORT_OF_TRAIN_M

    def route_end_m(self, front_m: float) -> float:
        """Where to stop for the end of the route that is set."""
        route_m = self._lineside.along(self._path).route_m(self._engine)
        return max(route_m - self._path.overlap_m - _SHORT_OF_SIGNAL_M, front_m)

    def danger_signal_m(self, front_m: float, obstacle_m: float, markers_too: bool) -> float:
        """Where to stop for the next signal at danger. Distant signals are taken to give enough warning."""
        path = self._path
        if obstacle_m == inf:
            return inf
        marker_m = path.joint_behind_m(obstacle_m) - path.overlap_m
        if markers_too:
            return marker_m - _SHORT_OF_SIGNAL_M
        # A train in our own block will put the next signal back to danger.
        signal_m = path.signal_from(max(marker_m, front_m))
        is_at_danger = signal_m is not None and (marker_m < front_m or signal_m == marker_m)
        return signal_m - _SHORT_OF_SIGNAL_M if signal_m is not None and is_at_danger else inf

    def radio_border_m(self, front_m: float) -> float:
        """Where to wait until the RBC has given an authority into the level 2 or 3 area ahead."""
        area = self._path.area_after(front_m)
        return area.from_m - _SHORT_OF_SIGNAL_M if area and area.by_radio else inf

    def shunting_end_m(self, front_m: float) -> float:
        """Where to stop and start a new mission, once past the shunting area at the front."""
        ends_m = (
            to_m + _PAST_SHUNTING_AREA_M
            for from_m, to_m, mode in self._path.mode_areas
            if mode == Mode.SH and from_m - _SEES_SHUNTING_AREA_M < front_m < to_m + _PAST_SHUNTING_AREA_M
        )
        return next(ends_m, front_m)
