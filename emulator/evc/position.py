"""Where the EVC believes the train is: odometry, references and relocation (SUBSET-026 3.4.2, 3.6).

Places are on an axis of the EVC's own, whose metres rise in the direction that the train faces.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from ..etcs.values import PositionStatus

_READING_ERROR_M = 2.0
"""Our assumption for how well a balise is located; SUBSET-036 allows 1 m."""
_GROUPS_REMEMBERED = 32


class Mark(NamedTuple):
    """The odometer at some moment: its reading along the axis, and all that it has run either way."""

    odometer_m: float
    path_m: float


@dataclass(eq=False, slots=True)
class Chain:
    """Balise groups whose distances linking has given, with the estimate that the last of them yields."""

    offset_m: float
    accuracy_m: float
    path_m: float
    drift_m: float = 0.0
    """The doubt piled up between the chains before it."""
    aside_m: float = 0.0
    """For a group that has not become the LRBG, its doubt against the chain in use at the time."""


@dataclass(frozen=True, slots=True)
class Reference:
    """A balise group that places are measured from."""

    group: int
    group_m: float
    chain: Chain
    faces_nominal: bool | None
    """None for a single balise that has not been given a co-ordinate system."""
    passed_forward: bool = True
    previous: int | None = None
    """For a single balise, the LRBG before it if that was passed the same way (3.4.2.3.3)."""
    ambiguous: bool = False
    shift_m: float = 0.0

    @property
    def origin_m(self) -> float:
        """Where the distances of a message start."""
        return self.group_m + self.shift_m

    def shifted(self, nominal_m: float) -> "Reference":
        """By D_REF, which is positive in the group's nominal direction."""
        return replace(self, shift_m=nominal_m if self.faces_nominal else -nominal_m)


