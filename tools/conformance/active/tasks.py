"""Coroutines on a host's timers, so that a case reads as a dialogue and runs on either clock."""

from collections.abc import Callable, Coroutine, Generator
from math import inf
from typing import Any

from ....emulator.host import Host, Timer

_LAST_LOOK_S = 0.05


class _Wait:
    def __init__(self, condition: Callable[[], object], deadline_s: float) -> None:
        self.condition, self.deadline_s = condition, deadline_s

    def __await__(self) -> Generator["_Wait", None, None]:
        yield self


class Task:
    def __init__(self, work: Coroutine[Any, Any, Any]) -> None:
        self.work = work
        self.is_done = False
        self.result: Any = None
        self.error: Exception | None = None


class Scheduler:
    def __init__(self, host: Host) -> None:
        self.host = host
        self._waiting: dict[Task, tuple[_Wait, Timer | None]] = {}
        self._look_is_due = False

    def spawn(self, work: Coroutine[Any, Any, Any]) -> Task:
        task = Task(work)
        self._suspend(task, _Wait(lambda: True, inf))
        self.notify()
        return task

    def cancel(self, task: Task) -> None:
        self._forget(task)
        task.work.close()
        task.is_done = True

    def notify(self) -> None:
        """Something has happened that a task may be waiting for."""
        if not self._look_is_due:
            self._look_is_due = True
            self.host.call_later(0, self._look)

    async def until(self, condition: Callable[[], object], timeout_s: float = inf) -> bool:
        deadline_s = self.host.now() + timeout_s
        while not condition() and self.host.now() < deadline_s:
            await _Wait(condition, deadline_s)
        if not condition():
            # On a busy machine the timer may fire while the answer waits unread in a socket.
            await _Wait(condition, self.host.now() + _LAST_LOOK_S)
        return bool(condition())

    async def sleep(self, duration_s: float) -> None:
        await _Wait(lambda: False, self.host.now() + duration_s)

    def _look(self) -> None:
        self._look_is_due = False
        for task in list(self._waiting):
            if task in self._waiting and _has_come(self._waiting[task][0]):
                self._resume(task)

    def _suspend(self, task: Task, wait: _Wait) -> None:
        timed = wait.deadline_s < inf
        timer = self.host.call_at(wait.deadline_s, lambda: self._resume(task)) if timed else None
        self._waiting[task] = wait, timer

    def _forget(self, task: Task) -> None:
        _, timer = self._waiting.pop(task, (None, None))
        if timer is not None:
            timer.cancel()

    def _resume(self, task: Task) -> None:
        self._forget(task)
        try:
            wait = task.work.send(None)
            while not isinstance(wait, _Wait):
                wait = task.work.throw(TypeError("a case awaits only its bench and trains, not asyncio"))
        except StopIteration as ending:
            task.is_done, task.result = True, ending.value
        except Exception as error:
            task.is_done, task.error = True, error
        else:
            self._suspend(task, wait)
        self.notify()


def _has_come(wait: _Wait) -> bool:
    try:
        return bool(wait.condition())
    except Exception:
        # The task asks again when it resumes, and so gets the exception itself.
        return True
