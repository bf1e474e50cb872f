"""Whatever arrives in whatever order, the EVC raises nothing and keeps its invariants.

For many more seeds: python -m tests.evc.test_random_walks 2000
"""

import sys
from contextlib import suppress
from random import Random

import pytest

from railemu.codecs.errors import EncodeError
from railemu.codecs.etcs import Level, Message, Packet, Telegram, encode, encode_telegram
from railemu.codecs.etcs.language import LANGUAGES
from railemu.emulator.evc.actions import (
    Acknowledge,
    Cab,
    Controller,
    Key,
    OpenDesk,
    SelectLevel,
    SetSignal,
    Signal,
)
from railemu.emulator.evc.outputs import Brake
from tests.etcs.samples import random_values

from .rig import VERSIONS, Bench, link, linking, route, telegrams, train_data, turned

STEPS = 120
KEYS = [key for key in Key if key not in (Key.FAIL, Key.ISOLATE)]


def nearby(values, rng):
    """Places that the walk will reach, and no spare values, which would only be rejected."""
    for name, value in values.items():
        if isinstance(value, list):
            values[name] = [nearby(item, rng) for item in value[:3]]
        elif name[:2] in ("D_", "L_") and "NVKRINT" not in name and value != 32767:
            values[name] = rng.choice([0, rng.randrange(300), rng.randrange(2000)])
        elif name[:2] == "V_" and value > 120:
            values[name] = rng.randrange(40)
    usual = {"Q_SCALE": 1, "Q_DIR": rng.choice([0, 1, 1, 2, 2]), "NID_C": 5, "NID_BG": rng.randrange(1, 9)}
    return values | {name: value for name, value in (usual | {"NID_RBC": 1}).items() if name in values}


def packets(version, rng, numbers):
    table = LANGUAGES[version].down
    known = [number for number in numbers if number in table.declarations and number != 255]
    chosen = rng.sample(known, min(len(known), rng.randrange(3)))
    return [
        Packet(number, **nearby(random_values(table.layouts[number].parts, rng), rng)) for number in chosen
    ]


def some_route(rng, nid):
    links = [link(rng.randrange(50, 300), rng.choice([2, 3, 4, 16383]), rng.randrange(2), rng.randrange(3))]
    made = route(rng.randrange(100, 3000), *[linking(*links)] * rng.randrange(2), nid=nid, D_DP=20)
    return turned(made, rng.choice([0, 1, 2, 2]))


def flipped(data, rng, first=0):
    """One or two bits, from the first on."""
    bits, number = 8 * len(data), int.from_bytes(data)
    for _ in range(rng.randint(1, 2)):
        number ^= 1 << (bits - 1 - rng.randrange(first, bits))
    return number.to_bytes(len(data))


def by_radio(bench, rng):
    table = LANGUAGES[bench.version].radio
    number = rng.choice([3, 3, 3, 24, 24, 6, 18, *(n for n in table.declarations if n < 128 and n != 40)])
    declaration = table.declarations[number]
    held = packets(
        bench.version, rng, declaration.optional - {21, 27, 5} if number == 3 else declaration.optional
    )
    if declaration.mandatory:
        held = [*some_route(rng, 15)[: 1 if number == 9 else None], *held]
    values = nearby(random_values(table.layouts[number].parts, rng), rng)
    values = {
        name: value for name, value in values.items() if name not in ("T_TRAIN", "NID_LRBG", "M_VERSION")
    }
    encode(Message(number, packets=held, **values), bench.version)
    if rng.random() < 0.15:
        bench.send_octets(flipped(bench.stamped(Message(number, packets=held, **values)), rng, first=43))
    else:
        bench.post(number, *held, **values)


def by_balise(bench, rng):
    version = rng.choice(["1.0", "1.1", "2.0", bench.version])
    allowed = [n for n, each in LANGUAGES[version].down.declarations.items() if "B" in each.senders]
    held = some_route(rng, 12) * (rng.random() < 0.3) + packets(version, rng, allowed)
    if rng.random() < 0.1:
        held.insert(0, Packet(136, Q_DIR=2, NID_BG=rng.randrange(2, 5)))
    size, linked = rng.choice([1, 2, 2, 2, 3]), int(rng.random() < 0.8)
    group = telegrams(rng.randrange(1, 9), *held, size=size, version=version, Q_LINK=linked)
    spoiled = [
        rng.choice([None, each[:6], flipped(each, rng), flipped(each, rng)]) if rng.random() < 0.08 else each
        for each in group
    ]
    bench.passes(bench.at_m + rng.choice([-5, 20, 60, 90]), spoiled[:: rng.choice([1, -1])], kmh=90)


def by_loop(bench, rng):
    allowed = [n for n, each in LANGUAGES["2.0"].down.declarations.items() if "L" in each.senders]
    held = packets("2.0", rng, allowed) + [
        Packet(136, Q_DIR=2, NID_BG=2),
        *some_route(rng, 12),
    ] * rng.randrange(2)
    bench.passes(
        bench.at_m + 10, telegrams(rng.randrange(1, 9), Packet(134, NID_LOOP=1, Q_LOOPDIR=1), Q_LINK=0)
    )
    message = encode_telegram(Telegram(packets=held, loop=True, M_VERSION=32, NID_C=5, NID_LOOP=1))
    bench.evc.loop(flipped(message, rng) if rng.random() < 0.2 else message)


def at_the_desk(bench, rng):
    bench.wait(0.5)
    level = SelectLevel(rng.choice(list(Level)))
    others = [
        level,
        rng.choice(KEYS),
        rng.choice(list(Controller)),
        SetSignal(rng.choice(list(Signal)), rng.random() < 0.5),
    ]
    for action in (rng.choice([*others, Controller.FORWARD]), OpenDesk(rng.choice([Cab.A, Cab.A, Cab.B]))):
        bench.act(action)
    if bench.evc.asks_for_train_data:
        bench.act(train_data())
    bench.act(Key.START)
    for what in bench.evc.display.prompts:
        bench.act(Acknowledge(what))


def walk(seed):
    rng = Random(seed)
    version = rng.choice(list(VERSIONS))
    versions = [each for each in VERSIONS if each <= "2.1" or version > "2.1"]
    bench = Bench(
        rng.choice([*Level, Level.L2, Level.L2]), version=version, versions=tuple(reversed(versions))
    )
    bench.start()
    for _ in range(STEPS):
        with suppress(EncodeError):
            rng.choice([*[by_radio, by_radio, by_balise, at_the_desk] * 3, by_loop])(bench, rng)
        bench.move(bench.at_m + rng.choice([0, 1, 5]))
        evc, shown = bench.evc, bench.evc.display
        if bench.mode in ("FS", "OS", "LS"):
            assert evc.authority and shown.level not in (Level.L0, Level.NTC) and shown.desk_open
            assert evc.target.permitted_mps >= 0 and evc.permitted_mps() >= 0
        if bench.mode in ("UN", "SN"):
            assert shown.level == (Level.L0 if bench.mode == "UN" else Level.NTC)
        assert bench.mode != "TR" or evc.brake == Brake.EMERGENCY
    assert [message for message in bench.heard if message.warnings] == []
    return set(bench.events("train.mode", "mode"))


def test_random_walks():
    assert set().union(*map(walk, range(25))) >= {"SB", "SR", "FS", "TR", "PT", "UN", "SN", "SH"}


if __name__ == "__main__":
    for seed in range(int(sys.argv[1])):
        try:
            walk(seed)
        except Exception as error:
            pytest.fail(f"seed {seed}: {error!r}")
