"""The built-in long trains, over the emulated radio network."""

import pytest

from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import load_scenario


def run(name, overrides=()):
    return run_virtual(load_scenario(name, overrides))


def shortfalls(summary):
    assert summary["expectations"]
    return summary["failures"] + [each for each in summary["expectations"] if not each["passed"]]


def test_four_locomotives_over_lte_meet_the_published_figures():
    summary = run("long-train-lte").summary
    consist = summary["consists"][0]
    assert shortfalls(summary) == []
    assert (consist["vehicles"], len(consist["actions"])) == (4, 5 * 4)
    assert 300 <= consist["latency_ms"]["mean"] <= 450
    assert consist["latency_ms"]["max"] <= 594 + 20
    assert all(80 < each["rtt_ms"]["mean"] < 110 for each in consist["monitor"])


@pytest.mark.parametrize("name", ["long-train-gsmr", "long-train-radio-loss", "long-train-repeater-restart"])
def test_the_scenario_meets_its_expectations(name):
    assert shortfalls(run(name).summary) == []


@pytest.mark.slow
def test_etcs_and_distributed_power_share_one_loaded_cell():
    summary = run("long-train-etcs").summary
    assert shortfalls(summary) == []
    assert [(cell["name"], cell["peak_packet_users"]) for cell in summary["cells"]] == [("shared", 1 + 3)]
    assert {link["name"] for link in summary["links"] if link["messages"]} == {
        "train-4711",
        *(f"rcdps-1-{position}" for position in (1, 2, 3)),
    }


def test_a_dropped_data_call_is_dialled_again_and_a_seed_repeats_it():
    overrides = {"duration_s": 45, "event": [{"at_s": 25, "do": "drop-call"}], "expect": []}
    first, second = run("long-train-gsmr", overrides), run("long-train-gsmr", overrides)
    story = [event["event"] for event in first.events if event["t"] >= 25 and event["node"] == "ccuo-1-2"]
    assert [name for name in story if "radio" in name] == ["dps.radio_lost", "dps.radio_restored"]
    assert first.events == second.events


def test_a_moving_train_is_handed_over_locomotive_by_locomotive():
    overrides = {"consist[0].speed_kmh": 120, "consist[0].start_m": 5300, "duration_s": 20, "expect": []}
    events = run("long-train-repeater-restart", overrides).events
    assert [event["subscriber"] for event in events if event["event"] == "radio.handover"] == ["rcdps-1-1"]
