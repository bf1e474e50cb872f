"""The report of one bench, or of several side by side."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...emulator.results.delays import DelayHistogram
from ...hil.bench.export import Journey
from ...hil.bench.folder import summarise
from ...hil.bench.samples import Measure
from ...hil.bench.verdict import FAIL, PASS, UNDECIDED
from ..view.bench import more_needed
from .bench_record import circumstances, downloads
from .bounded import Ends, Series
from .chart import Chart, Line, Mark, Rule, distribution_chart, figure, limit_mark
from .drive import drive_test
from .markup import Content, Tone, badge, document, note, side_by_side, table, tag
from .values import amount, words

_TONES: dict[str, Tone] = {PASS: "good", FAIL: "bad", UNDECIDED: "warn"}
_MAX_FAILURES_MARKED = 200


class Bench:
    def __init__(self, folder: Path) -> None:
        self.summary = summarise(folder)
        self.journey = Journey(folder)
        self.end_s = 0.0
        self.distributions: defaultdict[Measure, DelayHistogram] = defaultdict(DelayHistogram)
        """Each in its measure's own unit."""
        self.series: defaultdict[Measure, Series] = defaultdict(lambda: Series(as_dots=True))
        self.failures: defaultdict[Measure, Ends[tuple[float, str]]] = defaultdict(
            lambda: Ends(_MAX_FAILURES_MARKED)
        )
        for sample in self.journey.samples:
            self.end_s = max(self.end_s, sample.t)
            if sample.failure is not None:
                self.failures[sample.measure].add((sample.t, words(sample.failure)))
            if sample.value is not None and not sample.cut_short:
                self.distributions[sample.measure].add(sample.value)
                self.series[sample.measure].add(sample.t, sample.value)

    def checks(self, measure: Measure) -> list[dict[str, Any]]:
        return [check for check in self.summary["checks"] if check["measure"] == measure]


Benches = Mapping[str, Bench]


def bench_page(benches: Benches) -> str:
    alone = len(benches) == 1
    title = f"Bench {' against '.join(benches)}"
    header: Content = [
        tag("h1", title, [_verdict(bench.summary) for bench in benches.values() if alone]),
        [
            (None if alone else tag("h3", label, " ", _verdict(bench.summary)), circumstances(bench.summary))
            for label, bench in benches.items()
        ],
    ]
    sections = {
        "Limits": _checks(benches),
        "Failures": _failures(benches),
        "Drive test": [_drive(label if not alone else None, bench) for label, bench in benches.items()],
        "Distributions": [_charts(benches, measure) for measure in Measure],
        "Figures": _figures(benches),
        "Samples": [downloads(label, bench.journey) for label, bench in benches.items()],
    }
    return document(title, header, sections)


def _verdict(judged: dict[str, Any]) -> Content:
    return badge(judged["verdict"], _TONES[judged["verdict"]])


def _drive(label: str | None, bench: Bench) -> Content:
    bounds = [
        check["bound"]
        for measure in (Measure.TRANSFER, Measure.ROUND_TRIP)
        for check in bench.checks(measure)
    ]
    content = drive_test(bench.journey, min(bounds, default=None))
    return (tag("h3", label), content) if label and content else content


def _checks(benches: Benches) -> Content:
    rows: dict[tuple[str, str], dict[str, Content]] = defaultdict(dict)
    for label, bench in benches.items():
        for check in sorted(bench.summary["checks"], key=lambda check: check["verdict"] != FAIL):
            row = rows[check["title"], check["limit"]]
            certainty = badge(check["certainty"], "good" if check["verified"] else "plain")
            row[""] = (check["limit"], " ", certainty, tag("small", words(check["source"])))
            row[label] = _finding(check, bench.summary["confidence"])
    lines = [[title, *(row.get(label, "-") for label in ("", *benches))] for (title, _), row in rows.items()]
    return [
        table(
            ["Measure", "Limit", *(benches if len(benches) > 1 else ["Found"])], lines, figures=2, tall=True
        ),
        note(
            "A limit passes or fails only if its whole confidence interval does. The bounds assume "
            "independent samples. A verified limit was checked against its source, a second-hand one comes "
            "from a publication that reports the source, and an unverified one was not checked."
        ),
    ]


def _finding(check: dict[str, Any], confidence: float) -> Content:
    ends = {"at least": check["low"], "at most": check["high"]}
    details = [f"{check['beyond']:,} of {check['samples']:,} beyond" if check["samples"] else "not measured"]
    if known := [f"{side} {amount(end)}" for side, end in ends.items() if end is not None]:
        details.append(f"{' and '.join(known)} with {confidence * 100:g} % confidence")
    if check["verdict"] == UNDECIDED:
        details.append(f"a pass needs at least {more_needed(check)}, all within the limit")
    return amount(check["value"], check["unit"]), " ", _verdict(check), tag("small", "; ".join(details))


def _failures(benches: Benches) -> Content:
    counts = [bench.summary["failures"] for bench in benches.values()]
    causes = dict.fromkeys(cause for each in counts for cause in each)
    rows = [[words(cause), *(amount(each.get(cause, 0)) for each in counts)] for cause in causes]
    return table(["Cause", *(benches if len(benches) > 1 else ["Times"])], rows)


def _charts(benches: Benches, measure: Measure) -> Content:
    end_s = 1.01 * max(bench.end_s for bench in benches.values())
    over_time = Chart(f"{measure.label} over time", "Value", measure.unit, end_s)
    curves = []
    limits: dict[str, dict[str, Any]] = {}
    for colour, (label, bench) in enumerate(benches.items()):
        if measure in bench.distributions:
            curves.append((label, colour, bench.distributions[measure]))
            over_time.lines.append(Line(label, bench.series[measure].points, colour, "dots", legend=label))
        over_time.marks += [Mark(t, 0, why, "Failure", "cross") for t, why in bench.failures[measure]]
        limits |= {check["limit"]: check for check in bench.checks(measure)}
    if not curves:
        return None
    shares = distribution_chart(measure.label, measure.unit, curves)
    at_least = measure is Measure.ERROR_FREE
    for text, check in limits.items():
        over_time.rules.append(Rule(check["bound"], text, "bad"))
        shares.marks.append(limit_mark(check["share"], check["bound"], text, at_least=at_least))
    return side_by_side(figure(shares), figure(over_time))


def _figures(benches: Benches) -> Content:
    rows = [
        [
            (found["title"], tag("small", label) if len(benches) > 1 else None),
            amount(found["samples"]),
            amount(found["failures"]),
            *(amount(found[key], found["unit"]) for key in ("min", "median", "mean", "max")),
        ]
        for measure in Measure
        for label, bench in benches.items()
        for found in bench.summary["measures"]
        if found["measure"] == measure
    ]
    return table(["Measure", "Samples", "Failures", "Least", "Median", "Mean", "Most"], rows)
