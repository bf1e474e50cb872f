"""Events from the machines, kept to a volume that a babbling peer cannot raise."""

from collections import Counter
from collections.abc import Callable

from ...codecs.limits import limit
from ..host.event import Event
from ..host.events.dps import DatagramsDropped, DpsEvent, EventsSuppressed

MAX_EVENTS_PER_S = limit(
    "rcdps.events",
    200,
    "events a second",
    "One node of distributed power",
    "Left out",
    "A babbling vehicle must not flood the record",
)
_DROP_REPORT_INTERVAL_S = 10.0


class Reporter:
    def __init__(
        self,
        emit: Callable[[Event], None],
        train_number: int | None = None,
        position: int | None = None,
        vehicle: int | None = None,
    ) -> None:
        self._train_number, self._position, self._vehicle = train_number, position, vehicle
        self.dropped: Counter[str] = Counter()
        self._emit = emit
        self._reported: Counter[str] = Counter()
        self._budget = MAX_EVENTS_PER_S
        self._suppressed = 0
        self._refill_t = 0.0
        self._drop_report_t = 0.0

    def __call__(self, event: DpsEvent) -> None:
        if self._budget:
            self._budget -= 1
            self.record(event)
        else:
            self._suppressed += 1

    def record(self, event: DpsEvent) -> None:
        """Emit outside the budget: for figures whose rate the node itself sets."""
        if event.vehicle is None:
            event.train_number, event.position, event.vehicle = (
                self._train_number,
                self._position,
                self._vehicle,
            )
        self._emit(event)

    def identify(self, train_number: int, vehicle: int) -> None:
        """An RCDPS learns from its CCUO where it is fitted."""
        self._train_number, self._vehicle = train_number, vehicle

    def mute(self) -> None:
        """What a node does while it is switched off is no part of the story."""
        self._budget = 0

    def drop(self, reason: str) -> None:
        self.dropped[reason] += 1

    def tick(self, now: float) -> None:
        if now < self._refill_t:
            return
        self._refill_t = now + 1
        self._budget = MAX_EVENTS_PER_S
        if now >= self._drop_report_t and self.flush():
            self._drop_report_t = now + _DROP_REPORT_INTERVAL_S

    def flush(self) -> bool:
        """Report what was dropped or left unsaid since the last time, if anything was."""
        fresh, suppressed = self.dropped - self._reported, self._suppressed
        self._reported, self._suppressed = self.dropped.copy(), 0
        if fresh:
            counts = ", ".join(
                f"{count} {reason.replace('_', ' ')}" for reason, count in sorted(fresh.items())
            )
            self.record(
                DatagramsDropped(counts=dict(fresh), text=f"Datagrams dropped: {counts}.", warning=True)
            )
        if suppressed:
            text = f"{suppressed} events came too fast to be recorded."
            self.record(EventsSuppressed(count=suppressed, text=text, warning=True))
        return bool(fresh or suppressed)
