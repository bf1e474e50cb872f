"""How a test, which blocks, drives a world that does not."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol, TypeVar

from ...codecs.errors import InputError
from ...emulator.runtime.base import World
from ...emulator.runtime.real.runtime import RealWorld, new_loop
from ...emulator.runtime.virtual import VirtualWorld

Result = TypeVar("Result")

POLL_S = 0.002


class Clock(Protocol):
    @property
    def world(self) -> World: ...

    def call(self, action: Callable[[], Result]) -> Result:
        """Do something to the world, between two of its own steps."""

    def wait(self, condition: Callable[[], object], timeout_s: float) -> bool: ...

    def close(self) -> None: ...


class VirtualClock:
    """Time passes only while the test waits."""

    def __init__(self, seed: int) -> None:
        self.world = VirtualWorld(seed, alone=True, keep_events=False)

    def call(self, action: Callable[[], Result]) -> Result:
        return action()

    def wait(self, condition: Callable[[], object], timeout_s: float) -> bool:
        return self.world.run_until(self.world.now() + timeout_s, condition)

    def close(self) -> None:
        """Nothing is held."""


class RealClock:
    """The world has a thread of its own, so it serves on while the test is busy with its equipment."""

    def __init__(self, seed: int, speed: float) -> None:
        self._loop = new_loop()
        try:
            self.world = RealWorld(self._loop, seed, speed)
        except BaseException:
            self._loop.close()
            raise
        self.world.start_clock()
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
        deadline = self.world.now() + timeout_s
        while True:
            late = self.world.now() >= deadline
            if (met := bool(self.call(condition))) or late:
                return met
            time.sleep(POLL_S)

    def close(self) -> None:
        self.call(self.world.close)
        asyncio.run_coroutine_threadsafe(asyncio.sleep(POLL_S), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
