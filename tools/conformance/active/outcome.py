"""What became of a case."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

from ..finding import Finding
from .case import Case
from .context import TranscriptLine


class Result(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    SKIPPED = "skipped"


@dataclass
class Outcome:
    case: Case[Any]
    result: Result
    reason: str = ""
    """Why it failed or was skipped."""
    duration_s: float = 0.0
    capture: Path | None = None
    """None for a case that was not run."""
    transcript: list[TranscriptLine] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    """What the passive checks say of the equipment in this capture."""

    def as_json(self) -> dict[str, Any]:
        return {
            "case": self.case.name,
            "clause": self.case.clause,
            "result": self.result.value,
            "text": self.reason or self.case.demand,
            "demand": self.case.demand,
            "duration_s": round(self.duration_s, 2),
            "capture": self.capture and str(self.capture),
            "findings": [finding.as_json() for finding in self.findings],
        }


def totals(outcomes: Iterable[Outcome]) -> str:
    counts = Counter(outcome.result for outcome in outcomes)
    return f"{counts.total()} case{'s' * (counts.total() != 1)}: " + ", ".join(
        f"{counts[result]} {result}" for result in Result
    )
