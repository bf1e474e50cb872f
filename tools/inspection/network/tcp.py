"""A TCP connection in order again, whatever was split, repeated, overtaken or missed.

Both directions wait behind a hole, so that nothing is given before what it acknowledges.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

from ....codecs.limits import limit
from ..item import Sighting
from .segment import ACK, FIN, SYN, Segment

MAX_HELD_SEGMENTS = limit(
    "capture.reordering",
    256,
    "segments",
    "What waits behind a missing TCP segment",
    "A gap is listed, and reading goes on",
    "They are kept",
)
RETRANSMISSION_PATIENCE_S = 60.0

_MODULUS = 1 << 32
_HALF = _MODULUS // 2
_PLAUSIBLE_JUMP = 1 << 22


class Piece(NamedTuple):
    seen: Sighting
    """When it was complete."""
    data: bytes
    missing: int = 0
    """How many octets are not in the capture. Such a piece has no data."""
    is_last: bool = False


class _Held(NamedTuple):
    start: int
    seen: Sighting
    data: bytes
    is_last: bool
    needs: int
    """What it acknowledges of the other direction, unwrapped; -1 for nothing."""


class _Stream:
    """One direction. Its sequence numbers are unwrapped, and stay positive."""

    __slots__ = ("held", "is_over", "latest", "next", "promised")

    def __init__(self) -> None:
        self.next: int | None = None
        self.held: list[_Held] = []
        self.latest: Sighting | None = None
        self.is_over = False
        self.promised: list[tuple[int, Sighting]] = []
        """Acknowledgements of octets that have not been given, rising."""

    def promise(self, end: int, by: Sighting) -> None:
        if not self.promised or end > self.promised[-1][0]:
            self.promised[MAX_HELD_SEGMENTS:] = []
            self.promised.append((end, by))

    def advance(self, end: int) -> None:
        self.next = end
        self.promised = [each for each in self.promised if not self.has_given(each[0])]

    def unwrap(self, sequence: int) -> int:
        return -1 if self.next is None else self.next + (sequence - self.next + _HALF) % _MODULUS - _HALF

    def has_given(self, end: int) -> bool:
        return self.next is None or self.is_over or end <= self.next

    def is_at_hand(self) -> bool:
        return bool(self.held) and self.next is not None and self.held[0].start <= self.next


class TcpConnection:
    __slots__ = ("_streams",)

    def __init__(self) -> None:
        self._streams = _Stream(), _Stream()

    @property
    def is_waiting(self) -> bool:
        one, other = self._streams
        return bool(one.held or other.held or one.promised or other.promised)

    def fits(self, side: int, sequence: int) -> bool:
        """Whether a number can belong to this side's stream."""
        stream = self._streams[side]
        return stream.next is None or abs(stream.unwrap(sequence) - stream.next) < _PLAUSIBLE_JUMP

    def add(self, side: int, seen: Sighting, segment: Segment) -> tuple[bool, list[Piece]]:
        """Whether it had new octets, and what can now be given. A side's first segment sets its start."""
        stream, other = self._streams[side], self._streams[not side]
        flags, data = segment.flags, segment.payload
        needs = (
            other.unwrap(segment.acknowledged)
            if flags & ACK and self.fits(not side, segment.acknowledged)
            else -1
        )
        if not other.has_given(needs):
            other.promise(needs, seen)
        if not (data or flags & (SYN | FIN)):
            return False, []
        sequence = segment.sequence + bool(flags & SYN)
        if stream.next is None:
            stream.next = sequence + _MODULUS
        start, is_last = stream.unwrap(sequence), bool(flags & FIN) and segment.is_whole
        if start == stream.next and data and not (is_last or self.is_waiting):
            stream.next += len(data)
            return True, [Piece(seen, data)]
        if start + len(data) + is_last <= stream.next or not (data or is_last):
            return False, []
        if any(held.start == start and held[2:4] == (data, is_last) for held in stream.held):
            return False, []
        heappush(stream.held, _Held(start, seen, data, is_last, needs))
        return True, list(self._release())

    def stop_waiting(self, t: float, patience_s: float) -> Iterator[Piece]:
        """Pass over the holes that will not be filled by now.

        `patience_s` is for octets that were acknowledged: only the capture can still have them out of order.
        """
        while holes := [hole for side in (0, 1) if (hole := self._overdue(side, t, patience_s))]:
            seen, end, side = min(holes)
            stream = self._streams[side]
            assert stream.next is not None
            # One octet that is only acknowledged is a FIN or a keep-alive.
            if end - stream.next > 1 or stream.held:
                yield Piece(seen, b"", missing=end - stream.next)
            stream.latest = None
            stream.advance(end)
            yield from self._release()

    def _overdue(self, side: int, t: float, patience_s: float) -> tuple[Sighting, int, int] | None:
        """What showed the side's hole, and where that ends."""
        stream, other = self._streams[side], self._streams[not side]
        if stream.is_at_hand():
            return None
        if len(stream.held) + len(other.held) > MAX_HELD_SEGMENTS:
            t = inf
        first = stream.held[0] if stream.held else None
        if stream.promised and abs(t - (by := stream.promised[0][1]).t) >= patience_s:
            end = max(end for end, each in stream.promised if abs(t - each.t) >= patience_s)
            if first is None:
                return by.answered(), end, side
            return min(first.seen, by.answered()), min(first.start, end), side
        if first and abs(t - first.seen.t) >= RETRANSMISSION_PATIENCE_S:
            return first.seen, first.start, side
        return None

    def _release(self) -> Iterator[Piece]:
        while stream := self._whose_turn():
            assert stream.next is not None
            start, seen, data, is_last, _ = heappop(stream.held)
            new = data[stream.next - start :]
            if new or (is_last and not stream.is_over):
                seen = max(seen, stream.latest or seen)
                stream.is_over |= is_last
                stream.advance(stream.next + len(new) + is_last)
                stream.latest = seen if stream.held else None
                yield Piece(seen, new, is_last=is_last)

    def _whose_turn(self) -> _Stream | None:
        one, other = self._streams
        at_hand = [(each, peer) for each, peer in ((one, other), (other, one)) if each.is_at_hand()]
        ready = [each for each, peer in at_hand if peer.has_given(each.held[0].needs)]
        if ready:
            return min(ready, key=lambda each: each.held[0].seen)
        # A retransmission can acknowledge the answer to itself.
        return max(one, other, key=lambda each: each.held[0].seen) if len(at_hand) == 2 else None
