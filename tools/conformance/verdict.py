"""The judge's findings on one capture, summed up by rule."""

from collections import defaultdict

from .finding import Finding
from .judge import Judge
from .junit import JunitCase
from .rule import Rule, Severity
from .rules import RULES

_SHOWN_PER_RULE = 50


class Verdict:
    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._shown: defaultdict[tuple[Rule, Severity], list[Finding]] = defaultdict(list)

    def add(self, finding: Finding) -> None:
        if len(shown := self._shown[finding.rule, finding.severity]) < _SHOWN_PER_RULE:
            shown.append(finding)

    def idle_rules(self) -> list[Rule]:
        """Those to which the capture gave no occasion."""
        return [rule for rule in RULES if not (rule.is_limit or self._is_tried(rule))]

    def lines(self) -> list[str]:
        judge = self._judge
        violations, remarks = judge.count(Severity.VIOLATION), judge.count(Severity.REMARK)
        found = f"{_counted(violations, 'violation')} and {_counted(remarks, 'remark')}"
        messages = _counted(judge.messages, "message")
        lines = [f"{found} in {messages} on {_counted(judge.connections, 'connection')}."]
        lines += [
            f"  {count:>6,}  {rule.id} ({rule.clause})"
            for rule in RULES
            if (count := judge.count(Severity.VIOLATION, rule))
        ]
        idle = self.idle_rules()
        limits = judge.limits()
        if idle:
            names = ", ".join(rule.id for rule in idle)
            limits.append(f"The capture gave no occasion for {_counted(len(idle), 'rule')}: {names}.")
        return [*lines, *(["Not checked:"] if limits else []), *(f"  {limit}" for limit in limits)]

    def junit_cases(self) -> list[JunitCase]:
        """One for each rule, and a skipped one for each kind of thing that could not be checked."""
        return [
            self._case(rule)
            for rule in RULES
            if not rule.is_limit or self._judge.count(Severity.REMARK, rule)
        ]

    def _is_tried(self, rule: Rule) -> bool:
        return bool(self._judge.occasions[rule]) or any(self._judge.count(each, rule) for each in Severity)

    def _case(self, rule: Rule) -> JunitCase:
        violations, remarks = self._shown[rule, Severity.VIOLATION], self._shown[rule, Severity.REMARK]
        failure = skipped = ""
        if violations:
            failure = (
                f"{_counted(self._judge.count(Severity.VIOLATION, rule), 'violation')}: {violations[0].text}"
            )
        elif rule.is_limit:
            skipped = rule.sentence
        elif remarks and rule.severity is Severity.VIOLATION:
            skipped = f"In doubt: {remarks[0].text}"
        elif not self._is_tried(rule):
            skipped = "The capture gave no occasion for this rule."
        details = "\n".join(map(str, violations + remarks))
        return JunitCase(f"{rule.id} ({rule.clause})", rule.topic, failure, skipped, details)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
