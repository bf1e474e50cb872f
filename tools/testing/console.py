"""A test's hold on a run or service that was started apart, with `--web`."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from threading import Condition, Thread
from types import TracebackType
from typing import Any, Self, TypeVar

from ...codecs.errors import OperationError
from ...codecs.etcs import Message
from ...emulator.host.event import EventJson
from ...emulator.host.events.etcs import MessageReceived, MessageSent
from ...emulator.scenario.events import parse_command
from ...emulator.scenario.patterns import describe, matches
from ..console.address import parse_console
from ..console.client import PATIENCE_S, EventStream, give_command, read_states
from .inbox import DEFAULT_TIMEOUT_S, Inbox, NotAsExpected, checked_pattern
from .messages import Messages

Result = TypeVar("Result")

_POLL_S = 0.05


class Console:
    """`url` is the address that `--web` printed. Times are real seconds, whatever the run's speed.

    It follows the events from now on, or with `history` from the oldest that the console has kept.
    """

    def __init__(self, url: str, *, history: bool = False) -> None:
        self._address = parse_console(url)
        self._waiting = _Waiting()
        self._events: Inbox[EventJson] = Inbox(self._waiting)
        self._messages = Messages(self._waiting, "the console showed")
        self._ending: str | None = None
        self._is_service = read_states(self._address)["service"] != "run"
        self._stream = EventStream(self._address, 0 if history else None)
        self._thread = Thread(target=self._follow, name="railemu console", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    @property
    def events(self) -> list[EventJson]:
        """Those that it has followed so far."""
        return self._events.all()

    @property
    def states(self) -> dict[str, dict[str, Any]]:
        """Each node's state by its name, at most a quarter of a second old."""
        deadline = time.monotonic() + PATIENCE_S
        while not (nodes := read_states(self._address)["nodes"]) and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        return dict(nodes)

    def command(self, do: str, /, **keys: Any) -> None:
        """Give one of the commands that `railemu send` lists."""
        __tracebackhide__ = True
        parse_command({"do": do, **keys})
        if not (reply := give_command(self._address, {"do": do, **keys}))["taken"]:
            raise NotAsExpected(
                f"{reply.get('service')} did not take the command {do}: {reply.get('reason')}"
            )

    def expect(self, event: str, /, *, timeout_s: float = DEFAULT_TIMEOUT_S, **fields: Any) -> EventJson:
        """The next event that fits this pattern; others are passed over."""
        __tracebackhide__ = True
        pattern = checked_pattern({"event": event, **fields})
        if (found := self._next(pattern, timeout_s)) is None:
            when = f"before {self._ending}" if self._ending else f"in {timeout_s:g} s"
            raise NotAsExpected(f"there was no {describe(pattern)} {when}")
        return found

    def expect_no(self, event: str, /, *, within_s: float, **fields: Any) -> None:
        """Fails too if it could not watch for all that time."""
        __tracebackhide__ = True
        pattern = checked_pattern({"event": event, **fields})
        if (found := self._next(pattern, within_s)) is not None:
            raise NotAsExpected(f"expected no {describe(pattern)}, but there was {found}")
        if self._ending:
            raise NotAsExpected(f"could not rule out {describe(pattern)}: {self._ending}")

    def expect_message(
        self, nid: int | None = None, /, *, timeout_s: float = DEFAULT_TIMEOUT_S, **values: Any
    ) -> Message:
        """The next ETCS message, in either direction, with this number and these values."""
        __tracebackhide__ = True
        return self._messages.expect(nid, values, timeout_s, lambda: self._ending)

    def close(self) -> None:
        """The run or service goes on."""
        self._stream.interrupt()
        self._thread.join()

    def _next(self, pattern: dict[str, Any], timeout_s: float) -> EventJson | None:
        return self._events.next(partial(matches, pattern), timeout_s, lambda: self._ending)

    def _follow(self) -> None:
        ending = "the console ended"
        with suppress(OperationError):
            for line in self._stream:
                if self._stream.lost and self._events.all():
                    ending = "events came faster than they were read"
                    break
                self._stream.lost = 0
                self._waiting.call(partial(self._add, line))
        self._waiting.call(partial(self._end, ending))

    def _end(self, ending: str) -> None:
        self._ending = ending

    def _add(self, line: EventJson) -> None:
        self._events.add(line)
        # A run tells of both ends of each message.
        if line["event"] == MessageSent.event or (
            self._is_service and line["event"] == MessageReceived.event
        ):
            self._messages.add_event(MessageSent.from_json(line))


class _Waiting:
    """Between the test's thread and the one that reads."""

    def __init__(self) -> None:
        self._changed = Condition()

    def call(self, action: Callable[[], Result]) -> Result:
        with self._changed:
            self._changed.notify_all()
            return action()

    def wait(self, condition: Callable[[], object], timeout_s: float) -> bool:
        with self._changed:
            return bool(self._changed.wait_for(condition, timeout_s))
