"""An open pyserial port as a channel with control lines."""

import queue
import select
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import serial

from ...emulator.host import Receiver
from ...emulator.runtime.real.runtime import RealHost
from .descriptor import MAX_UNSENT_OCTETS, STALLED, UNPLUGGED, DescriptorChannel, LineChannel

DCD_POLL_S = 0.02


def read_dcd(port: serial.Serial) -> bool | None:
    """None on a port without control lines, such as a pty."""
    try:
        return bool(port.cd)
    except OSError:
        return None


def from_thread(host: RealHost, action: Callable[[], None]) -> None:
    with suppress(RuntimeError):  # The loop has ended meanwhile.
        host.loop.call_soon_threadsafe(action)


def close_in_background(port: serial.Serial) -> None:
    """A driver waits up to 30 s for its output to drain, which it never does while CTS is low."""

    def close() -> None:
        with suppress(OSError):
            port.close()

    threading.Thread(target=close, daemon=True).start()


class DeviceChannel(DescriptorChannel):
    def __init__(self, host: RealHost, port: serial.Serial, receiver: Receiver, use_lines: bool) -> None:
        super().__init__(host, port.fileno(), receiver, partial(close_in_background, port))
        self._port = port
        self.dcd = read_dcd(port) if use_lines else None

    def set_dtr(self, raised: bool) -> None:
        with suppress(OSError):  # A port that has gone is reported by the reader.
            self._port.dtr = raised

    def watch_dcd(self, changed: Callable[[], None]) -> None:
        self._host.loop.call_later(DCD_POLL_S, self._poll, changed)

    def _poll(self, changed: Callable[[], None]) -> None:
        if self._receiver is None:
            return
        self.watch_dcd(changed)
        dcd = read_dcd(self._port)
        if dcd is None or dcd == self.dcd:
            return
        waiting = select.poll()
        waiting.register(self._fd, select.POLLIN)
        if waiting.poll(0):
            self._read()  # The last octets of a call come before its end.
        if self._receiver is not None:
            self.dcd = dcd
            self._tell(changed)


class ThreadedChannel(LineChannel):
    """For ports that have no descriptor to wait on: RFC 2217, and those of Windows."""

    def __init__(self, host: RealHost, port: serial.Serial, receiver: Receiver, use_lines: bool) -> None:
        super().__init__(host, receiver)
        self._port = port
        self._orders: queue.SimpleQueue[bytes | bool | None] = queue.SimpleQueue()
        self._queued_octets = 0
        self._written_octets = 0
        self._dcd_changed: Callable[[], None] = lambda: None
        self.dcd = read_dcd(port) if use_lines else None
        for work in (self._read_for_ever, self._write_for_ever):
            threading.Thread(target=self._work, args=(work,), daemon=True).start()

    def send(self, data: bytes) -> None:
        if self._queued_octets - self._written_octets + len(data) > MAX_UNSENT_OCTETS:
            self._host.loop.call_soon(self._fail, STALLED)
        elif self._receiver is not None:
            self._queued_octets += len(data)
            self._orders.put(data)

    def set_dtr(self, raised: bool) -> None:
        self._orders.put(raised)

    def watch_dcd(self, changed: Callable[[], None]) -> None:
        self._dcd_changed = changed

    def _release(self) -> None:
        self._orders.put(None)
        if self._queued_octets - self._written_octets > MAX_UNSENT_OCTETS // 2:
            close_in_background(self._port)  # The writer is stuck and will not get to it.

    def _work(self, work: Callable[[], None]) -> None:
        try:
            work()
        except (OSError, ValueError, AttributeError):
            # pyserial raises the last two from a port that is closed under it.
            from_thread(self._host, partial(self._fail, UNPLUGGED))

    def _read_for_ever(self) -> None:
        reported = self.dcd
        while self._receiver is not None:
            # Read first and reported last, so that the last octets of a call come before its end.
            dcd = None if reported is None else read_dcd(self._port)
            data = self._port.read(1)
            if data:
                data += self._port.read(self._port.in_waiting)
                from_thread(self._host, partial(self._deliver, data))
            if dcd is not None and dcd != reported:
                reported = dcd
                from_thread(self._host, partial(self._set_dcd, dcd))

    def _write_for_ever(self) -> None:
        try:
            while (order := self._orders.get()) is not None:
                if isinstance(order, bool):
                    self._port.dtr = order
                else:
                    self._port.write(order)
                    self._written_octets += len(order)
        finally:
            self._port.close()

    def _set_dcd(self, dcd: bool) -> None:
        if self._receiver is not None:
            self.dcd = dcd
            self._tell(self._dcd_changed)
