"""The built-in scenarios about ETCS itself."""

import json

import pytest

from tests.support import railemu

from .rig import built_in

NAMES = (
    "demo",
    "rbc-handover",
    "rbc-handover-one-radio",
    "rbc-link-cut",
    "level-3",
    "level-3-integrity",
    "regional",
    "levels",
    "infill",
    "relief",
    "crossing-loop",
    "junction",
    "terminus",
)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_it_meets_its_expectations_in_virtual_time(name):
    assert built_in(name).summary["expectations"]
    assert built_in(name).unmet == []


@pytest.mark.parametrize(
    "name", [name if name == "rbc-handover" else pytest.param(name, marks=pytest.mark.soak) for name in NAMES]
)
def test_it_meets_its_expectations_on_real_sockets(name, tmp_path):
    done = railemu("run", name, "--json", "--out", tmp_path / "run")
    summary = json.loads(done.stdout)
    assert (summary["clock"], summary["passed"]) == ("real", True), done.stderr


def test_moving_block_has_the_shorter_headway():
    trains = built_in("level-3").trains
    assert trains[32]["headway_s"] < 0.7 * trains[22]["headway_s"]


def test_radio_infill_saves_the_most():
    without, balise, loop, radio = (built_in("infill").trains[n]["finished_s"] for n in (1, 2, 3, 4))
    assert radio < min(balise, loop) <= max(balise, loop) < without


@pytest.mark.slow
def test_without_relief_the_express_waits_for_a_channel():
    crowded = built_in("relief", "track.level-1-platform.levels=[]", "train.21.release_after_s=1000")
    assert crowded.trains[1]["stopped_by_radio_s"] > 200
