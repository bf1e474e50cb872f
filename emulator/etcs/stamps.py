"""Time stamps in ticks of 10 ms that may wrap (SUBSET-026 3.16.3.2 and 3.16.3.3)."""

from collections.abc import Callable

from ...codecs.etcs import UNKNOWN_TIME, Message
from ...codecs.etcs.places import STAMP
from ..host import Host, Timer

TICKS_PER_S = 100
_MODULUS = 1 << 32
_HALF_WAY = _MODULUS // 2
_MOST_WAITING = 200


def wrapped(ticks: int) -> int:
    """The highest value means "unknown", so a clock that reaches it shows the one before."""
    ticks %= _MODULUS
    return ticks - 1 if ticks == UNKNOWN_TIME else ticks


def ticks_after(stamp: int, earlier: int) -> int:
    """Negative if `stamp` is in fact the earlier one."""
    return (stamp - earlier + _HALF_WAY) % _MODULUS - _HALF_WAY


class Stamper:
    """Gives each message a later stamp than the last by waiting for the clock, never by running ahead."""

    __slots__ = ("_clock", "_host", "_timer", "_transmit", "_waiting", "last")

    def __init__(self, host: Host, clock: Callable[[], int], transmit: Callable[[Message], None]) -> None:
        self.last: int | None = None
        self._host, self._clock, self._transmit = host, clock, transmit
        self._waiting: list[Message] = []
        self._timer: Timer | None = None

    def send(self, message: Message) -> None:
        if not self._waiting and self._try(message):
            return
        # Only a peer that floods us with requests fills the queue, and it loses the surplus answers.
        if len(self._waiting) < _MOST_WAITING:
            self._waiting.append(message)
        self.flush()

    def restamped(self, data: bytes) -> bytes:
        """Octets that may be no message at all, with the next stamp where T_TRAIN belongs."""
        if STAMP.read(data) is None:
            return data
        stamp = self._clock()
        if self.last is not None and ticks_after(stamp, self.last) <= 0:
            stamp = (self.last + 1) % (_MODULUS - 1)
        self.last = stamp
        return STAMP.written(data, stamp)

    def flush(self) -> None:
        while self._waiting:
            if not self._try(message := self._waiting.pop(0)):
                self._waiting.insert(0, message)
                self._timer = self._timer or self._host.call_later(1.01 / TICKS_PER_S, self._tick)
                return

    def _try(self, message: Message) -> bool:
        stamp, last = self._clock(), self.last
        if last is not None and not 0 < (stamp - last) % _MODULUS < _HALF_WAY:
            return False
        self.last = None if stamp == UNKNOWN_TIME else stamp
        message.values["T_TRAIN"] = stamp
        self._transmit(message)
        return True

    def clear(self) -> None:
        self._waiting.clear()

    def _tick(self) -> None:
        self._timer = None
        self.flush()
