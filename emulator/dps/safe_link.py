"""SDTv2 between two CCUOs, across everything that lies between them."""

from math import ceil, inf

from ...codecs import sdt
from ...codecs.errors import DecodeError
from ...codecs.rcdps import COMID_EXPORT, Drive
from ..scenario.consist import Equipment
from .reporting import Reporter

_COUNTERS = 2**32


def vehicle_sid(train_number: int, uic: int) -> int:
    """Binds data to its vehicle and train. D2.1 does not say what goes into the SID; this is our choice."""
    return sdt.source_id(COMID_EXPORT, b"%016X" % uic, train_number)


class SafeSource:
    def __init__(self, train_number: int, uic: int, counter: int = 0) -> None:
        self._sid = vehicle_sid(train_number, uic)
        self._counter = counter

    def secure(self, drive: Drive) -> bytes:
        secured = sdt.secure(drive.encode(), self._sid, self._counter)
        self._counter = (self._counter + 1) % _COUNTERS
        return secured


class SafeSink:
    """Passes data only if it is intact, from the expected vehicle, and newer than the last."""

    def __init__(self, train_number: int, uic: int, settings: Equipment, report: Reporter) -> None:
        self._sid = vehicle_sid(train_number, uic)
        self._timeout_s = settings.safe_timeout_s
        # Doubled, because the sender's cycle may be shorter than ours.
        self._window = 2 * ceil(1000 * settings.safe_timeout_s / settings.ccu_cycle_ms)
        self._report = report
        self._counter: int | None = None
        self._previous = b""
        self._drive: Drive | None = None
        self.fresh_t = -inf

    def current(self, now: float) -> Drive | None:
        return self._drive if now - self.fresh_t < self._timeout_s else None

    def offer(self, secured: bytes, now: float) -> Drive | None:
        """The data, if it is fresh."""
        if secured == self._previous:
            return None
        self._previous = secured
        try:
            data, counter = sdt.verify(secured, self._sid)
        except DecodeError:
            self._report.drop("bad_safety_code")
            return None
        if self._counter is not None and 0 < (counter - self._counter) % _COUNTERS <= self._window:
            self._counter, self._drive, self.fresh_t = counter, Drive.decode(data), now
            return self._drive
        if self.current(now) is None:
            # One telegram proves nothing: its source may be stuck. It only sets where counting resumes.
            self._counter = counter
        elif counter != self._counter:
            self._report.drop("out_of_sequence")
        return None
