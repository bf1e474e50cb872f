"""A bench's verdict in the terminal."""

from collections import Counter
from typing import Any

from ...hil.bench.verdict import FAIL, PASS, UNDECIDED
from ..table import print_table
from .words import harmless


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.0f}" if value >= 1000 else f"{value:.3g}"


def more_needed(check: dict[str, Any]) -> str:
    """Such as "56 more samples"."""
    return f"{check['more_needed']:,g} more {check['more_unit']}"


def _check_row(check: dict[str, Any]) -> list[str]:
    verdict = check["verdict"]
    if verdict == UNDECIDED:
        verdict = f"too few: needs {more_needed(check)}"
    return [
        check["title"],
        check["limit"] + ("" if check["verified"] else " *"),
        verdict.upper() if verdict == FAIL else verdict,
        *(_figure(check[key]) for key in ("value", "low", "high")),
        f"{check['beyond']}/{check['samples']}",
    ]


def print_bench(summary: dict[str, Any]) -> None:
    checks = summary["checks"]
    print()
    print_table(
        ["Measure", "samples", "failures", "min (s)", "median (s)", "max (s)"],
        (
            [row["title"], str(row["samples"]), str(row["failures"])]
            + [_figure(row[key]) for key in ("min", "median", "max")]
            for row in summary["measures"]
        ),
    )
    print_table(
        ["Check", "limit", "verdict", "found", "low", "high", "beyond"], map(_check_row, checks), left=3
    )
    for cause, count in summary["failures"].items():
        print(f"{count} x {harmless(cause)}")
    if summary["modem_faults"]:
        print(f"{summary['modem_faults']} x the modem or its port failed; samples.jsonl says how")
    print(f"Low and high are one-sided bounds with {100 * summary['confidence']:g} % confidence.")
    if not all(check["verified"] for check in checks):
        print("* Not verified against the standard's text.")
    counts = Counter(check["verdict"] for check in checks)
    tally = f"{counts[PASS]} pass, {counts[FAIL]} fail, {counts[UNDECIDED]} have too few samples"
    print(f"Verdict: {summary['verdict']}{' to say' * (summary['verdict'] == UNDECIDED)} ({tally}).")
