"""Numbers from a run's summary by path, such as `trains.*.distance_m` or `max:cells.*.blocked_calls`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from math import fsum
from statistics import fmean
from typing import Any

from ...codecs.errors import InputError
from ...emulator.scenario.paths import IDENTITY_KEYS, select, split_path

COMBINE: dict[str, Callable[[Sequence[float]], float]] = {"mean": fmean, "sum": fsum, "min": min, "max": max}

HEADLINES = (
    "links.*.delay_ms.mean",
    "etcs_messages.delay_ms.mean",
    "calls.setup_s.mean",
    "calls.safe_setup_s.mean",
    "cells.*.lte.up.sojourn_ms",
    "cells.*.frmcs.up.sojourn_ms",
    "consists.*.latency_ms.mean",
    "trains.*.connected",
    "trains.*.stopped_by_radio_s",
    "passed",
)
"""Shown when no measure is asked for, as far as the runs have them."""

_LARGEST = 1e100
_NOT_FIGURES = frozenset({*IDENTITY_KEYS, "format", "seed", "rbcs", "expectations"})


def check_measure(measure: str) -> None:
    how, colon, path = measure.rpartition(":")
    if (colon and how not in COMBINE) or not split_path(path):
        raise InputError(
            f"--measure {measure}: write a path of the summary, alone or after sum:, min: or max:"
        )


def take(summary: Mapping[str, Any], measure: str) -> float | None:
    """None where the run has no such number. Entries that lack it are left out; true counts as 1."""
    how, _, path = measure.rpartition(":")
    values: list[Any] = [summary]
    for step in split_path(path):
        values = [inner for value in values for inner in _inside(value, step)]
    numbers = [float(value) for value in values if isinstance(value, int | float) and abs(value) < _LARGEST]
    return COMBINE[how or "mean"](numbers) if numbers else None


def _inside(value: Any, step: str) -> list[Any]:
    if isinstance(value, list):
        return [value[place] for place in select(value, step)]
    if isinstance(value, Mapping):
        return list(value.values()) if step == "*" else [value.get(step)]
    return []


def figure_paths(value: Any, path: str = "") -> Iterator[str]:
    """The path of every figure in a summary, with repeats."""
    if isinstance(value, Mapping):
        for key, inner in value.items():
            if key not in _NOT_FIGURES:
                yield from figure_paths(inner, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for inner in value:
            yield from figure_paths(inner, f"{path}.*")
    elif isinstance(value, int | float):
        yield path
