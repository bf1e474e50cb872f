"""The queue of timers that both clocks use."""

from collections.abc import Callable
from heapq import heapify, heappush
from itertools import count
from typing import Generic, TypeVar

Owner = TypeVar("Owner")

_SMALLEST_SWEEP = 1024


class QueuedTimer(Generic[Owner]):
    __slots__ = ("callback", "owner")

    def __init__(self, owner: Owner, callback: Callable[[], None] | None) -> None:
        self.owner = owner
        self.callback = callback

    def cancel(self) -> None:
        self.callback = None


class TimerQueue(Generic[Owner]):
    """A heap in which timers of the same instant keep the order in which they were set."""

    def __init__(self) -> None:
        self.heap: list[tuple[float, int, QueuedTimer[Owner]]] = []
        self._order = count()
        self._sweep_at = _SMALLEST_SWEEP

    def add(self, t: float, owner: Owner, callback: Callable[[], None]) -> QueuedTimer[Owner]:
        heap = self.heap
        if len(heap) >= self._sweep_at:
            # Cancelled timers stay where they are; sweeping at each doubling bounds them cheaply.
            heap[:] = [entry for entry in heap if entry[2].callback is not None]
            heapify(heap)
            self._sweep_at = max(_SMALLEST_SWEEP, 2 * len(heap))
        timer = QueuedTimer(owner, callback)
        heappush(heap, (t, next(self._order), timer))
        return timer

    def cancel_all(self, owner: Owner) -> None:
        for _, _, timer in self.heap:
            if timer.owner is owner:
                timer.cancel()
