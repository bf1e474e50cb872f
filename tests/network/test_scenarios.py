"""The built-in scenarios about the radio, with real trains and RBCs."""

import json
import re
from functools import cache

import pytest

from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import load_scenario
from tests.support import railemu

NAMES = (
    "trace",
    "copenhagen-gsmr",
    "copenhagen-lte",
    "emergency-call",
    "radio-hole",
    "interference",
    "cell-failure",
    "yard",
    "lte-study",
    "bearer-study",
)
# Pinedo et al. (2015), table 1. They include the MAC.
TRACE_OCTETS = {155: 18, 32: 19, 159: 21, 129: 47, 8: 22, 146: 22, 24: 18, 136: 32}
MAC_OCTETS = 8


@cache
def run(name, *overrides):
    return run_virtual(load_scenario(name, overrides))


def unmet(summary):
    return summary["failures"] + [each for each in summary["expectations"] if not each["passed"]]


def named(name, event):
    return [each for each in run(name).events if each["event"] == event]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_it_meets_its_expectations_in_virtual_time(name):
    assert unmet(run(name).summary) == []


@pytest.mark.soak
@pytest.mark.parametrize("name", NAMES)
def test_it_meets_its_expectations_on_real_sockets(name, tmp_path):
    assert unmet(json.loads(railemu("run", name, "--json", "--out", tmp_path / "run").stdout)) == []


def test_the_trace_has_the_operators_order_with_nothing_in_between():
    sent = named("trace", "etcs.sent")
    assert re.match(
        r"155 32 159 129 8 146 (24 146 ){15,}136 3 146 ", " ".join(str(e["message"]) for e in sent)
    )
    sizes = {(e["message"], len(e["hex"]) // 2 + MAC_OCTETS) for e in sent if e["message"] != 3}
    assert sizes == TRACE_OCTETS.items()


def test_the_four_trains_without_a_channel_never_move_and_say_so_once():
    trains = run("copenhagen-gsmr").summary["trains"]
    stranded = [train for train in trains if not train["connected"]]
    assert (len(trains), [train["distance_m"] for train in stranded]) == (27, [0] * 4)
    assert all(train["stopped_by_radio_s"] > 280 for train in stranded)
    for event in ("radio.call_blocked", "euroradio.disconnected"):
        assert sum("text" in each for each in named("copenhagen-gsmr", event)) == 4


def test_a_train_that_has_redialled_after_a_long_silence_keeps_the_new_connection():
    assert [event["engine"] for event in named("cell-failure", "radio.lost")] == [1, 2]


def test_hdlc_delivers_every_message_through_the_bursts():
    sent, received = (
        sorted(each["hex"] for each in named("interference", event))
        for event in ("etcs.sent", "etcs.received")
    )
    early = [each["hex"] for each in named("interference", "etcs.sent") if each["t"] < 190]
    assert len(early) > 50
    assert set(early) <= set(received) <= set(sent)


def test_gprs_lets_all_of_copenhagens_trains_leave():
    summary = run("copenhagen-gsmr", "network.bearer=gprs", "network.gprs_slots=4", "duration_s=60").summary
    assert [train["distance_m"] > 0 for train in summary["trains"]] == [True] * 27


def test_the_same_seed_gives_identical_events_twice():
    assert run("interference").events == run("interference", "seed=1").events
    assert named("interference", "radio.delays") != [
        event for event in run("interference", "seed=2").events if event["event"] == "radio.delays"
    ]


def test_the_summary_shows_gsm_r_slower_than_lte():
    (lte,), (gsmr,) = (
        run("lte-study", "train.count=1", f"network.bearer={bearer}").summary["links"]
        for bearer in ("lte", "gsm-r")
    )
    assert 30 < lte["delay_ms"]["p50"] <= lte["delay_ms"]["p99"] < 50
    assert 300 < gsmr["delay_ms"]["p50"] <= gsmr["delay_ms"]["p99"] < 700
