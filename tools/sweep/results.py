"""A sweep's figures, in the order of its grid however the runs came in, and the files that hold them."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, astuple, dataclass, field, fields
from pathlib import Path
from typing import Any

from ...codecs.errors import InputError, OperationError
from ...emulator.scenario.validation import suggest
from .estimate import Estimate, estimate
from .grid import Point
from .journal import FORMAT, Journal, Line
from .measures import HEADLINES, figure_paths, take

# Where a cell can begin, also for a spreadsheet that splits at semicolons or tabs.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-+=@\uff0b\uff0d\uff1d\uff20])")


@dataclass
class PointResult:
    point: Point
    figures: dict[int, dict[str, float]] = field(default_factory=dict)
    """By seed, then by measure."""
    errors: dict[int, str] = field(default_factory=dict)
    estimates: dict[str, Estimate] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        return {
            "settings": self.point.settings,
            "runs": len(self.figures),
            "failed": [{"seed": seed, "error": self.errors[seed]} for seed in sorted(self.errors)],
            "measures": {measure: asdict(found) for measure, found in self.estimates.items()},
        }


def collect(
    journal: Journal, points: Sequence[Point], seeds: range, asked: Sequence[str], confidence: float
) -> list[PointResult]:
    """Every figure of the summaries, and the measures asked for."""
    results = {point.label: PointResult(point) for point in points}
    for line in journal.runs():
        result, seed = results[line["point"]], line["seed"]
        if seed not in seeds:
            continue
        if (summary := line.get("summary")) is None:
            result.errors[seed] = str(line.get("error"))
            continue
        result.errors.pop(seed, None)
        taken = {measure: take(summary, measure) for measure in {*asked, *figure_paths(summary)}}
        result.figures[seed] = {measure: value for measure, value in taken.items() if value is not None}
    for result in results.values():
        runs = [result.figures[seed] for seed in sorted(result.figures)]
        for measure in sorted({measure for run in runs for measure in run}):
            result.estimates[measure] = estimate([run[measure] for run in runs if measure in run], confidence)
    return list(results.values())


def measures_of(results: Sequence[PointResult]) -> list[str]:
    return sorted({measure for result in results for measure in result.estimates})


def shown_measures(results: Sequence[PointResult], asked: Sequence[str]) -> list[str]:
    known = measures_of(results)
    for measure in asked:
        if measure not in known:
            remedy = suggest(measure.rpartition(":")[2], known, "measures")
            raise InputError(f"no run has the measure {measure} (the runs are kept); {remedy}")
    return list(asked) or [measure for measure in HEADLINES if measure in known]


def varying(results: Sequence[PointResult], measures: Sequence[str]) -> list[str]:
    """The measures in which not all runs agree."""
    runs = [run for result in results for run in result.figures.values()]
    return [measure for measure in measures if len({run.get(measure) for run in runs}) > 1]


def write_results(folder: Path, heading: Line, results: Sequence[PointResult]) -> None:
    keys, measures = list(results[0].point.texts), measures_of(results)
    document = {"format": FORMAT, **heading, "points": [result.as_json() for result in results]}
    try:
        (folder / "results.json").write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
        write_csv(
            folder / "results.csv",
            [*keys, "measure", *(column.name for column in fields(Estimate))],
            (
                [*result.point.settings.values(), measure, *astuple(found)]
                for result in results
                for measure, found in result.estimates.items()
            ),
        )
        rows = (row for result in results for row in _run_rows(result, measures))
        write_csv(folder / "runs.csv", [*keys, "seed", "error", *measures], rows)
    except OSError as error:
        raise OperationError(
            f"cannot write the results in {folder}: {error.strerror}; the runs are kept: mend that and repeat"
        ) from None


def _run_rows(result: PointResult, measures: Sequence[str]) -> Iterable[list[Any]]:
    settings = result.point.settings.values()
    for seed in sorted({*result.figures, *result.errors}):
        yield [*settings, seed, result.errors.get(seed), *map(result.figures.get(seed, {}).get, measures)]


def write_csv(path: Path, heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""

    def inert(row: Sequence[Any]) -> list[Any]:
        return [_FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in row]

    with open(path, "w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(inert(heads))
        writer.writerows(map(inert, rows))
