"""Delay samples, reported in batches so that a busy link does not cost an event for each packet."""

from collections.abc import Callable
from typing import Literal

from ..host import Host, Timer
from ..host.carrier import Subscriber
from ..host.events.radio import LinkDelays

Direction = Literal["up", "down"]
DIRECTIONS: tuple[Direction, ...] = ("up", "down")

_BATCH_S = 1.0


class Batch:
    """Runs each report that is asked for once, within a second."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._due: dict[Callable[[], None], None] = {}
        self._timer: Timer | None = None

    def ask(self, report: Callable[[], None]) -> None:
        self._due[report] = None
        if self._timer is None:
            self._timer = self._host.call_later(_BATCH_S, self.flush)

    def flush(self) -> None:
        if self._timer:
            self._timer.cancel()
        due, self._due, self._timer = self._due, {}, None
        for report in due:
            report()


class Account:
    """Is told what becomes of each transmission. This one forgets it."""

    def delivered(self, direction: Direction, delay_s: float) -> None: ...

    def lost(self) -> None: ...

    def corrupted(self) -> None: ...


class Meter(Account):
    """What one link carried."""

    def __init__(self, host: Host, batch: Batch, link: str, subscriber: Subscriber | None = None) -> None:
        self._host = host
        self._batch = batch
        self._link = link
        self._subscriber = subscriber
        self._reset()

    def delivered(self, direction: Direction, delay_s: float) -> None:
        self._delays_ms[direction].append(round(delay_s * 1000, 2))
        self._batch.ask(self._report)

    def lost(self) -> None:
        self._lost += 1
        self._batch.ask(self._report)

    def corrupted(self) -> None:
        self._corrupted += 1
        self._batch.ask(self._report)

    def _reset(self) -> None:
        self._delays_ms: dict[Direction, list[float]] = {"up": [], "down": []}
        self._lost = 0
        self._corrupted = 0

    def _report(self) -> None:
        user = self._subscriber
        report = LinkDelays(
            link=self._link,
            bearer=user.bearer if user else None,
            subscriber=user.name if user else None,
            engine=user.engine if user else None,
            up_ms=self._delays_ms["up"],
            down_ms=self._delays_ms["down"],
            lost=self._lost,
            corrupted=self._corrupted,
        )
        self._host.emit(report)
        self._reset()
