"""A case's result as a table, or as its own JSON with the curves filled in."""

import json
from typing import Any

from ..table import print_table
from .case import Case, CurveName
from .compute import CaseCurves, Points
from .file import Entry


def describe(case: Case) -> str:
    train, target = case.train, case.target
    kind = "gamma train" if train.brake_percent is None else f"lambda train of {train.brake_percent:g} %"
    goal = f"{target.speed_kmh:g} km/h" if target.kind == "speed" else "the EOA"
    beyond_m = 0 if target.svl_m is None else target.svl_m - target.at_m
    svl = f", SvL {beyond_m:g} m beyond" if beyond_m else ""
    return f"{kind}, {train.length_m:g} m, to {goal} at {target.at_m:,.10g} m{svl}; edition {case.edition}"


def as_json(entry: Entry, curves: CaseCurves) -> str:
    # Results of an earlier run must not outlive a change of the case.
    answer: dict[str, Any] = {k: v for k, v in entry.written.items() if k not in ("release", "warnings")}
    answer["curves"] = {
        name: [[int(kmh) if kmh == int(kmh) else kmh, _rounded(metres)] for kmh, metres in points]
        for name, points in curves.listed().items()
    }
    if release := curves.release():
        answer["release"] = {key: _rounded(value) for key, value in release._asdict().items()}
    if warnings := curves.warnings():
        answer["warnings"] = warnings
    return json.dumps(answer, separators=(",", ":"), allow_nan=False)


def print_case(entry: Entry, curves: CaseCurves) -> None:
    listed = curves.listed()
    print(f"{entry.name}: {describe(entry.case)}")
    if release := curves.release():
        start = (
            "" if release.monitored_from_m is None else f", monitored from {release.monitored_from_m:,.1f} m"
        )
        print(f"Release speed {release.speed_kmh:.1f} km/h{start}")
    for warning in curves.warnings():
        print(f"Warning: {warning}.")
    if comparison := _comparison(entry.case, listed):
        print(comparison)
    print("Metres before the target:")
    names = curves.names[::-1]
    print_table(
        ("km/h", *(name.label for name in names)),
        [
            (f"{kmh:g}", *(_metres(curves.before_m(name, kmh)) for name in names))
            for kmh in sorted({kmh for points in listed.values() for kmh, _ in points}, reverse=True)
        ],
        left=0,
    )


def _comparison(case: Case, listed: dict[CurveName, Points]) -> str | None:
    """How the distances written in the case differ from ours."""
    pairs = [
        (written_m, ours_m, name, kmh)
        for name, points in (case.curves or {}).items()
        for (kmh, written_m), (_, ours_m) in zip(points, listed[name], strict=False)
        if written_m is not None
    ]
    if not pairs:
        return None
    for _, ours_m, name, kmh in pairs:
        if ours_m is None:
            return f"The file has a distance for {name} at {kmh:g} km/h, where there is no such curve."
    gap_m, name, kmh = max(
        (abs(written_m - (ours_m or 0)), name, kmh) for written_m, ours_m, name, kmh in pairs
    )
    verdict = ""
    if case.tolerance_m is not None:
        side = "within" if gap_m <= case.tolerance_m else "OUTSIDE"
        verdict = f", {side} its tolerance of {case.tolerance_m:g} m"
    return f"The file's distances differ by up to {gap_m:,.2f} m ({name} at {kmh:g} km/h){verdict}."


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 2) + 0.0


def _metres(metres: float | None) -> str:
    return "-" if metres is None else f"{metres:z,.1f}"
