"""The ETCS codec against plain construct, and the start-up of `railemu decode`."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from timeit import Timer

from ...codecs import etcs
from ...codecs.errors import OperationError
from ...codecs.etcs.plain import plain_struct
from .children import PYTHON, RAILEMU, timed
from .result import Result, Target

_REPORT = etcs.position_report(engine=4711, lrbg=16385, distance_m=250, speed_kmh=120, T_TRAIN=123_456)
_AUTHORITY = etcs.movement_authority(
    lrbg=16385,
    end_m=6000,
    speed_kmh=[(0, 160), (2000, 120), (4000, 160)],
    gradient_per_mille=[(0, 0), (1500, 5), (3500, -3)],
    danger_point_m=50,
    T_TRAIN=123_456,
)


def speed(quick: bool) -> Iterator[Result]:
    rounds, calls = (1, 20) if quick else (15, 300)
    for message in (_REPORT, _AUTHORITY):
        data, plain = etcs.encode(message), plain_struct(message)
        parsed = plain.parse(data)
        if plain.build(parsed) != data or etcs.encode(etcs.decode(data)) != data:
            raise OperationError(f"the two codecs disagree on message {message.nid}")
        for verb, ours, theirs in (
            ("Decode", partial(etcs.decode, data), partial(plain.parse, data)),
            ("Encode", partial(etcs.encode, message), partial(plain.build, parsed)),
        ):
            turns = [(_call_us(ours, 10 * calls), _call_us(theirs, calls)) for _ in range(rounds)]
            ours_us, plain_us = map(median, zip(*turns, strict=True))
            yield Result(
                f"{verb} message {message.nid}, against a plain BitStruct",
                plain_us / ours_us,
                "times",
                Target("at least", 21),
                "{us:.1f} against {plain_us:.1f} µs for {octets} octets",
                {"us": ours_us, "plain_us": plain_us, "octets": len(data)},
            )


def _call_us(call: Callable[[], object], calls: int) -> float:
    return 1e6 * Timer(call, timer=time.process_time).timeit(calls) / calls


def start_up(quick: bool) -> Iterator[Result]:
    text = etcs.encode(_REPORT).hex()
    turns = [
        (timed(RAILEMU, "decode", text)[0], timed(PYTHON, "-c", "import construct")[0])
        for _ in range(1 if quick else 31)
    ]
    ours_s, bare_s = map(median, zip(*turns, strict=True))
    yield Result(
        "Start to exit of railemu decode, against importing construct",
        ours_s / bare_s,
        "times",
        Target("at most", 3),
        "{ms:.0f} against {import_ms:.0f} ms",
        {"ms": 1000 * ours_s, "import_ms": 1000 * bare_s},
    )
