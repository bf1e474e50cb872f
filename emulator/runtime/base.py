"""What the virtual and the real runtime share: names, seeds, the service directory and who is told what."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import replace
from random import Random
from typing import Any, Literal, Protocol

from ...codecs.errors import InputError
from ..host import Address, DatagramPort, Fix, Listener, Receiver, Tap, Timer
from ..host.event import Complaint, Event, EventJson
from .timers import TimerQueue
from .urls import Endpoint, format_url, parse_url

PacketKind = Literal["open", "data", "close", "datagram"]
Packet = tuple[float, PacketKind, Address, Address, bytes]
"""Time, kind, source, destination and payload of something seen at a tapped socket."""

FAILED = object()
"""What `guard` gives back when the node raised an exception."""

COMPLAINT_INTERVAL_S = 10.0


class Resource(Protocol):
    def abort(self) -> None:
        """Vanish as when the process dies, telling the node nothing."""


class Runtime(ABC):
    """The hosts of one process."""

    def __init__(self, seed: int, alone: bool) -> None:
        self.seed = seed
        self.alone = alone
        self.speed = 1.0
        self.records_messages = True
        self.started_s: float | None = None
        """On the real clock, the time of day of scenario time 0, in seconds since 1970."""
        self.directory: dict[str, str] = {}
        self.listen_at: dict[str, str] = {}
        """Where the user wants a service, in place of the address that its node asks for."""
        self.timers: TimerQueue[BaseHost] = TimerQueue()
        self.on_event: list[Callable[[EventJson], None]] = []
        self.on_fix: list[Callable[[Fix], None]] = []
        self.on_publish: list[Callable[[str, str], None]] = []
        self.on_packet: Callable[[Packet], None] | None = None
        self.lives: Counter[str] = Counter()

    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def host(self, name: str) -> "BaseHost": ...

    def publish(self, service: str | None, url: str) -> None:
        if service is not None and self.directory.get(service) != url:
            self.directory[service] = url
            for tell in self.on_publish:
                tell(service, url)

    def place(self, url: str, service: str | None) -> Endpoint:
        """Where to listen: a restarted node that asks for any port gets the one it had."""
        wanted = parse_url(self.listen_at.get(service or "", url))
        if wanted.port == 0 and service in self.directory:
            return replace(wanted, port=parse_url(self.directory[service]).port)
        return wanted

    def datagram_place(self, url: str, service: str | None) -> Endpoint:
        place = self.place(url, service)
        if place.scheme != "udp":
            raise InputError(
                f"{format_url(place.scheme, place.address)} cannot carry datagrams; write udp://"
            )
        return place

    def locate(self, target: str) -> str | None:
        return target if "://" in target else self.directory.get(target)

    def spread(self, fix: Fix) -> None:
        for tell in self.on_fix:
            tell(fix)

    def capture(self, kind: PacketKind, source: Address, destination: Address, data: bytes = b"") -> None:
        if self.on_packet is not None:
            self.on_packet((self.now(), kind, source, destination, data))


class BaseHost(ABC):
    """The part of `Host` that does not depend on the clock."""

    def __init__(self, runtime: Runtime, name: str) -> None:
        self.name = name
        self.alone = runtime.alone
        self.records_messages = runtime.records_messages
        # A dictionary keeps the order of opening, which a virtual run needs to repeat.
        self.resources: dict[Resource, None] = {}
        self.tls: object = None
        """Its `TlsEnd`, once it has one. That package is slow to import, and rests on this module."""
        self._runtime = runtime
        self._generators: dict[str, Random] = {}
        self._complaints: dict[Hashable, tuple[float, int]] = {}
        self._life = runtime.lives[name]
        runtime.lives[name] += 1

    @property
    def hurry(self) -> float:
        """The scenario seconds that make at least one real second, for waits on other people's programs."""
        return max(self._runtime.speed, 1.0)

    def capture(self, kind: PacketKind, source: Address, destination: Address, data: bytes = b"") -> None:
        self._runtime.capture(kind, source, destination, data)

    def random(self, purpose: str) -> Random:
        if purpose not in self._generators:
            self._generators[purpose] = Random(f"{self._runtime.seed}/{self.name}/{self._life}/{purpose}")
        return self._generators[purpose]

    def emit(self, event: Event) -> None:
        event.t, event.node = round(self.now(), 6), self.name
        line = event.to_json()
        for tell in self._runtime.on_event:
            tell(line)

    def complain(self, event: Complaint, kind: Hashable = None) -> None:
        """Warn of something that a peer can repeat at will; repeats of a kind are counted into the next."""
        key = event.event, kind
        quiet_until, repeats = self._complaints.get(key, (0.0, 0))
        if self.now() < quiet_until:
            self._complaints[key] = quiet_until, repeats + 1
        else:
            self._complaints[key] = self.now() + COMPLAINT_INTERVAL_S, 0
            event.warning, event.count = True, repeats + 1
            self.emit(event)

    def resolve(self, target: str) -> Address | None:
        url = self._runtime.locate(target)
        return None if url is None else parse_url(url).address

    def kill(self) -> None:
        """Cut the power: timers stop and sockets close, with no farewell."""
        self._runtime.timers.cancel_all(self)
        self.release()

    def release(self) -> None:
        for resource in list(self.resources):
            resource.abort()

    @abstractmethod
    def guard(self, action: Callable[..., Any], *arguments: Any) -> Any:
        """Call into the node, treating an exception as this runtime does."""

    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def call_at(self, t: float, callback: Callable[[], None]) -> Timer: ...

    def call_later(self, delay_s: float, callback: Callable[[], None]) -> Timer:
        return self.call_at(self.now() + delay_s, callback)

    @abstractmethod
    def nonce(self, size: int) -> bytes: ...

    @abstractmethod
    def move(self, fix: Fix) -> None: ...

    @abstractmethod
    def listen(
        self, url: str, accept: Callable[[], Receiver], *, service: str | None = None, tap: Tap = Tap.NONE
    ) -> Listener: ...

    @abstractmethod
    def connect(self, target: str, receiver: Receiver, *, tap: Tap = Tap.NONE) -> Timer: ...

    @abstractmethod
    def bind(
        self,
        url: str,
        received: Callable[[bytes, Address], None],
        *,
        service: str | None = None,
        tap: Tap = Tap.NONE,
    ) -> DatagramPort: ...
