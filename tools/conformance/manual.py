"""The reference's list of rules."""

from itertools import groupby

from .rule import Rule, Severity
from .rules import RULES


def rule_tables() -> str:
    parts = []
    for topic, group in groupby(RULES, lambda rule: rule.topic):
        rules = list(group)
        head = (
            "| Remark | Meaning |\n|---|---|"
            if rules[0].is_limit
            else "| Rule | Clause | Side | Meaning |\n|---|---|---|---|"
        )
        parts.append("\n".join([f"### {topic}", "", head, *map(_row, rules)]))
    return "\n\n".join(parts) + "\n"


def _row(rule: Rule) -> str:
    if rule.is_limit:
        return f"| `{rule.id}` | {rule.sentence} |"
    side = rule.side.noun if rule.side else "both"
    note = " Only a remark." if rule.severity is Severity.REMARK else ""
    return f"| `{rule.id}` | {rule.clause.removeprefix('SUBSET-026 ')} | {side} | {rule.sentence}{note} |"
