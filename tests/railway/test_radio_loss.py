"""T_NVCONTACT, redialling and the five-minute hold."""

import pytest

from .rig import at, run


def silenced(duration_s, reaction="none", **tables):
    rbc = {"keep_alive_s": 5, "national": {"t_nvcontact_s": 20, "m_nvcontact": reaction}}
    tables.setdefault("track", {"length_m": 12000})
    return run(at(1000, "outage", duration_s=duration_s), rbc=rbc, network={"bearer": "lte"}, **tables)


@pytest.mark.parametrize(
    ("reaction", "modes", "causes"),
    [
        ("none", ["FS", "SB"], ["scheduled"]),
        ("service-brake", ["FS", "SB"], ["radio", "scheduled"]),
        ("trip", ["FS", "TR", "PT", "FS", "SB"], ["radio", "scheduled"]),
    ],
)
def test_each_reaction_to_t_nvcontact(reaction, modes, causes):
    outcome = silenced(90, reaction)
    assert outcome.values("train.mode", "mode") == modes
    assert [stop["cause"] for stop in outcome.trains[1]["stops"]] == causes
    assert (outcome.trains[1]["stopped_by_radio_s"] > 10) == (reaction != "none")
    assert [m.packet(4)["M_ERROR"] for m in outcome.sent(136) if m.packet(4)] == [5]
    assert outcome.all_finished


def test_t_nvcontact_runs_from_the_stamp_of_the_last_message():
    outcome = silenced(90)
    expired_s = outcome.all("train.contact_lost")[0]["t"]
    last_s = outcome.all("etcs.received", node="train-1", t={"max": expired_s})[-1]["t"]
    assert expired_s - last_s == pytest.approx(20, abs=0.6)


def test_a_new_message_releases_the_service_brake():
    outcome = silenced(25, "service-brake")
    assert outcome.all("train.braking") and len(outcome.trains[1]["stops"]) == 1


@pytest.mark.parametrize(("duration_s", "sessions"), [(280, 1), (330, 2)])
def test_a_session_is_held_for_five_minutes(duration_s, sessions):
    outcome = silenced(duration_s)
    assert len(outcome.sent(155)) == sessions
    assert outcome.all_finished


def test_an_announced_radio_hole_suspends_the_supervision():
    outcome = silenced(40, "trip", track={"length_m": 12000, "radio_holes": [{"from_m": 950, "to_m": 3500}]})
    assert not outcome.all("train.contact_lost") and outcome.all_finished


def test_an_end_of_mission_is_repeated_until_the_connection_is_back():
    outcome = silenced(70, train={"stop_m": 1500})
    assert outcome.all("etcs.received", message=150)[0]["t"] > outcome.trains[1]["stops"][0]["t"] + 15


def test_an_emergency_stop_waits_for_the_train_to_be_reached():
    outage, stop = at(1000, "outage", duration_s=40), at(1500, "emergency-stop", revoke_after_s=200)
    outcome = run(outage, stop, track={"length_m": 9000}, network={"bearer": "lte"})
    assert outcome.all("train.tripped")[0]["t"] >= outcome.all("radio.restored")[0]["t"]
    assert outcome.all_finished
