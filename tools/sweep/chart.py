"""A sweep's plot: a panel for each measure, along the first varied key, with a line for each of the rest."""

from collections.abc import Sequence
from pathlib import Path

from ..plot import plot
from .results import PointResult

MAX_LINES_NAMED = 10
MAX_TICKS = 8


def plot_sweep(path: Path, title: str, results: Sequence[PointResult], measures: Sequence[str]) -> None:
    along, *others = list(results[0].point.texts) or [""]
    numeric = all(type(result.point.settings.get(along)) in (int, float) for result in results)
    lines: dict[str, list[PointResult]] = {}
    for result in sorted(results, key=lambda result: result.point.settings[along] if numeric else 0):
        lines.setdefault(", ".join(f"{key}={result.point.texts[key]}" for key in others), []).append(result)
    with plot(path, len(measures)) as panels:
        for panel, measure in zip(panels, measures, strict=True):
            for name, line in lines.items():
                shown = [
                    (result.point, result.estimates[measure])
                    for result in line
                    if measure in result.estimates
                ]
                panel.errorbar(
                    [point.settings[along] if numeric else point.texts.get(along, "") for point, _ in shown],
                    [found.mean for _, found in shown],
                    [0 if found.high is None else found.high - found.mean for _, found in shown],
                    fmt="o-" if numeric else "o",
                    capsize=4,
                    label=name if len(lines) <= MAX_LINES_NAMED else None,
                )
            panel.set(xlabel=along, ylabel=measure)
            if numeric and len(places := {result.point.settings[along] for result in results}) <= MAX_TICKS:
                panel.set_xticks(sorted(places))
            panel.ticklabel_format(axis="y", useOffset=False)
        panels[0].set_title(title)
