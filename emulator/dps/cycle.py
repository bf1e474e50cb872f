"""Cyclic tasks, and the waiting that they cause."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import floor
from random import Random
from typing import Generic, TypeVar

from ..host import Host

T = TypeVar("T")

_MAX_CATCH_UP = 4
_MAILBOX_SIZE = 1024


@dataclass(frozen=True, slots=True)
class Cycle:
    period_s: float
    phase_s: float = 0.0

    @classmethod
    def draw(cls, random: Random, period_ms: float, slip_percent: float = 0.0) -> "Cycle":
        """A task that starts at any moment and whose clock is off by half to all of the slip.

        Exact cycles of 128 and 64 ms would keep the phasing they started with, and a run would measure that
        one phasing instead of the average.
        """
        slip = random.choice((-1, 1)) * random.uniform(0.5, 1) * slip_percent / 100
        period_s = period_ms / 1000 * (1 + slip)
        return cls(period_s, random.uniform(0, period_s))

    def after(self, t: float) -> float:
        return self.phase_s + (floor((t - self.phase_s) / self.period_s) + 1) * self.period_s


class Task:
    """Calls `work` with the time at each tick of a cycle."""

    def __init__(self, host: Host, cycle: Cycle, work: Callable[[float], None]) -> None:
        self._host = host
        self._cycle = cycle
        self._work = work
        self._due_t = cycle.after(host.now())
        self._timer = host.call_at(self._due_t, self._tick)

    def cancel(self) -> None:
        self._timer.cancel()

    def _tick(self) -> None:
        now = self._host.now()
        self._due_t += self._cycle.period_s
        # A busy computer's short stall is made up for, so that rates hold; a long one is not.
        if now - self._due_t > _MAX_CATCH_UP * self._cycle.period_s:
            self._due_t = self._cycle.after(now)
        self._timer = self._host.call_at(self._due_t, self._tick)
        self._work(now)


class Mailbox(Generic[T]):
    """Items that become visible at a given time, in order. When it is full, the oldest gives way."""

    def __init__(self) -> None:
        self._items: deque[tuple[float, T]] = deque(maxlen=_MAILBOX_SIZE)

    def put(self, visible_t: float, item: T) -> None:
        self._items.append((visible_t, item))

    def take(self, now: float) -> Iterator[tuple[float, T]]:
        while self._items and self._items[0][0] <= now:
            yield self._items.popleft()
