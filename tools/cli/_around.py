"""What a command does around a run on either clock. It needs no event loop, which is slow to import."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from ...codecs.errors import RailemuError

if TYPE_CHECKING:
    from ...emulator.runtime.recording.record import Observers, RunPlan
    from ...emulator.scenario.model import Scenario
    from ..console.console import WebConsole


def open_console(
    place: str | None, service: str, scenario: "Scenario | None", run_plan: "RunPlan", observers: "Observers"
) -> "AbstractContextManager[WebConsole | None]":
    if place is None:
        return nullcontext()
    from ..console.console import WebConsole  # aiohttp is slow to import.

    return WebConsole(place, service, scenario, run_plan, observers)


@contextmanager
def on_signals(action: Callable[[], object]) -> Iterator[None]:
    """Call `action` on Ctrl-C, SIGTERM and a hang-up, unless nohup has asked to outlive that."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = [signal.signal(number, lambda *_: action()) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def report_on(folder: Path) -> Path | None:
    """The record is safe without its report, so a failure here is told and no more."""
    from ..report import write_report

    try:
        return write_report(folder)
    except (RailemuError, OSError) as error:
        print(f"railemu: no report: {error}; try again with: railemu report {folder}", file=sys.stderr)
        return None
