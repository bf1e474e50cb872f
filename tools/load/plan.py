"""What load to make, and each worker's part of it."""

import sys
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

from ...codecs.errors import InputError
from ...codecs.etcs import UNKNOWN_LRBG
from ...codecs.euroradio.identity import MAX_ID
from ...codecs.limits import limit
from ...emulator.runtime.urls import parse_url, with_options

if TYPE_CHECKING:
    from .fleet import Fleet, Start

MAX_SESSIONS = limit("load.sessions", 1_000_000, "sessions", "One load", "Refused", "Each takes a socket")
MAX_PER_MINUTE = 3000
"""With its acknowledgement, a request takes two ticks of T_TRAIN."""
SESSIONS_A_SOURCE = 5000
"""Linux is slow to find a free port once half of an address's are taken."""


@dataclass(frozen=True)
class Plan:
    urls: tuple[str, ...]
    """Sessions are dealt to these RBCs in turn."""
    sessions: int = 100
    per_minute: float = 4.0
    """Requests of each session."""
    duration_s: float = 30.0
    first_engine: int = 1
    patience_s: float = 5.0
    """A reply that takes longer counts as none."""
    rbc_id: int | None = None
    lrbg: int = UNKNOWN_LRBG
    moving: "Fleet | None" = None
    """From `lay_out`. Sessions beyond its trains stand."""

    def __post_init__(self) -> None:
        if not self.urls:
            raise InputError("name an RBC with --rbc tcp://HOST:PORT")
        for url in self.urls:
            parse_url(url)
        for flag, value, least, most in (
            ("--sessions", self.sessions, 1, MAX_SESSIONS),
            ("--per-minute", self.per_minute, 0.001, MAX_PER_MINUTE),
            ("--first-engine", self.first_engine, 0, MAX_ID + 1 - self.sessions),
            ("--rbc-id", self.rbc_id or 0, 0, MAX_ID),
            ("--lrbg", self.lrbg, 0, UNKNOWN_LRBG),
        ):
            if not least <= value <= most:
                raise InputError(f"{flag} must be from {least} to {most:,}, not {value}")
        for flag, seconds in ("--duration", self.duration_s), ("--patience", self.patience_s):
            if not 0 < seconds < inf:
                raise InputError(f"{flag} must be a number of seconds above 0, not {seconds:g}")

    def due_s(self, index: int, turn: int) -> float:
        """When a session's request is due: all sessions together send evenly."""
        return (turn + index / self.sessions) * 60 / self.per_minute

    def start(self, index: int) -> "Start | None":
        """None for a train that stands."""
        return self.moving.starts[index] if self.moving and index < len(self.moving.starts) else None

    def called(self, index: int) -> int | None:
        start = self.start(index)
        return start.way.rbc if start and self.rbc_id is None else self.rbc_id

    def shares(self, workers: int) -> list[list[int]]:
        """The sessions of each worker. Trains that follow each other stay together, to see each other."""
        shares: list[list[int]] = [[] for _ in range(workers)]
        dealt: dict[object, int] = {}
        for index in range(self.sessions):
            start = self.start(index)
            shares[dealt.setdefault(start.way, len(dealt) % workers) if start else index % workers].append(
                index
            )
        return list(filter(None, shares))

    def url(self, index: int) -> str:
        start = self.start(index)
        url = self.urls[(start.way.url if start else index) % len(self.urls)]
        place = parse_url(url)
        is_plain_loopback = place.host.startswith("127.") and not (place.source or place.interface)
        if self.sessions > 2 * SESSIONS_A_SOURCE and is_plain_loopback and sys.platform == "linux":
            return with_options(url, source=f"127.0.1.{1 + index // SESSIONS_A_SOURCE}")
        return url
