"""What both ends of a serial line need from their surroundings."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from . import Timer


class Clock(Protocol):
    """The part of a host that tells the time."""

    def now(self) -> float: ...

    def call_later(self, delay_s: float, callback: Callable[[], None]) -> Timer: ...


@runtime_checkable
class ControlLines(Protocol):
    """A channel that may have more wires than the two for data."""

    @property
    def dcd(self) -> bool | None:
        """None where the port has no such lines."""

    def set_dtr(self, raised: bool) -> None: ...

    def watch_dcd(self, changed: Callable[[], None]) -> None: ...


class Alarm:
    """One timer that can be set again or cleared at any moment."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._timer: Timer | None = None

    def set(self, delay_s: float, callback: Callable[[], None]) -> None:
        self.cancel()
        self._timer = self._clock.call_later(delay_s, callback)

    def cancel(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
