"""A summary's expectations and failures, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from .words import harmless


def check_lines(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """A mark and a sentence for each."""
    for verdict in summary["expectations"]:
        if verdict["passed"]:
            yield "ok", harmless(verdict["that"])
        elif summary["ended"] == "interrupted":
            yield "not met", harmless(verdict["that"])
        else:
            yield "FAILED", harmless(f"{verdict['that']} ({verdict['found']})")
        yield from (("slip", harmless(slip)) for slip in verdict.get("misspelt", ()))
    yield from (
        ("unseen", harmless(f"{that} (it needs other nodes' events)"))
        for that in summary.get("not_judged", ())
    )
    yield from (("unseen", harmless(sentence)) for sentence in summary.get("unchecked", ()))
    mark = "not met" if summary["ended"] == "stopped" else "FAILED"
    yield from ((mark, harmless(failure)) for failure in summary["failures"])


def first_cause(summary: Mapping[str, Any]) -> str:
    unmet = (f"not as expected: {each['that']}" for each in summary["expectations"] if not each["passed"])
    return str(next(iter([*summary["failures"], *unmet])))
