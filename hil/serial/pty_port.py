"""A pseudo-terminal that programs open as they would a modem's port."""

import os
import select
import termios
import tty
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...codecs.errors import InputError, OperationError
from ...emulator.host import Receiver
from ...emulator.runtime.real.runtime import RealHost
from .descriptor import DescriptorChannel

POLL_S = 0.02
"""The master is not told when the slave is opened, nor when its speed changes."""


def open_raw_pty() -> tuple[int, int]:
    """Master and slave. Left cooked, the slave would echo the master's output back to it."""
    try:
        master, slave = os.openpty()
    except OSError as error:
        raise OperationError(f"cannot make a pseudo-terminal: {error.strerror}") from None
    tty.setraw(slave)
    return master, slave


def _remove_if_stale(path: Path) -> None:
    """A killed modem leaves its link behind, and the number it points to may have been given out again."""
    names_a_pty = path.is_symlink() and os.readlink(path).startswith(("/dev/pts/", "/dev/ttys"))
    if names_a_pty and (not path.exists() or path.stat().st_ctime_ns > path.lstat().st_mtime_ns):
        path.unlink()
    if os.path.lexists(path):
        raise InputError(f"{path} is already there and is never overwritten; name another path for the pty")


class _Master(DescriptorChannel):
    closed_by_user = False

    def _overflow(self) -> None:
        """As on a real line, what the host leaves unread is lost."""

    def _fail(self, reason: str) -> None:
        self.closed_by_user = True
        super()._fail(reason)


class PtyPort:
    """Each use of the slave, from opening to closing, is one channel. Closing that acts as unplugging."""

    def __init__(
        self, host: RealHost, path: Path, accept: Callable[[], Receiver], drop_dtr: Callable[[], None]
    ) -> None:
        self._host = host
        self._path = path
        self._accept = accept
        self._drop_dtr = drop_dtr
        self._channel: _Master | None = None
        self._speed_is_zero = False
        self._create()
        host.resources[self] = None
        self._poll_timer = host.loop.call_later(POLL_S, self._poll)

    def abort(self) -> None:
        del self._host.resources[self]
        self._poll_timer.cancel()
        if self._channel is not None:
            self._channel.close()
        self._destroy()

    def _create(self) -> None:
        try:
            _remove_if_stale(self._path)
            self._master, slave = open_raw_pty()
            self._slave_name = os.ttyname(slave)
            os.close(slave)
            self._path.symlink_to(self._slave_name)
        except OSError as error:
            raise InputError(f"cannot make {self._path}: {error.strerror}; name another path") from None

    def _destroy(self) -> None:
        with suppress(OSError):
            if os.readlink(self._path) == self._slave_name:
                self._path.unlink()
        os.close(self._master)

    def _poll(self) -> None:
        self._poll_timer = self._host.loop.call_later(POLL_S, self._poll)
        if self._channel is not None:
            # Speed 0 is the terminal interface's way to drop DTR, and the only one that a pty passes on.
            was_zero, self._speed_is_zero = self._speed_is_zero, termios.tcgetattr(self._master)[5] == 0
            if self._speed_is_zero and not was_zero:
                self._host.guard(self._drop_dtr)
            return
        poll = select.poll()
        poll.register(self._master, select.POLLIN)
        state = dict(poll.poll(0)).get(self._master, 0)
        if state & select.POLLIN or not state & select.POLLHUP:
            self._channel = _Master(self._host, self._master, self._accept(), self._released)
            self._channel.announce()

    def _released(self) -> None:
        channel, self._channel = self._channel, None
        if self in self._host.resources and not (channel and channel.closed_by_user and self._tidy()):
            self._destroy()
            self._create()

    def _tidy(self) -> bool:
        """Clear what the last user left. False if it left the slave exclusive, which only a new pty cures."""
        try:
            slave = os.open(self._slave_name, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:
            return False
        tty.setraw(slave, termios.TCSANOW)
        termios.tcflush(slave, termios.TCIFLUSH)
        os.close(slave)
        return True
