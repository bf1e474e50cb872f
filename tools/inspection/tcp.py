"""One direction of a TCP connection in order again, whatever was split, repeated, overtaken or missed."""

from collections.abc import Iterator
from heapq import heappop, heappush
from math import inf

from .item import Sighting

MAX_HELD_SEGMENTS = 256
RETRANSMISSION_PATIENCE_S = 60.0
CAPTURE_PATIENCE_S = 1.0
"""For octets that the receiver has acknowledged: only the capture can still have them out of order."""

_MODULUS = 1 << 32

Piece = tuple[Sighting, int, bytes]
"""When it was complete, how many octets are missing before it, and its octets."""


class TcpStream:
    __slots__ = ("_acknowledged_at", "_held", "_next")

    def __init__(self) -> None:
        self._next: int | None = None
        self._held: list[tuple[int, Sighting, bytes]] = []
        self._acknowledged_at = inf

    @property
    def has_gap(self) -> bool:
        return bool(self._held)

    def add(self, seen: Sighting, sequence: int, data: bytes) -> Iterator[Piece]:
        """The first call says where the stream begins."""
        if self._next is None:
            self._next = sequence
        if data:
            heappush(self._held, (self._next + self._ahead(sequence), seen, data))
            yield from self._release(seen, 0)

    def acknowledge(self, t: float, sequence: int) -> None:
        if self._held and self._ahead(sequence) > 0:
            self._acknowledged_at = min(self._acknowledged_at, t)

    def stop_waiting(self, t: float) -> Iterator[Piece]:
        """Pass over the gaps that will not be filled by now."""
        while self._held and self._next is not None:
            start, seen, _ = self._held[0]
            until = min(seen.t + RETRANSMISSION_PATIENCE_S, self._acknowledged_at + CAPTURE_PATIENCE_S)
            if t < until and len(self._held) <= MAX_HELD_SEGMENTS:
                return
            missing, self._next = start - self._next, start
            yield from self._release(seen, missing)

    def _ahead(self, sequence: int) -> int:
        return (sequence - (self._next or 0) + _MODULUS // 2) % _MODULUS - _MODULUS // 2

    def _release(self, latest: Sighting, missing: int) -> Iterator[Piece]:
        while self._held and self._next is not None and self._held[0][0] <= self._next:
            start, seen, data = heappop(self._held)
            if new := data[self._next - start :]:
                self._next += len(new)
                self._acknowledged_at, latest = inf, max(latest, seen)
                yield latest, missing, new
                missing = 0
