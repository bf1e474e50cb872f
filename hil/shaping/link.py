"""The node behind `railemu link`: shaped by us, or by the kernel."""

import socket
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any, cast

from ...codecs.errors import InputError, OperationError
from ...emulator.host import Address, Host
from ...emulator.host.node import Node
from ...emulator.links.link import ShapedLink
from ...emulator.runtime.real.runtime import RealHost
from ...emulator.runtime.real.sockets import address_of, listening_socket, look_up, outgoing_socket, reason_of
from ...emulator.runtime.urls import Endpoint, format_url, parse_url
from ...emulator.scenario.base import Command
from ...emulator.scenario.profile import Profile
from .netem import LAND_ADDRESS, TRAIN_ADDRESS, NetemPair, inside
from .proxy import Proxy


@dataclass(frozen=True)
class Route:
    listen: Endpoint
    to: Endpoint
    target: Address

    @classmethod
    def parse(cls, listen_url: str, to_url: str) -> "Route":
        listen, to = parse_url(listen_url), parse_url(to_url)
        if listen.is_stream != to.is_stream:
            raise InputError("--listen and --to must both be udp://, or both tcp:// or tls://")
        if to.port == 0:
            raise InputError(f"--to {to_url} has port 0; give the port on which the other program listens")
        try:
            target = look_up(to.host), to.port
        except OSError as error:
            raise OperationError(f"cannot find {to.host}: {reason_of(error)}") from None
        if listen.port == to.port and listen.host in (to.host, target[0], "0.0.0.0") and _is_ours(target[0]):
            raise InputError(
                "--listen and --to are the same address, so the link would feed itself; change a port"
            )
        return cls(listen, to, target)

    def new_socket(self) -> socket.socket:
        return outgoing_socket(self.to, self.target[0])


def _is_ours(address: str) -> bool:
    try:
        listening_socket(Endpoint("udp", address, 0)).close()
    except OperationError:
        return False
    return True


def _listen(host: RealHost, route: Route) -> socket.socket:
    listener = listening_socket(route.listen)
    host.runtime.publish("listening", format_url(route.listen.scheme, address_of(listener.getsockname())))
    return listener


class UserSpaceLink(Node):
    def __init__(self, host: Host, route: Route, profile: Profile, seed: int) -> None:
        real = cast(RealHost, host)
        real.runtime.time_precisely()
        self._link = ShapedLink(host, profile, Random(seed))
        self._proxy = Proxy(real, self._link, _listen(real, route), route.new_socket, route.target)

    def command(self, command: Command) -> bool:
        return self._link.command(command)

    def state(self) -> dict[str, Any]:
        return {"flows": self._proxy.flows}

    def stop(self) -> None:
        self._link.batch.flush()


class KernelLink(Node):
    """With a route, two unshaped proxies lead from this namespace through the pair and back."""

    def __init__(self, host: Host, route: Route | None, pair: NetemPair) -> None:
        real = cast(RealHost, host)
        real.runtime.publish(f"namespace {pair.train}", TRAIN_ADDRESS)
        real.runtime.publish(f"namespace {pair.land}", LAND_ADDRESS)
        if route is None:
            return
        # What the proxies would measure is not the kernel's delay, so they report nothing.
        unshaped = ShapedLink(host, Profile(), Random(), metered=False)
        with inside(pair.land):
            landfall = listening_socket(Endpoint(route.to.scheme, LAND_ADDRESS, 0))
        Proxy(real, unshaped, landfall, route.new_socket, route.target)
        on_board = partial(_socket_in, pair.train, Endpoint(route.to.scheme, LAND_ADDRESS, 0))
        Proxy(real, unshaped, _listen(real, route), on_board, address_of(landfall.getsockname()))


def _socket_in(namespace: str, place: Endpoint) -> socket.socket:
    with inside(namespace):
        return outgoing_socket(place, place.host)
