"""The balise groups that linking has announced, and their expectation windows (SUBSET-026 3.4.4)."""

from math import inf
from typing import NamedTuple

from ...codecs.etcs import Packet
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..etcs import reading
from ..etcs.reading import Link
from ..etcs.values import UNKNOWN_NID_BG
from .position import Chain, Mark, Position, Reference

_DETECTION_M = 1.3
"""How far past its last possible place a balise may yet be detected (3.16.2.3.1.1)."""


class Announced(NamedTuple):
    link: Link
    chain: Chain
    previous_m: float

    @property
    def repositions(self) -> bool:
        """Its identity is not known, and it may come anywhere after the group before it (3.4.4.4.4)."""
        return self.link.group % GROUPS_PER_COUNTRY == UNKNOWN_NID_BG

    @property
    def reference(self) -> Reference:
        return Reference(self.link.group, self.link.position_m, self.chain, self.link.nominal)


class Linking:
    def __init__(self, position: Position) -> None:
        self._position = position
        self._announced: list[Announced] = []
        self._being_read: int | None = None

    @property
    def expected(self) -> Announced | None:
        return self._announced[0] if self._announced else None

    def begin_group(self, group: int | None) -> None:
        """While a group is being read, new linking does not leave it behind."""
        self._being_read = group

    def find(self, group: int) -> Announced | None:
        return next((each for each in self._announced if each.link.group == group), None)

    def joined(self, packet: Packet, origin: Reference) -> Reference:
        """The origin, placed against the last group that the packet names and the train has passed."""
        position = self._position
        if origin.chain is not position.chain:
            for link in reversed(reading.links(packet, origin.origin_m, origin.group)):
                if (passed := self._passed(link, origin.chain)) and passed.chain is position.chain:
                    return position.link_back(origin, passed, link.position_m - origin.group_m)
        return origin

    def take(self, packet: Packet, origin: Reference, infill: bool) -> None:
        """It replaces what was known past its reference (3.7.3.1 m and n)."""
        kept = [each for each in self._announced if infill and each.link.position_m <= origin.origin_m]
        new: list[Announced] = []
        previous_m = origin.origin_m
        for link in reading.links(packet, origin.origin_m, origin.group):
            announced = Announced(link, origin.chain, previous_m)
            if self._passed(link, origin.chain):
                new.clear()
            elif link.group == self._being_read or not self.is_left_behind(announced):
                new.append(announced)
            previous_m = link.position_m
        self._announced = kept + new

    def cut(self, at_m: float = -inf) -> None:
        self._announced = [each for each in self._announced if each.link.position_m <= at_m]

    def move_past(self, announced: Announced) -> None:
        del self._announced[: self._announced.index(announced) + 1]

    @property
    def window_ends_in_m(self) -> float:
        return self._before_m(self._announced[0]) if self._announced else inf

    def is_left_behind(self, announced: Announced) -> bool:
        return self._before_m(announced) < 0

    def miss_m(self, announced: Announced, mark: Mark) -> float:
        """How far outside its window a group was detected: negative if early, and 0 if inside."""
        link = announced.link
        at_m, doubt_m = self._position.at(mark)
        doubt_m += self._position.slack_m(announced.chain)
        first_m = announced.previous_m if announced.repositions else link.position_m - link.accuracy_m
        return min(at_m + doubt_m - first_m, 0) + max(at_m - doubt_m - link.position_m - link.accuracy_m, 0)

    def _before_m(self, announced: Announced) -> float:
        position, link = self._position, announced.link
        last_m = link.position_m + link.accuracy_m + _DETECTION_M
        return last_m - (position.min_front_m - position.overhang_m - position.slack_m(announced.chain))

    def _passed(self, link: Link, chain: Chain) -> Reference | None:
        """Only near the announced place: a train that has turned back meets its groups again."""
        position = self._position
        passed = position.passed(link.group)
        if passed is None or not (passed.passed_forward or passed.group_m < position.front_m):
            return None
        doubt_m = position.doubt_m + position.slack_m(chain) + position.slack_m(passed.chain)
        return passed if abs(passed.group_m - link.position_m) <= doubt_m + link.accuracy_m else None
