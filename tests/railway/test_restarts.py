"""An RBC that has lost its memory assumes any authority, and a train that has lost its own gets one again."""

from itertools import pairwise
from pathlib import Path

import pytest

from railemu.codecs.etcs import Message, MessageId, Mode, decode, position_report
from railemu.emulator.etcs.stamps import TICKS_PER_S
from railemu.emulator.rbc.train_clock import TrainClock
from railemu.emulator.scenario.loader import load_scenario

from .rig import Outcome, at, run

RBC = {"do": "restart-node", "node": "rbc-16385"}
TRAIN = {"do": "restart-node", "node": "train-1"}


def case(name):
    outcome = Outcome(load_scenario(Path(__file__).with_name("cases") / f"{name}.toml"))
    assert outcome.all_finished and outcome.summary["unchecked"] == []
    assert outcome.all("train.tripped") == outcome.all("command.unclaimed") == []
    return outcome


def test_a_conditional_stop_is_revoked_after_the_rbcs_restart():
    stop = case("conditional-stop-after-rbc-restart").trains[1]["stops"][0]
    assert 2950 < stop["at_m"] < 3000 and 300 < stop["t"] + stop["duration_s"] < 305


def test_a_mission_that_starts_just_before_a_border_is_handed_over():
    outcome = case("mission-starts-before-rbc-border")
    assert len(outcome.sent(157)) == 2 and outcome.trains[1]["rbcs"] == [16385, 16386]
    assert outcome.all("handover.completed")


def test_a_restriction_reaches_a_train_that_the_rbc_has_forgotten():
    assert 35 < case("restriction-after-rbc-restart").top_kmh(2500, 3000) <= 40


def test_a_restarted_rbc_does_not_cut_an_authority_back_to_its_border():
    outcome = case("short-authority-after-rbc-restart")
    assert set(outcome.values("train.progress", "eoa_m", mode="FS")) == {3950}


def test_a_restarted_rbc_asks_for_a_shorter_authority():
    outcome = case("shortening-after-rbc-restart")
    assert outcome.values("etcs.sent", "t", message=9) == [pytest.approx(40, abs=0.1)]
    assert 3900 < outcome.trains[1]["stops"][0]["at_m"] < 4000


def test_a_train_restarted_before_level_2_gets_its_authority_again():
    outcome = case("train-restart-before-level-2")
    assert outcome.all("train.level", level="2") and len(outcome.trains[1]["stops"]) == 1


@pytest.mark.lab(virtual=True)
def test_a_train_of_a_forgotten_session_is_told_to_end_it_by_its_lrbg_and_at_a_bounded_rate(lab):
    report = decode(bytes.fromhex("88060000a682fa3302c000e4802001804150002000418830"))
    train = lab.scripted_train(engine=report["NID_ENGINE"])
    train.connect(lab.rbc().url)
    for _ in range(110):
        train.send(Message(MessageId.POSITION_REPORT, packets=report.packets))
        lab.wait(0.1)
    assert [(order["NID_LRBG"], order.packet(42)["Q_RBC"]) for order in train.received] == [(16387, 0)] * 3


@pytest.mark.parametrize(
    ("order", "end_m"),
    [({"do": "shorten-authority", "engine": 1, "to_m": 2000}, 2000), ({"do": "cut-rbc-link"}, 2950)],
)
def test_no_authority_outlives_its_mission(order, end_m):
    outcome = run(
        order | {"at_s": 120},
        rbc=[{}, {"id": 16386, "from_m": 3000}],
        train={"stops": [{"at_m": 900, "dwell_s": 150}], "release_after_s": 20},
        duration_s=250,
    )
    assert set(outcome.values("train.progress", "eoa_m", t={"min": 10, "max": 50})) == {4950}
    assert set(outcome.values("train.progress", "eoa_m", t={"min": 120})) == {end_m}


@pytest.mark.parametrize("at_s", [40.2, 41.4, 41.9])
def test_a_restarted_train_is_where_it_was(at_s):
    places_m = run(TRAIN | {"at_s": at_s}, duration_s=60).values("train.progress", "front_m")
    assert all(later >= earlier for earlier, later in pairwise(places_m))


@pytest.mark.parametrize("place", [{}, {"stop_at_m": 2000}])
def test_a_timed_revocation_outlives_the_rbc(place):
    outcome = run(at(600, "emergency-stop", revoke_after_s=200, **place), RBC | {"at_s": 100})
    (ordered_s,) = outcome.values("rbc.emergency_stop", "t")
    assert outcome.values("train.moving", "t")[-1] == pytest.approx(ordered_s + 200, abs=15)
    assert outcome.all_finished


def test_a_restriction_outlives_the_rbc():
    order = {"at_s": 1, "do": "speed-restriction", "from_m": 3000, "to_m": 3300, "kmh": 40}
    outcome = run(order, RBC | {"at_s": 5}, train={"start_s": 20})
    assert outcome.top_kmh(3000, 3300) <= 40 and outcome.all_finished


@pytest.mark.parametrize("rate", [0.5, 0.98])
def test_the_estimate_of_a_slow_clock_comes_down(rate):
    clock = TrainClock()
    for now_s in range(0, 3600, 10):
        clock.heard(int(now_s * rate * TICKS_PER_S), now_s)
    assert clock.reading(now_s, None) / TICKS_PER_S - now_s * rate < 10 * (1 - rate) + 1


def test_one_late_message_hardly_moves_the_estimate():
    clock = TrainClock()
    clock.heard(0, 0)
    clock.heard(2 * TICKS_PER_S, 10)
    assert 8.5 < clock.reading(10, None) / TICKS_PER_S <= 10


@pytest.mark.lab(virtual=True)
def test_every_message_names_the_group_that_the_train_reported_last(lab):
    rbc, train = lab.rbc(keep_alive_s=2), lab.scripted_train(engine=1)
    train.connect(rbc.url)
    train.open_session()
    for group in (16386, 99 * 16384 + 5, 16388):
        train.send(position_report(engine=1, lrbg=group, distance_m=20, mode=Mode.SR))
        lab.wait(0.1)
        before = len(train.received)
        rbc.command("text", text="Hello")
        lab.wait(7)
        assert {message["NID_LRBG"] for message in train.received[before:]} == {group}


@pytest.mark.parametrize("ahead", [[], [{"engine": 2, "start_m": 2500, "depart_s": 300}]])
def test_a_shortening_beyond_a_forgotten_authority_neither_extends_it_nor_holds_the_train(ahead):
    outcome = run(
        RBC | {"at_s": 10},
        {"at_s": 12, "do": "shorten-authority", "engine": 1, "to_m": 4000},
        {"at_s": 400, "do": "release-authority", "engine": 1},
        rbc={"authority_m": 6000 if ahead else 1500},
        others=ahead,
    )
    asked_m = [(m["NID_LRBG"] - 16385) * 500 + m.packet(15)["L_ENDSECTION"] for m in outcome.sent(9)]
    assert set(asked_m) == {2000 if ahead else 4000}
    assert outcome.all_finished
