"""Answers that are owed, and when a capture proves that one was withheld.

A request that the capture shows may never have arrived, and an answer may be held up in the network. So a
debt is proven only once the connection is seen to have worked for long enough, and is reported later still,
in case the answer comes after all.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

from ...emulator.etcs.values import REPEAT_WAIT_S
from . import rules
from .clock import Clock
from .log import Log
from .rule import Rule, Severity, Side
from .said import Said

REACTION_S = 5.0
"""Our allowance for equipment to act on what it has received; SUBSET-026 sets none."""
DEAD_LINK_S = 40.0
"""With the slowest keep-alive that SUBSET-037-1 allows, a dead connection has ended by then."""
GIVE_UP_S = 120.0
MOST_DEBTS = 64


@dataclass(slots=True)
class _Debt:
    rule: Rule
    request: Said
    answer: str
    doubt: str
    is_own: bool
    """The end that sent `request` owes the sequel itself."""
    age_s: float = 0.0
    heard: Said | None = None
    """The debtor's first message after the time for an answer."""
    has_arrived: bool = False
    is_proven: bool = False

    def is_owed_by(self, said: Said) -> bool:
        return (said.from_initiator == self.request.from_initiator) == self.is_own


class Debts:
    def __init__(self, log: Log, clock: Clock) -> None:
        self._log, self._clock = log, clock
        self._open: dict[tuple[Rule, Hashable], _Debt] = {}

    def incur(
        self,
        rule: Rule,
        request: Said,
        answer: str,
        key: Hashable = None,
        doubt: str = "",
        is_own: bool = False,
    ) -> None:
        """A repeated request leaves the first one's debt as it is."""
        if request.is_sound and (rule, key) not in self._open:
            if len(self._open) >= MOST_DEBTS:
                self._close(next(iter(self._open)))
            self._open[rule, key] = _Debt(rule, request, answer, doubt, is_own)

    def is_open(self, rule: Rule, key: Hashable = None) -> bool:
        return (rule, key) in self._open

    def waiting(self, rule: Rule, for_s: float) -> Said | None:
        """The request, if it has been open for so long."""
        debt = self._open.get((rule, None))
        return debt.request if debt and debt.age_s >= for_s else None

    def pay(self, rule: Rule, answer: Said, key: Hashable = None, *, names_request: bool = False) -> None:
        if (debt := self._open.pop((rule, key), None)) is None:
            return
        self._log.tries(rule)
        waited_s = self._clock.between_s(debt.request, answer)
        is_binding = rule.severity is Severity.VIOLATION and not debt.doubt
        if is_binding and self._log.breaks(rules.PROMPT_ANSWER, waited_s > REPEAT_WAIT_S):
            text = f"{answer} comes {waited_s:.0f} s after {debt.request} in frame {debt.request.seen.frame}"
            self._log.report(rules.PROMPT_ANSWER, answer, text, doubt="the network may have held either up")
        if names_request:
            # A connection delivers in order, so the requests before this one have arrived too.
            for earlier in self._open.values():
                if earlier.is_owed_by(answer) and earlier.request.seen.t < debt.request.seen.t:
                    earlier.has_arrived = True

    def excuse(self, *which: Rule) -> None:
        """The answer is no longer called for. What was proven until now stands."""
        for name in [name for name in self._open if name[0] in which]:
            self._close(name)

    def excuse_unless(self, rule: Rule, is_still_owed: Callable[[Said], bool]) -> None:
        for name, debt in list(self._open.items()):
            if debt.rule is rule and not is_still_owed(debt.request):
                self._close(name)

    def doubt(self, debtor: Side, reason: str) -> None:
        for debt in self._open.values():
            if debt.request.side is debtor.other and not (debt.is_own or debt.is_proven):
                debt.doubt = reason

    def excuse_all_but(self, kept: Rule | None) -> None:
        self.excuse(*(rule for rule, _ in self._open if rule is not kept))

    def forgive_oldest(self, rule: Rule) -> None:
        """It was answered, though wrongly, and that has been reported."""
        if name := next((name for name in self._open if name[0] is rule), None):
            del self._open[name]

    def age(self, said: Said, *, is_release: bool = False) -> None:
        """A release has no time stamp, so it tells nothing in a capture without times."""
        if not self._open or (is_release and said.seen.time_s is None):
            return
        for name, debt in list(self._open.items()):
            age_s = self._clock.between_s(debt.request, said)
            debt.age_s = max(debt.age_s, age_s)
            if age_s >= DEAD_LINK_S or (debt.has_arrived and age_s >= REACTION_S):
                debt.is_proven = True
            elif debt.heard:
                # Messages that were held up come in a burst, and the answer only after it.
                debt.is_proven |= self._clock.between_s(debt.heard, said) >= REACTION_S
            elif age_s >= REPEAT_WAIT_S and debt.is_owed_by(said):
                debt.heard = said
            if age_s >= GIVE_UP_S:
                self._close(name)

    def settle(self, ending: str) -> None:
        for name, debt in list(self._open.items()):
            if not debt.is_proven and debt.request.is_sound and debt.rule.severity is Severity.VIOLATION:
                text = f"{debt.request} had drawn no {debt.answer} when {ending}"
                text += f", {debt.age_s:.0f} s or more later" if debt.age_s >= 1 else ""
                self._log.report(rules.LEFT_OPEN, debt.request, text, receiver=not debt.is_own)
            self._close(name)

    def _close(self, name: tuple[Rule, Hashable]) -> None:
        debt = self._open.pop(name)
        if debt.is_proven and debt.request.is_sound:
            verb = "is followed by" if debt.is_own else "draws"
            text = f"{debt.request} {verb} no {debt.answer} in {debt.age_s:.0f} s on a working connection"
            self._log.report(debt.rule, debt.request, text, doubt=debt.doubt, receiver=not debt.is_own)
