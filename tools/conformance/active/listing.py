"""Cases and their outcomes as text that reads like the standard's contents, and as JUnit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from ....emulator.runtime.recording.jsonlines import to_json
from ...view.words import harmless
from ..junit import JunitCase
from .case import Case, Suite
from .outcome import Outcome, Result

_MARKS = {Result.PASSED: "ok", Result.FAILED: "FAILED", Result.SKIPPED: "skipped"}


class Listing:
    """Gives a heading whenever the section changes, so that it can print while the cases run."""

    def __init__(self, suite: Suite[Any]) -> None:
        self._suite = suite
        self._document = self._heading = ""

    def of_case(self, case: Case[Any], mark: str = "") -> Iterator[str]:
        document, heading = self._suite.section(case)
        if document != self._document:
            yield f"\n{document}" if self._document else document
        if heading and (document, heading) != (self._document, self._heading):
            yield f"  {heading}"
        self._document, self._heading = document, heading
        yield f"    {mark}{case.clause.removeprefix(document).strip():<14} {case.demand} [{case.name}]"

    def of_outcome(self, outcome: Outcome) -> Iterator[str]:
        yield from self.of_case(outcome.case, f"{_MARKS[outcome.result]:<8}")
        if outcome.reason:
            yield f"{'':12}-> {harmless(outcome.reason)}"


def print_cases(suite: Suite[Any], cases: Iterable[Case[Any]], json: bool) -> None:
    listing = Listing(suite)
    for case in cases:
        fields = {"case": case.name, "clause": case.clause, "text": case.demand}
        print(*([to_json(fields)] if json else listing.of_case(case)), sep="\n")


def markdown(
    suite: Suite[Any], cases: Iterable[Case[Any]], role: str, remarks: Mapping[str, str] | None = None
) -> Iterator[str]:
    """The manual's list, with `remarks` by the names of the cases."""
    yield "| Clause | Case | What it checks |"
    yield "|---|---|---|"
    for (document, heading), members in groupby(cases, suite.section):
        yield f"| **{document}** | **{heading}** | |"
        for case in members:
            needs = f" Needs a {role}." if case.needs_operator else ""
            needs += f" For version {', '.join(case.versions)}." if case.versions else ""
            needs += f" {remarks[case.name]}".rstrip() if remarks else ""
            yield f"| {case.clause.removeprefix(document).strip()} | `{case.name}` | {case.demand}{needs} |"


def junit_suites(suite: Suite[Any], outcomes: Sequence[Outcome]) -> dict[str, list[JunitCase]]:
    suites: dict[str, list[JunitCase]] = {}
    for outcome in outcomes:
        case, has_failed = outcome.case, outcome.result is Result.FAILED
        document, heading = suite.section(case)
        details = [f"{case.clause}: {case.demand}", *map(str, outcome.findings)]
        if has_failed:
            details += [*map(str, outcome.transcript), f"Capture: {outcome.capture}"]
        suites.setdefault(document, []).append(
            JunitCase(
                case.name,
                f"{document} {heading}".strip(),
                failure=outcome.reason if has_failed else "",
                skipped=outcome.reason if outcome.result is Result.SKIPPED else "",
                details="\n".join(details),
                duration_s=outcome.duration_s,
            )
        )
    return suites
