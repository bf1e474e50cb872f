"""Railways made from a seed: lines, borders, levels, trains, orders and radio faults."""

from random import Random

QUIET_AFTER_S = 500


def railway(seed, levels=("2",), rbcs=1, radio=False):
    random = Random(seed)
    length_m = random.choice([9000, 12000])
    trains = _trains(random)
    scenario = {
        "seed": seed,
        "duration_s": 9000,
        "track": [_track(random, length_m, levels)],
        "rbc": [rbc_table(random, 16385 + n, from_m) for n, from_m in enumerate([0, 4600, 7300][:rbcs])],
        "train": trains,
        "event": [_event(random, trains, length_m, rbcs, radio) for _ in range(random.randint(0, 6))],
    }
    scenario["event"] += [
        {"do": do, "at_s": QUIET_AFTER_S, "engine": train["engine"]}
        for train in trains
        for do in ("release-authority", "restore-integrity")
    ]
    if radio:
        scenario["network"] = {
            "bearer": random.choice(["gsm-r", "lte", "gprs"]),
            "carriers": 3,
            "gprs_slots": 2,
        }
    return scenario


def _track(random, length_m, levels):
    def places(most):
        return sorted(random.sample(range(500, length_m - 500, 250), random.randint(0, most)))

    return {
        "length_m": length_m,
        "block_m": random.choice([300, 600, 1000, 1700]),
        "overlap_m": random.choice([30, 50, 120]),
        "balise_spacing_m": random.choice([150, 500, 1100]),
        "speed_kmh": random.choice([80, 160, 250]),
        "speeds": [{"from_m": m, "kmh": random.choice([40, 100, 200])} for m in places(3)],
        "gradients": [{"from_m": m, "permille": random.randint(-20, 20)} for m in places(3)],
        "on_sight": [{"from_m": m, "to_m": m + 200} for m in places(1)],
        "level": random.choice(levels),
        "levels": [{"from_m": m, "level": random.choice(levels)} for m in (3600, 6000, 8000)],
        "infill": random.choice(["none", "balise", "loop", "radio"]),
    }


def rbc_table(random, identity, from_m):
    return {
        "id": identity,
        "from_m": from_m,
        "version": random.choice(["2.1", "2.0", "1.1", "1.0"]),
        "authority_m": random.choice([1500, 4000, 9000]),
        "report_s": random.choice([3, 10, 30]),
        "parameters": random.choice(["after-train-data", "with-authority"]),
        "keep_alive_s": 6,
        "national": {
            "t_nvcontact_s": random.choice([25, 60]),
            "m_nvcontact": random.choice(["trip", "service-brake", "none"]),
        },
    }


def _trains(random):
    return [
        equipment(random)
        | {
            "engine": number + 1,
            "start_m": 2900 - number * 750 - random.randint(0, 200),
            "stops": [{"at_m": random.randint(3000, 8000), "dwell_s": random.choice([5, 150])}],
        }
        for number in range(random.randint(2, 4))
    ]


def equipment(random):
    service = random.uniform(0.5, 1.2)
    return {
        "length_m": random.choice([50, 200, 400]),
        "start_s": random.choice([0, 0, 40]),
        "max_speed_kmh": random.choice([70, 120, 200]),
        "acceleration_mps2": random.uniform(0.4, 1.5),
        "service_brake_mps2": service,
        "emergency_brake_mps2": service * random.uniform(1, 1.5),
        "brake_delay_s": random.choice([0, 1.5, 6]),
        "odometry_percent": random.choice([0, 2, 5]),
        "position": random.choice(["valid", "valid", "invalid", "unknown"]),
        "driver": random.choice(["attentive", "reckless"]),
        "radios": random.choice([1, 2]),
        "integrity": True,
        "clock": random.choice([0, 2**32 - 9000]),
        "stack": random.choice(["packet", "packet", "circuit"]),
    }


def _event(random, trains, length_m, rbcs, radio):
    engine = random.choice(trains)["engine"]
    at_m = random.randint(1000, length_m - 1000)
    order = random.choice(orders(random, engine, at_m, rbcs, radio))
    return order | {"at_s": random.uniform(0, QUIET_AFTER_S - 1)}


def orders(random, engine, at_m, rbcs, radio):
    lasting_s = random.choice([5, 40, 130, 400])
    orders = [
        {"do": "emergency-stop", "engine": engine, "revoke_after_s": lasting_s},
        {"do": "emergency-stop", "engine": engine, "stop_at_m": at_m, "revoke_after_s": lasting_s},
        {"do": "speed-restriction", "from_m": at_m, "to_m": at_m + 300, "kmh": 40},
        {"do": "shorten-authority", "engine": engine, "to_m": at_m},
        {"do": "lose-integrity", "engine": engine},
    ]
    if rbcs > 1:
        orders += [{"do": "cut-rbc-link", "duration_s": lasting_s}] * 2
    if radio:
        orders += [
            {"do": "outage", "engine": engine, "duration_s": lasting_s},
            {"do": "outage", "from_m": at_m, "to_m": at_m + 600, "duration_s": 400},
            {"do": "drop-call"},
            {"do": "interference", "duration_s": lasting_s},
            {
                "do": "degrade",
                "delay_s": 2,
                "loss": 0.1,
                "duplicate": 0.1,
                "reorder": 0.1,
                "duration_s": lasting_s,
            },
        ]
    return orders
