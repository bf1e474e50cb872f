"""One train from start to end of mission, and the orders it may get on the way."""

import pytest

from railemu.codecs.etcs import Mode

from .rig import at, run

VERSIONS = ("2.1", "2.0", "1.1", "1.0")


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("stack", ["packet", "circuit"])
def test_a_mission_runs_in_each_version_over_each_stack(version, stack):
    outcome = run(rbc={"version": version}, train={"stack": stack, "stop_m": 1200})
    order = [nid for nid in outcome.values("etcs.sent", "message") if nid not in (24, 136, 146)]
    assert order == [155, 32, 159, 157, 129, 8, 132, 3, 150, 156, 39]
    assert set(outcome.values("session.established", "version")) == {version}
    assert outcome.all_finished and not outcome.summary["warnings"]


def test_a_train_without_the_rbcs_version_says_so_and_stays():
    outcome = run(rbc={"version": "2.1"}, train={"versions": ["1.0"]})
    assert outcome.values("etcs.sent", "message") == [155, 32, 154, 156, 39]
    assert not outcome.trains[1]["finished"] and outcome.trains[1]["distance_m"] == 0


@pytest.mark.parametrize(
    ("position", "answers", "modes"),
    [("valid", [], ["FS", "SB"]), ("invalid", [43], ["FS", "SB"]), ("unknown", [41], ["SR", "FS", "SB"])],
)
def test_start_of_mission(position, answers, modes):
    outcome = run(train={"position": position})
    assert outcome.values("etcs.sent", "message", message=[40, 41, 43]) == answers
    assert outcome.values("train.mode", "mode") == modes
    assert outcome.all_finished


def test_an_rbc_may_reject_an_unknown_position():
    outcome = run(train={"position": "unknown"}, rbc={"accept_unknown_position": False})
    assert outcome.values("etcs.sent", "message")[-3:] == [40, 156, 39]
    assert outcome.values("train.finished", "completed") == [False]


def test_a_train_without_radio_blocks_its_section():
    wagon = {"engine": 2, "equipped": False, "start_m": 2500, "stop_m": 2500, "depart_s": 300}
    outcome = run(others=[wagon])
    held = outcome.trains[1]["stops"][0]
    assert held["cause"] == "authority" and 1950 < held["at_m"] < 2000
    assert held["t"] + held["duration_s"] > 300
    assert outcome.all_finished


def test_doubt_grows_with_distance_and_shrinks_at_each_group():
    outcome = run(track={"balise_spacing_m": 2000}, rbc={"report_s": 2})
    reports = [message.packets[0] for message in outcome.sent(136)]
    first = [report["L_DOUBTOVER"] for report in reports if report["NID_LRBG"] == reports[0]["NID_LRBG"]]
    assert first == sorted(first) and first[-1] > first[0] + 25
    assert reports[len(first)]["L_DOUBTOVER"] < 10


@pytest.mark.parametrize(("driver", "most_kmh"), [("attentive", 60), ("reckless", 67.5)])
def test_a_speed_limit_holds_until_the_rear_has_left_it(driver, most_kmh):
    speeds = [{"from_m": 2000, "kmh": 60}, {"from_m": 2500, "kmh": 160}]
    outcome = run(track={"speeds": speeds}, train={"driver": driver, "start_m": 500, "length_m": 400})
    assert 55 < outcome.top_kmh(2000, 2900) <= most_kmh
    assert outcome.top_kmh(2900, 5000) > 90
    assert bool(outcome.all("train.intervention")) == (driver == "reckless")


def test_a_downhill_makes_the_train_brake_earlier():
    level, downhill = (run(track={"gradients": [{"from_m": 3000, "permille": n}]}) for n in (0, -30))
    assert downhill.top_kmh(4300, 4400) < level.top_kmh(4300, 4400) - 10


def test_a_temporary_restriction_slows_the_train_until_it_is_revoked():
    restriction = at(400, "speed-restriction", from_m=2000, to_m=4000, kmh=40)
    outcome = run(restriction, at(2500, "revoke-speed-restriction"))
    assert outcome.top_kmh(2000, 2500) <= 40 and outcome.top_kmh(3000, 4000) > 80


