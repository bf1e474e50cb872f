"""The repeater's measurements of one vehicle (D2.1 6.4.2.3 and 6.6.4)."""

from math import sqrt
from typing import Any

REPLY_TIMEOUT_S = 3.0
_ECHO_SIZE = 16


class RoundTrips:
    """From a monitor request to its reply: the radio twice, and the RCDPS's processing."""

    def __init__(self) -> None:
        self._pending: dict[bytes, float] = {}
        self._answered = self._lost = 0
        self._sum_ms = self._squares = self._max_ms = self._last_ms = self._jitter_ms = 0.0

    def request(self, serial: int, now: float) -> bytes:
        """The payload to be echoed."""
        waiting = {echo: sent_t for echo, sent_t in self._pending.items() if now - sent_t < REPLY_TIMEOUT_S}
        self._lost += len(self._pending) - len(waiting)
        echo = serial.to_bytes(_ECHO_SIZE)
        self._pending = waiting | {echo: now}
        return echo

    def reply(self, echo: bytes, now: float) -> None:
        sent_t = self._pending.pop(echo, None)
        if sent_t is None:
            return
        trip_ms = 1000 * (now - sent_t)
        if self._answered:
            # RFC 3550 6.4.1
            self._jitter_ms += (abs(trip_ms - self._last_ms) - self._jitter_ms) / 16
        self._answered += 1
        self._sum_ms += trip_ms
        self._squares += trip_ms**2
        self._max_ms, self._last_ms = max(self._max_ms, trip_ms), trip_ms

    def figures(self) -> dict[str, Any]:
        settled = self._answered + self._lost
        figures: dict[str, Any] = {
            "replies": self._answered,
            "loss_percent": round(100 * self._lost / settled, 2) if settled else None,
            "rtt_ms": None,
            "jitter_ms": None,
        }
        if self._answered:
            mean = self._sum_ms / self._answered
            deviation = sqrt(max(0.0, self._squares / self._answered - mean**2))
            figures["rtt_ms"] = {
                "mean": round(mean, 1),
                "sd": round(deviation, 1),
                "max": round(self._max_ms, 1),
            }
            figures["jitter_ms"] = round(self._jitter_ms, 1)
        return figures
