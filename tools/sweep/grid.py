"""The points of a sweep. Every one is checked before the first run starts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import product
from math import prod
from typing import Any

from ...codecs.errors import InputError
from ...codecs.limits import limit
from ...emulator.scenario.loader import load_scenario, parse_value
from ...emulator.scenario.model import Scenario
from .fingerprint import fingerprint

MAX_POINTS = limit(
    "sweep.points", 10_000, "points", "A sweep", "Refused before any run", "Each is checked at the start"
)
MAX_RUNS = limit(
    "sweep.runs", 1_000_000, "runs", "A sweep", "Refused before any run", "Each is remembered, for resuming"
)

_NUMBER = r"(-?\d{1,15}(?:\.\d{1,15})?)"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?")
_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


@dataclass(frozen=True)
class Point:
    texts: dict[str, str]
    """The varied keys, with this point's values as they were typed."""
    scenario: Scenario

    @property
    def label(self) -> str:
        return " ".join(f"{key}={text}" for key, text in self.texts.items())

    @property
    def settings(self) -> dict[str, Any]:
        values = {key: parse_value(text) for key, text in self.texts.items()}
        return {key: v if isinstance(v, int | float | str) else self.texts[key] for key, v in values.items()}

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.scenario)


def build_grid(source: str, fixed: Sequence[str], varied: Sequence[str], runs: int) -> list[Point]:
    axes: dict[str, list[str]] = {}
    for option in varied:
        key, values = parse_axis(option)
        if key in axes:
            raise InputError(f"--vary names {key} twice; list all its values in one")
        axes[key] = values
    size = prod(len(values) for values in axes.values())
    if size > MAX_POINTS or size * runs > MAX_RUNS:
        raise InputError(
            f"{size:,} points of {runs:,} runs are too many; "
            f"the limits are {MAX_POINTS:,} points and {MAX_RUNS:,} runs in all"
        )
    points = []
    for combination in product(*axes.values()):
        texts = dict(zip(axes, combination, strict=True))
        settings = [f"{key}={text}" for key, text in texts.items()]
        try:
            points.append(Point(texts, load_scenario(source, [*fixed, *settings])))
        except InputError as error:
            raise InputError(f"{error} (at {' '.join(settings)})" if settings else str(error)) from None
    return points


def parse_axis(option: str) -> tuple[str, list[str]]:
    """`KEY=A,B,C`, where a value may be a range `FROM..TO` or `FROM..TO:STEP`."""
    key, equals, text = (part.strip() for part in option.partition("="))
    parts = _split(text)
    if not (key and equals and all(parts)):
        raise InputError(f"--vary {option}: write KEY=A,B,C or KEY=FROM..TO:STEP")
    if key == "seed":
        raise InputError("seeds are not a setting to vary; use --runs and --seed")
    return key, list(dict.fromkeys(value for part in parts for value in _expand(part)))


def _split(text: str) -> list[str]:
    """At the commas outside quotes and brackets."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _expand(part: str) -> list[str]:
    if not (found := _RANGE.fullmatch(part)):
        return [part]
    first, last, step = map(Decimal, found.groups(default="1"))
    if step <= 0 or not 0 <= (last - first) / step < MAX_POINTS:
        raise InputError(f"the range {part} must rise by a step above 0, in at most {MAX_POINTS:,} values")
    return [f"{first + step * index:f}" for index in range(int((last - first) / step) + 1)]
