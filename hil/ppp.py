"""A packet call handed to the system's pppd, which makes a network interface of it."""

import asyncio
import os
import re
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import cast

from ..codecs.errors import OperationError
from ..emulator.dialler.procedures import PppStarter
from ..emulator.host import Channel, Host
from ..emulator.runtime.real.runtime import RealHost
from .serial.descriptor import DescriptorChannel

DEFAULT_INTERFACE = "railemu0"
# The modem's lines are ours to watch, and the machine's routes and name servers are left alone.
_OPTIONS = "nodetach local nocrtscts nolock noauth noipdefault nodefaultroute noipv6 noccp novj logfd 1"
ASK_FOR_DNS = ("usepeerdns", "ip-up-script", "/bin/true", "ip-down-script", "/bin/true")
"""Without its scripts, pppd leaves /etc/resolv.conf as it is."""
_LOG_SETTLES_S = 0.05
"""The name server is logged just after the addresses."""


def find_pppd() -> str:
    path = shutil.which("pppd", path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"]))
    if path is None:
        raise OperationError("pppd is not installed; install the package ppp, or use the dongle's interface")
    return path


def ppp_starter(host: Host, interface: str, options: Sequence[str] = ()) -> PppStarter:
    return partial(PppLink, cast(RealHost, host), interface, options)


class PppLink:
    """The receiver of a packet call. pppd gets a pty, so that any kind of port will do, and be recorded."""

    def __init__(
        self, host: RealHost, interface: str, options: Sequence[str], report: Callable[[str | None], None]
    ) -> None:
        """`report` hears None when the interface is up, and later or instead why pppd has ended."""
        self._host = host
        self._arguments = [*_OPTIONS.split(), "ifname", interface, *options]
        self._report = report
        self.name_server: str | None = None
        self._process: asyncio.subprocess.Process | None = None
        self._terminal: DescriptorChannel

    def opened(self, channel: Channel) -> None:
        from .serial.pty_port import open_raw_pty  # Not to be had on Windows.

        master, slave = open_raw_pty()
        self._terminal = DescriptorChannel(self._host, master, _ToModem(channel), lambda: os.close(master))
        self._host.resources[self] = None
        self._host.runtime.spawn(self._run(slave))

    def received(self, data: bytes) -> None:
        self._terminal.send(data)

    def closed(self, reason: str) -> None:
        self.abort()

    def abort(self) -> None:
        self._host.resources.pop(self, None)
        self._terminal.close()
        if self._process is not None:
            with suppress(OSError):
                self._process.terminate()

    def _read_log(self, line: str) -> None:
        # A remote address is logged only if the peer has one.
        if re.match(r"local +IP address", line):
            self._host.loop.call_later(_LOG_SETTLES_S, self._announce)
        elif named := re.match(r"primary +DNS address ([0-9.]+)", line):
            self.name_server = named[1]

    def _announce(self) -> None:
        if self in self._host.resources:
            self._host.guard(self._report, None)

    async def _run(self, slave: int) -> None:
        said: list[str] = []
        try:
            self._process = process = await asyncio.create_subprocess_exec(
                find_pppd(),
                os.ttyname(slave),
                *self._arguments,
                stdin=asyncio.subprocess.DEVNULL,
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.STDOUT,
                start_new_session=True,  # pppd signals its whole process group as it leaves.
            )
            if self not in self._host.resources:
                self.abort()
            while process.stdout and (raw := await process.stdout.readline()):
                line = raw.decode(errors="replace").strip()
                self._read_log(line)
                said = [*said[-3:], line] if line else said
            problem = f"pppd ended with status {await process.wait()}: {' '.join(said)[-300:]}"
        except (OSError, OperationError) as error:
            problem = f"cannot run pppd: {error}"
        finally:
            os.close(slave)
        if self in self._host.resources:
            self.abort()
            self._host.guard(self._report, problem)


class _ToModem:
    def __init__(self, call: Channel) -> None:
        self._call = call

    def opened(self, channel: Channel) -> None:
        """Known already."""

    def received(self, data: bytes) -> None:
        self._call.send(data)

    def closed(self, reason: str) -> None:
        """pppd's exit says more."""
