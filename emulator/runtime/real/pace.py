"""Keeping up with the clock."""

import gc
from typing import TYPE_CHECKING

from ...host import Host
from ...host.events.run import RunLagging

if TYPE_CHECKING:
    from .loop import LoopRuntime

LAG_WARNING_S = 1.0
"""In scenario seconds: about the shortest protocol timer."""


class Pace:
    """Warns when timers come late, and again each time the lateness doubles."""

    INTERVAL_S = 0.25

    def __init__(self, runtime: "LoopRuntime", host: Host, process: str) -> None:
        self._runtime = runtime
        self._host = host
        self._process = process
        self._warn_at_s = LAG_WARNING_S

    def check(self) -> None:
        lag_s = self._runtime.lag_s
        if lag_s >= self._warn_at_s:
            self._warn_at_s = 2 * lag_s
            remedy = "lower --speed" if self._runtime.speed > 1 else "give it less to do"
            text = f"The machine could not keep up: {self._process} ran {lag_s:.1f} s late; {remedy}."
            self._host.emit(RunLagging(lag_s=round(lag_s, 3), text=text, warning=True))


def tune_garbage_collector() -> None:
    """Make full garbage collections, which stop every session for their length, rarer and shorter."""
    gc.freeze()
    gc.set_threshold(10_000, 20, 100)
