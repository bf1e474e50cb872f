"""What a node may ask of the world: the time, timers, channels and a place to report.

Nodes are written against `Host` alone, so the same code runs on sockets and in virtual time.
A host never calls back from inside one of its own methods.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from random import Random
from typing import Protocol

from .event import Event

Address = tuple[str, int]

ANY_TCP_PORT = "tcp://127.0.0.1:0"
ANY_TLS_PORT = "tls://127.0.0.1:0"
ANY_UDP_PORT = "udp://127.0.0.1:0"


def format_url(scheme: str, address: Address) -> str:
    host, port = address
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


class Tap(Flag):
    """Which directions of a socket go into the capture."""

    NONE = 0
    SENT = auto()
    RECEIVED = auto()
    BOTH = SENT | RECEIVED


# A fix never changes, but a frozen class of this size is five times as slow to make.
@dataclass(slots=True, unsafe_hash=True)
class Fix:
    """Where a train really is. It feeds train detection, radio coverage and location-bound events."""

    mover: str
    t: float
    track: str
    front_m: float
    rear_m: float
    speed_mps: float
    present: bool = True
    """False once the train has been taken off the line."""
    falling: bool = False
    """It faces falling metres."""
    rear_track: str | None = None
    """The track of `rear_m`, where that is not the front's."""
    offset_m: float = 0.0
    """From the metres of `track` to those of the whole line."""
    leg: int | None = None
    """How often it has turned back; None for a train that keeps no timetable."""
    stop: int = 0
    """How many stops of its timetable it has behind it."""
    ready: bool = True
    """False until it is about to leave."""
    turns_back: bool = False
    """It will run the other way later."""

    @property
    def line_m(self) -> float:
        return self.front_m + self.offset_m


@dataclass(slots=True, unsafe_hash=True)
class RouteSet(Fix):
    """The track that the interlocking holds for a train, up to `front_m`. Signals and RBCs follow it."""


class Timer(Protocol):
    def cancel(self) -> None: ...


class Channel(Protocol):
    """Octets to and from one peer: a TCP connection, the datagrams of one UDP address, or a data call."""

    @property
    def local(self) -> Address: ...

    @property
    def peer(self) -> Address: ...

    def send(self, data: bytes) -> None:
        """Never blocks or raises; a channel that fails reports it through `Receiver.closed`."""

    def close(self) -> None:
        """Flush and close. The receiver hears nothing further, not even `closed`."""


class Receiver(Protocol):
    """The user of a channel."""

    def opened(self, channel: Channel) -> None: ...

    def received(self, data: bytes) -> None: ...

    def closed(self, reason: str) -> None:
        """The peer or the carrier ended the channel, or it could not be opened."""


class Listener(Protocol):
    @property
    def url(self) -> str: ...

    def close(self) -> None: ...


class DatagramPort(Listener, Protocol):
    def send_to(self, data: bytes, address: Address) -> None: ...


class Host(Protocol):
    """One node's view of the world. Times are scenario seconds."""

    @property
    def name(self) -> str:
        """The node's name, as it stands in events."""

    @property
    def alone(self) -> bool:
        """True for a service started by itself, whose peers are outside its run."""

    @property
    def records_messages(self) -> bool:
        """False if nobody would see an event for each message, so that a busy node may leave them out."""

    def now(self) -> float: ...

    def call_at(self, t: float, callback: Callable[[], None]) -> Timer: ...

    def call_later(self, delay_s: float, callback: Callable[[], None]) -> Timer: ...

    def random(self, purpose: str) -> Random:
        """A generator seeded from the run's seed, the node's name and `purpose`."""

    def nonce(self, size: int) -> bytes:
        """Unpredictable on real links, seeded in virtual time."""

    def emit(self, event: Event) -> None:
        """Record an event; the host adds `t` and `node`."""

    def move(self, fix: Fix) -> None:
        """Tell the modelled physical world where a train is."""

    def listen(
        self, url: str, accept: Callable[[], Receiver], *, service: str | None = None, tap: Tap = Tap.NONE
    ) -> Listener:
        """Accept channels on `tcp://`, `tls://` or `udp://`, and publish the address as `service`.

        On UDP each remote address is one channel, and on TLS one opens with its first data.
        Raises OperationError if the address is not to be had.
        """

    def connect(self, target: str, receiver: Receiver, *, tap: Tap = Tap.NONE) -> Timer:
        """Open a channel to a URL or a published service. Cancelling abandons an unfinished attempt."""

    def bind(
        self,
        url: str,
        received: Callable[[bytes, Address], None],
        *,
        service: str | None = None,
        tap: Tap = Tap.NONE,
    ) -> DatagramPort:
        """A plain UDP socket; a broadcast or multicast address works too."""

    def resolve(self, target: str) -> Address | None:
        """The address of a URL or a published service; None if no node has published it."""
