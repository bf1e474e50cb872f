"""A case plays one exchange twice: with a spoiled peer, and with the nearest thing that is lawful."""

from collections.abc import Callable
from typing import NamedTuple

from railemu.tools.conformance import Rule, Severity, Side

STACKS = ("packet", "circuit")
VERSIONS = ("2.1", "2.0", "1.1", "1.0", "3.0")
CASES = []


class Case(NamedTuple):
    play: Callable
    rule: Rule
    side: Side
    severity: Severity
    is_provoked: bool
    """The other end breaks a rule in both runs, to see what this one does."""
    needs_start: bool
    """Only an earlier session makes the near miss lawful."""
    stacks: tuple
    versions: tuple


def case(
    rule, side=None, *, remark=False, provoked=False, needs_start=False, stacks=STACKS, versions=VERSIONS
):
    def register(play):
        severity = Severity.REMARK if remark else rule.severity
        CASES.append(
            Case(play, rule, Side(side or rule.side), severity, provoked, needs_start, stacks, versions)
        )
        return play

    return register
