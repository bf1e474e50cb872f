"""Each check of the verdict fails when a part is spoiled, and says so when it cannot be made."""

from math import inf

import pytest

from railemu.codecs.etcs import encode, movement_authority
from railemu.emulator.evc.outputs import Brake, Plan
from railemu.emulator.evc.unit import Evc
from railemu.emulator.line.description import Description
from railemu.emulator.line.interlocking import Interlocking
from railemu.emulator.line.lookahead import Lookahead
from railemu.emulator.line.occupancy import Occupancy
from railemu.emulator.rbc.authority import Authorities
from railemu.emulator.rbc.standing_orders import StandingOrders
from railemu.emulator.results.overspeed import emergency_margin_kmh
from railemu.emulator.train.journey import Journey
from railemu.emulator.train.sight import LineOfSight
from railemu.tools.view.verdict import check_lines

from .rig import at, loop, run

PARKED = {"engine": 2, "start_m": 2400, "stop_m": 2400, "clears_line": False}
OPPOSING = {"engine": 2, "start_m": 4500, "direction": "falling"}
RESTRICTION = {"at_s": 10, "do": "speed-restriction", "from_m": 2500, "to_m": 3000, "kmh": 40}


def fails(outcome, words):
    return not outcome.summary["passed"] and any(words in each for each in outcome.summary["failures"])


@pytest.fixture
def permit(monkeypatch):
    """Makes the EVC permit a speed in km/h once it may move at all, and never brake."""

    def spoil(kmh):
        permitted_mps = Evc.permitted_mps
        moved = set()

        def spoiled(evc, *arguments):
            if permitted_mps(evc, *arguments):
                moved.add(evc)
            return kmh / 3.6 if evc in moved else 0

        monkeypatch.setattr(Evc, "permitted_mps", spoiled)
        monkeypatch.setattr(Evc, "plan", Plan())
        monkeypatch.setattr(Evc, "brake", Brake.NONE)

    return spoil


def test_the_margin_is_that_of_the_emergency_brake():
    assert [emergency_margin_kmh(kmh) for kmh in (40, 110, 160, 210, 300)] == [7.5, 7.5, 11.25, 15, 15]


@pytest.mark.parametrize(("kmh", "passes"), [(66, True), (72, False)])
@pytest.mark.parametrize(("direction", "from_m"), [("rising", 0), ("falling", 80_000)])
def test_the_lines_speed(permit, kmh, passes, direction, from_m):
    permit(kmh)
    speeds = [{"from_m": from_m + 2000, "kmh": 60}, {"from_m": from_m + 2010, "kmh": 160}]
    outcome = run(track={"from_m": from_m, "speeds": speeds}, train={"direction": direction}, duration_s=200)
    assert outcome.summary["passed"] if passes else fails(outcome, "where the line's speed is 60 km/h")


def test_the_trains_own_top_speed(permit):
    permit(100)
    assert fails(run(train={"max_speed_kmh": 60}, duration_s=80), "its own top speed is 60 km/h")


def test_the_speed_over_points(permit):
    permit(80)
    outcome = run(train={"via": ["loop"]}, tracks=[loop(1500, 2500, points_kmh=40)], duration_s=120)
    assert fails(outcome, "is 40 km/h")


def test_the_speed_in_an_on_sight_area(monkeypatch):
    monkeypatch.setattr(Description, "mode_profile", lambda *_: None)
    assert fails(run(track={"on_sight": [{"from_m": 2000, "to_m": 2300}]}), "the speed in OS is 30 km/h")


@pytest.mark.parametrize(
    ("track", "train", "words"),
    [
        ({"balise_spacing_m": 2000}, {"position": "unknown"}, "the speed in SR is 40 km/h"),
        ({"level": "0"}, {}, "the speed in UN is 100 km/h"),
        ({"level": "NTC"}, {}, "the speed in SN is 120 km/h"),
    ],
)
def test_the_speed_of_a_mode(permit, track, train, words):
    permit(150)
    assert fails(run(track=track, train=train, duration_s=90), words)


@pytest.mark.parametrize("at_s", [0, 10])
def test_a_restriction_that_the_rbc_keeps_to_itself(monkeypatch, at_s):
    monkeypatch.setattr(StandingOrders, "restrictions", lambda *_: {})
    assert fails(run(RESTRICTION | {"at_s": at_s}), "where restriction 127 is 40 km/h")


def test_a_restriction_that_a_restarted_rbc_keeps_to_itself(monkeypatch):
    monkeypatch.setattr(StandingOrders, "restrictions", lambda *_: {})
    restart = {"at_s": 10, "do": "restart-node", "node": "rbc-16385"}
    assert fails(run(restart, RESTRICTION | {"at_s": 30}), "159 km/h")


