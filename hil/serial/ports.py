"""Opening the port of a modem, with errors that say what to do."""

import errno
import os
import re
import threading
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import cast
from urllib.parse import urlsplit

import serial

from ...codecs.errors import InputError
from ...emulator.host import Channel, Receiver, Timer
from ...emulator.runtime.real.runtime import RealHost, register_scheme
from ...emulator.runtime.urls import parse_url
from .channels import DCD_POLL_S, DeviceChannel, ThreadedChannel, close_in_background, from_thread
from .recording import Recorder
from .rfc2217_client import Rfc2217Client

LOCK_FOLDER = Path("/var/lock")
DEVICE_FOLDER = Path("/dev")
_LINK_PATTERNS = ("*", "serial/*/*")

_BUSY = "another program has it open; stop that one (often ModemManager, minicom or pppd)"
_GONE = "there is no such port; plug the modem in, and look under /dev/serial/by-id"
_NOT_A_PORT = "it is not a serial port"
_REMEDIES = {
    errno.ENOENT: _GONE,
    errno.ENODEV: _GONE,
    errno.ENXIO: _GONE,
    errno.EACCES: "no permission; join the group that owns it (usually dialout) and log in again",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
    errno.EISDIR: _NOT_A_PORT,
    errno.ENOTTY: _NOT_A_PORT,
    errno.EINVAL: "it does not take this baud rate or framing",
    errno.ECONNREFUSED: "connection refused",
}


@dataclass(frozen=True)
class Port:
    name: str
    """A device's path, or a `socket://` or `rfc2217://` URL."""
    baud: int = 115_200
    framing: str = "8N1"
    rtscts: bool = False
    use_lines: bool = True
    recorder: Recorder | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[78][NEO][12]", self.framing):
            raise InputError(f"{self.framing!r} is no framing; write data bits, parity and stop bits, as 8N1")
        if "://" in self.name:
            host_and_port(self.name, ("socket", "rfc2217", "tcp"))

    def target(self) -> str:
        """Make this port known to every real host, and give the URL under which `connect` opens it."""
        url = f"serial://{self.name}"
        _ports[url] = self
        register_scheme("serial", lambda host, target, receiver: _ports[target].open(host, receiver))
        return url

    def open(self, host: RealHost, receiver: Receiver) -> Timer:
        receiver = _Named(self.name, receiver)
        if self.recorder is not None:
            receiver = self.recorder.tap(host, receiver, "host")
        if self.name.startswith(("socket://", "tcp://")):
            return host.connect(f"tcp://{urlsplit(self.name).netloc}", receiver)
        return _Opening(host, self, receiver)


_ports: dict[str, Port] = {}


def host_and_port(url: str, schemes: tuple[str, ...]) -> str:
    """The `tcp://` URL that lies under the URL of a serial line."""
    found = re.fullmatch(r"(\w+)://([^/?]*:\d+)/?(\?.*)?", url)
    if found is None or found[1] not in schemes:
        forms = " or ".join(f"{scheme}://HOST:PORT" for scheme in schemes[:2])
        raise InputError(f"{url!r} is not the address of a serial line; write {forms}")
    parse_url(tcp_url := f"tcp://{found[2]}")
    return tcp_url


class _Named:
    """Puts the port's name into the reason why it did not open."""

    def __init__(self, name: str, receiver: Receiver) -> None:
        self._prefix = f"cannot open {name}: "
        self._receiver = receiver

    def opened(self, channel: Channel) -> None:
        self._prefix = ""
        self._receiver.opened(channel)

    def received(self, data: bytes) -> None:
        self._receiver.received(data)

    def closed(self, reason: str) -> None:
        self._receiver.closed(self._prefix + reason)


def _explain(error: BaseException) -> str:
    """pyserial wraps the system's error in one of its own, and termios has a type apart."""
    cause: BaseException | None = error
    while cause is not None:
        if cause.args and isinstance(cause.args[0], int) and cause.args[0] in _REMEDIES:
            return _REMEDIES[cause.args[0]]
        cause = cause.__context__
    return str(error) or type(error).__name__


def _lock_names(path: str) -> set[str]:
    """A program names its lock after the path that it was given, which may be any link to the device."""
    device = Path(path).resolve()
    links = [link for pattern in _LINK_PATTERNS for link in DEVICE_FOLDER.glob(pattern) if link.is_symlink()]
    aliases = [
        Path(path).absolute(),
        device,
        *(link for link in links if os.path.realpath(link) == str(device)),
    ]
    # pppd and minicom write what follows /dev/ with underscores; others take the last part alone.
    below = [
        "_".join(alias.relative_to(DEVICE_FOLDER).parts)
        for alias in aliases
        if DEVICE_FOLDER in alias.parents
    ]
    return {f"LCK..{name}" for name in (*below, *(alias.name for alias in aliases))}


def _check_lock_file(path: str) -> None:
    """minicom and pppd claim a port by a file that holds their process id."""
    for name in _lock_names(path):
        try:
            holder = int((LOCK_FOLDER / name).read_text().split()[0])
        except (OSError, ValueError, IndexError):
            continue
        if Path("/proc", str(holder)).exists():
            raise OSError(errno.EBUSY, "locked")


class _Opening:
    """Opening can take seconds, so it has a thread to itself."""

    def __init__(self, host: RealHost, port: Port, receiver: Receiver) -> None:
        self._host = host
        self._port = port
        self._receiver = receiver
        self._threaded = "://" in port.name or os.name != "posix"
        host.resources[self] = None
        threading.Thread(target=self._open, daemon=True).start()

    def cancel(self) -> None:
        self._host.resources.pop(self, None)

    abort = cancel

    def _open(self) -> None:
        port = self._port
        try:
            if not self._threaded:
                _check_lock_file(port.name)
            open_port = Rfc2217Client if port.name.startswith("rfc2217://") else serial.serial_for_url
            opened = open_port(
                port.name,
                port.baud,
                bytesize=int(port.framing[0]),
                parity=port.framing[1],
                stopbits=int(port.framing[2]),
                rtscts=port.rtscts,
                timeout=DCD_POLL_S if self._threaded else 0,
                # This makes VMIN 1. With pyserial's 0, a read that finds nothing looks like unplugging.
                inter_byte_timeout=None if self._threaded else 0,
                exclusive=True,
            )
        except Exception as error:
            from_thread(self._host, partial(self._failed, _explain(error)))
        else:
            from_thread(self._host, partial(self._opened, cast(serial.Serial, opened)))

    def _failed(self, reason: str) -> None:
        if self in self._host.resources:
            self.cancel()
            self._host.guard(self._receiver.closed, reason)

    def _opened(self, port: serial.Serial) -> None:
        if self not in self._host.resources:
            close_in_background(port)
            return
        self.cancel()
        kind = ThreadedChannel if self._threaded else DeviceChannel
        kind(self._host, port, self._receiver, self._port.use_lines).announce()
