"""What a rule is."""

from dataclasses import dataclass
from enum import StrEnum


class Severity(StrEnum):
    VIOLATION = "violation"
    REMARK = "remark"


class Side(StrEnum):
    """A radio infill unit counts as an RBC."""

    TRAIN = "train"
    RBC = "rbc"

    @property
    def other(self) -> "Side":
        return Side.RBC if self is Side.TRAIN else Side.TRAIN

    @property
    def noun(self) -> str:
        return "train" if self is Side.TRAIN else "RBC"


@dataclass(frozen=True, eq=False, slots=True)
class Rule:
    id: str
    clause: str
    side: Side | None
    """Whom it binds; None for both."""
    sentence: str
    topic: str
    severity: Severity
    """The worst that it gives. Where the capture leaves doubt, a violation becomes a remark."""
    is_limit: bool
    """It accuses nobody, but tells what could not be checked."""


class Topic:
    """Declares the rules under one heading of the manual."""

    def __init__(self, title: str, catalogue: list[Rule]) -> None:
        self._title, self._catalogue = title, catalogue

    def rule(self, id: str, clause: str, side: Side | None, sentence: str) -> Rule:
        return self._add(id, clause, side, sentence, Severity.VIOLATION, False)

    def remark(self, id: str, clause: str, side: Side | None, sentence: str) -> Rule:
        return self._add(id, clause, side, sentence, Severity.REMARK, False)

    def limit(self, id: str, clause: str, sentence: str) -> Rule:
        return self._add(id, clause, None, sentence, Severity.REMARK, True)

    def _add(
        self, id: str, clause: str, side: Side | None, sentence: str, severity: Severity, is_limit: bool
    ) -> Rule:
        clause = clause if clause.startswith("SUBSET") else f"SUBSET-026 {clause}"
        self._catalogue.append(Rule(id, clause, side, sentence, self._title, severity, is_limit))
        return self._catalogue[-1]
