"""Collections whose size does not grow with the length of a run."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from math import inf
from typing import Generic, TypeVar

Item = TypeVar("Item")
Key = TypeVar("Key")
Point = tuple[float, float | None]
"""A value of None leaves a gap in the line."""


class Series:
    """Values over time. When full it keeps only the lowest and highest of neighbours, so peaks survive."""

    def __init__(self, size: int = 2000, *, as_dots: bool = False) -> None:
        """A line needs only the ends of a level stretch. Dots need every one."""
        self.points: list[Point] = []
        self._as_dots = as_dots
        self._size = size

    def add(self, t: float, value: float | None) -> None:
        points = self.points
        if not self._as_dots and len(points) > 1 and points[-2][1] == points[-1][1] == value:
            points[-1] = (t, value)
            return
        points.append((t, value))
        if len(points) > self._size:
            self.points = thinned(points, self._size // 2)


def thinned(points: list[Point], size: int) -> list[Point]:
    """About `size` points: both ends, and the extremes of equal stretches of time."""
    if len(points) <= size:
        return points
    start = min(t for t, _ in points)
    stretch = (max(t for t, _ in points) - start) / max(1, size // 2) or 1
    heights = [-inf if value is None else value for _, value in points]
    groups: dict[int, list[int]] = {}
    for index, (t, _) in enumerate(points):
        groups.setdefault(int((t - start) / stretch), []).append(index)
    kept = {0, len(points) - 1}
    for group in groups.values():
        kept.update(pick(group, key=heights.__getitem__) for pick in (min, max))
    return [points[index] for index in sorted(kept)]


class Ends(Generic[Item]):
    """The first and the last items of a stream."""

    def __init__(self, size: int) -> None:
        self.seen = 0
        self._half = size // 2
        self._first: list[Item] = []
        self._last: deque[Item] = deque(maxlen=self._half)

    def add(self, item: Item) -> None:
        self.seen += 1
        (self._first if len(self._first) < self._half else self._last).append(item)

    @property
    def left_out(self) -> int:
        return self.seen - len(self._first) - len(self._last)

    def __iter__(self) -> Iterator[Item]:
        yield from self._first
        yield from self._last


class Phases:
    """What something was, from when to when."""

    def __init__(self, size: int = 200) -> None:
        self._past: Ends[tuple[float, float, str]] = Ends(size)
        self._size = size
        self._since = 0.0
        self._label: str | None = None

    @property
    def shortened(self) -> bool:
        return self._past.seen > self._size

    def set(self, t: float, label: str | None) -> None:
        if label != self._label:
            if self._label is not None:
                self._past.add((self._since, t, self._label))
            self._since, self._label = t, label

    def until(self, end_s: float) -> list[tuple[float, float, str]]:
        return [*self._past, *([] if self._label is None else [(self._since, end_s, self._label)])]


class Few(Generic[Key, Item]):
    """An item for each of at most `size` keys. Places are held for the preferred ones."""

    def __init__(self, size: int, make: Callable[[], Item], preferred: Iterable[Key] = ()) -> None:
        self.items: dict[Key, Item] = {}
        self._make = make
        self._size = size
        self._admitted = set(list(preferred)[:size])
        self.is_short = False
        """Whether a key was refused."""

    def get(self, key: Key) -> Item | None:
        if key not in self.items:
            if key not in self._admitted and len(self._admitted) >= self._size:
                self.is_short = True
                return None
            self._admitted.add(key)
            self.items[key] = self._make()
        return self.items[key]
