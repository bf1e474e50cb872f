"""Correct equipment is never accused: not in whole runs, and not where the capture has lost parts of them."""

import gc
import io
import tracemalloc
from random import Random

import pytest

from railemu.codecs.euroradio.identity import Party
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import load_scenario
from railemu.tools.conformance import Judge, rules
from railemu.tools.inspection import inspect_capture
from tests.support import vectors

from .__main__ import accused
from .talk import GROUP, RBC, Talk, linking, national_values, report_order
from .thinning import accusations, recorded
from .wire import CALLED, CALLER, KEYS, Tap, Wire, judged, pcap, violations

SCENARIOS = [
    "demo",
    "infill",
    "interference",
    "levels",
    "radio-hole",
    "rbc-handover",
    "rbc-handover-one-radio",
    "rbc-link-cut",
]
OUTSIDE_ENGINE = 5428045


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.slow
def test_a_built_in_scenario_has_no_violation_whole_or_thinned(name, tmp_path):
    run_virtual(load_scenario(name), tmp_path / "run", keep_events=False)
    packets, keys = recorded(tmp_path / "run")
    assert not accusations(packets, keys)
    for seed in range(8):
        assert not accusations(packets, keys, Random(seed)), seed


@pytest.mark.parametrize("seed", [4, 17])
@pytest.mark.slow
def test_a_generated_railway_has_no_violation_whole_or_thinned(seed):
    assert not accused(seed, thinnings=2)


def outside_mission(zero_macs, cuts=(150, 230)):
    """The rows hold no connections. The unit's was cut before the rows at these times."""
    tap, wire, cuts = Tap(), None, [0, *cuts]
    for row in vectors("outside-evc.jsonl")[1:]:
        tap.t = row["t"]
        if cuts and row["t"] > cuts[0]:
            del cuts[0]
            if wire:
                wire.cut(CALLED)
            wire = Wire(tap, Party("engine", 0 if zero_macs else OUTSIDE_ENGINE), Party("rbc", RBC))
            wire.zero_macs = {CALLER} if zero_macs else set()
            wire.shake_hands(0)
        wire.send(CALLER if row["side"] == "train" else CALLED, data=bytes.fromhex(row["hex"]))
    return judged(tap.packets)


def test_the_outside_units_messages_are_lawful():
    assert not violations(outside_mission(zero_macs=False))


def test_a_gateway_that_hides_the_cuts_gets_neither_end_accused_of_silence():
    assert not violations(outside_mission(zero_macs=False, cuts=()))


def test_the_outside_unit_is_accused_of_its_zero_macs_once_a_connection():
    found = [(each.rule, each.side) for each in outside_mission(zero_macs=True) if each.is_violation]
    assert found == [(rules.MAC, "train")] * 3


@pytest.mark.slow
def test_memory_does_not_grow_with_sessions_or_their_length():
    talk = Talk()
    for _ in range(150):
        talk.run(national_values(), report_order(5))
        talk.close()
        talk.place["mode"] = 6
    talk.run(national_values())
    for number in range(900):
        talk.report(lrbg=GROUP + number)
        talk.rbc(24, linking(500, first=GROUP + number + 1), M_ACK=1)
        talk.wait(1)
    judge, sizes = Judge(), {}
    items = list(inspect_capture(io.BytesIO(pcap(talk.tap.packets)), KEYS))
    marks = [len(items) - 3000, len(items) - 1900, len(items) - 900, len(items) - 1]
    tracemalloc.start()
    for number, item in enumerate(items):
        judge.feed(item)
        if number in marks:
            gc.collect()
            sizes[number] = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    # Only the table of random numbers is still filling, by two a connection.
    assert sizes[marks[1]] - sizes[marks[0]] < 40_000
    assert sizes[marks[3]] - sizes[marks[2]] < 10_000
