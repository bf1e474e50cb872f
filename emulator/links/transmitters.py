"""The time it takes to get octets on the air: on a line of one's own, or on shared resources."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Protocol

from ..host import Host, Timer
from .sharing import Background, ProcessorSharing

Sent = Callable[[float, float], None]
"""Told when a transmission began and when it ended."""


class DeliveryQueue:
    """Runs actions in order, none before its time. However many wait, it arms one timer."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._waiting: deque[tuple[float, Callable[[], None]]] = deque()
        self._timer: Timer | None = None

    def put(self, due_s: float, action: Callable[[], None]) -> None:
        self._waiting.append((due_s, action))
        if self._timer is None:
            self._timer = self._host.call_at(due_s, self._run)

    def clear(self) -> None:
        self._waiting.clear()
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def _run(self) -> None:
        waiting, timer = self._waiting, self._timer
        now_s = max(self._host.now(), waiting[0][0])
        while waiting and waiting[0][0] <= now_s:
            waiting.popleft()[1]()
        if self._timer is timer:
            self._timer = self._host.call_at(waiting[0][0], self._run) if waiting else None


class Transmitter(Protocol):
    def transmit(self, octets: int, sent: Sent) -> None:
        """Send after everything given earlier."""


class Line:
    """A fixed bit rate; None is unlimited."""

    def __init__(self, host: Host, rate_bps: float | None, bits_per_octet: int = 8, overhead_octets: int = 0):
        self._host = host
        self._octet_s = bits_per_octet / rate_bps if rate_bps else 0.0
        self._overhead_octets = overhead_octets
        self._free_s = 0.0
        self._deliveries = DeliveryQueue(host)

    def transmit(self, octets: int, sent: Sent) -> None:
        start_s = max(self._host.now(), self._free_s)
        if not self._octet_s:
            sent(start_s, start_s)
            return
        self._free_s = start_s + (octets + self._overhead_octets) * self._octet_s
        self._deliveries.put(self._free_s, partial(sent, start_s, self._free_s))


class Pool:
    """One direction of a cell's packet resources."""

    def __init__(
        self, host: Host, servers: int, work_s: Callable[[int], float], used: Callable[[], None] | None = None
    ) -> None:
        self.queue: ProcessorSharing[Callable[[float], None]] = ProcessorSharing(servers)
        self._host = host
        self._work_s = work_s
        self._used = used
        self._working = False
        self._timer: Timer | None = None
        self._due_s: float | None = None

    def load(self, background: Background | None) -> None:
        self.queue.load(self._host.now(), background)
        self._arm()

    def transmit(self, start_s: float, octets: int, sent: Sent) -> None:
        if not self._working and self._due_s is not None and self._due_s <= start_s:
            self._work_until(start_s)
        self.queue.submit(start_s, self._work_s(octets), partial(sent, start_s))
        if not self._working:
            self._arm()

    def _arm(self) -> None:
        if self._timer:
            self._timer.cancel()
        deadline_s = self._due_s = self.queue.deadline_s
        self._timer = None if deadline_s is None else self._host.call_at(deadline_s, self._run)

    def _run(self) -> None:
        self._work_until(self._host.now())
        self._arm()

    def _work_until(self, now_s: float) -> None:
        """Step by step, so that a late timer of the real clock does not cost the cell its throughput."""
        self._working = True
        try:
            while (deadline_s := self.queue.deadline_s) is not None and deadline_s <= now_s:
                for end_s, sent in self.queue.advance(deadline_s):
                    sent(end_s)
                    if self._used:
                        self._used()
        finally:
            self._working = False


class Bearer:
    """A mobile's packets, one at a time, through the pool of whichever cell it is in."""

    def __init__(self, host: Host, pool: Callable[[], Pool | None]) -> None:
        self._host = host
        self._pool = pool
        self._waiting: deque[tuple[float, int, Sent]] = deque()

    def transmit(self, octets: int, sent: Sent) -> None:
        now_s = self._host.now()
        self._waiting.append((now_s, octets, sent))
        if len(self._waiting) == 1:
            self._begin(now_s)

    def _begin(self, free_s: float) -> None:
        queued_s, octets, _ = self._waiting[0]
        start_s = max(queued_s, free_s)
        if pool := self._pool():
            pool.transmit(start_s, octets, self._end)
        else:
            self._host.call_later(0, partial(self._end, start_s, start_s))

    def _end(self, start_s: float, end_s: float) -> None:
        _, _, sent = self._waiting.popleft()
        end_s = max(start_s, end_s)
        if self._waiting:
            self._begin(end_s)
        sent(start_s, end_s)
