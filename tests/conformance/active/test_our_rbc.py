"""No case accuses an RBC that keeps to the standard, whichever lawful choices it makes."""

import pytest

from railemu.codecs.etcs import Message
from railemu.tools.conformance.active.rbc.site import Wanted

from .rig import CIRCUIT, Spoiler, flaws, run
from .spoilers import changes, drops, leaves_out, stamps_shifted


def failures(outcomes, results=("failed",)):
    return flaws(outcomes, results)


def test_our_rbc_passes_every_case_within_nine_minutes_of_its_clock(tmp_path):
    outcomes = run(tmp_path)
    assert len(outcomes) > 100 and failures(outcomes, ("failed", "skipped")) == {}
    assert sum(each.duration_s for each in outcomes.values() if not each.case.is_long) < 540
    assert {path.stem for path in tmp_path.iterdir()} == outcomes.keys()


@pytest.mark.parametrize(
    ("settings", "only"),
    [
        (["rbc.version=2.3"], ["3.5.3", "4.4", "5.5", "6.5"]),
        (["rbc.version=3.0", "rbc.radio_network=frmcs", "track.level=3"], []),
    ],
)
def test_it_does_so_in_baseline_4(settings, only, tmp_path):
    outcomes = run(tmp_path, only, settings=settings)
    assert outcomes["manoeuvre-described"].result == "passed"
    assert all(
        "of the on-board unit only" in why for why in failures(outcomes, ("failed", "skipped")).values()
    )


@pytest.mark.slow
def test_it_does_so_on_a_circuit(tmp_path):
    assert failures(run(tmp_path, url=CIRCUIT), ("failed", "skipped")).keys() == {"packet-in-pieces"}


@pytest.mark.parametrize(
    "settings",
    [
        ["rbc.version=1.1"],
        ["rbc.version=2.0", "rbc.parameters=with-authority", "rbc.acknowledge_keep_alive=true"],
        ["rbc.accept_unknown_position=false", "rbc.allow_shunting=false", "rbc.authority_m=800"],
        ["track.level=3", "rbc.report_s=2", "rbc.repeat_s=1"],
        ["track.on_sight=[{from_m = 100, to_m = 700}]"],
    ],
    ids=" ".join,
)
@pytest.mark.slow
def test_no_setting_of_our_rbc_fails_a_case(settings, tmp_path):
    assert failures(run(tmp_path, settings=settings)) == {}


@pytest.mark.parametrize(("line", "direction"), [("junction", "rising"), ("terminus", "falling")])
def test_a_route_that_leaves_the_track_fails_no_case(line, direction, tmp_path):
    only = ["restriction-*", "3.8", "3.10"]
    assert failures(run(tmp_path, only, line=line, wanted=Wanted(direction=direction))) == {}


class OnlyStaffResponsible(Spoiler):
    def down(self, message, relay):
        if message.nid in (3, 33):
            relay.to_train(
                Message(2, D_SR=500, **{name: message[name] for name in ("T_TRAIN", "M_ACK", "NID_LRBG")})
            )
        return message.nid not in (3, 33)


class UnlimitedContact(Spoiler):
    settings = ("rbc.national={}", "rbc.keep_alive_s=900")


class Slow(Spoiler):
    def down(self, message, relay):
        relay.host.call_later(4, lambda: relay.to_train(message))
        return False


@pytest.mark.parametrize(
    "lawful",
    [
        Slow,
        leaves_out(5, 57, 58),
        drops(45),
        UnlimitedContact,
        changes(32, M_ACK=1),
        OnlyStaffResponsible,
        stamps_shifted(2),
    ],
    ids=[
        "slow",
        "no linking or parameters",
        "no orientation",
        "unlimited contact",
        "acknowledged version",
        "only SR",
        "counts its stamps on",
    ],
)
@pytest.mark.slow
def test_another_lawful_rbc_fails_no_case(lawful, tmp_path):
    assert failures(run(tmp_path, spoiler=lawful())) == {}


class ShortensUnasked(Spoiler):
    def down(self, message, relay):
        if message.nid == 9:
            message.nid = 3


class RepeatsItsVersion(Spoiler):
    def down(self, message, relay):
        if message.nid == 3:
            relay.host.call_later(0.2, lambda: relay.to_train(Message(32, T_TRAIN=2**32 - 1, M_VERSION=33)))


class AcceptsValidPositions(Spoiler):
    def up(self, message, relay):
        if message.nid == 157:
            relay.say(Message(41))


class DelaysByItself(Spoiler):
    """It adds the train's length to the lower speed, and needs no delay on board."""

    def down(self, message, relay):
        if speeds := message.packet(27):
            for item in speeds["items"]:
                item["Q_FRONT"] = 1
            speeds["items"][1]["D_STATIC"] += 200


@pytest.mark.parametrize(
    ("name", "lawful", "settings", "result"),
    [
        ("shortening-requested", ShortensUnasked, [], "skipped"),
        ("authority-spares-train-ahead", AcceptsValidPositions, [], "passed"),
        ("kept-alive", RepeatsItsVersion, [], "passed"),
        ("higher-speed-waits-for-the-rear", DelaysByItself, [], "passed"),
        ("speeds-fit-the-line", changes(3, Q_FRONT=1), [], "passed"),
        ("release-speed-fits-the-danger-point", changes(3, V_RELEASEDP=8, D_DP=0), [], "passed"),
        ("release-speed-fits-the-danger-point", changes(3, V_RELEASEDP=16), ["release_kmh=80"], "passed"),
    ],
)
def test_a_lawful_choice_does_not_fail_the_case_that_it_concerns(name, lawful, settings, result, tmp_path):
    settings = [f"rbc.national.{each}" for each in settings]
    outcome = run(tmp_path, [name], lawful(), settings=settings, passive=False)[name]
    assert outcome.result == result, outcome.reason


def test_with_one_engine_the_cases_for_two_are_skipped(tmp_path):
    skipped = failures(run(tmp_path, engines=[7]), ("failed", "skipped"))
    assert skipped.keys() == {
        *(
            f"authority-spares-{whom}"
            for whom in ("train-ahead", "long-train", "train-in-any-scale", "silent-train", "tripped-train")
        ),
        "later-authority-spares-train-ahead",
        "opposing-authorities-apart",
        "stamps-for-each-train",
        "stop-reaches-its-own-train",
        "two-handshakes-at-once",
    }
    assert all("give --engine twice" in why for why in skipped.values())
