"""Things that have arrived, and waiting for the next of a kind."""

import warnings
from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Any, Generic, TypeVar

from ...codecs.errors import OperationError
from ...codecs.limits import limit
from ...emulator.scenario.spelling import misspellings
from .clocks import Waiter

Item = TypeVar("Item")

MAX_KEPT = limit(
    "lab.kept",
    200_000,
    "of a kind",
    "The events, and each node's messages, in a test's lab",
    "The oldest go",
    "A long test must not fill memory",
)
DEFAULT_TIMEOUT_S = 30.0


class NotAsExpected(OperationError, AssertionError):
    """What a test waited for did not come, or what it ruled out did."""


def checked_pattern(pattern: dict[str, Any]) -> dict[str, Any]:
    for slip in misspellings(pattern):
        warnings.warn(slip, stacklevel=3)
    return pattern


class Inbox(Generic[Item]):
    """Each wait goes on from where the last one found its item, so a test reads like the exchange."""

    def __init__(self, clock: Waiter) -> None:
        self._clock = clock
        self._items: deque[Item] = deque(maxlen=MAX_KEPT)
        self._added = 0
        self._read = 0

    def add(self, item: Item) -> None:
        self._items.append(item)
        self._added += 1

    def all(self) -> list[Item]:
        return self._clock.call(lambda: list(self._items))

    def unread(self) -> list[Item]:
        return self._clock.call(lambda: self._since(self._read))

    def next(
        self, wanted: Callable[[Item], bool], timeout_s: float, hopeless: Callable[[], object] = lambda: False
    ) -> Item | None:
        found: list[Item] = []
        searched = self._read

        def search() -> bool:
            nonlocal searched
            fresh, searched = self._since(searched), self._added
            for place, item in enumerate(fresh, self._added - len(fresh)):
                if wanted(item):
                    found.append(item)
                    self._read = place + 1
                    return True
            return bool(hopeless())

        self._clock.wait(search, timeout_s)
        return found[0] if found else None

    def _since(self, count: int) -> list[Item]:
        return list(islice(reversed(self._items), self._added - count))[::-1]