@pytest.mark.parametrize(
    ("events", "tables"),
    [
        ([at(2400, "speed-restriction", from_m=2500, to_m=3000, kmh=40)], {}),
        (
            [{"at_s": 20, "do": "outage", "duration_s": 100}, RESTRICTION | {"at_s": 21}],
            {"network": {"bearer": "lte"}},
        ),
    ],
    ids=["too late", "out of reach"],
)
def test_a_restriction_that_no_train_could_meet_is_not_judged_and_the_run_says_so(events, tables):
    summary = run(*events, **tables).summary
    assert summary["passed"]
    assert any(mark == "unseen" and "restriction 127" in words for mark, words in check_lines(summary))


def test_the_supervised_location(permit):
    permit(140)
    outcome = run(others=[PARKED], duration_s=100)
    assert fails(outcome, "passed its supervised location at 2050 m")
    assert fails(outcome, "train 1 has run into train 2")


def test_an_authority_over_another_train(monkeypatch):
    monkeypatch.setattr(Occupancy, "obstacle", lambda *_: None)
    assert fails(run(others=[PARKED], duration_s=30), "train 1 has an authority that covers train 2")


def test_an_authority_past_the_buffer_stop():
    octets = encode(movement_authority(lrbg=16385, end_m=6000, speed_kmh=100, T_TRAIN=0))
    outcome = run({"at_s": 10, "do": "rbc-sends", "engine": 1, "hex": octets.hex()}, duration_s=20)
    assert fails(outcome, "an authority past the end of its track")


def test_two_trains_that_meet_head_on(monkeypatch):
    monkeypatch.setattr(Occupancy, "obstacle", lambda *_: None)
    monkeypatch.setattr(Lookahead, "safe_limit_m", lambda _, __, limit_m: (limit_m, ()))
    assert fails(run(track={"level": "0"}, others=[OPPOSING], duration_s=200), "has run into train")


def test_points_that_are_not_set(monkeypatch):
    monkeypatch.setattr(Interlocking, "route_m", lambda *_: inf)
    outcome = run(
        {"at_s": 0, "do": "kill-node", "node": "interlocking"},
        tracks=[loop(2500, 3500)],
        rbc={"authority_m": 500},
        train={"depart_s": 60},
    )
    assert fails(outcome, "runs over the points where loop leaves main, which are not set for it")


def test_points_that_lie_for_another_train(monkeypatch):
    monkeypatch.setattr(Interlocking, "route_m", lambda *_: inf)
    monkeypatch.setattr(LineOfSight, "obstacle_m", lambda *_: inf)
    slow = OPPOSING | {"via": ["loop"], "max_speed_kmh": 10, "start_m": 3000}
    outcome = run(
        track={"level": "0"}, tracks=[loop(1500, 2500)], others=[slow], train={"depart_s": 30}, duration_s=160
    )
    assert fails(outcome, "train 1 runs over the points where loop joins main")


def test_a_train_that_stands_for_good_with_nothing_in_its_way(monkeypatch):
    monkeypatch.setattr(Authorities, "update", lambda *_, **__: None)
    assert fails(run(duration_s=200), "with nothing in its way: it gets no authority, as too little track")


@pytest.mark.parametrize(
    ("events", "others", "why"),
    [
        ([], [PARKED], "it waits for train 2"),
        ([at(600, "emergency-stop")], [], "the scenario holds it by an emergency stop"),
        ([{"at_s": 0.5, "do": "kill-node", "node": "rbc-16385"}], [], "rbc-16385 is killed"),
    ],
)
def test_a_train_that_has_cause_to_stand_passes_and_is_listed(events, others, why):
    summary = run(*events, others=others, duration_s=300).summary
    assert summary["passed"] and [(each["engine"], each["why"]) for each in summary["standing"]] == [(1, why)]


def test_a_deadlock_names_its_trains():
    outcome = run(others=[OPPOSING], duration_s=200)
    assert outcome.summary["deadlocks"] == [[1, 2]] and fails(outcome, "a deadlock of trains 1 and 2")


def test_a_deadlock_that_the_interlocking_does_not_report(monkeypatch):
    monkeypatch.setattr(Interlocking, "is_deadlocked", lambda *_: False)
    assert fails(run(others=[OPPOSING], duration_s=200), "ends in a deadlock of trains 1 and 2")


def test_an_authority_from_an_unknown_group_is_said_to_be_unchecked(monkeypatch):
    monkeypatch.setattr(Journey, "group_m", lambda *_: None)
    summary = run(duration_s=20).summary
    assert summary["authorities_checked"] == 0
    assert "are not checked" in summary["unchecked"][0]
