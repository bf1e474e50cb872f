"""The latest items, which any number of readers follow at their own pace."""

from typing import Generic, TypeVar

Item = TypeVar("Item")


class Ring(Generic[Item]):
    """Items are numbered from 0. A reader holds only a number, so a slow one costs no memory."""

    def __init__(self, size: int) -> None:
        self.added = 0
        self._size = size
        self._items: list[Item] = []

    def add(self, item: Item) -> None:
        if self.added < self._size:
            self._items.append(item)
        else:
            self._items[self.added % self._size] = item
        self.added += 1

    def read(self, start: int, most: int) -> tuple[int, list[Item]]:
        """The number of the first item given, which is past `start` if some are gone, and the items."""
        first = min(max(start, self.added - self._size), self.added)
        return first, [self._items[n % self._size] for n in range(first, min(first + most, self.added))]
