"""Puts what several processes recorded into one order of time."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Merge(Generic[Item]):
    def __init__(self, deliver: Callable[[Item], None]) -> None:
        self._deliver = deliver
        self._heap: list[tuple[float, int, Item]] = []
        self._order = count()

    def add(self, t: float, item: Item) -> None:
        heappush(self._heap, (t, next(self._order), item))

    def release(self, until_t: float) -> None:
        while self._heap and self._heap[0][0] <= until_t:
            self._deliver(heappop(self._heap)[2])
