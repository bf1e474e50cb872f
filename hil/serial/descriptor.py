"""A channel on a terminal's file descriptor, which never blocks the loop."""

import errno
import os
from collections.abc import Callable

from ...codecs.limits import limit
from ...emulator.host import Address, Receiver
from ...emulator.runtime.base import FAILED
from ...emulator.runtime.real.runtime import RealHost

MAX_UNSENT_OCTETS = limit(
    "modem.unsent",
    2**16,
    "bytes",
    "What waits for a serial port",
    "The port is closed with the cause",
    "Over a minute of a call at 9600 bit/s",
)
READ_OCTETS = 4096
NO_ADDRESS: Address = ("0.0.0.0", 0)
STALLED = "it takes no data; check the flow control and the CTS wire"
UNPLUGGED = "unplugged, or closed at its other end"


class LineChannel:
    """What every kind of serial line does for its receiver."""

    local = peer = NO_ADDRESS

    def __init__(self, host: RealHost, receiver: Receiver) -> None:
        self._host = host
        self._receiver: Receiver | None = receiver
        host.resources[self] = None

    def send(self, data: bytes) -> None:
        raise NotImplementedError

    def close(self) -> None:
        if self._receiver is not None:
            self._receiver = None
            del self._host.resources[self]
            self._release()

    def abort(self) -> None:
        self.close()

    def announce(self) -> None:
        if self._receiver is not None:
            self._tell(self._receiver.opened, self)

    def _release(self) -> None:
        raise NotImplementedError

    def _deliver(self, data: bytes) -> None:
        if self._receiver is not None:
            self._tell(self._receiver.received, data)

    def _tell(self, action: Callable[..., None], *arguments: object) -> None:
        if self._host.guard(action, *arguments) is FAILED:
            self._fail("internal error")

    def _fail(self, reason: str) -> None:
        if (receiver := self._receiver) is not None:
            self.close()
            self._host.guard(receiver.closed, reason)


class DescriptorChannel(LineChannel):
    """pyserial's own non-blocking write spins on a full buffer, so the octets are moved here."""

    def __init__(self, host: RealHost, fd: int, receiver: Receiver, released: Callable[[], None]) -> None:
        super().__init__(host, receiver)
        self._fd = fd
        self._released = released
        self._unsent = bytearray()
        os.set_blocking(fd, False)
        host.loop.add_reader(fd, self._read)

    def send(self, data: bytes) -> None:
        if self._receiver is None:
            return
        if len(self._unsent) + len(data) > MAX_UNSENT_OCTETS:
            self._overflow()
            return
        waiting = bool(self._unsent)
        self._unsent += data
        if not waiting:
            self._write()
            if self._unsent:
                self._host.loop.add_writer(self._fd, self._write_more)

    def _overflow(self) -> None:
        self._host.loop.call_soon(self._fail, STALLED)

    def _write(self) -> None:
        try:
            del self._unsent[: os.write(self._fd, self._unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self._unsent.clear()
            self._host.loop.call_soon(self._fail, UNPLUGGED)

    def _write_more(self) -> None:
        self._write()
        if not self._unsent:
            self._host.loop.remove_writer(self._fd)

    def _read(self) -> None:
        try:
            data = os.read(self._fd, READ_OCTETS)
        except BlockingIOError:
            return
        except OSError as error:
            self._fail(UNPLUGGED if error.errno in (errno.EIO, errno.ENXIO, errno.ENODEV) else str(error))
            return
        if data:
            self._deliver(data)
        else:
            self._fail(UNPLUGGED)

    def _release(self) -> None:
        self._host.loop.remove_reader(self._fd)
        self._host.loop.remove_writer(self._fd)
        self._released()
