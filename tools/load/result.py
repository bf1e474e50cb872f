"""Counts and delays that take the same memory however long the load runs, and add up across workers."""

from collections import Counter
from dataclasses import asdict, astuple, dataclass, field
from operator import add
from typing import Any

from ...emulator.results.delays import DelayHistogram


@dataclass
class Movement:
    """What the moving trains did."""

    moving: int = 0
    reports: int = 0
    """At their turns, MA requests included."""
    authorities: int = 0
    """Messages 3 and 33, each train's first included."""
    extensions: int = 0
    """Those that moved a train's end of authority on."""
    declined: int = 0
    """MA requests that drew no authority from an RBC that still answered otherwise, as is lawful."""
    held: int = 0
    """Trains that stood at the end of their authority when the load ended."""
    distance_m: float = 0.0

    def __add__(self, other: "Movement") -> "Movement":
        return Movement(*map(add, astuple(self), astuple(other)))


@dataclass
class Result:
    sessions: int = 0
    established: int = 0
    lost: int = 0
    """After they were established."""
    requests: int = 0
    set_up_s: float = 0.0
    duration_s: float = 0.0
    send_lag_s: float = 0.0
    """The latest that a request left. It is part of the delays."""
    delays: DelayHistogram = field(default_factory=DelayHistogram)
    failures: Counter[str] = field(default_factory=Counter)
    movement: Movement | None = None

    @property
    def replies(self) -> int:
        return self.delays.count

    @property
    def unanswered(self) -> int:
        return self.requests - self.replies - (self.movement.declined if self.movement else 0)

    @property
    def passed(self) -> bool:
        return self.established == self.sessions and not self.unanswered and not self.failures

    def add_reply(self, delay_s: float) -> None:
        self.delays.add(1000 * delay_s)

    def absorb(self, other: "Result") -> None:
        self.sessions += other.sessions
        self.established += other.established
        self.lost += other.lost
        self.requests += other.requests
        self.delays += other.delays
        self.failures += other.failures
        self.set_up_s = max(self.set_up_s, other.set_up_s)
        self.duration_s = max(self.duration_s, other.duration_s)
        self.send_lag_s = max(self.send_lag_s, other.send_lag_s)
        if other.movement:
            self.movement = other.movement + (self.movement or Movement())

    def as_json(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "sessions": self.sessions,
            "established": self.established,
            "lost": self.lost,
            "requests": self.requests,
            "replies": self.replies,
            "set_up_s": round(self.set_up_s, 3),
            "duration_s": round(self.duration_s, 3),
            "delay_ms": self.delays.figures(digits=3) if self.replies else None,
            "send_lag_ms": round(1000 * self.send_lag_s, 3),
            "failures": dict(self.failures.most_common()),
            **(asdict(moved) | {"distance_m": round(moved.distance_m)} if (moved := self.movement) else {}),
        }
