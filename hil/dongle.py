"""Local programs' traffic, carried through a dongle's network interface."""

import socket
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..codecs.errors import InputError
from ..emulator.dialler.procedures import PppStarter
from ..emulator.dialler.radio import ModemRadio
from ..emulator.host import Host
from ..emulator.host.events.modem import DongleDown, DongleInterface, DongleUp
from ..emulator.host.node import Node
from ..emulator.runtime.urls import parse_url
from ..emulator.scenario.modem import ModemSettings
from .ppp import ASK_FOR_DNS, DEFAULT_INTERFACE, find_pppd, ppp_starter
from .relay import Callers, Relays

INTERFACE_POLL_S = 0.5
MAX_INTERFACE_NAME = 15


@dataclass(frozen=True)
class PacketPath:
    """How packets reach the dongle: by its own interface, by one that pppd makes, or by the routing table."""

    interface: str | None = None
    ppp: bool = False
    ppp_options: Sequence[str] = ()

    def __post_init__(self) -> None:
        name = self.interface
        if name is not None and not (0 < len(name) <= MAX_INTERFACE_NAME and name.isascii()):
            raise InputError(f"{name!r} is not the name of a network interface; `ip link` lists them")
        if self.ppp_options and not self.ppp:
            raise InputError("--ppp-option needs --ppp")
        if self.ppp:
            find_pppd()

    @property
    def name(self) -> str | None:
        return self.interface or (DEFAULT_INTERFACE if self.ppp else None)

    def for_terminal(self, terminal: int) -> "PacketPath":
        """Each further modem's pppd makes an interface of its own."""
        return (
            replace(self, interface=f"{self.name}-{terminal}"[-MAX_INTERFACE_NAME:])
            if terminal and self.ppp
            else self
        )

    def through(self, url: str) -> str:
        """The URL, with its socket bound to the interface so that nothing leaves by another."""
        if parse_url(url).interface or self.name is None:
            return url
        return f"{url}{'&' if '?' in url else '?'}interface={self.name}"

    def starter(self, host: Host, *, ask_for_dns: bool = False) -> PppStarter | None:
        options = [*(ASK_FOR_DNS if ask_for_dns else ()), *self.ppp_options]
        return ppp_starter(host, self.interface or DEFAULT_INTERFACE, options) if self.ppp else None


class Dongle(Node):
    def __init__(
        self,
        host: Host,
        modem: str | None,
        path: PacketPath,
        routes: Sequence[tuple[str, str]],
        settings: ModemSettings,
        pin: str | None = None,
    ) -> None:
        """Each route is a URL to listen on, and the one behind the dongle to which it leads."""
        self._host = host
        self._interface = path.name
        self._index: int | None = -1
        self._relays = [Relays(host, path.through(far)) for _, far in routes]
        for (near, far), relays in zip(routes, self._relays, strict=True):
            host.listen(near, Callers(host, relays.accept).accept, service=f"the way to {far}")
        self._radio = None
        if modem is not None:
            self._radio = ModemRadio(
                host, modem, settings, "lte", changed=self._tell, pin=pin, ppp=path.starter(host)
            )

    def start(self) -> None:
        if self._radio is not None:
            self._radio.start()
        self._watch_interface()

    def stop(self) -> None:
        if self._radio is not None:
            self._radio.stop()

    def _tell(self) -> None:
        if self._radio is not None and self._radio.ready:
            self._host.emit(DongleUp(text="The packet context is up."))
        else:
            self._host.emit(DongleDown(text="The packet context is down.", warning=True))
            self._end_flows("the packet context is down")

    def _end_flows(self, reason: str) -> None:
        for relays in self._relays:
            relays.end_all(reason)

    def _watch_interface(self) -> None:
        """Sockets are bound to an interface's number, which changes when a dongle is plugged in again."""
        if self._interface is None:
            return
        self._host.call_later(INTERFACE_POLL_S, self._watch_interface)
        try:
            index = socket.if_nametoindex(self._interface)
        except OSError:
            index = None
        if index != self._index:
            was_there, self._index = self._index not in (None, -1), index
            if was_there:
                self._end_flows("the interface has gone")
            text = f"There is {'no' if index is None else 'an'} interface {self._interface}."
            missed = index is None and (was_there or self._radio is None)
            self._host.emit(DongleInterface(present=index is not None, text=text, warning=missed))
