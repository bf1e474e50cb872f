"""A wake-up finer than the event loop's, whose timers are whole milliseconds."""

import asyncio
import ctypes
import os
import sys
import time
from collections.abc import Callable

_ABSOLUTE_TIME = 1
_NANOSECONDS = 10**9
_LATEST_S = 2**33
_Times = ctypes.c_int64 * 4
"""`struct itimerspec`: an interval and a deadline, each as seconds and nanoseconds."""


class PreciseTimer:
    """Linux's timerfd, which the standard library has only from Python 3.13."""

    def __init__(self, loop: asyncio.AbstractEventLoop, wake: Callable[[], None]) -> None:
        """`wake` must set the timer again, or it is called for ever. Raises OSError where there is none."""
        if sys.platform != "linux" or ctypes.sizeof(ctypes.c_long) != ctypes.sizeof(ctypes.c_int64):
            raise OSError("timerfd needs 64-bit Linux")
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._loop = loop
        self._descriptor = self._libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._descriptor < 0:
            raise OSError(ctypes.get_errno(), "no timerfd")
        loop.add_reader(self._descriptor, wake)

    def set(self, monotonic_s: float) -> None:
        """In place of any earlier time. One that has passed wakes at once."""
        # All zeros would switch the timer off.
        deadline_ns = max(int(min(monotonic_s, _LATEST_S) * _NANOSECONDS), 0) + 1
        times = _Times(0, 0, *divmod(deadline_ns, _NANOSECONDS))
        self._libc.timerfd_settime(self._descriptor, _ABSOLUTE_TIME, times, None)

    def close(self) -> None:
        self._loop.remove_reader(self._descriptor)
        os.close(self._descriptor)
