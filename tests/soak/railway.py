"""A railway that keeps running for any length of time, under random faults."""

from random import Random

SPEED_KMH = 60
RBC_AREA_M = 20_000
MOST_MAIN_RBCS = 12
SHUTTLE_INTERVAL_S = 900
SIGNALLER_ROUND_S = 300
BRANCH_RBC = 16500
MAIN_TRAINS = {1: "gsm-r", 2: "gprs", 3: "lte"}


def railway(duration_s, mean_gap_s, seed):
    """Three trains that follow each other from RBC to RBC, short missions on level 3, and a long train."""
    length_m = duration_s * SPEED_KMH / 3.6 + 20_000
    area_m = max(RBC_AREA_M, round(length_m / MOST_MAIN_RBCS, -3))
    contact = {"national": {"t_nvcontact_s": 40, "m_nvcontact": "service-brake"}}
    rbcs = [
        {"id": 16385 + number, "tracks": ["main"], "from_m": number * area_m, **contact}
        for number in range(int((length_m - 1000) // area_m) + 1)
    ]
    shuttles = max(2, int(duration_s // SHUTTLE_INTERVAL_S))
    trains = [
        {"engine": engine, "track": "main", "bearer": bearer, "start_m": 9500 - 3000 * engine}
        | {"max_speed_kmh": SPEED_KMH, "radios": 1 + engine % 2, "clock": 2**32 - 30_000 * engine}
        for engine, bearer in MAIN_TRAINS.items()
    ]
    tables = {
        "name": "soak",
        "seed": seed,
        "duration_s": duration_s,
        "network": {"bearer": "lte"},
        "track": [
            {"name": "main", "length_m": length_m},
            {"name": "branch", "count": shuttles, "length_m": 4000, "level": "3"},
        ],
        "rbc": [*rbcs, {"id": BRANCH_RBC, "tracks": ["branch"]}],
        "train": [
            *trains,
            {"engine": 1000, "track": "branch", "count": shuttles, "interval_s": SHUTTLE_INTERVAL_S},
        ],
        # Slow cycles, or its telegrams would be nearly all of the work.
        "consist": [
            {"ccu_cycle_ms": 1000, "bus_cycle_ms": 1000, "poll_cycle_ms": 1000, "rcdps_cycle_ms": 1000}
            | {"safe_timeout_s": 6, "traction_timeout_s": 8, "probe_interval_s": 30}
        ],
    }
    rng, t, events = Random(seed), 60.0, []
    while (t := t + rng.expovariate(1 / mean_gap_s)) < duration_s:
        place_m = t * SPEED_KMH / 3.6 * rng.uniform(0.5, 1)
        events += [{"at_s": t, **event} for event in fault(rng, place_m, 16385 + int(place_m // area_m))]
    # An RBC that restarts forgets the revocation it was to give, so the signaller makes regular rounds.
    rounds = range(SIGNALLER_ROUND_S, int(duration_s), SIGNALLER_ROUND_S)
    events += [{"at_s": t, "do": "revoke-emergency-stop"} for t in rounds]
    return {**tables, "event": events}


def fault(rng, place_m, rbc):
    engine, lasting_s = rng.choice(list(MAIN_TRAINS)), rng.choice([2, 5, 15, 30, 60, 90])
    timed = {"engine": engine, "duration_s": lasting_s}
    others = "network", "repeater", "rcdps-1-1", "ccuo-1-2", f"rbc-{BRANCH_RBC}"
    node = rng.choice([f"train-{engine}", f"rbc-{rbc}", rng.choice(others)])
    power_cut = [
        {"do": "kill-node", "node": node},
        {"do": "restart-node", "node": node, "after_s": lasting_s},
    ]
    stretch = {"track": "main", "from_m": round(place_m), "to_m": round(place_m) + 2000}
    return rng.choice(
        [
            power_cut,
            power_cut,
            power_cut,
            [{"do": "outage", **timed}],
            # Longer than a session is held.
            [{"do": "outage", **timed, "duration_s": rng.choice([lasting_s, 330])}],
            [{"do": "interference", **timed}],
            [{"do": "degrade", **timed, "delay_s": 1, "loss": 0.2, "duplicate": 0.1, "reorder": 0.1}],
            [{"do": "drop-call", "engine": engine}],
            [{"do": "cell-failure", "controller": "a", "duration_s": lasting_s}],
            [{"do": "cut-rbc-link", "duration_s": lasting_s}],
            [{"do": "emergency-stop", "engine": engine, "revoke_after_s": lasting_s}],
            [{"do": "text", "text": "Leaves on the line", "acknowledge": True}],
            [
                {"do": "speed-restriction", "kmh": 40, **stretch},
                {"do": "revoke-speed-restriction", "after_s": 300},
            ],
        ]
    )
