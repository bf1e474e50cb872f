"""What passes between two RBCs."""

import pytest

from .rig import at, run

TRACK = {"length_m": 9000}


def across(*events, first=None, second=None, radios=2, **tables):
    rbcs = [{"id": 16385} | (first or {}), {"id": 16386, "from_m": 4000} | (second or {})]
    return run(*events, rbc=rbcs, track=TRACK, train={"radios": radios}, **tables)


@pytest.mark.parametrize("radios", [1, 2])
@pytest.mark.parametrize("versions", [("2.1", "1.0"), ("1.1", "2.1"), ("2.0", "2.0")])
def test_a_train_crosses_between_versions(versions, radios):
    outcome = across(first={"version": versions[0]}, second={"version": versions[1]}, radios=radios)
    assert tuple(outcome.values("session.established", "version")) == versions
    assert outcome.trains[1]["rbcs"] == [16385, 16386] and len(outcome.trains[1]["stops"]) == 1
    assert outcome.all("handover.completed") and not outcome.summary["warnings"]


def test_no_authority_passes_the_border_before_the_route_information():
    outcome = across()
    routed_s = outcome.all("nrbc.received", message=221)[0]["t"]
    assert min(outcome.values("train.authority", "t", svl_m={"min": 4001})) >= routed_s


def test_a_train_past_the_border_limits_the_route():
    outcome = across(
        others=[{"engine": 2, "equipped": False, "start_m": 6500, "stop_m": 6500, "depart_s": 400}]
    )
    assert 5950 < outcome.trains[1]["stops"][0]["at_m"] < 6000


def test_the_neighbours_restriction_reaches_the_train_before_the_border():
    outcome = across(at(1000, "speed-restriction", from_m=4100, to_m=4500, kmh=40))
    assert outcome.top_kmh(4100, 4500) <= 40 and not outcome.all("train.intervention")


def test_the_accepting_rbc_asks_before_it_shortens_a_route():
    outcome = across(at(1000, "shorten-authority", engine=1, to_m=5200), duration_s=300)
    assert outcome.values("nrbc.sent", "message", message=[224, 206]) == [224, 206]
    assert outcome.sent(137) and 5150 < outcome.trains[1]["stops"][0]["at_m"] < 5200


def test_a_trip_cancels_the_handover_and_ends_the_second_session():
    outcome = across(at(1000, "emergency-stop", revoke_after_s=60))
    assert outcome.values("nrbc.sent", "message", message=[201, 204, 222]) == [201, 204, 201, 222]
    assert outcome.values("session.terminated", "rbc") == [16386, 16385, 16386]
    assert outcome.all_finished


def test_the_new_rbc_revokes_a_stop_that_the_old_one_ordered():
    outcome = across(at(3800, "emergency-stop", revoke_after_s=90))
    assert outcome.values("etcs.sent", "node", message=16)[0] == "rbc-16385"
    assert outcome.values("etcs.sent", "node", message=18) == ["rbc-16386"]
    assert outcome.all_finished


def test_idle_rbcs_exchange_life_signs():
    times = across(first={"life_sign_s": 7}).values(
        "nrbc.sent", "t", message=223, node="rbc-16385", t={"min": 200}
    )
    assert times[1] - times[0] == pytest.approx(7, abs=0.1)


def test_a_neighbour_that_falls_silent_is_given_up_and_dialled_again(monkeypatch):
    from railemu.emulator.euroradio.sai import SaiLink

    send = SaiLink.send
    monkeypatch.setattr(SaiLink, "send", lambda link, data: data[0] == 223 or send(link, data))
    outcome = across(duration_s=60)
    assert outcome.all("nrbc.disconnected", text="*no life sign*")
    assert len(outcome.all("nrbc.connected", node="rbc-16385")) > 1
