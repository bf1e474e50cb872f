"""Counts and delays that take the same memory however long the load runs, and add up across workers."""

from collections import Counter
from dataclasses import dataclass, field
from math import ceil, log
from typing import Any

_STEP = 1.01
_LOG_STEP = log(_STEP)
_SHORTEST_S = 1e-6
_SUMMED = "sessions", "established", "lost", "requests", "replies", "total_delay_s", "delay_steps", "failures"


@dataclass
class Result:
    sessions: int = 0
    established: int = 0
    lost: int = 0
    """After they were established."""
    requests: int = 0
    replies: int = 0
    set_up_s: float = 0.0
    duration_s: float = 0.0
    send_lag_s: float = 0.0
    """The latest that a request left. It is part of the delays."""
    total_delay_s: float = 0.0
    longest_delay_s: float = 0.0
    delay_steps: Counter[int] = field(default_factory=Counter)
    failures: Counter[str] = field(default_factory=Counter)

    @property
    def passed(self) -> bool:
        return self.established == self.sessions and self.replies == self.requests and not self.failures

    def add_reply(self, delay_s: float) -> None:
        self.replies += 1
        self.total_delay_s += delay_s
        self.longest_delay_s = max(self.longest_delay_s, delay_s)
        self.delay_steps[ceil(log(max(delay_s, _SHORTEST_S)) / _LOG_STEP)] += 1

    def absorb(self, other: "Result") -> None:
        for name in _SUMMED:
            setattr(self, name, getattr(self, name) + getattr(other, name))
        for name in "set_up_s", "duration_s", "send_lag_s", "longest_delay_s":
            setattr(self, name, max(getattr(self, name), getattr(other, name)))

    def delay_s(self, share: float) -> float:
        """The delay that this share of the replies kept to, at most 1 % too high."""
        left = ceil(share * self.replies)
        for step, count in sorted(self.delay_steps.items()):
            left -= count
            if left <= 0:
                return min(_STEP**step, self.longest_delay_s)
        return 0.0

    def as_json(self) -> dict[str, Any]:
        delays_s = {
            "mean": self.total_delay_s / max(self.replies, 1),
            **{f"p{percent}": self.delay_s(percent / 100) for percent in (50, 95, 99)},
            "max": self.longest_delay_s,
        }
        return {
            "passed": self.passed,
            "sessions": self.sessions,
            "established": self.established,
            "lost": self.lost,
            "requests": self.requests,
            "replies": self.replies,
            "set_up_s": round(self.set_up_s, 3),
            "duration_s": round(self.duration_s, 3),
            "delay_ms": {name: round(1000 * s, 3) for name, s in delays_s.items()} if self.replies else None,
            "send_lag_ms": round(1000 * self.send_lag_s, 3),
            "failures": dict(self.failures.most_common()),
        }
