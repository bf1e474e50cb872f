"""What a driver knows without ETCS: the route's speeds, the signals and the train in front."""

from itertools import pairwise
from math import inf

from ..etcs.units import KMH
from ..line.geometry import TrackLayout
from ..line.lineside import Lineside
from ..scenario.railway import Train
from .approach import Curve

_SHORT_OF_SIGNAL_M = 10
_SHORT_OF_TRAIN_M = 30


class LineOfSight:
    def __init__(self, train: Train, track: TrackLayout, lineside: Lineside) -> None:
        self._name, self._track, self._lineside = train.node, track, lineside
        table = track.table
        steepest = min([0, *(change.permille for change in table.gradients)])
        self.curve = Curve.on_sight(train).on_slope(steepest)
        steps = [(0, table.speed_kmh), *((change.from_m, change.kmh) for change in table.speeds), (inf, 0)]
        self._limits = [(a, b + train.length_m, kmh * KMH) for (a, kmh), (b, _) in pairwise(steps)]
        self._top_mps = train.max_speed_kmh * KMH

    def route_mps(self, front_m: float) -> float:
        ahead = (self.curve.approach_mps(a - front_m, mps) for a, b, mps in self._limits if front_m < b)
        return min([self._top_mps, *ahead])

    def train_ahead_m(self, front_m: float) -> float:
        return self._lineside.rear_ahead_m(self._track, front_m, self._name) - _SHORT_OF_TRAIN_M

    def danger_signal_m(self, front_m: float, markers_too: bool) -> float:
        """Where to stop for the next signal at danger. Distant signals are taken to give enough warning."""
        marker_m = self._lineside.stop_marker_m(self._track, front_m, self._name)
        if markers_too:
            return marker_m - _SHORT_OF_SIGNAL_M
        if marker_m < front_m:
            # The train in front is in our own block, and will put the next signal back to danger.
            return (self._track.signal_from(front_m) or inf) - _SHORT_OF_SIGNAL_M
        is_signal = marker_m < inf and self._track.signal_from(marker_m) == marker_m
        return marker_m - _SHORT_OF_SIGNAL_M if is_signal else inf

    def radio_border_m(self, front_m: float) -> float:
        """Where to wait until the RBC has given an authority into the level 2 or 3 area ahead."""
        area = self._track.area_after(front_m)
        return area.from_m - _SHORT_OF_SIGNAL_M if area and area.by_radio else inf
