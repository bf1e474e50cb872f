"""The transport service that the safety layer uses (SUBSET-037-1 6.2), over packets or a circuit."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import Protocol, TypedDict

from ...codecs.euroradio.identity import Party
from ...codecs.euroradio.reasons import Reason


class Primitive(Enum):
    CONNECT = auto()
    """The indication at a responder and the confirmation at an initiator."""
    DATA = auto()
    HIGH_PRIORITY_DATA = auto()
    DISCONNECT = auto()
    DUPLICATE = auto()
    """A packet was dropped because its sequence number had passed."""


Indication = tuple[Primitive, bytes]


class Counters(TypedDict, total=False):
    hdlc_repeats: int
    hdlc_fcs_errors: int
    hdlc_timeouts: int


class TransportError(Exception):
    """The transport connection cannot go on."""

    def __init__(self, reason: Reason, noteworthy: bool = True) -> None:
        super().__init__(reason)
        self.reason = reason
        self.noteworthy = noteworthy


class Transport(Protocol):
    """Takes octets and the time; `transmit` gives the octets to send and `deadline` says when to call it."""

    called: Party
    """Whom the peer's connection request names."""

    @property
    def deadline(self) -> float | None: ...

    @property
    def finished(self) -> bool:
        """Nothing more will be sent, so the channel can be closed."""

    def connect(self, calling: Party, called: Party, data: bytes) -> None: ...

    def accept(self, responding: Party, data: bytes) -> None: ...

    def send(self, data: bytes) -> None: ...

    def send_high_priority(self, data: bytes) -> None: ...

    def release(self, data: bytes, now: float) -> None:
        """Disconnect once queued data has left. Does nothing if the connection is already over."""

    def receive(self, octets: bytes, now: float) -> Iterator[Indication]:
        """May raise TransportError."""

    def disown(self) -> None:
        """The data just indicated was forged."""

    def expire(self, now: float) -> None:
        """Act on the timers that have run out. May raise TransportError."""

    def transmit(self, now: float) -> bytes: ...

    def counters(self) -> Counters: ...
