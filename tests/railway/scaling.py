"""CPU time of ten times the trains at every level: python -m tests.railway.scaling [TRAINS [SHAPE...]]"""

import gc
import sys
from time import process_time

from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario

LEVELS = ("0", "NTC", "1", "2", "3", "regional")
MOST_TIMES = 12
APART_M = 2000


def one_track(count, level):
    return {
        "duration_s": 120,
        "track": [{"length_m": count * APART_M + 8000, "level": level}],
        "train": [{"engine": 1, "count": count, "start_m": count * APART_M, "spacing_m": APART_M}],
    }


def many_tracks(count, level):
    return {
        "duration_s": 120,
        "track": [{"count": count, "level": level}],
        "train": [{"engine": 1, "count": count}],
    }


def timetable(count, level):
    """From both ends of a single line with a loop."""
    ends = {"leaves": {"track": "main", "at_m": 1200}, "joins": {"track": "main", "at_m": 1900}}
    every = {"count": count // 2, "interval_s": 240, "enters_s": 0}
    return {
        "duration_s": 240 * count,
        "track": [{"length_m": 3000, "level": level}, {"name": "loop", **ends}],
        "train": [
            {"engine": 1} | every,
            {"engine": 10_001, "direction": "falling", "start_m": 2700, "via": ["loop"]} | every,
        ],
    }


def long_single_line(count, level):
    """Two trains at each of many loops, which all must cross. The search for deadlocks is not linear."""
    tracks, trains = [{"length_m": count // 2 * 4000, "level": level}], []
    for pair in range(count // 2):
        from_m, loop = pair * 4000, f"loop{pair}"
        ends = {"leaves": from_m + 1600, "joins": from_m + 2400}
        tracks.append({"name": loop} | {end: {"track": "main", "at_m": at_m} for end, at_m in ends.items()})
        down = {"engine": 2 * pair + 2, "track": loop, "start_m": 200, "direction": "falling"}
        trains += [
            {"engine": 2 * pair + 1, "start_m": from_m + 2200},
            down | {"via": [f"loop{before}" for before in range(pair)]},
        ]
    return {"duration_s": 240, "track": tracks, "train": trains}


SHAPES = {shape.__name__: shape for shape in (one_track, many_tracks, timetable, long_single_line)}


def cpu_s(tables):
    gc.collect()
    started_s = process_time()
    summary = run_virtual(build_scenario(tables), keep_events=False).summary
    assert summary["passed"] and any(train["distance_m"] for train in summary["trains"]), summary["failures"]
    return process_time() - started_s


def main(few="40", *names):
    count, worst = int(few), 0
    gc.set_threshold(10_000, 20, 100)  # as the command does
    for name in names or list(SHAPES)[:-1]:
        for level in LEVELS:
            few_s = sorted(cpu_s(SHAPES[name](count, level)) for _ in range(3))[1]
            many_s = cpu_s(SHAPES[name](10 * count, level))
            worst = max(worst, many_s / few_s)
            print(
                f"{name}, level {level}: {few_s:.2f} s, {many_s:.2f} s, {many_s / few_s:.1f} times",
                flush=True,
            )
    return worst > MOST_TIMES


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
