"""Where the EVC believes the train is: odometry, relocation and linking (SUBSET-026 3.6, 3.4.4).

Places are on the EVC's own axis, which has nothing to do with the track's metres.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from ..etcs.reading import Link

_READING_ERROR_M = 2.0
_GROUPS_REMEMBERED = 32


@dataclass(frozen=True, slots=True)
class Reference:
    """A balise group that locations can be measured from."""

    group: int
    axis_m: float
    drift_m: float = 0.0
    """The odometry doubt piled up by groups that were not linked, when this one was placed."""


class Position:
    def __init__(self, percent: float) -> None:
        self.lrbg: Reference | None = None
        self.front_m = self.doubt_m = 0.0
        self._share = percent / 100
        self._odometer_m = self._odometer_at_group_m = self._axis_at_group_m = 0.0
        self._accuracy_m = 0.0
        self._passed: dict[int, Reference] = {}
        self._expected: list[tuple[Link, Reference]] = []

    def measure(self, odometer_m: float) -> None:
        self._odometer_m = odometer_m
        travelled_m = odometer_m - self._odometer_at_group_m
        self.front_m = self._axis_at_group_m + travelled_m
        self.doubt_m = self._accuracy_m + self._share * abs(travelled_m) if self.lrbg else 0.0

    def doubt_about_m(self, reference: Reference | None) -> float:
        """The doubt that applies to locations measured from another group than the last."""
        if reference is None or self.lrbg is None:
            return self.doubt_m
        return self.doubt_m + abs(self.lrbg.drift_m - reference.drift_m)

    def passed(self, group: int) -> Reference | None:
        return self._passed.get(group)

    def expected(self, group: int) -> Reference | None:
        return next((reference for link, reference in self._expected if link.group == group), None)

    def expect(self, links: Iterable[Link], origin: Reference) -> None:
        """Linking replaces what was known past its reference group."""
        kept = [pair for pair in self._expected if pair[0].position_m <= origin.axis_m]
        earliest_m = self.front_m - self.doubt_about_m(origin)
        self._expected = kept + [
            (link, Reference(link.group, link.position_m, origin.drift_m))
            for link in links
            if link.group not in self._passed and link.position_m >= earliest_m
        ]

    def drop_linking(self, from_m: float = float("-inf")) -> None:
        self._expected = [pair for pair in self._expected if pair[0].position_m < from_m]

    def forget(self) -> None:
        self.lrbg = None
        self._passed.clear()
        self.drop_linking()

    def relocate(self, group: int, odometer_m: float, default_accuracy_m: float) -> Reference | None:
        """Make a group the LRBG; None if linking announces another, or this one elsewhere."""
        now_m = self._odometer_m
        self.measure(odometer_m)
        reference, accuracy_m = self._identify(group, default_accuracy_m)
        if reference:
            self.lrbg = self._passed[group] = reference
            if len(self._passed) > _GROUPS_REMEMBERED:
                del self._passed[next(iter(self._passed))]
            self._axis_at_group_m, self._odometer_at_group_m = reference.axis_m, odometer_m
            self._accuracy_m = accuracy_m + _READING_ERROR_M
        self.measure(now_m)
        return reference

    def missed(self) -> Link | None:
        """An announced group whose window the train has left behind."""
        if self._expected:
            link, reference = self._expected[0]
            if self.front_m - self.doubt_about_m(reference) > link.position_m + link.accuracy_m:
                return self._expected.pop(0)[0]
        return None

    def _identify(self, group: int, default_accuracy_m: float) -> tuple[Reference | None, float]:
        if not self._expected:
            drift_m = self.lrbg.drift_m + self.doubt_m if self.lrbg else 0.0
            return Reference(group, self.front_m, drift_m), default_accuracy_m
        for index, (link, reference) in enumerate(self._expected):
            window_m = self.doubt_about_m(reference) + link.accuracy_m
            if link.group == group and abs(self.front_m - link.position_m) <= window_m:
                del self._expected[: index + 1]
                return reference, link.accuracy_m
        return None, 0
