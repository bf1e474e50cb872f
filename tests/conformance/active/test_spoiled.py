"""Every case fails the RBC that has its fault, by its own checks and for that reason."""

import pytest

from railemu.tools.conformance.active.rbc.cases import SUITE

from .rig import Spoiler, run
from .spoilers import SPOILED, changes, is_later_authority, leaves_out, transport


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
    ],
)
def test_a_case_finds_other_faults_of_its_kind(name, spoiler, words, tmp_path):
    on_sight = ["track.on_sight=[{from_m = 1000, to_m = 1700}]"] * ("on sight" in words)
    outcome = run(tmp_path, [name], spoiler(), passive=False, settings=on_sight)[name]
    assert outcome.result == "failed" and words in outcome.reason, outcome.reason


class Hangs(Spoiler):
    def prepare(self, link):
        transport(receive=lambda self, octets, now: []).prepare(self, link)


def test_an_rbc_that_has_hung_passes_no_refusal_and_ends_the_run(tmp_path):
    results = [outcome.result for outcome in run(tmp_path, ["au1-*"], Hangs()).values()]
    assert results == ["failed"] * 3 + ["skipped"] * 2


def test_no_spoiler_is_left_without_a_case():
    assert SPOILED.keys() == {case.name for case in SUITE.cases()}
