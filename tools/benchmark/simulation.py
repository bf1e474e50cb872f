"""Whole scenarios in virtual time."""

import gc
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from ...codecs.errors import OperationError
from ...emulator.runtime.runs import run_virtual
from ...emulator.scenario.loader import build_scenario, load_scenario
from .children import RAILEMU, timed
from .result import Result, Target

COPENHAGEN = "copenhagen-gsmr"
_TRAINS_A_TRACK = 5


def scaling(quick: bool) -> Iterator[Result]:
    rounds, trains, duration_s = (1, 5, 15) if quick else (3, 50, 180)
    # The first run pays for imports and generated code.
    _cpu_s(_TRAINS_A_TRACK, duration_s)
    turns = [(_cpu_s(trains, duration_s), _cpu_s(10 * trains, duration_s)) for _ in range(rounds)]
    few_s, many_s = map(median, zip(*turns, strict=True))
    yield Result(
        "CPU for ten times the trains",
        many_s / few_s,
        "times",
        Target("at most", 12),
        "{many_cpu_s:.2f} s for {many} trains against {few_cpu_s:.2f} s for {few}",
        {"few": trains, "few_cpu_s": few_s, "many": 10 * trains, "many_cpu_s": many_s},
    )


def following_trains(trains: int, duration_s: float) -> dict[str, Any]:
    """Trains that follow each other on parallel tracks, all under one RBC and in the same LTE cells."""
    return {
        "duration_s": duration_s,
        "network": {"bearer": "lte"},
        "track": [{"count": trains // _TRAINS_A_TRACK, "length_m": 25_000}],
        "train": [{"engine": 1, "count": trains, "start_m": 12_300, "spacing_m": 3000}],
    }


def _cpu_s(trains: int, duration_s: float) -> float:
    scenario = build_scenario(following_trains(trains, duration_s))
    gc.collect()
    start = time.process_time()
    summary = run_virtual(scenario, keep_events=False).summary
    cpu_s = time.process_time() - start
    if not summary["passed"] or not all(train["distance_m"] > 0 for train in summary["trains"]):
        raise OperationError(f"not all of the {trains} trains ran, so the runs cannot be compared")
    return cpu_s


def copenhagen(quick: bool) -> Iterator[Result]:
    rounds, overrides = (1, ["duration_s=20", "expect=[]"]) if quick else (5, [])
    scenario = load_scenario(COPENHAGEN, overrides)
    flags = ["--virtual", "--json", *(f"--set={override}" for override in overrides)]
    runs_s, commands_s = [], []
    for _ in range(rounds):
        with TemporaryDirectory(prefix="railemu-") as folder:
            start = time.perf_counter()
            scenario_s = run_virtual(scenario, Path(folder, "run"), keep_events=False).summary["duration_s"]
            runs_s.append(time.perf_counter() - start)
            commands_s.append(timed(RAILEMU, "run", COPENHAGEN, *flags, "--out", Path(folder, "command"))[0])
    for part, times_s in (("the run with its record", runs_s), ("with start-up and report", commands_s)):
        yield Result(
            f"{COPENHAGEN} against real time: {part}",
            scenario_s / median(times_s),
            "times",
            Target("at least", 200),
            "{scenario_s:,.0f} s in {real_s:.2f} s",
            {"scenario_s": scenario_s, "real_s": median(times_s)},
        )
