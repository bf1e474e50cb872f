"""A train's radios on serial ports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import cast

from ..codecs.etcs_dns import TcpValues
from ..codecs.euroradio.identity import Party
from ..emulator.dialler.modes import TransmissionModes
from ..emulator.dialler.radio import ModemRadio
from ..emulator.dialler.termination import MobileTermination
from ..emulator.euroradio.keys import is_loopback
from ..emulator.host import Address, Channel, Host, Receiver, Tap, Timer
from ..emulator.host.carrier import Destination, Radio, Stack, trackside_service
from ..emulator.host.events.modem import ModesNotKept, TcpSettingsDiffer
from ..emulator.runtime.base import Runtime
from ..emulator.runtime.real.runtime import RealHost
from ..emulator.runtime.urls import ALE_PORT, LOOPBACK, format_url, parse_url
from ..emulator.scenario.modem import ModemSettings
from . import tcp_settings
from .dongle import PacketPath
from .mode_file import ModeFile

_CALLER_PORTS = range(49_152, 65_536)
_DNS_PORT = 53
_RBC: Address = (LOOPBACK, ALE_PORT)


def train_radios(
    host: Host,
    engine: int,
    targets: Sequence[str],
    settings: ModemSettings,
    pin: str | None,
    packets: PacketPath | None,
) -> list[Radio]:
    """They make data calls, or with `packets` reach each RBC at the address that the host has for it."""

    def radio(terminal: int, target: str) -> Radio:
        modem = partial(
            ModemRadio, host, target, settings, pin=pin, labels={"engine": engine, "terminal": terminal}
        )
        if packets is None:
            return _CapturedRadio(host, modem("gsm-r"), terminal)
        return modem("lte", packet_target=_rbc_service, ppp=packets.starter(host), tap=Tap.BOTH)

    return [radio(terminal, target) for terminal, target in enumerate(targets)]


def coordinated_radios(
    host: Host,
    engine: int,
    targets: Sequence[str],
    settings: ModemSettings,
    pin: str | None,
    path: PacketPath,
    mode_file: ModeFile | None,
) -> list[Radio]:
    """They choose circuit or packet for each RBC, unless the host has an address for it."""
    from ..emulator.dialler.coordinating import CoordinatingFunction  # dnspython is slow to import.

    def keep(table: Mapping[Party, Stack]) -> None:
        if mode_file and (problem := mode_file.write(table)):
            host.emit(ModesNotKept(text=f"The transmission modes are not kept: {problem}.", warning=True))

    def mobile(terminal: int, target: str) -> MobileTermination:
        own_path = path.for_terminal(terminal)
        return MobileTermination(
            host,
            target,
            settings,
            "gprs",
            _InterfaceRoutes(cast(RealHost, host).runtime, settings, own_path),
            ppp=own_path.starter(host, ask_for_dns=settings.dns == "network"),
            pin=pin,
            labels={"engine": engine, "terminal": terminal},
            tap_call=_CallCapture(host, terminal).tap,
        )

    if path.name is not None and (departures := tcp_settings.departures()):
        remedy = f"`sysctl -w {' '.join(departures)}` mends that"
        text = f"This machine's TCP differs from SUBSET-037-1 table 6; {remedy}."
        host.emit(TcpSettingsDiffer(departures=departures, text=text))
    modes = TransmissionModes(settings.stored_modes() | (mode_file.table if mode_file else {}), keep)
    mobiles = [mobile(terminal, target) for terminal, target in enumerate(targets)]
    return CoordinatingFunction(host, mobiles, settings, modes, Tap.BOTH).radios()


@dataclass(frozen=True)
class _InterfaceRoutes:
    runtime: Runtime
    settings: ModemSettings
    path: PacketPath

    def explicit(self, destination: Destination) -> str | None:
        url = self.runtime.locate(_rbc_service(destination))
        return url and self.path.through(url)

    def name_server(self, named: str | None) -> str | None:
        by_network = named and format_url("udp", (named, _DNS_PORT))
        url = by_network if self.settings.dns == "network" else self.settings.dns
        return url and self._through(url)

    def rbc(self, address: str, tcp: TcpValues | None) -> str:
        return self._through(
            format_url("tcp", (address, self.settings.rbc_port)) + (f"?tp={tcp}" if tcp else "")
        )

    def _through(self, url: str) -> str:
        """Loopback is not behind the modem."""
        return url if is_loopback(parse_url(url).host) else self.path.through(url)


def _rbc_service(destination: Destination) -> str:
    return trackside_service(destination.node, Stack.PACKET)


class _CallCapture:
    """The capture knows only sockets, so each call shows as the datagrams of one made-up loopback address."""

    def __init__(self, host: Host, terminal: int) -> None:
        self._runtime = cast(RealHost, host).runtime
        self._address = f"127.0.1.{terminal + 1}"
        self._ports = cycle(_CALLER_PORTS)

    def tap(self, receiver: Receiver) -> Receiver:
        return _CapturedCall(self._runtime, (self._address, next(self._ports)), receiver)


class _CapturedRadio:
    stack = Stack.CIRCUIT

    def __init__(self, host: Host, radio: Radio, terminal: int) -> None:
        self._radio = radio
        self._capture = _CallCapture(host, terminal)

    @property
    def ready(self) -> bool:
        return self._radio.ready

    def can_call(self, destination: Destination) -> bool:
        return self._radio.ready

    def start(self) -> None:
        self._radio.start()

    def stop(self) -> None:
        self._radio.stop()

    def call(self, destination: Destination, receiver: Receiver) -> Timer:
        return self._radio.call(destination, self._capture.tap(receiver))


class _CapturedCall:
    peer = _RBC

    def __init__(self, runtime: Runtime, local: Address, receiver: Receiver) -> None:
        self.local = local
        self._runtime = runtime
        self._receiver = receiver
        self._channel: Channel

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        self._receiver.opened(self)

    def received(self, data: bytes) -> None:
        self._runtime.capture("datagram", self.peer, self.local, data)
        self._receiver.received(data)

    def closed(self, reason: str) -> None:
        self._receiver.closed(reason)

    def send(self, data: bytes) -> None:
        self._runtime.capture("datagram", self.local, self.peer, data)
        self._channel.send(data)

    def close(self) -> None:
        self._channel.close()
