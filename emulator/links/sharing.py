"""Radio resources shared by processor sharing: LTE resource blocks, or GPRS time slots."""

import math
from bisect import bisect
from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import accumulate
from operator import itemgetter
from random import Random
from typing import Generic, TypeVar

from ...codecs.limits import limit
from ..scenario import lte_mix

T = TypeVar("T")

MAX_BACKGROUND_BACKLOG = limit(
    "network.background",
    20_000,
    "messages",
    "Background messages queued in a cell",
    "Discarded",
    "An overloaded cell's queue has no end",
)
_MAX_MEMORY_S = 2.0
_MIN_STEP_S = 0.0005
_ROUNDING_S = 1e-7
_BACKGROUND = 0
_GOAL = itemgetter(0)


class RateMix:
    """The bit rates of one LTE resource block, and how often each is met."""

    def __init__(self, mix: Sequence[tuple[float, float]]) -> None:
        total = sum(share for share, _ in mix)
        self.shares = [share / total for share, _ in mix]
        self._bounds = list(accumulate(self.shares))[:-1]
        self._rates_bps = [kbit_s * 1000 * (1 - lte_mix.RETRANSMISSION_LOSS) for _, kbit_s in mix]

    def times_s(self, bits: int) -> list[float]:
        """How long `bits` take on a block of their own, at each rate."""
        return [max(bits / rate_bps, lte_mix.MIN_TRANSMISSION_S) for rate_bps in self._rates_bps]

    def pick(self, rng: Random) -> int:
        return bisect(self._bounds, rng.random())

    def draw_s(self, bits: int, rng: Random) -> float:
        return max(bits / self._rates_bps[self.pick(rng)], lte_mix.MIN_TRANSMISSION_S)


class Background:
    """The messages of trains that are not emulated one by one."""

    def __init__(self, trains: int, mix: RateMix, rng: Random, extra_octets: int = 0) -> None:
        self._per_s = trains / lte_mix.MESSAGE_INTERVAL_S
        self._mix = mix
        self._times_s = mix.times_s(lte_mix.MESSAGE_BITS + 8 * extra_octets)
        self._rng = rng

    def gap_s(self) -> float:
        return self._rng.expovariate(self._per_s)

    def work_s(self) -> float:
        return self._times_s[self._mix.pick(self._rng)]

    def memory_s(self, servers: int) -> float:
        """After this long the queue has forgotten its state: five relaxations and five transmissions."""
        mean_s = sum(share * time_s for share, time_s in zip(self._mix.shares, self._times_s, strict=True))
        slack = 1 - math.sqrt(self._per_s * mean_s / servers)
        if slack <= 0:
            return _MAX_MEMORY_S
        return min(5 * (max(self._times_s) + mean_s / (servers * slack**2)), _MAX_MEMORY_S)


class Mean:
    def __init__(self) -> None:
        self.count = 0
        self.total = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        self.total += value

    @property
    def value(self) -> float:
        return self.total / self.count


class ProcessorSharing(Generic[T]):
    """Each message has a server to itself while there are enough; otherwise all slow down alike.

    Every background message is queued like any other, but needs no timer: it is worked off in `advance`.
    While nothing else is queued the background stands still, except for the last `memory_s`.
    """

    def __init__(self, servers: int) -> None:
        self.sojourn = Mean()
        self.background_sojourn = Mean()
        self._servers = servers
        self._background: Background | None = None
        self._memory_s = 0.0
        # The queue's own clock lags the caller's by the time that was skipped.
        self._clock_s = 0.0
        self._skipped_s = 0.0
        self._next_arrival_s = math.inf
        # All messages progress alike, so one counter serves: each leaves when it reaches the message's goal.
        self._progress_s = 0.0
        self._queue: list[tuple[float, float, int]] = []
        self._ours: dict[int, tuple[float, T]] = {}
        self._tickets = _BACKGROUND
        self._finished: list[tuple[float, T]] = []

    def load(self, now_s: float, background: Background | None) -> None:
        """Replace the background traffic. An idle queue behaves as if it had always been there."""
        self._run(now_s)
        self._background = background
        self._next_arrival_s = math.inf
        if background:
            self._memory_s = background.memory_s(self._servers)
            self._next_arrival_s = self._clock_s + background.gap_s()
            if not self._ours:
                self._skipped_s -= self._memory_s

    def submit(self, now_s: float, work_s: float, item: T) -> None:
        self._run(now_s)
        self._tickets += 1
        goal_s = self._progress_s + work_s
        self._ours[self._tickets] = (goal_s, item)
        heappush(self._queue, (goal_s, self._clock_s, self._tickets))

    def advance(self, now_s: float) -> list[tuple[float, T]]:
        """What has been sent by now, each with the exact time at which it was through."""
        self._run(now_s)
        finished, self._finished = self._finished, []
        return finished

    @property
    def deadline_s(self) -> float | None:
        """When to call `advance`. Others may leave meanwhile, so in a crowd this aims short."""
        now_s = self._clock_s + self._skipped_s
        if self._finished:
            return now_s
        if not self._ours:
            return None
        has_background = len(self._queue) > len(self._ours)
        goal_s = min(map(_GOAL, self._ours.values())) if has_background else self._queue[0][0]
        left_s = goal_s - self._progress_s
        crowding = len(self._queue) / self._servers
        return now_s + (left_s if crowding <= 1 else max(left_s * max(1, crowding / 2), _MIN_STEP_S))

    def _run(self, now_s: float) -> None:
        background, queue, servers = self._background, self._queue, self._servers
        if background and not self._ours:
            self._skipped_s += max(0, now_s - self._skipped_s - self._clock_s - self._memory_s)
        clock_s, progress_s, arrival_s = self._clock_s, self._progress_s, self._next_arrival_s
        end_s = max(now_s - self._skipped_s, clock_s)
        while True:
            slowdown = len(queue) / servers if len(queue) > servers else 1.0
            departure_s = clock_s + (queue[0][0] - progress_s) * slowdown if queue else math.inf
            if departure_s <= arrival_s and departure_s <= end_s + _ROUNDING_S:
                progress_s, arrived_s, ticket = heappop(queue)
                clock_s = departure_s
                if ticket == _BACKGROUND:
                    self.background_sojourn.add(clock_s - arrived_s)
                else:
                    self.sojourn.add(clock_s - arrived_s)
                    self._finished.append((clock_s + self._skipped_s, self._ours.pop(ticket)[1]))
            elif background and arrival_s <= end_s:
                progress_s += (arrival_s - clock_s) / slowdown
                clock_s = arrival_s
                if len(queue) < MAX_BACKGROUND_BACKLOG:
                    heappush(queue, (progress_s + background.work_s(), clock_s, _BACKGROUND))
                arrival_s += background.gap_s()
            else:
                break
        self._progress_s = progress_s + (end_s - clock_s) / slowdown
        self._clock_s, self._next_arrival_s = end_s, arrival_s