class Position:
    def __init__(self, percent: float) -> None:
        self.lrbg: Reference | None = None
        self.status = PositionStatus.UNKNOWN
        self.chain = Chain(0.0, 0.0, 0.0)
        self.front_m = self.doubt_m = self.speed_mps = self.odometer_m = 0.0
        self.overhang_m = 0.0
        """How far the front is ahead of the antenna, which only a shunting consist makes it."""
        self.moves_forward = True
        """Or last did."""
        self.revision = 0
        self._share = percent / 100
        self._path_m = 0.0
        self._sign = 1
        self._passed: dict[int, Reference] = {}

    @property
    def mark(self) -> Mark:
        return Mark(self.odometer_m, self._path_m)

    @property
    def max_front_m(self) -> float:
        return self.front_m + self.doubt_m

    @property
    def min_front_m(self) -> float:
        return self.front_m - self.doubt_m

    def measure(self, travelled_m: float, speed_mps: float) -> None:
        """`travelled_m` is positive towards cab A."""
        odometer_m, self.speed_mps = self._sign * travelled_m, speed_mps
        if step_m := odometer_m - self.odometer_m:
            self.odometer_m, self.moves_forward = odometer_m, step_m > 0
            self._path_m += step_m if step_m > 0 else -step_m
            self._estimate()

    def at(self, mark: Mark) -> tuple[float, float]:
        """The estimated place of the antenna, and its doubt, at an earlier moment."""
        chain = self.chain
        doubt_m = chain.accuracy_m + self._share * abs(mark.path_m - chain.path_m)
        return mark.odometer_m + chain.offset_m, doubt_m

    def slack_m(self, chain: Chain) -> float:
        """The doubt, on top of `doubt_m`, about places measured from another chain (3.6.4.2.5 b and c)."""
        own = self.chain
        if chain is own:
            return 0.0
        by_odometry_m = (
            chain.accuracy_m
            + self._share * abs(own.path_m - chain.path_m)
            + abs(own.offset_m - chain.offset_m)
            - own.accuracy_m
        )
        return max(min(by_odometry_m, abs(own.drift_m - chain.drift_m) + chain.aside_m), 0.0)

    def passed(self, group: int) -> Reference | None:
        return self._passed.get(group)

    def restore(
        self, group: int, ahead_m: float, faces_nominal: bool, accuracy_m: float, valid: bool
    ) -> None:
        """A position kept from before the EVC was switched on: the front is `ahead_m` past a group."""
        mark = Mark(self.odometer_m - ahead_m, self._path_m - abs(ahead_m))
        self.relocate(
            replace(self.locate(group, mark, accuracy_m, faces_nominal), passed_forward=ahead_m >= 0)
        )
        self.status = PositionStatus.VALID if valid else PositionStatus.INVALID

    def confirm(self) -> None:
        if self.lrbg:
            self.status = PositionStatus.VALID

    def forget(self) -> None:
        self.lrbg, self.status = None, PositionStatus.UNKNOWN
        self._passed.clear()
        self.chain = Chain(self.chain.offset_m, 0.0, self._path_m, self.chain.drift_m + self.doubt_m)
        self._estimate()

    def locate(self, group: int, mark: Mark, accuracy_m: float, faces_nominal: bool | None) -> Reference:
        """Place a group by odometry alone, as the first of a new chain."""
        at_m, doubt_m = self.at(mark)
        accuracy_m += _READING_ERROR_M
        chain = Chain(self.chain.offset_m, accuracy_m, mark.path_m, self.chain.drift_m, doubt_m + accuracy_m)
        return Reference(group, at_m, chain, faces_nominal, self.moves_forward)

    def relocate(self, reference: Reference) -> Reference:
        """Make a group that `locate` has placed the LRBG."""
        if self.status == PositionStatus.INVALID:
            self._passed.clear()
            self.lrbg = None
        if reference.faces_nominal is None:
            reference = self._with_previous(reference)
        self._passed.pop(reference.group, None)
        self.lrbg = self._passed[reference.group] = reference
        if len(self._passed) > _GROUPS_REMEMBERED:
            del self._passed[next(iter(self._passed))]
        chain = self.chain = reference.chain
        chain.drift_m, chain.aside_m = chain.drift_m + chain.aside_m, 0.0
        self.status = PositionStatus.VALID
        self.revision += 1
        self._estimate()
        return reference

    def relocate_by_linking(self, announced: Reference, mark: Mark, accuracy_m: float) -> Reference:
        """Make a group the LRBG at the place that linking gave it."""
        chain = announced.chain
        chain.offset_m, chain.path_m = announced.group_m - mark.odometer_m, mark.path_m
        chain.accuracy_m = accuracy_m + _READING_ERROR_M
        return self.relocate(announced)

    def link_back(self, origin: Reference, passed: Reference, distance_m: float) -> Reference:
        """Linking has come late, and gives the distance from an older group to a passed one (figure 13c)."""
        linked = replace(origin, group_m=passed.group_m - distance_m, chain=passed.chain)
        self._replace(replace(linked, shift_m=0.0))
        return linked

    def assign(self, reference: Reference, nominal: bool) -> None:
        """The RBC says whether a single balise was passed in its nominal direction (3.4.2.3.3.6)."""
        self._replace(replace(reference, faces_nominal=nominal == reference.passed_forward))

    def turn_round(self, cab_distance_m: float) -> None:
        """The other cab becomes the front (5.12.2.5)."""
        for chain in {self.chain, *(reference.chain for reference in self._passed.values())}:
            chain.offset_m = cab_distance_m - chain.offset_m
        for old in list(self._passed.values()):
            faces = None if old.faces_nominal is None else not old.faces_nominal
            self._replace(
                replace(old, group_m=-old.group_m, faces_nominal=faces, passed_forward=not old.passed_forward)
            )
        self._sign, self.odometer_m, self.moves_forward = (
            -self._sign,
            -self.odometer_m,
            not self.moves_forward,
        )
        self.revision += 1
        self._estimate()

    def set_overhang(self, overhang_m: float) -> None:
        self.overhang_m = overhang_m
        self.revision += 1
        self._estimate()

    def _replace(self, reference: Reference) -> None:
        if reference.group in self._passed:
            self._passed[reference.group] = reference
        if self.lrbg and self.lrbg.group == reference.group:
            self.lrbg = reference

    def _with_previous(self, single: Reference) -> Reference:
        last, earlier = self.lrbg, self._passed.get(single.group)
        if last and last.group == single.group:
            return replace(last, group_m=single.group_m, chain=single.chain)
        previous = last.group if last and last.passed_forward == single.passed_forward else None
        return replace(single, previous=previous, ambiguous=bool(earlier and earlier.previous != previous))

    def _estimate(self) -> None:
        chain = self.chain
        self.front_m = self.odometer_m + chain.offset_m + self.overhang_m
        self.doubt_m = chain.accuracy_m + self._share * (self._path_m - chain.path_m)
