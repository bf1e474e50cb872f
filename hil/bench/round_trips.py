"""Round trips of 100-octet packets to the far end."""

from collections.abc import Callable

from ...emulator.host import Host
from ...emulator.host.events.bench import BenchProgress
from ...emulator.host.serial_line import Alarm
from ..relay import OutgoingChannel
from .blocks import PACKET_BLOCK_OCTETS, Block, BlockFinder
from .plan import PacketPlan
from .samples import LOST_AFTER_S, Measure, Sample

FIRST_ANSWER_S = 15.0
"""Time for a dongle's interface to get its address. Nothing is sampled before the first answer."""
PROGRESS_TRIPS = 10


class RoundTrips:
    """Calls `ended` once, with what went wrong or with None."""

    def __init__(
        self,
        host: Host,
        plan: PacketPlan,
        record: Callable[[Sample], None],
        ended: Callable[[str | None], None],
    ) -> None:
        self._host = host
        self._target = plan.target
        self._count = plan.round_trips
        self._interval_s = plan.interval_s
        self._record = record
        self._ended = ended
        self._finder = BlockFinder()
        self._outgoing: OutgoingChannel | None = None
        self._reason = "is `railemu bridge --echo` listening there?"
        self._awaited: dict[int, float] = {}
        self._next_number = 0
        self._first_counted: int | None = None
        self._taken = self._lost = 0
        self._give_up_t = host.now() + FIRST_ANSWER_S
        self._alarm = Alarm(host)
        self._alarm.set(0, self._tick)
        self.over = False

    def close(self) -> None:
        self.over = True
        self._alarm.cancel()
        if self._outgoing is not None:
            self._outgoing.close()

    def _end(self, problem: str | None) -> None:
        self.close()
        self._ended(problem)

    def _tick(self) -> None:
        now = self._host.now()
        self._alarm.set(self._interval_s, self._tick)
        if self._first_counted is None:
            if now >= self._give_up_t:
                self._end(f"nothing comes back from {self._target}: {self._reason}")
            else:
                self._send()
            return
        if self._next_number < self._first_counted + self._count:
            self._send()
        for number in [number for number, sent_t in self._awaited.items() if now - sent_t >= LOST_AFTER_S]:
            del self._awaited[number]
            self._take(Sample(now, Measure.ROUND_TRIP, failure=f"no answer within {LOST_AFTER_S:g} s"))

    def _send(self) -> None:
        if self._outgoing is None:
            self._outgoing = OutgoingChannel(self._host, self._target, self._received, self._closed)
        self._awaited[self._next_number] = self._host.now()
        self._outgoing.send(Block(self._next_number, PACKET_BLOCK_OCTETS).encode())
        self._next_number += 1

    def _closed(self, reason: str) -> None:
        self._outgoing, self._reason = None, reason

    def _received(self, data: bytes) -> None:
        now = self._host.now()
        for block in self._finder.feed(data):
            if (sent_t := self._awaited.pop(block.number, None)) is None:
                continue
            if self._first_counted is None:
                self._first_counted = self._next_number
                self._awaited.clear()
            else:
                self._take(Sample(now, Measure.ROUND_TRIP, now - sent_t))

    def _take(self, sample: Sample) -> None:
        self._record(sample)
        self._taken += 1
        self._lost += sample.value is None
        if self._taken % PROGRESS_TRIPS == 0 or self._taken == self._count:
            last = sample.failure or f"{sample.value:.3f} s"
            text = f"Round trip {self._taken} of {self._count}: {last}; {self._lost} lost so far."
            self._host.emit(BenchProgress(text=text))
        if self._taken == self._count:
            self._end(None)
