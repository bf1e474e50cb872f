"""The story of a run as it happens, under which a terminal shows every node's state."""

import os
from collections import Counter, OrderedDict
from time import monotonic
from typing import IO, TYPE_CHECKING, cast

from ...emulator.host.catalogue import typed_event
from ...emulator.host.event import Event, EventJson
from ...emulator.host.events import rbc
from ...emulator.host.events.run import ServiceReady
from ...emulator.runtime.recording.jsonlines import to_json
from ...emulator.runtime.recording.record import Observers, States
from .output import Output
from .words import EVENT_TEXT_COLUMN, clock_time, event_line

if TYPE_CHECKING:
    from .live import LiveView

LINES_OF_A_KIND = 30
"""In the story of a run; `events.jsonl` has them all."""
PROGRESS_INTERVAL_S = 10.0
WARNING_QUIET_S = 30.0


def told_by_a_lone_rbc(event: Event | None) -> str | None:
    """In a run the trains tell these."""
    match event:
        case rbc.SessionOpened():
            return f"Train {event.engine} has a session, in system version {event.version}."
        case rbc.ConnectionLost():
            return f"The connection with train {event.engine} is lost."
        case rbc.ConnectionRestored():
            return f"Train {event.engine} is connected again."
        case rbc.SessionEnded():
            return f"The session with train {event.engine} is {event.how}."
    return None


class Screen:
    def __init__(
        self, title: str, duration_s: float | None = None, *, json: bool = False, verbose: bool = False
    ) -> None:
        """A service has no duration, and tells its whole story."""
        self.opening: list[str] = []
        """Told with the first event, since the writing thread must not exist while a run forks."""
        self._output = Output()
        self._duration_s = duration_s
        self._json = json
        self._verbose = verbose
        self._told: Counter[str] = Counter()
        self._warned_at_s: OrderedDict[tuple[str, str], float] = OrderedDict()
        self._last_line_at = monotonic()
        self._live: LiveView | None = None
        if self._output.isatty() and os.environ.get("TERM") != "dumb" and not json:
            from . import live

            self._live = live.LiveView(cast(IO[str], self._output), title, duration_s)

    def observers(self) -> Observers:
        shows_progress = self._live is not None or (self._duration_s is not None and not self._json)
        return Observers([self.event], [self.states] if shows_progress else [])

    def event(self, event: EventJson) -> None:
        name = event["event"]
        while self.opening:
            self.line(self.opening.pop(0))
        if self._json:
            self._output.write(to_json(event) + "\n")
        elif name == ServiceReady.event:
            ready = ServiceReady.from_json(event)
            places = ", ".join(f"{service} at {url}" for service, url in ready.addresses.items())
            self.line(f"{ready.service} ready{': ' if places else ''}{places}")
        elif self._verbose:
            self._tell(event)
        elif "text" in event and not self._is_repeated_warning(event):
            if self._duration_s is None or self._has_room_for(name, "in events.jsonl only"):
                self._tell(event)
        elif (
            self._duration_s is None
            and (text := told_by_a_lone_rbc(typed_event(event)))
            # Thousands of trains may call at once, and a terminal would hold the RBC up.
            and self._has_room_for(name, "told only with --verbose")
        ):
            self._tell({**event, "text": text})

    def states(self, t: float, states: States) -> None:
        if self._live is not None:
            self._live.show(t, states)
        elif self._duration_s is not None and monotonic() > self._last_line_at + PROGRESS_INTERVAL_S:
            self.line(f"{clock_time(t):>7}   running, until {clock_time(self._duration_s)} at the latest")

    def line(self, text: str, warning: bool = False, hanging: int = 0) -> None:
        self._last_line_at = monotonic()
        if self._live is None:
            self._output.write(text + "\n")
        else:
            self._live.tell(text, warning, hanging)

    def close(self, timeout_s: float | None = None) -> None:
        if self._live is not None:
            self._live.close()
        self._output.close(timeout_s)

    def _tell(self, event: EventJson) -> None:
        self.line(event_line(event), event.get("warning", False), EVENT_TEXT_COLUMN)

    def _has_room_for(self, name: str, where_else: str) -> bool:
        """Counts the event, and at the first one too many says where the rest are."""
        self._told[name] += 1
        if self._told[name] == LINES_OF_A_KIND + 1:
            self.line(f"{'':9} (further {name} events are {where_else})")
        return self._told[name] <= LINES_OF_A_KIND

    def _is_repeated_warning(self, event: EventJson) -> bool:
        """A train that redials every second would otherwise fill the screen."""
        if not event.get("warning"):
            return False
        warned, key = self._warned_at_s, (event["node"], event["text"])
        while warned and next(iter(warned.values())) <= event["t"] - WARNING_QUIET_S:
            warned.popitem(last=False)
        repeated = key in warned
        warned.setdefault(key, event["t"])
        return repeated
