"""A steady stream of blocks through one call: transfer delay, interference and error-free periods."""

from collections import deque
from collections.abc import Callable

from ...emulator.host.serial_line import Alarm, Clock
from .blocks import Block, BlockFinder
from .samples import Direction, Measure, Sample

DELAY_SAMPLE_INTERVAL_S = 1.0
"""Neighbouring blocks share their fate, so counting each would overstate the evidence."""
SILENCE_S = 10.0
"""A call from which nothing returns for this long is lost. It is less than the far end's history."""


class _Periods:
    """The alternation of intact and damaged blocks in one direction, by the times they were sent."""

    def __init__(self, direction: Direction, record: Callable[[Sample], None]) -> None:
        self._direction: Direction = direction
        self._record = record
        self._intact = True
        self._since_t: float | None = None
        self.interferences = 0

    def note(self, sent_t: float, intact: bool) -> None:
        if intact != self._intact:
            self.end(sent_t, cut_short=False)
            self._intact, self._since_t = intact, sent_t
            self.interferences += not intact

    def end(self, t: float, *, cut_short: bool) -> None:
        # The stretch before the first interference has no known beginning, and is no sample.
        if self._since_t is not None:
            measure = Measure.ERROR_FREE if self._intact else Measure.INTERFERENCE
            self._record(Sample(t, measure, t - self._since_t, None, self._direction, cut_short))


class Stream:
    def __init__(
        self, clock: Clock, send: Callable[[bytes], None], record: Callable[[Sample], None], interval_s: float
    ) -> None:
        self._clock = clock
        self._send = send
        self._record = record
        self._interval_s = interval_s
        self._finder = BlockFinder()
        self._awaited: deque[float] = deque()
        """When each block from `_oldest` on was sent."""
        self._oldest = 0
        self._periods = {way: _Periods(way, record) for way in ("up", "down", "loop")}
        self._next_sample_t = 0.0
        self._alarm = Alarm(clock)
        self.heard_t = clock.now()
        self.returned_t: float | None = None
        """When the latest block to have returned was sent."""
        self.delay_s = 0.0
        self.stall_s = 0.0
        """The longest that this machine has held up a block, which may be in the delays too."""
        self._due_t = clock.now()
        self._tick()

    @property
    def interferences(self) -> int:
        return sum(periods.interferences for periods in self._periods.values())

    def received(self, data: bytes) -> None:
        for block in self._finder.feed(data):
            if 0 <= block.number - self._oldest < len(self._awaited):
                self._returned(block)

    def stop(self) -> None:
        """Blocks still on their way count for nothing; after a silence they belong to the lost call."""
        self._alarm.cancel()
        if self.returned_t is not None:
            for periods in self._periods.values():
                periods.end(self.returned_t, cut_short=True)

    def _tick(self) -> None:
        self._alarm.set(self._interval_s, self._tick)
        now = self._clock.now()
        self.stall_s, self._due_t = max(self.stall_s, now - self._due_t), now + self._interval_s
        self._awaited.append(now)
        self._send(Block(self._oldest + len(self._awaited) - 1).encode())

    def _returned(self, block: Block) -> None:
        now = self.heard_t = self._clock.now()
        for number in range(self._oldest, block.number + 1):
            sent_t = self._awaited.popleft()
            back = number == block.number
            # The two ends of a call do not connect at the same instant, so the first losses do not count.
            if self.returned_t is None:
                continue
            if block.history:
                self._periods["up"].note(sent_t, block.arrived(number))
                self._periods["down"].note(sent_t, back or not block.arrived(number))
            else:
                self._periods["loop"].note(sent_t, back)
        self._oldest, self.returned_t = block.number + 1, sent_t
        self.delay_s = (now - sent_t) / 2
        if sent_t >= self._next_sample_t:
            self._next_sample_t = sent_t + DELAY_SAMPLE_INTERVAL_S - self._interval_s / 2
            self._record(Sample(now, Measure.TRANSFER, self.delay_s))
