"""IP fragments joined, in any order, also when they were captured twice."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from ....codecs.limits import limit
from ..account import Account
from ..recent import Recent

MAX_OPEN_DATAGRAMS = limit(
    "capture.fragments",
    256,
    "datagrams",
    "Those in fragments at one time",
    "The oldest is unreadable",
    "Its fragments are kept",
)
MAX_DATAGRAM_BYTES = 2**16
PATIENCE_S = 30.0
_COPY_WITHIN_S = 0.1
_INCOMPLETE = "are IP fragments whose other parts are not in the capture"


@dataclass(slots=True)
class _Datagram:
    t: float
    parts: dict[int, bytes] = field(default_factory=dict)
    held_bytes: int = 0
    size: int | None = None
    packets: int = 0

    def joined(self) -> bytes | None:
        if self.size is None or self.held_bytes < self.size:
            return None
        whole = bytearray()
        for offset in sorted(self.parts):
            if offset > len(whole):
                return None
            whole += self.parts[offset][len(whole) - offset :]
        return bytes(whole[: self.size])


class Fragments:
    """A fragment counts as unreadable until its datagram is whole."""

    def __init__(self) -> None:
        self._open: Recent[Hashable, _Datagram] = Recent(MAX_OPEN_DATAGRAMS)
        self._done: Recent[Hashable, _Datagram] = Recent(MAX_OPEN_DATAGRAMS)

    def add(
        self, key: Hashable, t: float, offset: int, is_last: bool, data: bytes, packets: int, account: Account
    ) -> tuple[bytes, int] | None:
        """The payload that this fragment completes, and the packets that brought it."""
        datagram, done = self._open.get(key), self._done.get(key)
        if datagram is None or abs(t - datagram.t) > PATIENCE_S or datagram.parts.get(offset, data) != data:
            if done and abs(t - done.t) < _COPY_WITHIN_S and done.parts.get(offset) == data:
                account.seen_before += packets
                return None
            # The identification is in use anew.
            datagram = self._open.keep(key, _Datagram(t))
        if offset in datagram.parts:
            account.seen_before += packets
            return None
        account.unreadable[_INCOMPLETE] += packets
        datagram.parts[offset] = data
        datagram.held_bytes += len(data)
        datagram.packets += packets
        if is_last:
            datagram.size = offset + len(data)
        if (whole := datagram.joined()) is None:
            # Fragments that overlap again and again would be sorted each time.
            if datagram.held_bytes > min(2 * (datagram.size or MAX_DATAGRAM_BYTES), MAX_DATAGRAM_BYTES):
                del self._open[key]
            return None
        self._done.keep(key, self._open.pop(key)).t = t
        account.unreadable[_INCOMPLETE] -= datagram.packets
        return whole, datagram.packets
