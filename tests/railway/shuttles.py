"""One train on a short line made from a seed, where stops, points, markers and borders fall anywhere."""

from random import Random

from railemu.codecs.errors import InputError
from railemu.emulator.scenario.loader import build_scenario

from .rig import loop

LENGTH_M = 3500
LEVELS = ("0", "1", "2", "2", "3", "regional")


def shuttle(seed):
    """The first that the seed gives which is not refused."""
    random = Random(f"shuttle {seed}")
    while True:
        tables = _tables(random)
        try:
            build_scenario(tables)
        except InputError:
            continue
        return tables


def _tables(random):
    def place():
        return random.randint(300, LENGTH_M - 300)

    main = {
        "length_m": LENGTH_M,
        "block_m": random.choice([300, 1000]),
        "overlap_m": random.choice([30, 50, 120]),
        "level": random.choice(LEVELS),
        "levels": [{"from_m": place(), "level": random.choice(LEVELS)}][: random.randint(0, 1)],
    }
    from_m, end = place(), random.choice(["leaves", "joins"])
    siding = {"name": "siding", end: {"track": "main", "at_m": place()}, "length_m": random.randint(300, 900)}
    tracks = random.sample([loop(from_m, from_m + random.randint(150, 900)), siding], random.randint(0, 2))
    stops = [{"at_m": place(), "dwell_s": 5, "reverse": random.random() < 0.7} for _ in range(3)]
    if tracks and random.random() < 0.5:
        stops[0] |= {"track": tracks[0]["name"], "at_m": random.randint(10, 800)}
    train = {
        "engine": 1,
        "length_m": random.choice([30, 200, 400]),
        "start_m": place(),
        "direction": random.choice(["rising", "falling"]),
        "via": [track["name"] for track in tracks if random.random() < 0.5],
        "stops": stops[: random.randint(1, 3)],
        "radios": random.choice([1, 2]),
    }
    rbcs = [{}, {"id": 7, "from_m": place()}][: random.randint(1, 2)]
    return {"duration_s": 2000, "track": [main, *tracks], "rbc": rbcs, "train": [train]}
