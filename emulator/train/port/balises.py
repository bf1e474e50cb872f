"""The balises of a line, each in its own place."""

from collections.abc import Callable, Iterator

from ...line.path import Path, Reference
from .body import Balise

SPACING_M = 3.0
"""Between the balises of a group, from its reference in the nominal direction. It is our choice."""
_CLEAR_M = 1.0
_LONGEST_GROUP_M = 7 * SPACING_M


class BaliseRow:
    """A group says what is true when its first balise is passed, and the others keep to that."""

    def __init__(self, path: Path, telegrams: Callable[[Reference], list[bytes]]) -> None:
        """`telegrams` gives a group's in the order passed."""
        self._path, self._telegrams = path, telegrams
        self._begun: dict[int, list[Balise]] = {}
        self._from_m: float | None = None

    def between(self, after_m: float, up_to_m: float) -> Iterator[Balise]:
        near = self._path.groups_between(after_m - _LONGEST_GROUP_M - 1, up_to_m + _LONGEST_GROUP_M)
        self._begun = {group.id: self._begun[group.id] for group in near if group.id in self._begun}
        self._from_m = after_m if self._from_m is None else self._from_m
        found: list[Balise] = []
        for group in near:
            if group.id not in self._begun:
                if group.nominal and not self._from_m < group.position_m <= up_to_m:
                    continue
                laid = self._laid(group)
                # A train that starts inside a group has it as its stored position, and reads none of it.
                if not self._from_m < laid[0].at_m <= up_to_m:
                    continue
                # A group may have grown by a balise since the last step.
                self._begun[group.id] = [each._replace(at_m=max(each.at_m, after_m + 1e-6)) for each in laid]
            found += [each for each in self._begun[group.id] if after_m < each.at_m <= up_to_m]
        return iter(sorted(found, key=lambda each: each.at_m))

    def clear_of(self, at_m: float) -> float:
        """The place itself, or else the last one before a group that reaches over it."""
        for group in self._path.groups_between(at_m - _LONGEST_GROUP_M - 1, at_m + _LONGEST_GROUP_M + 1):
            laid = self._laid(group)
            if laid[0].at_m - _CLEAR_M < at_m < laid[-1].at_m + _CLEAR_M:
                return laid[0].at_m - _CLEAR_M
        return at_m

    def _laid(self, group: Reference) -> list[Balise]:
        telegrams = self._telegrams(group)
        first_m = group.position_m - (0 if group.nominal else SPACING_M * (len(telegrams) - 1))
        return [Balise(first_m + SPACING_M * n, telegram, group.id) for n, telegram in enumerate(telegrams)]
