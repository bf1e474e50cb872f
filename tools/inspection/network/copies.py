"""Datagrams that the capture has more than once. TCP needs none of this, as its octets are numbered."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

from ..recent import Recent
from .segment import Segment

REMEMBERED_DATAGRAMS = 16_384
AT_ONE_POINT_S = 0.1
"""As from a bridge or a mirror of both directions. HDLC repeats a frame only after a far longer time."""
AT_TWO_POINTS_S = 30.0
"""The way from one tap to the next, and the difference of their clocks."""
_DISTINCTIVE_BYTES = 6
"""The shortest HDLC frame. Fewer octets of a line may well equal those just before."""


@dataclass(slots=True)
class _Sightings:
    t: float
    counts: Counter[Hashable]
    """By point, how often it was sent as far as that point shows."""
    times: dict[Hashable, float]


class Copies:
    def __init__(self) -> None:
        self._seen: Recent[int, _Sightings | tuple[float, Hashable]] = Recent(REMEMBERED_DATAGRAMS)
        self._doubled: Recent[Hashable, None] = Recent(REMEMBERED_DATAGRAMS)

    def is_copy(self, datagram: Segment, t: float, tap: Hashable) -> bool:
        key = hash((datagram.source, datagram.destination, datagram.identification, datagram.payload))
        point, flow = (tap, datagram.route), (tap, datagram.source)
        seen = self._seen.get(key)
        if isinstance(seen, tuple):
            # Most are seen only once, and so are kept as their time and point alone.
            seen = self._seen[key] = _Sightings(seen[0], Counter({seen[1]: 1}), {seen[1]: seen[0]})
        if seen is None or abs(t - seen.t) > AT_TWO_POINTS_S:
            self._seen.keep(key, (t, point))
            return False
        seen.t = t
        if point in seen.times and abs(t - seen.times[point]) < AT_ONE_POINT_S:
            if len(datagram.payload) >= _DISTINCTIVE_BYTES:
                self._doubled.keep(flow, None)
                return True
            if flow in self._doubled or datagram.identification > 1:
                del seen.times[point]
                return True
        seen.times[point] = t
        most = max(seen.counts.values())
        seen.counts[point] += 1
        return seen.counts[point] <= most
