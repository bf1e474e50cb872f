"""The RBC's highest message rate against a bare TCP echo's.

Requests are signed before the clock starts and replies checked after it stops, so the client does the same
work for both servers.
"""

import socket
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial

from ...codecs.errors import OperationError
from ...codecs.etcs import Message, MessageId, decode
from ...emulator.etcs.stamps import TICKS_PER_S
from ...emulator.euroradio.keys import KeyStore
from ...emulator.euroradio.link import NOBODY, LinkSettings, Party, Reason, SafeLink
from ...emulator.host import ANY_TCP_PORT, Address, Host
from ...emulator.host.carrier import Stack
from ...emulator.runtime.real.sockets import raise_descriptor_limit
from ...emulator.runtime.virtual import VirtualRuntime
from ..load.script import stamped, standing_request
from ..scripted.opening import MissionOpener
from .children import BARE, RAILEMU, started
from .rates import Rate, client_socket, compare
from .result import Result, Target

_READ_SIZE = 4096


def replying(quick: bool) -> Iterator[Result]:
    rounds, sessions, turns = (1, 10, 5) if quick else (7, 500, 60)
    raise_descriptor_limit()
    # The links need a clock and nonces; this clock stands still, so none of their timers fires.
    host = VirtualRuntime(keep_events=False).host("trains")
    with started(RAILEMU, "rbc", "--listen", ANY_TCP_PORT) as rbc, started(BARE, "tcp") as echo:
        ours, bare = Rate(rbc), Rate(echo)
        for first in range(0, rounds * sessions, sessions):
            with ExitStack() as sockets:
                lines = _connect(rbc.address(), sessions, sockets)
                trains = [_Train(host, engine, line) for engine, line in enumerate(lines, first + 1)]
                for train in trains:
                    train.start_mission()
                requests = [[train.sign_request() for train in trains] for _ in range(turns)]
                replies: list[bytes] = []
                ours.take(sessions * turns, partial(_pump, lines, requests, replies))
                for place, train in enumerate(trains):
                    train.check(b"".join(replies[place::sessions]))
                lines = _connect(echo.address(), sessions, sockets)
                _pump(lines, requests[:1], [])
                bare.take(sessions * turns, partial(_pump, lines, requests, []))
    yield compare(
        "Authenticated requests answered, against a bare TCP echo", ours, bare, Target("at least", 0.25)
    )


def _connect(address: Address, count: int, sockets: ExitStack) -> list[socket.socket]:
    lines = [sockets.enter_context(client_socket(socket.SOCK_STREAM)) for _ in range(count)]
    for line in lines:
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        line.connect(address)
    return lines


def _pump(lines: Sequence[socket.socket], requests: Sequence[Sequence[bytes]], replies: list[bytes]) -> None:
    """Keep one request under way on each line: the server works on one half while we renew the other."""
    halves = slice(len(lines) // 2), slice(len(lines) // 2, None)
    for line, request in zip(lines, requests[0], strict=True):
        line.send(request)
    for turn in [*requests[1:], ()]:
        for half in halves:
            # A client asleep on each line in turn would charge the slower server for waking it each time.
            lines[half][-1].recv(1, socket.MSG_PEEK)
            replies += [line.recv(_READ_SIZE) for line in lines[half]]
            for line, request in zip(lines[half], turn[half], strict=False):
                line.send(request)


class _Train:
    """The channel and the user of one safe connection, on a blocking socket."""

    def __init__(self, host: Host, engine: int, line: socket.socket) -> None:
        self.local: Address = line.getsockname()
        self.peer: Address = line.getpeername()
        self._engine, self._line = engine, line
        self._stamp = 0
        self._unsent = b""
        self._opener = MissionOpener()
        self._unanswered: set[int] = set()
        own, keys = Party("engine", engine), KeyStore.laboratory()
        self._link = SafeLink.initiator(host, Stack.PACKET, own, NOBODY, keys, self, LinkSettings())
        self._link.opened(self)

    def start_mission(self) -> None:
        while not self._opener.is_done:
            self._exchange()

    def sign_request(self) -> bytes:
        self._say(standing_request())
        self._unanswered.add(self._stamp)
        request, self._unsent = self._unsent, b""
        return request

    def check(self, replies: bytes) -> None:
        """Each request must have its own reply, with a valid MAC."""
        self._link.received(replies)
        while self._unanswered:
            self._exchange()

    def _say(self, message: Message) -> None:
        # The RBC stamps at most one message a tick of the train's clock, which must not set the pace.
        self._stamp += 10 * TICKS_PER_S
        self._link.send(stamped(message, self._stamp, self._engine, self._opener.version))

    def _exchange(self) -> None:
        self._line.sendall(self._unsent)
        self._unsent = b""
        if not (octets := self._line.recv(_READ_SIZE)):
            raise OperationError("the RBC closed a connection")
        self._link.received(octets)

    def send(self, data: bytes) -> None:
        self._unsent += data

    def close(self) -> None:
        """The socket belongs to the caller."""

    def connected(self, link: SafeLink) -> None:
        self._say(self._opener.begin())

    def message(self, link: SafeLink, data: bytes, high_priority: bool) -> None:
        message = decode(data)
        if not self._opener.is_done:
            for answer in self._opener.answer(message):
                self._say(answer)
            if self._opener.failure:
                raise OperationError(self._opener.failure)
        elif message.nid == MessageId.TRAIN_DATA_ACK:
            self._unanswered.discard(message["T_TRAIN_2"])

    def rejected(self, link: SafeLink, reason: Reason) -> None:
        raise OperationError(f"a reply of the RBC was dropped: {reason}")

    def disconnected(self, link: SafeLink, reason: Reason) -> None:
        raise OperationError(f"a session with the RBC ended: {reason}")
