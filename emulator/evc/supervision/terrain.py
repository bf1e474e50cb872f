"""Gradients and adhesion as the front of a train of some length meets them (3.13.4.2, 3.13.5.3)."""

from bisect import bisect_left, bisect_right
from functools import cached_property
from math import inf
from typing import NamedTuple

from .model import BrakeModel, CurveKind
from .picture import Picture
from .steps import Steps


class Section(NamedTuple):
    """From here to the next section, the lowest gradient under the train and the adhesion stay the same."""

    from_m: float
    permille: float
    slippery: bool


class Terrain:
    def __init__(self, model: BrakeModel, picture: Picture, unknown_permille: float = 0.0) -> None:
        self._model, self._picture, self._unknown_permille = model, picture, unknown_permille

    @cached_property
    def sections(self) -> list[Section]:
        """The first begins at -inf."""
        length_m, unknown = self._model.train.length_m, self._unknown_permille
        steps = self._picture.gradients
        met_m = [-inf, *(step.from_m for step in steps)]
        left_m = [from_m + length_m for from_m in met_m[1:]]
        permilles = [unknown, *(unknown if step.permille is None else step.permille for step in steps)]
        slippery = [(from_m, to_m + length_m) for from_m, to_m in self._picture.slippery]
        sections: list[Section] = []
        for at_m in sorted({*met_m, *left_m, *(end_m for stretch in slippery for end_m in stretch)} - {inf}):
            lowest = min(permilles[bisect_right(left_m, at_m) : bisect_right(met_m, at_m)])
            reduced = bool(slippery) and any(from_m <= at_m < to_m for from_m, to_m in slippery)
            if not sections or sections[-1][1:] != (lowest, reduced):
                sections.append(Section(at_m, lowest, reduced))
        return sections

    @cached_property
    def starts_m(self) -> list[float]:
        return [section.from_m for section in self.sections]

    def decelerations_mps2(self, kind: CurveKind) -> list[Steps]:
        """For each section."""
        of = self._model.deceleration_mps2
        return [of(kind, permille, slippery) for _, permille, slippery in self.sections]

    def between(self, from_m: float, to_m: float) -> list[Section]:
        """The sections met on the way to a place, or the one before it if it has been passed."""
        last = bisect_left(self.starts_m, to_m, 1)
        return self.sections[min(bisect_right(self.starts_m, from_m), last) - 1 : last]
