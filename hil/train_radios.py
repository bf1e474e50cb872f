"""A train's radios on serial ports."""

from collections.abc import Sequence
from functools import partial
from typing import cast

from ..emulator.dialler.radio import ModemRadio
from ..emulator.host import Address, Channel, Host, Receiver, Tap, Timer
from ..emulator.host.carrier import Destination, Radio, Stack, trackside_service
from ..emulator.runtime.base import Runtime
from ..emulator.runtime.real.runtime import RealHost
from ..emulator.runtime.urls import ALE_PORT, LOOPBACK
from ..emulator.scenario.modem import ModemSettings
from .dongle import PacketPath

_CALLER_PORTS = range(49_152, 65_536)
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


def _rbc_service(destination: Destination) -> str:
    return trackside_service(destination.node, Stack.PACKET)


class _CapturedRadio:
    """The capture knows only sockets, so each call shows as the datagrams of one made-up loopback address."""

    stack = Stack.CIRCUIT

    def __init__(self, host: Host, radio: Radio, terminal: int) -> None:
        self._runtime = cast(RealHost, host).runtime
        self._radio = radio
        self._address = f"127.0.1.{terminal + 1}"
        self._calls = 0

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
        local = self._address, _CALLER_PORTS[self._calls % len(_CALLER_PORTS)]
        self._calls += 1
        return self._radio.call(destination, _CapturedCall(self._runtime, local, receiver))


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
