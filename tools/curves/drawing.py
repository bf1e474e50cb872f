"""Speed over distance, one panel for each case."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

from ...codecs.errors import InputError
from ...emulator.etcs.units import KMH
from ...emulator.evc.supervision import CeilingLimits
from ..plot import plot
from .case import Case, CurveName
from .compute import CaseCurves, ceiling_mps
from .text import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 40
_SAMPLES = 240
_GRADIENT_STRIP = 0.1
"""The share of the speed axis, under zero, that shows the gradients."""
_STYLES = {
    CurveName.INDICATION: ("#c9a800", "-"),
    CurveName.PERMITTED: ("#1b7837", "-"),
    CurveName.WARNING: ("#f08c00", "-"),
    CurveName.SBI: ("#d7301f", "-"),
    CurveName.EBI: ("#67001f", "-"),
    CurveName.GUI: ("#1b7837", ":"),
    CurveName.SBD: ("#2166ac", "--"),
    CurveName.EBD: ("black", "--"),
}
_CEILING_LIMITS = (CurveName.PERMITTED, CurveName.WARNING, CurveName.SBI, CurveName.EBI)


def draw(path: Path, cases: Sequence[tuple[str, CaseCurves]]) -> None:
    if len(cases) > MOST_PANELS:
        raise InputError(f"a plot holds {MOST_PANELS} cases, not {len(cases)}; choose some with --case")
    with plot(path, len(cases)) as panels:
        for axes, (name, curves) in zip(panels, cases, strict=True):
            _draw_case(axes, name, curves)


def _draw_case(axes: "Axes", title: str, curves: CaseCurves) -> None:
    case, target = curves.case, curves.case.target
    ceiling = CeilingLimits.of(case.top_kmh * KMH)
    lines = {name: _sampled(curves, name, ceiling) for name in _STYLES if name in curves.names}
    places_m = [target.at_m, target.svl_m or target.at_m, *(m for line in lines.values() for m, _ in line)]
    span_m = max(max(places_m) - min(places_m), 100)
    left_m, right_m = min(places_m) - 0.06 * span_m, max(places_m) + 0.36 * span_m

    for name, line in lines.items():
        if line and name in _CEILING_LIMITS:
            line.append((left_m, line[-1][1]))
            if target.kind == "speed":
                line.insert(0, (max(places_m) + 0.04 * span_m, line[0][1]))
        colour, style = _STYLES[name]
        axes.plot(
            [m for m, _ in line], [kmh for _, kmh in line], style, color=colour, lw=1.3, label=name.label
        )

    top_kmh = ceiling.ebi_mps / KMH * 1.08
    marks = {target.at_m: "EOA" if target.kind == "eoa" else "target"}
    if target.svl_m is not None and target.svl_m != target.at_m:
        marks[target.svl_m] = "SvL"
    for index, (at_m, label) in enumerate(marks.items()):
        axes.vlines(at_m, 0, top_kmh, color="grey", lw=0.8)
        axes.text(at_m, top_kmh, label, rotation=90, va="top", ha="left" if index else "right", size=8)
    if (release := curves.release()) and release.monitored_from_m is not None:
        from_m = target.at_m - release.monitored_from_m
        axes.hlines(release.speed_kmh, from_m, target.at_m, color="#762a83", lw=2.5, label="Release speed")
    for index, (from_m, to_m) in enumerate(case.track.reduced_adhesion_m):
        axes.axvspan(from_m, to_m, color="#2166ac", alpha=0.08, lw=0, label=None if index else "Slippery")
    _draw_gradients(axes, case, left_m, right_m, -_GRADIENT_STRIP * top_kmh)

    axes.set_yticks([tick for tick in axes.get_yticks() if tick >= 0])
    axes.set(xlim=(left_m, right_m), ylim=(-_GRADIENT_STRIP * top_kmh, top_kmh), xlabel="m", ylabel="km/h")
    axes.set_title(f"{title}\n{describe(case)}", loc="left", size=9)


def _sampled(curves: CaseCurves, name: CurveName, ceiling: CeilingLimits) -> list[tuple[float, float]]:
    """Metres and km/h, from the lowest speed up."""
    low_mps = curves.lowest_mps(name)
    high_mps = ceiling.ebi_mps if name is CurveName.EBD else ceiling_mps(name, ceiling)
    speeds_mps = (low_mps + (high_mps - low_mps) * step / _SAMPLES for step in range(_SAMPLES + 1))
    return [(at_m, mps / KMH) for mps in speeds_mps if (at_m := curves.place_m(name, mps)) is not None]


def _draw_gradients(axes: "Axes", case: Case, left_m: float, right_m: float, bottom_kmh: float) -> None:
    axes.axhline(0, color="black", lw=0.6)
    for (from_m, permille), (to_m, _) in pairwise([*case.track.gradient_steps(), (inf, None)]):
        from_m, to_m = max(from_m, left_m), min(to_m, right_m)
        if permille and from_m < to_m:
            colour = "#1b7837" if permille > 0 else "#d7301f"
            axes.fill_between([from_m, to_m], bottom_kmh, 0, color=colour, alpha=0.18, ec="white")
            if to_m - from_m > (right_m - left_m) / 18:
                axes.text(
                    (from_m + to_m) / 2, bottom_kmh / 2, f"{permille:+g} ‰", ha="center", va="center", size=7
                )