def test_an_on_sight_area_is_run_in_os():
    outcome = run(track={"on_sight": [{"from_m": 2000, "to_m": 2400}]})
    assert outcome.values("train.mode", "mode") == ["FS", "OS", "FS", "SB"]
    assert outcome.top_kmh(2000, 2400) <= 30


def test_a_text_is_shown_and_acknowledged():
    outcome = run(at(500, "text", text="Arrêt à Malmö", acknowledge=True))
    assert outcome.values("train.text", "shown") == ["Arrêt à Malmö"]
    assert outcome.all("rbc.text_acknowledged")


@pytest.mark.parametrize("version", ["2.1", "1.0"])
def test_an_unconditional_stop_holds_the_train_until_it_is_revoked(version):
    outcome = run(at(1000, "emergency-stop", revoke_after_s=100), rbc={"version": version})
    assert outcome.values("train.mode", "mode") == ["FS", "TR", "PT", "FS", "SB"]
    assert outcome.all("train.moving")[1]["t"] > outcome.all("etcs.received", message=18)[0]["t"]
    assert outcome.all_finished


@pytest.mark.parametrize(("version", "accepted", "rejected"), [("2.1", 0, 3), ("1.0", 0, 1)])
def test_a_conditional_stop_holds_only_a_train_that_has_not_passed_it(version, accepted, rejected):
    ahead = run(at(1100, "emergency-stop", stop_at_m=2700, revoke_after_s=200), rbc={"version": version})
    assert ahead.sent(147)[0]["Q_EMERGENCYSTOP"] == accepted
    assert 2650 < ahead.trains[1]["stops"][0]["at_m"] < 2700 and not ahead.all("train.tripped")
    behind = run(at(1100, "emergency-stop", stop_at_m=1010), rbc={"version": version, "report_s": 1})
    assert behind.sent(147)[0]["Q_EMERGENCYSTOP"] == rejected
    assert len(behind.trains[1]["stops"]) == 1
    assert ahead.all_finished and behind.all_finished


def test_an_authority_is_shortened_only_if_the_train_can_stop():
    release = {"when": {"event": "train.stopped"}, "do": "release-authority", "engine": 1}
    early = run(at(1000, "shorten-authority", engine=1, to_m=3300), release)
    assert early.sent(137) and 3250 < early.trains[1]["stops"][0]["at_m"] < 3300
    late = run(at(3000, "shorten-authority", engine=1, to_m=3300))
    assert late.sent(138) and len(late.trains[1]["stops"]) == 1
    assert early.all_finished and late.all_finished


def test_shunting_ends_the_mission_and_a_new_one_follows():
    outcome = run(at(500, "shunt", engine=1, distance_m=150))
    assert outcome.values("train.mode", "mode") == ["FS", "SH", "SB", "FS", "SB"]
    assert [message.packets[0]["M_MODE"] for message in outcome.sent(150)] == [Mode.SH, Mode.SB]
    before, after = outcome.trains[1]["stops"][:2]
    assert after["at_m"] - before["at_m"] == pytest.approx(150, abs=3)


def test_shunting_may_be_refused():
    outcome = run(at(500, "shunt", engine=1), rbc={"allow_shunting": False})
    assert outcome.sent(27) and outcome.values("train.mode", "mode") == ["FS", "SB"]


def test_time_stamps_wrap_within_a_session():
    outcome = run(train={"clock": 2**32 - 5000})
    stamps = [message["T_TRAIN"] for message in outcome.sent(24)]
    assert stamps[0] > 2**31 > stamps[-1]
    assert outcome.all_finished and not outcome.summary["warnings"]


def test_a_driver_who_does_not_acknowledge_a_level_is_braked():
    track = {"levels": [{"from_m": 2000, "level": "0"}]}
    assert len(run(track=track, train={"reaction_s": 60}).trains[1]["stops"]) == 2
    assert len(run(track=track).trains[1]["stops"]) == 1
