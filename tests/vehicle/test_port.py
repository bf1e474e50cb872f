"""The vehicle as a unit sees it on the port."""

from itertools import pairwise

import pytest

from railemu.codecs.etcs import decode_telegram

from .rig import Trackside, scenario


@pytest.fixture
def line():
    return Trackside(scenario({"stop_m": 2000}))


def places(unit):
    telegrams = [(decode_telegram(bytes.fromhex(b["hex"])), b["travelled_m"]) for b in unit.of("balise")]
    return [(telegram["NID_BG"], telegram["N_PIG"], round(at_m, 1)) for telegram, at_m in telegrams]


def test_it_stands_until_a_control_line_and_gives_odometry_20_times_a_second(line):
    unit = line.client()
    line.runtime.run_for(2)
    odometry = unit.of("odometry")
    assert [each["t"] for each in odometry] == [round(0.05 * n, 2) for n in range(1, 41)]
    assert odometry[-1] == {"type": "odometry", "t": 2, "travelled_m": 0, "speed_mps": 0, "cab": "A"}
    assert [each["do"] for each in unit.of("driver")] == ["start"]


def test_each_balise_has_its_own_place_and_comes_before_the_odometry_past_it(line):
    unit = line.client()
    unit.control(45, permitted_kmh=80)
    assert places(unit) == [(3, 0, 200), (3, 1, 203), (4, 0, 500), (4, 1, 503)]
    moves = [each["travelled_m"] for each in unit.lines if "travelled_m" in each]
    assert all(earlier <= later for earlier, later in pairwise(moves))
    assert max(each["speed_mps"] for each in unit.of("odometry")) == pytest.approx(80 / 3.6, abs=0.01)


def test_towards_falling_metres_the_odometer_rises_and_groups_are_passed_in_reverse():
    unit = Trackside(scenario({"direction": "falling", "start_m": 2000, "stop_m": 500})).client()
    unit.control(25, permitted_kmh=80)
    assert places(unit) == [(7, 1, 197), (7, 0, 200)]


@pytest.mark.parametrize(("brake", "mps2"), [("service_brake", 0.8), ("emergency_brake", 1.1)])
def test_a_brake_outweighs_the_permitted_speed(line, brake, mps2):
    unit = line.client()
    unit.control(20, permitted_kmh=54)
    unit.control(6.5, permitted_kmh=54, **{brake: True})
    assert unit.speed_mps == pytest.approx(15 - 5 * mps2, abs=0.1)


def test_in_level_0_the_built_in_driver_knows_the_line_s_speed():
    line = Trackside(scenario({"stop_m": 2000}, {"level": "0", "speeds": [{"from_m": 700, "kmh": 30}]}))
    unit = line.client()
    unit.control(60, permitted_kmh=100)
    assert max(each["speed_mps"] for each in unit.of("odometry")) > 12 and not line.run(0)["violations"]
    assert unit.speed_mps == pytest.approx(30 / 3.6, abs=0.01)


def test_a_unit_may_drive_itself(line):
    unit = line.client()
    unit.control(10, traction=0.5)
    unit.control(5, traction=0, permitted_kmh=None)
    assert unit.speed_mps == pytest.approx(4, abs=0.05)


def test_it_brakes_to_a_stand_when_the_connection_ends(line):
    unit = line.client()
    unit.control(20, permitted_kmh=54)
    unit.channel.close()
    line.runtime.run_for(3)
    again = line.client()
    again.control(12.2, permitted_kmh=54)
    assert min(each["speed_mps"] for each in again.of("odometry")) == 0 < again.speed_mps


@pytest.mark.parametrize(
    ("octets", "words"),
    [
        (b"{oops\n", "not JSON"),
        (b"[1]\n", "JSON object"),
        (b"\xff\xfe\n", "not JSON"),
        (b"[" * 4000 + b"\n", "not JSON"),
        (b'{"type": "control", "permitted_kmh": NaN}\n', "not JSON"),
        (b'{"type": "control", "permitted_kmh": "80"}\n', "permitted_kmh: must be a number from 0 to 600"),
        (b'{"type": "control", "traction": 1.5}\n', "traction: must be a number from 0 to 1"),
        (b'{"type": "control", "traction": 1, "permitted_kmh": 9}\n', "not both"),
        (b'{"type": "control", "emergency_brake": 1}\n', "true or false"),
        (b'{"type": "control", "emergency_break": true}\n', "did you mean emergency_brake"),
        (b'{"type": "contrl"}\n', 'must be "control"'),
        (b"x" * 100_000, "longer than 4096"),
    ],
    ids=range(12),
)
def test_a_bad_line_gets_one_clear_error_and_the_emergency_brake(line, octets, words):
    unit = line.client()
    unit.control(3, permitted_kmh=54)
    unit.channel.send(octets)
    line.runtime.run_for(5)
    (error,) = unit.of("error")
    assert words in error["text"] and unit.speed_mps == 0
    assert line.runtime.named("vehicle.brake")[-1]["brake"] == "emergency"


def test_too_many_lines_end_the_connection_but_one_for_each_odometry_does_not(line):
    unit = line.client()
    for _ in range(700):
        unit.control(0.025, permitted_kmh=54)
    assert not unit.of("error")
    for _ in range(600):
        unit.control(permitted_kmh=54)
    line.runtime.run_for(1)
    assert "too frequent" in unit.of("error")[0]["text"] and unit.ending
    assert line.runtime.named("vehicle.brake")[-1]["brake"] == "emergency"


def test_a_second_unit_is_turned_away(line):
    first, second = line.client(), line.client()
    first.control(2, permitted_kmh=54)
    assert "another unit" in second.of("error")[0]["text"] and second.ending and first.speed_mps


def test_a_watchdog_brakes_for_a_silent_unit():
    unit = Trackside(scenario(), watchdog_s=2).client()
    unit.control(6, permitted_kmh=54)
    assert "no line has come for 2 s" in unit.of("error")[0]["text"] and unit.speed_mps == 0


def test_a_balise_can_be_missed_or_damaged(line):
    unit = line.client()
    assert line.command("miss-balise") and line.command("damage-balise", count=2)
    unit.control(45, permitted_kmh=80)
    given = [(round(each["travelled_m"]), bool(each["hex"])) for each in unit.of("balise")]
    assert given == [(203, False), (500, False), (503, True)]


def test_drift_and_slip_falsify_the_odometer_and_not_the_train(line):
    unit = line.client()
    line.command("drift", percent=10)
    unit.control(30, permitted_kmh=36)
    line.command("slip", percent=100, duration_s=2)
    line.runtime.run_for(35)
    first, _, second, _ = (at_m for _, _, at_m in places(unit))
    assert first == 220 and second == pytest.approx(550 + 22, abs=1.2)
    assert [event["at_m"] for event in line.runtime.named("balise.read")] == [600, 603, 900, 903]
