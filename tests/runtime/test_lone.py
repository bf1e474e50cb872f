"""A train or an RBC that runs by itself has a verdict, and misspelt patterns are told."""

import json
import socket

import pytest

from railemu.emulator.results.sight import NodeSight
from railemu.emulator.runtime.recording.record import misspellings_in
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.expect import Judge
from railemu.emulator.scenario.loader import build_scenario, built_in_scenarios, load_scenario
from railemu.tools.testing import Lab

from ..support import RAILEMU, railemu
from .conftest import read_until

SPEED = "--speed=40"


def start_rbc(spawn, *arguments):
    rbc = spawn(RAILEMU, "rbc", "--listen=tcp://127.0.0.1:0", SPEED, *arguments)
    return rbc, read_until(rbc.stdout, "ready").split()[-1]


def recorded(folder):
    events = [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]
    return json.loads((folder / "summary.json").read_text()), events


def test_a_train_whose_request_is_never_answered_fails_at_its_duration(spawn, tmp_path):
    with Lab(speed=40) as lab:
        rbc = lab.scripted_rbc()
        train = spawn(
            RAILEMU, "train", "--rbc", rbc.url, SPEED, "--set=duration_s=60", "--out", tmp_path / "out"
        )
        rbc.open_session(timeout_s=600)
        story, error = train.communicate(timeout=60)
    assert train.returncode == 1
    assert "had not finished its mission in its duration_s of 60 s" in error and "left message 129" in error
    assert "! train-4711  The RBC has left message 129 (Validated train data) unanswered" in story
    summary, events = recorded(tmp_path / "out")
    assert (summary["passed"], summary["ended"]) == (False, "duration")
    assert not [event for event in events if "cannot reach" in event.get("text", "")]


@pytest.mark.parametrize(
    ("listens", "cause"), [(False, "connection refused"), (True, "not answered its call")]
)
def test_a_train_gives_up_on_a_closed_port_and_a_mute_rbc(listens, cause):
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if listens:
            mute.listen()
        done = railemu("train", "--rbc", f"tcp://127.0.0.1:{mute.getsockname()[1]}", "--wait-s=0.7")
    assert done.returncode == 1 and "has had no session" in done.stderr and cause in done.stderr


@pytest.mark.slow
def test_both_ends_tell_of_error_reports_and_the_rbc_of_a_mission_left_open(spawn):
    rbc, url = start_rbc(spawn, "--set=duration_s=400")
    other_line = "--set=track.balise_spacing_m=200", "--set=train.stop_m=5000"
    train = spawn(RAILEMU, "train", "--rbc", url, SPEED, *other_line)
    for end in train, rbc:
        assert "(M_ERROR 0)" in read_until(end.stdout, "reports an error to the RBC: linking error")
    train.kill()
    assert "Train 4711 had not ended its mission" in rbc.communicate(timeout=60)[1] and rbc.returncode == 1


def test_both_ends_judge_their_expectations_and_a_train_calls_any_identity(spawn, tmp_path):
    wanted = '{that = "It is given an authority", event = "etcs.received", where = {message = 3}}'
    unwanted = '{that = "No session", event = "rbc.session_opened", max = 0}'
    expect = f"--set=expect=[{wanted}, {unwanted}]"
    rbc, url = start_rbc(spawn, "--id=1327105", expect)
    done = railemu("train", "--rbc", f"1327105={url}", SPEED, expect, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    assert "ok      It is given an authority" in done.stdout and "unseen  No session" in done.stdout
    summary, events = recorded(tmp_path / "out")
    assert summary["not_judged"] == ["No session"] and summary["started"] == events[0]["started"] > "2020"
    rbc.terminate()
    assert rbc.communicate()[1] == "railemu: not as expected: No session\n" and rbc.returncode == 1


@pytest.mark.parametrize(
    ("keys", "seen", "verdict"),
    [
        ({"event": "train.tripped", "where": {"engine": 1}}, 0, False),
        ({"event": "train.tripped", "where": {"engine": 1}, "max": 0}, 0, True),
        ({"event": "train.tripped"}, 0, None),
        ({"event": "train.tripped"}, 1, True),
        ({"event": "train.tripped", "max": 0}, 0, None),
        ({"event": "train.tripped", "max": 0}, 1, False),
        ({"event": "train.tripped", "where": {"engine": 2}}, 0, None),
        ({"event": "radio.handover"}, 0, None),
        ({"event": "etcs.sent", "where": {"engine": 1, "message": 3}}, 0, None),
        ({"event": "etcs.sent", "where": {"engine": 1, "message": 130}}, 0, False),
        ({"summary": "trains.1.distance_m", "min": 100}, 0, False),
        ({"summary": "trains.2.distance_m", "min": 100}, 0, None),
        ({"summary": "cells.*.handovers", "min": 1}, 0, None),
    ],
)
def test_one_train_of_two_judges_only_what_the_other_nodes_cannot_change(keys, seen, verdict):
    trains = [{"engine": 1, "start_m": 2500}, {"engine": 2}]
    scenario = build_scenario({"train": trains, "expect": [{"that": "it holds", **keys}]})
    judge = Judge(scenario.expect, NodeSight(scenario, "train", 1))
    for _ in range(seen):
        judge.feed({"t": 1, "node": "train-1", "event": "train.tripped", "engine": 1})
    verdicts = judge.verdicts({"trains": [{"engine": 1, "distance_m": 5}], "cells": []})
    assert [each["passed"] for each in verdicts] == ([] if verdict is None else [verdict])
    assert judge.out_of_sight() == ["it holds"] * (verdict is None)


def test_a_misspelt_pattern_warns_with_the_likely_name_and_the_run_goes_on():
    expect = [
        {"that": "No trip", "event": "train.triped", "max": 0},
        {"that": "No stop", "event": "etcs.*", "where": {"mesage": 16}, "max": 0},
        {"that": "One train", "event": "train.mode", "distinct": "motor", "max": 1, "until_s": 0},
    ]
    order = {"when": {"event": ["train.moving", "tripped"]}, "do": "emergency-stop"}
    run = run_virtual(
        build_scenario(
            {"duration_s": 1, "train": [{"engine": 1, "start_s": 5}], "expect": expect, "event": [order]}
        )
    )
    assert [event["text"] for event in run.events if event["event"] == "scenario.misspelt"] == [
        "expect[0]: no event is called train.triped; did you mean train.tripped?",
        "expect[1]: etcs.* has no field mesage; did you mean message?",
        "expect[2]: train.mode has no field motor; it has engine, mode, text, warning",
        "event[0].when: no event is called tripped; did you mean train.tripped?",
    ]
    assert run.summary["expectations"][0]["passed"] and run.summary["expectations"][0]["misspelt"]


def test_no_built_in_scenario_has_a_misspelt_pattern():
    assert [slip for name in built_in_scenarios() for slip in misspellings_in(load_scenario(name))] == []


def test_a_test_that_rules_out_a_misspelt_event_is_warned():
    with Lab(virtual=True) as lab, pytest.warns(UserWarning, match="did you mean train.tripped"):
        lab.expect_no("train.triped", within_s=1)
