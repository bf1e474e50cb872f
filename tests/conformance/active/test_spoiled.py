"""Every case fails the RBC that has its fault, by its own checks and for that reason."""

import pytest

from railemu.codecs.etcs import Message, Mode
from railemu.tools.conformance.active.rbc.cases import SUITE

from .rig import Spoiler, run
from .spoilers import (
    SPOILED,
    BlindToOthers,
    changes,
    drops,
    is_later_authority,
    leaves_out,
    on_line,
    transport,
)


@pytest.mark.parametrize("name", [case.name for case in SUITE.cases()])
def test_a_case_finds_its_fault(name, tmp_path):
    spoiler, words = SPOILED[name]
    outcome = run(tmp_path, [name], spoiler(), passive=False)[name]
    assert outcome.result == "failed" and words in outcome.reason, outcome.reason


@pytest.mark.parametrize(
    ("name", "spoiler", "words"),
    [
        ("authority-ends-on-the-track", changes(3, V_EMA=28), "at 140 km/h, but the track ends"),
        ("authority-spares-train-ahead", changes(3, V_EMA=40), "at 200 km/h, but train 4712"),
        ("later-authorities-fit-the-line", leaves_out(80), "run on sight from 1000 m"),
        (
            "later-authorities-fit-the-line",
            changes(3, D_LINK=lambda d: d + 50, when=is_later_authority),
            "Linking puts",
        ),
        ("turned-train", changes(3, 33, V_STATIC=lambda v: v if v == 127 else 60), "300 km/h"),
        ("speeds-fit-the-line", changes(3, categories=[{"Q_DIFF": 0, "NC_CDDIFF": 0, "V_DIFF": 40}]), "200"),
        ("release-speed-fits-the-danger-point", changes(V_RELEASEDP=127, V_NVREL=20), "of 100 km/h"),
        ("speeds-cover-authority", changes(3, Q_SCALE=3), "spare value"),
    ],
)
def test_a_case_finds_other_faults_of_its_kind(name, spoiler, words, tmp_path):
    on_sight = ["track.on_sight=[{from_m = 1000, to_m = 1700}]"] * ("on sight" in words)
    outcome = run(tmp_path, [name], spoiler(), passive=False, settings=on_sight)[name]
    assert outcome.result == "failed" and words in outcome.reason, outcome.reason


def test_a_request_that_is_never_answered_fails_its_own_case_and_names_its_clause(tmp_path):
    outcomes = run(tmp_path, ["3.4", "3.18.3.4.1"], drops(8)(), passive=False)
    assert outcomes["train-data-acknowledged"].result == "failed"
    assert outcomes["changed-train-data-acknowledged"].result == "skipped"
    assert "(SUBSET-026 3.18.3.4.1)" in outcomes["linking-fits-the-line"].reason


class BlindAfterStaffResponsible(BlindToOthers):
    def down(self, message, relay):
        if message.nid == 3 and self.mode == Mode.SB:
            relay.to_train(Message(2, D_SR=500, **message.values))
            return False
        return None


def test_an_rbc_that_starts_every_train_in_staff_responsible_is_judged_too(tmp_path):
    name = "authority-spares-train-ahead"
    assert "stands from" in run(tmp_path, [name], BlindAfterStaffResponsible(), passive=False)[name].reason


def test_every_fall_of_the_line_speed_is_tried(tmp_path):
    falls = "track.speeds=[{from_m = 900, kmh = 120}, {from_m = %d, kmh = 60}]"
    name, late = "lower-speed-begins-in-time", on_line(falls % 5600, "rbc.authority_m=800")
    outcome = run(tmp_path, [name], late(), passive=False, settings=[falls % 5500])[name]
    assert "120 km/h from 5500 m" in outcome.reason


class Hangs(Spoiler):
    def prepare(self, link):
        transport(receive=lambda self, octets, now: []).prepare(self, link)


def test_an_rbc_that_has_hung_passes_no_refusal_and_ends_the_run(tmp_path):
    results = [outcome.result for outcome in run(tmp_path, ["au1-*"], Hangs()).values()]
    assert results == ["failed"] * 3 + ["skipped"] * 2


def test_no_spoiler_is_left_without_a_case():
    assert SPOILED.keys() == {case.name for case in SUITE.cases()}
