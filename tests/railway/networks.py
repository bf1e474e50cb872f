"""Railways with points made from a seed: loops, branches, turn-backs, all levels, borders, faults, restarts.

Every timetable can work: trains that are on the line at the start can always pass one another, and the
others enter when the interlocking lets them. `python -m tests.railway.networks 1000` runs that many.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from random import Random

from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario

from .generated import QUIET_AFTER_S, equipment, orders, rbc_table

LEVELS = [("2",), ("2",), ("3",), ("1",), ("2", "3", "regional"), ("0", "NTC", "1", "2", "3", "regional")]
LENGTH_M = 7000
LOOPS_M = [(1500, 2400), (4900, 5800)]
BRANCH_M, BRANCH_LENGTH_M = 3900, 2000


def railway(seed):
    random = Random(f"network {seed}")
    start_m = random.choice([0, 0, 52_000])
    tracks = _tracks(random, start_m)
    names = [track["name"] for track in tracks]
    rbcs = [_rbc(random, 16385, 0)] + [_rbc(random, 2 * 16384 + 7, start_m + 4400)] * (random.random() < 0.5)
    trains = [_train(random, number, names, start_m) for number in range(1, random.randint(2, 4) + 1)]
    has_radio = random.random() < 0.4
    nodes = [*(f"rbc-{rbc['id']}" for rbc in rbcs), *(f"train-{t['engine']}" for t in trains), "interlocking"]
    events = []
    for _ in range(random.randint(0, 5)):
        at_m = start_m + random.randint(500, LENGTH_M - 500)
        restart = {"do": "restart-node", "node": random.choice(nodes + ["network"] * has_radio)}
        order = random.choice(orders(random, random.choice(trains)["engine"], at_m, len(rbcs), has_radio))
        events.append(
            (restart if random.random() < 0.45 else order) | {"at_s": random.uniform(0, QUIET_AFTER_S - 1)}
        )
    unequipped = [train["engine"] for train in trains if not train["equipped"]]
    events = [event for event in events if event["do"] != "outage" or event.get("engine") not in unequipped]
    events += [
        {"do": do, "at_s": QUIET_AFTER_S, "engine": train["engine"]}
        for train in trains
        for do in ("release-authority", "restore-integrity")
    ]
    scenario = {
        "seed": seed,
        "duration_s": 12_000,
        "track": tracks,
        "rbc": rbcs,
        "train": trains,
        "event": events,
    }
    if has_radio:
        scenario["network"] = {
            "bearer": random.choice(["gsm-r", "lte", "gprs"]),
            "carriers": 3,
            "gprs_slots": 2,
        }
    return scenario


def _rbc(random, identity, from_m):
    uses = {"section_timer_s": 200, "overlap_timer_s": 60, "track_ahead_free": True}
    return rbc_table(random, identity, from_m) | {key: uses[key] for key in uses if random.random() < 0.2}


def _tracks(random, start_m):
    def places(most):
        return sorted(
            random.sample(range(start_m + 500, start_m + LENGTH_M - 500, 250), random.randint(0, most))
        )

    levels = random.choice(LEVELS)
    main = {
        "name": "main",
        "from_m": start_m,
        "length_m": LENGTH_M,
        "block_m": random.choice([400, 1000, 1700]),
        "overlap_m": random.choice([30, 50, 120]),
        "balise_spacing_m": random.choice([150, 500, 1100]),
        "speed_kmh": random.choice([80, 160]),
        "speeds": [{"from_m": m, "kmh": random.choice([40, 100, 200])} for m in places(2)],
        "gradients": [{"from_m": m, "permille": round(random.uniform(-20, 20), 1)} for m in places(3)],
        random.choice(["on_sight", "limited_supervision", "shunting"]): [
            {"from_m": m, "to_m": m + 200} for m in places(1)
        ],
        "level": random.choice(levels),
        "levels": [{"from_m": start_m + 3100, "level": random.choice(levels)}],
        "infill": random.choice(["none", "balise", "loop", "radio"]),
    }
    if random.random() < 0.35:
        main["balises"] = [
            {
                "nid_c": 1 + (at_m > 4300),
                "nid_bg": 9000 + at_m // 10,
                "at_m": start_m + at_m + random.randint(0, 60),
                "direction": random.choice(["rising", "falling"]),
            }
            for at_m in range(random.choice([20, 320]), LENGTH_M - 60, 190)
        ]
    tracks = [main]
    for number, (from_m, to_m) in enumerate(LOOPS_M[: random.randint(1, 2)], 1):
        ends = {
            "leaves": {"track": "main", "at_m": start_m + from_m},
            "joins": {"track": "main", "at_m": start_m + to_m},
        }
        tracks.append({"name": f"loop{number}", **ends, "points_kmh": random.choice([30, 60, 100])})
    if random.random() < 0.5:
        branch = {"name": "branch", "leaves": {"track": "main", "at_m": start_m + BRANCH_M}, "points_kmh": 40}
        own_level = (
            {"levels": [{"from_m": 1100, "level": random.choice(levels)}]} if random.random() < 0.5 else {}
        )
        tracks.append(branch | {"length_m": BRANCH_LENGTH_M} | own_level)
    return tracks


def _train(random, number, names, start_m):
    """Train 1 starts at the low end, and train 2 at the high end to cross it at the first loop."""
    is_rising = number == 1 or (number > 2 and random.random() < 0.5)
    train = equipment(random) | {"engine": number, "direction": "rising" if is_rising else "falling"}
    train["start_m"] = start_m + (
        random.randint(420, 900) if is_rising else LENGTH_M - random.randint(420, 700)
    )
    via = {name for name in names if name.startswith("loop") and random.random() < 0.5}
    if number <= 2:
        via = via - {"loop1"} | ({"loop1"} if number == 2 else set())
    else:
        train["enters_s"] = random.choice([0, 100, 400])
    stops = [
        {"track": "main", "at_m": start_m + random.randint(2750, 3600), "dwell_s": random.choice([5, 100])}
    ]
    stops = stops[: random.randint(0, 1)]
    if "branch" in names and random.random() < 0.4:
        via.discard("loop2")
        if is_rising:
            via.add("branch")
            stops += [{"track": "branch", "at_m": 1750, "reverse": True}] * (number > 2)
        else:
            train |= {"track": "branch", "start_m": BRANCH_LENGTH_M - 420}
    elif number > 2 and random.random() < 0.6:
        # Before the loop at the far end, and sometimes across a border or with the LRBG on other track.
        turn_m = random.choice([4420, 4650, 6300]) if is_rising else random.choice([2720, 1000, 300])
        stops = [{"track": "main", "at_m": start_m + turn_m, "reverse": True, "dwell_s": 10}]
        via -= {"loop2"} if turn_m in (4420, 4650) else {"loop1"} if turn_m == 2720 else set()
    if stops and random.random() < 0.3:
        train["release_after_s"] = 10
    return train | {"via": sorted(via), "stops": stops, "equipped": random.random() < 0.93}


def faults_of(seed):
    summary = run_virtual(build_scenario(railway(seed)), keep_events=False).summary
    unfinished = [train["engine"] for train in summary["trains"] if not train["finished"]]
    return summary["failures"] + [f"Trains {unfinished} have not arrived: {summary['standing']}"] * bool(
        unfinished
    )


def _reported(seed):
    try:
        return faults_of(seed)
    except Exception as error:
        return [repr(error)]


if __name__ == "__main__":
    seeds, failed = range(*map(int, sys.argv[1:])), 0
    with ProcessPoolExecutor() as pool:
        for seed, faults in zip(seeds, pool.map(_reported, seeds), strict=True):
            failed += bool(faults)
            print(*(f"{seed}: {fault}\n" for fault in faults), sep="", end="", flush=True)
    print(f"{failed} of {len(seeds)} railways failed.")
    sys.exit(bool(failed))
