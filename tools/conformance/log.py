"""Where the findings of one connection go."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Protocol

from ..inspection.item import Sighting
from .finding import Finding
from .rule import Rule, Severity, Side

MOST_VIOLATIONS = 20
"""Of one rule by one end of a connection. The rest are counted, and a remark is made only once."""


class Evidence(Protocol):
    """A PDU or message to which a finding points."""

    @property
    def seen(self) -> Sighting: ...
    @property
    def side(self) -> Side: ...
    @property
    def from_initiator(self) -> bool: ...
    @property
    def nid(self) -> int | None: ...


@dataclass(slots=True)
class Outbox:
    """What the connections of one capture have in common."""

    findings: list[Finding] = field(default_factory=list)
    tried: Counter[Rule] = field(default_factory=Counter)
    """How often each rule had something to judge."""
    found: Counter[tuple[Rule, Severity]] = field(default_factory=Counter)
    """With those that were folded away."""


class Log:
    def __init__(self, outbox: Outbox) -> None:
        self.engine: int | None = None
        self.rbcs: dict[bool, int] = {}
        """By whether that end is the caller."""
        self.is_between_rbcs = False
        self._outbox, self._tried = outbox, outbox.tried
        self._made: Counter[tuple[Rule, Severity, bool, int]] = Counter()

    def tries(self, *rules: Rule) -> None:
        """Count an occasion for each."""
        for rule in rules:
            self._tried[rule] += 1

    def breaks(self, rule: Rule, is_broken: object) -> bool:
        """Count an occasion for the rule, and pass the outcome through."""
        self._tried[rule] += 1
        return bool(is_broken)

    def report(
        self,
        rule: Rule,
        about: Evidence,
        text: str,
        *,
        doubt: str = "",
        receiver: bool = False,
        once: bool = False,
        kind: int = 0,
    ) -> None:
        """Against the sender of `about`, or its receiver. A `doubt` makes it a remark, and says why.

        Findings of another `kind` are no repeats.
        """
        severity = Severity.REMARK if doubt else rule.severity
        is_caller = about.from_initiator != receiver
        self._outbox.found[rule, severity] += 1
        self._made[rule, severity, is_caller, kind] += 1
        made = self._made[rule, severity, is_caller, kind]
        if made > (1 if once or severity is Severity.REMARK else MOST_VIOLATIONS):
            return
        text = f"{text}; {doubt}." if doubt else f"{text}."
        if made == MOST_VIOLATIONS:
            text += " Further ones on this connection are only counted."
        side = about.side.other if receiver else about.side
        rbc, peer = next(iter(self.rbcs.values()), None), None
        if self.is_between_rbcs:
            side, rbc, peer = Side.RBC, self.rbcs.get(is_caller), self.rbcs.get(not is_caller)
        text = text[0].upper() + text[1:]
        self._outbox.findings.append(
            Finding(rule, severity, side, about.seen, text, about.nid, self.engine, rbc, peer)
        )
