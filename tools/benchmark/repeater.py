"""The repeater against a bare UDP echo: one datagram in, one out."""

import socket
from collections.abc import Iterator, Sequence
from functools import partial

from ...codecs import rcdps
from ...codecs.rcdps import Connection, LifeSign, Operation, Quality, RadioState, Telegram, Type
from ...emulator.host import ANY_UDP_PORT
from .children import BARE, RAILEMU, started
from .rates import Rate, client_socket, compare
from .result import Result, Target

_TRAIN, _LEADER, _GUIDED = 1, 1, 2
_IN_FLIGHT = 64
"""Enough to keep the server busy, and few enough for its socket's buffer."""
_LIFE_SIGN = LifeSign(
    0, Operation.ACTIVE, Connection.CONNECTED, RadioState.REGISTERED, Quality.GOOD, 60_000, 0
)


def forwarding(quick: bool) -> Iterator[Result]:
    rounds, count = (1, 1000) if quick else (7, 2**16)
    telegrams = [
        rcdps.encode(Telegram(Type.DATA, sequence, _TRAIN, _LEADER, bytes(rcdps.DATA_SIZE)))
        for sequence in range(count)
    ]
    with (
        started(RAILEMU, "repeater", "--listen", ANY_UDP_PORT) as repeater,
        started(BARE, "udp") as echo,
        client_socket(socket.SOCK_DGRAM) as leader,
        client_socket(socket.SOCK_DGRAM) as guided,
        client_socket(socket.SOCK_DGRAM) as caller,
    ):
        caller.connect(echo.address())
        for vehicle, uic in ((guided, _GUIDED), (leader, _LEADER)):
            vehicle.connect(repeater.address())
            vehicle.send(rcdps.encode(Telegram(Type.STATUS, 0, _TRAIN, uic, _LIFE_SIGN.encode())))
        ours, bare = Rate(repeater), Rate(echo)
        for _ in range(rounds):
            ours.take(count, partial(_pump, leader, guided, telegrams))
            bare.take(count, partial(_pump, caller, caller, telegrams))
    yield compare("Repeater forwarding, against a bare UDP echo", ours, bare, Target("at least", 1 / 3))


def _pump(sender: socket.socket, receiver: socket.socket, telegrams: Sequence[bytes]) -> None:
    send, receive = sender.send, receiver.recv
    for telegram in telegrams[:_IN_FLIGHT]:
        send(telegram)
    for expected, following in zip(telegrams, [*telegrams[_IN_FLIGHT:], *[b""] * _IN_FLIGHT], strict=True):
        # Life signs and monitor requests come in between.
        while receive(2048) != expected:
            pass
        if following:
            send(following)
