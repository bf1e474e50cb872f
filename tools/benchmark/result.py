"""One measured figure beside its target."""

from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Target:
    side: Literal["at least", "at most", "under"]
    bound: float

    def is_met_by(self, value: float) -> bool:
        if self.side == "at least":
            return value >= self.bound
        return value <= self.bound if self.side == "at most" else value < self.bound


@dataclass(frozen=True)
class Result:
    measure: str
    value: float | None
    """None if its yardstick is missing."""
    unit: str
    target: Target
    basis: str
    """What the value rests on, in words: a format string over `figures`."""
    figures: dict[str, Any] = field(default_factory=dict)

    @property
    def met(self) -> bool | None:
        return None if self.value is None else self.target.is_met_by(self.value)
