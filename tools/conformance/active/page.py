"""The report for a supplier: one HTML file with no script, in which each failure shows its messages."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import groupby
from typing import Any
from urllib.parse import quote

from ....codecs.errors import RailemuError
from ...view.words import harmless
from .case import Suite
from .context import TranscriptLine
from .outcome import Outcome, Result, totals

_NO_CERTIFICATION = (
    "This is no certification. The cases are railemu's own reading of the standards, and cover a part of "
    "them. A skipped case says nothing about the equipment."
)
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; width: 100% }
td, th { text-align: left; vertical-align: top; padding: .25rem .6rem; border-bottom: 1px solid #e1e4e8 }
th[colspan] { background: #f3f5f7; padding-top: .6rem }
.facts th, .narrow { white-space: nowrap; width: 1% }
.passed { color: #17692f } .failed { color: #b3261e; font-weight: 600 } .skipped { color: #7a5b00 }
.reason, .remark { color: #57606a } .remark { font-style: italic }
section { border-left: 4px solid #b3261e; padding-left: 1rem; margin: 1.5rem 0 }
pre { margin: .3rem 0; overflow-x: auto; font-size: 13px } code { overflow-wrap: anywhere }
summary { cursor: pointer } .time { text-align: right; font-variant-numeric: tabular-nums }
"""


def page(suite: Suite[Any], title: str, facts: Mapping[str, str], outcomes: Sequence[Outcome]) -> str:
    failures = [outcome for outcome in outcomes if outcome.result is Result.FAILED]
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(title)}</title><style>{_STYLE}</style><h1>{_text(title)}</h1>",
        f'<p class="{"failed" if failures else ""}">{totals(outcomes)}.</p>',
        '<table class="facts">',
        *(f"<tr><th>{_text(name)}<td>{_text(value)}" for name, value in facts.items()),
        f"</table><p>{_text(_NO_CERTIFICATION)}</p>",
        *(["<h2>Failures</h2>"] if failures else []),
        *(part for outcome in failures for part in _failure(outcome)),
        "<h2>All cases</h2><table>",
        *_rows(suite, outcomes),
        "</table></html>",
    ]
    return "\n".join(parts) + "\n"


def _text(value: object) -> str:
    return escape(harmless(value))


def _capture_link(outcome: Outcome, label: str) -> str:
    if outcome.capture is None:
        return _text(label)
    return f'<a href="{quote(f"{outcome.capture.parent.name}/{outcome.capture.name}")}">{_text(label)}</a>'


def _failure(outcome: Outcome) -> Iterator[str]:
    case = outcome.case
    yield f'<section id="{_text(case.name)}"><h3>{_text(case.clause)}: {_text(case.demand)}</h3>'
    yield f'<p class="failed">{_text(outcome.reason)}</p>'
    if outcome.findings:
        yield "<p>The passive checks found:</p><ul>"
        yield from (f"<li>{_text(finding)}" for finding in outcome.findings)
        yield "</ul>"
    yield '<table><tr><th class="time narrow">Time (s)<th class="narrow">From<th class="narrow">To<th>What'
    yield from map(_line, outcome.transcript)
    yield f"</table><p>Capture: {_capture_link(outcome, f'{case.name}.pcapng')}</section>"


def _line(line: TranscriptLine) -> str:
    what = _text(line.title)
    if line.octets:
        what = f"<details><summary>{what}</summary>{_fields(line)}<code>{line.octets.hex()}</code></details>"
    return (
        f'<tr class="{"" if line.receiver else "remark"}"><td class="time">{line.t:.2f}'
        f'<td class="narrow">{_text(line.sender)}<td class="narrow">{_text(line.receiver)}<td>{what}'
    )


def _fields(line: TranscriptLine) -> str:
    try:
        return f"<pre>{escape(line.message.show())}</pre>" if line.message else ""
    except RailemuError:
        # A message with packets that we do not know cannot be laid out again; its octets remain.
        return ""


def _rows(suite: Suite[Any], outcomes: Sequence[Outcome]) -> Iterator[str]:
    for (document, heading), members in groupby(outcomes, lambda outcome: suite.section(outcome.case)):
        yield f'<tr><th colspan="4">{_text(document)} {_text(heading)}'
        for outcome in members:
            case, result = outcome.case, str(outcome.result)
            if outcome.result is Result.FAILED:
                result = f'<a class="failed" href="#{quote(case.name)}">failed</a>'
            notes = [outcome.reason, *(f"Remark: {f.text}" for f in outcome.findings if not f.is_violation)]
            yield (
                f'<tr><td class="narrow {outcome.result}">{result}'
                f'<td class="narrow">{_text(case.clause.removeprefix(document))}<td>{_text(case.demand)}'
                + "".join(f'<div class="reason">{_text(note)}</div>' for note in dict.fromkeys(notes) if note)
                + f'<td class="narrow">{_capture_link(outcome, case.name)}'
            )
