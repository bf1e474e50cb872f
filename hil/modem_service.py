"""The devices of `railemu modem`, and the ports on which it offers them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import cast

from ..codecs.cmux import Option
from ..emulator.dialler.multiplexing import MultiplexedPort
from ..emulator.host import Channel, Host, Receiver
from ..emulator.host.events.modem import ModemFaulty, ModemReady, NetworkLost
from ..emulator.host.node import Node
from ..emulator.host.serial_line import Alarm, ControlLines
from ..emulator.modem.device import EmulatedModem, LineDevice
from ..emulator.modem.exchange import Exchange, Fault
from ..emulator.modem.quirks import Quirk
from ..emulator.runtime.real.runtime import RealHost
from .relay import OutgoingChannel
from .serial.ports import host_and_port
from .serial.recording import Recorder
from .serial.replay import ReplayedModem, load_recording
from .serial.rfc2217_port import Rfc2217Line

RECONNECT_S = 2.0
COMMAND_TIMEOUT_S = 5.0

Devices = Callable[[Host], list[LineDevice]]


class NetworkModem(LineDevice):
    """One of the modems of `railemu network`. Its TCP line has no DCD, and reopening it drops DTR."""

    dcd = True

    def __init__(self, host: Host, url: str) -> None:
        super().__init__()
        self._host = host
        self._url = url
        self._retry = Alarm(host)
        self._line: OutgoingChannel | None = None
        self._complained = False
        self._retry.set(0, self.drop_dtr)

    def line_opened(self) -> None:
        if self._line is None:
            self.drop_dtr()

    def line_closed(self) -> None:
        if self._line is not None:
            self.drop_dtr()

    def drop_dtr(self) -> None:
        self._retry.cancel()
        if self._line is not None:
            self._line.close()
        self._line = OutgoingChannel(self._host, self._url, self._heard, self._lost)

    def feed(self, data: bytes) -> None:
        if self._line is not None:
            self._line.send(data)

    def _heard(self, data: bytes) -> None:
        self._complained = False
        self.write(data)

    def _lost(self, reason: str) -> None:
        self._line = None
        self._retry.set(RECONNECT_S, self.drop_dtr)
        self.pull_plug()
        if not self._complained:
            self._complained = True
            text = f"The network's modem at {self._url} is out of reach ({reason}); trying again."
            self._host.emit(NetworkLost(text=text, warning=True))


class _ChannelDevice(LineDevice):
    """One channel of another modem's multiplexer, as a port of its own; and the receiver of that channel."""

    def __init__(self, changed: Callable[[str | None], None]) -> None:
        super().__init__()
        self._changed = changed
        self._channel_of_modem: Channel | None = None

    @property
    def dcd(self) -> bool:
        return isinstance(self._channel_of_modem, ControlLines) and bool(self._channel_of_modem.dcd)

    def line_opened(self) -> None:
        """DTR is only ever dropped for a moment."""

    def line_closed(self) -> None:
        self.drop_dtr()

    def drop_dtr(self) -> None:
        if isinstance(self._channel_of_modem, ControlLines):
            self._channel_of_modem.set_dtr(False)
            self._channel_of_modem.set_dtr(True)

    def feed(self, data: bytes) -> None:
        if self._channel_of_modem is not None:
            self._channel_of_modem.send(data)

    def opened(self, channel: Channel) -> None:
        self._channel_of_modem = channel
        if isinstance(channel, ControlLines):
            channel.watch_dcd(lambda: self.dcd_changed())
        self._changed(None)

    def received(self, data: bytes) -> None:
        self.write(data)

    def closed(self, reason: str) -> None:
        self._channel_of_modem = None
        self.pull_plug()
        self._changed(reason)


class Demultiplexer(Node):
    """Switches a modem to TS 27.010, and keeps trying if it is lost."""

    def __init__(self, host: Host, target: str, option: Option, channels: int) -> None:
        self.devices = [_ChannelDevice(self._changed) for _ in range(channels)]
        self._host = host
        self._open = partial(MultiplexedPort, host, target, COMMAND_TIMEOUT_S, option, self.devices)
        self._retry = Alarm(host)
        self._port: MultiplexedPort | None = None
        self._opened = 0
        self._problem: str | None = None

    def start(self) -> None:
        self._port, self._opened = self._open(), 0

    def stop(self) -> None:
        if self._port is not None:
            self._port.cancel()

    def _changed(self, problem: str | None) -> None:
        if problem is None:
            self._opened += 1
            if self._opened == len(self.devices):
                self._problem = None
                self._host.emit(ModemReady(bearer="multiplexer", text="The multiplexer's channels are open."))
            return
        self.stop()
        self._retry.set(RECONNECT_S, self.start)
        if problem != self._problem:
            self._problem, text = problem, f"The multiplexer: {problem}."
            self._host.emit(ModemFaulty(problem=problem, port_closed=True, text=text, warning=True))


@dataclass(frozen=True)
class OwnModems:
    """Modems on an exchange of their own."""

    numbers: Sequence[str]
    routes: Mapping[str, str]
    incoming: str | None
    quirks: Collection[Quirk]
    faults: Collection[Fault]
    drop_after_s: float | None
    pin: str | None
    access: int

    def devices(self, host: Host) -> list[LineDevice]:
        exchange = Exchange(host, self.routes, self.faults, self.drop_after_s, self.access)
        modems = [
            EmulatedModem(host, exchange.line(number), number=number, pin=self.pin, quirks=self.quirks)
            for number in self.numbers
        ]
        for modem in modems:
            modem.switch_on()
        if self.incoming:
            host.listen(self.incoming, exchange.lines[self.numbers[0]].accept, service="incoming")
        return list(modems)


def attached(urls: Sequence[str]) -> Devices:
    lines = [host_and_port(url, ("tcp", "socket")) for url in urls]
    return lambda host: [NetworkModem(host, line) for line in lines]


def replayed(path: Path) -> Devices:
    turns = load_recording(path)
    return lambda host: [ReplayedModem(host, turns)]


def offer(
    host: Host, devices: Sequence[LineDevice], places: Sequence[Path | str], recorder: Recorder | None
) -> Node:
    """Put each device on its pty or TCP port, and publish the name under which it is opened."""
    real = cast(RealHost, host)
    for index, (device, place) in enumerate(zip(devices, places, strict=True), 1):
        name = device.number if isinstance(device, EmulatedModem) else f"line-{index}"
        real.runtime.publish(name, _open_port(real, device, place, recorder))
    return Node()


def offer_channels(host: Host, target: str, option: Option, places: Sequence[Path | str]) -> Node:
    demultiplexer = Demultiplexer(host, target, option, len(places))
    offer(host, demultiplexer.devices, places, None)
    return demultiplexer


def _open_port(host: RealHost, device: LineDevice, place: Path | str, recorder: Recorder | None) -> str:
    def accept() -> Receiver:
        return recorder.tap(host, device.accept(), "modem") if recorder else device.accept()

    if isinstance(place, Path):
        from .serial.pty_port import PtyPort  # Not to be had on Windows.

        PtyPort(host, place, accept, device.drop_dtr)
        return str(place)
    scheme = place.partition("://")[0]
    url = host_and_port(place, ("rfc2217", "socket", "tcp"))
    listener = host.listen(url, (lambda: Rfc2217Line(device, accept)) if scheme == "rfc2217" else accept)
    return listener.url.replace("tcp", scheme, 1)
