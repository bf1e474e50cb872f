import pytest

from railemu.emulator.scenario.expect import Expectation, Judge

EVENTS = [
    {"t": 1, "node": "train-1", "event": "etcs.sent", "engine": 1, "message": 155},
    {"t": 2, "node": "rbc-1", "event": "etcs.sent", "engine": 1, "message": 32},
    {"t": 5, "node": "train-2", "event": "etcs.sent", "engine": 2, "message": 155},
    {"t": 9, "node": "network", "event": "radio.call_dropped"},
]
SUMMARY = {
    "trains": [{"engine": 1, "distance_m": 50, "rbcs": [7]}, {"engine": 2, "distance_m": 900, "rbcs": []}],
    "cells": [],
}


def verdict(**keys):
    judge = Judge([Expectation(that="it holds", **keys)])
    for event in EVENTS:
        judge.feed(event)
    return judge.verdicts(SUMMARY)[0]


@pytest.mark.parametrize(
    "keys",
    [
        {"event": "radio.*"},
        {"event": "etcs.sent", "equals": 3},
        {"event": "etcs.sent", "where": {"message": [32, 3]}, "equals": 1},
        {"event": "etcs.sent", "where": {"message": {"min": 128}, "node": "train-*"}, "equals": 2},
        {"event": "etcs.sent", "distinct": "engine", "equals": 2},
        {"event": "etcs.sent", "from_s": 2, "until_s": 4, "equals": 1},
        {"event": "train.tripped", "max": 0},
        {"sequence": [{"event": "etcs.sent", "message": 32}, {"event": "etcs.sent", "message": 155}]},
        {"summary": "trains.*.distance_m", "min": 50},
        {"summary": "trains.1.distance_m", "equals": 50},
        {"summary": "trains[0].rbcs", "equals": [7]},
    ],
)
def test_holds(keys):
    assert verdict(**keys)["passed"]


@pytest.mark.parametrize(
    ("keys", "found"),
    [
        ({"event": "etcs.snet"}, "0 of etcs.snet, wanted at least 1"),
        ({"event": "etcs.sent", "max": 2}, "3 of etcs.sent, wanted at most 2"),
        ({"event": "etcs.sent", "distinct": "engin", "max": 5}, "has no field engin"),
        ({"sequence": [{"event": "radio.*"}, {"event": "etcs.sent"}]}, "step 2 of 2 never came: etcs.sent"),
        ({"summary": "trains.*.distance_m", "min": 51}, "is 50, wanted at least 51"),
        ({"summary": "trains.*.distanse_m", "max": 1e9}, "did you mean distance_m"),
        ({"summary": "trains.9.distance_m", "min": 0}, "no entry 9"),
        ({"summary": "cells.*.blocked_calls", "max": 0}, "nothing in which to find"),
        ({"summary": "trains.1.rbcs", "min": 0}, "is [7]"),
    ],
)
def test_fails_and_says_why(keys, found):
    result = verdict(**keys)
    assert not result["passed"] and found in result["found"]
