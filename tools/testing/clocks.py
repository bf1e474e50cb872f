"""How a test, which blocks, drives a runtime that does not."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol, TypeVar

from ...codecs.errors import InputError
from ...emulator.runtime.base import Runtime
from ...emulator.runtime.real.runtime import RealRuntime, new_loop
from ...emulator.runtime.virtual import VirtualRuntime

Result = TypeVar("Result")

POLL_S = 0.002


class Waiter(Protocol):
    def call(self, action: Callable[[], Result]) -> Result:
        """Do something to the runtime, between two of its own steps."""

    def wait(self, condition: Callable[[], object], timeout_s: float) -> bool: ...


class Clock(Waiter, Protocol):
    @property
    def runtime(self) -> Runtime: ...

    def close(self) -> None: ...


class VirtualClock:
    """Time passes only while the test waits."""

    def __init__(self, seed: int) -> None:
        self.runtime = VirtualRuntime(seed, alone=True, keep_events=False)

    def call(self, action: Callable[[], Result]) -> Result:
        return action()

    def wait(self, condition: Callable[[], object], timeout_s: float) -> bool:
        return self.runtime.run_until(self.runtime.now() + timeout_s, condition)

    def close(self) -> None:
        """Nothing is held."""


class RealClock:
    """The runtime has a thread of its own, so it serves on while the test is busy with its equipment."""

    def __init__(self, seed: int, speed: float) -> None:
        self._loop = new_loop()
        try:
            self.runtime = RealRuntime(self._loop, seed, speed)
        except BaseException:
            self._loop.close()
            raise
        self.runtime.start_clock()
        self._thread = threading.Thread(target=self._loop.run_forever, name="railemu lab", daemon=True)
        self._thread.start()

    def call(self, action: Callable[[], Result]) -> Result:
        if not self._thread.is_alive() or threading.current_thread() is self._thread:
            return action()
        outcome: Future[Result] = Future()

        def act() -> None:
            try:
                outcome.set_result(action())
            except BaseException as error:
                outcome.set_exception(error)

        self._loop.call_soon_threadsafe(act)
        return outcome.result()

    def wait(self, condition: Callable[[], object], timeout_s: float) -> bool:
        if not self._thread.is_alive():
            raise InputError("the lab is closed; nothing more will happen in it")
        deadline = self.runtime.now() + timeout_s
        while True:
            late = self.runtime.now() >= deadline
            if (met := bool(self.call(condition))) or late:
                return met
            time.sleep(POLL_S)

    def close(self) -> None:
        self.call(self.runtime.close)
        asyncio.run_coroutine_threadsafe(asyncio.sleep(POLL_S), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
