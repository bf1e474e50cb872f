"""One thing that the judge has to say."""

from dataclasses import dataclass
from typing import Any

from ..inspection.item import Sighting
from .rule import Rule, Severity, Side


@dataclass(frozen=True, slots=True)
class Finding:
    rule: Rule
    severity: Severity
    side: Side
    seen: Sighting
    text: str
    message: int | None = None
    """NID_MESSAGE, or NID_NRBCMESSAGE between RBCs."""
    engine: int | None = None
    rbc: int | None = None
    """Between RBCs, the one at fault."""
    peer_rbc: int | None = None

    @property
    def clause(self) -> str:
        return self.rule.clause

    @property
    def frame(self) -> int:
        return self.seen.frame

    @property
    def t(self) -> float:
        return self.seen.t

    @property
    def is_violation(self) -> bool:
        return self.severity is Severity.VIOLATION

    @property
    def party(self) -> str:
        """Whom it is about, as in "train 7"."""
        number = self.engine if self.side is Side.TRAIN else self.rbc
        return self.side.noun if number is None else f"{self.side.noun} {number}"

    def as_json(self) -> dict[str, Any]:
        known = {"message": self.message, "engine": self.engine, "rbc": self.rbc, "peer_rbc": self.peer_rbc}
        return {
            "severity": self.severity.value,
            "side": self.side.value,
            "rule": self.rule.id,
            "clause": self.clause,
            "frame": self.frame,
            "t": round(self.t, 6),
            "text": self.text,
            **{name: value for name, value in known.items() if value is not None},
            **({"file": self.seen.file, "file_frame": self.seen.file_frame} if self.seen.file else {}),
        }

    def __str__(self) -> str:
        frame = f"{self.seen.file_frame} of {self.seen.file}" if self.seen.file else self.frame
        place = f"frame {frame} at {self.t:.3f} s"
        return f"{self.severity}, {self.party}, {place}: {self.text} ({self.clause}, {self.rule.id})"
