"""What has been released keeps working, and what users stored with it still opens."""

import json
import shutil
from pathlib import Path

import pytest

from railemu.emulator.links.profile import load_profile
from railemu.hil.serial.replay import load_recording
from railemu.tools.sweep.grid import build_grid
from tests.support import railemu

from .surface import present, released


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "stored"))


def succeeds(*arguments):
    done = railemu(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_no_released_name_is_gone():
    assert released() - present() == set()


def test_every_public_name_is_deliberate():
    assert present() - released() == set(), "if so, run: python -m tests.compatibility.surface"


@pytest.mark.parametrize("name", ["scenario.toml", "run/scenario.json"])
def test_a_scenario_still_runs(stored, name):
    summary = json.loads(succeeds("run", stored / name, "--virtual", "--json", "--out", stored / "again"))
    before = json.loads((stored / "run/summary.json").read_text())
    assert summary.keys() >= before.keys() and summary["trains"][0].keys() >= before["trains"][0].keys()


def test_a_capture_and_its_keys_still_open(stored):
    output = succeeds("inspect", stored / "run/capture.pcapng", "--keys", stored / "run/keys.toml", "--json")
    messages = [line for line in map(json.loads, output.splitlines()) if "fields" in line and "mac" in line]
    events = map(json.loads, (stored / "run/events.jsonl").read_text().splitlines())
    assert len(messages) == sum(event["event"] == "etcs.sent" for event in events)
    assert {message["mac"] for message in messages} == {"valid"}


@pytest.mark.parametrize(("folder", "words"), [("run", "the end of its run"), ("bench", "too few samples")])
def test_a_folder_still_gives_its_report(stored, folder, words):
    succeeds("report", stored / folder)
    assert words in (stored / folder / "report.html").read_text().lower()


def test_a_sweep_still_resumes_without_running_again(stored):
    before = (stored / "sweep/runs.jsonl").read_text()
    grid = ("--vary", "train.stop_m=400,450", "--runs", 1)
    succeeds("sweep", stored / "scenario.toml", *grid, "--out", stored / "sweep")
    assert (stored / "sweep/runs.jsonl").read_text() == before
    assert len(json.loads((stored / "sweep/results.json").read_text())["points"]) == 2


def test_a_sweep_knows_its_scenario_whatever_keys_were_added_since(stored):
    folder = stored / "fingerprints"
    for name, fingerprint in json.loads((folder / "released.json").read_text()).items():
        assert build_grid(str(folder / name), [], ["duration_s=100"], 1)[0].fingerprint == fingerprint, name


def test_a_profile_and_a_recording_still_load(stored):
    assert load_profile(str(stored / "profile.toml")).delay_s == 0.25
    assert load_recording(stored / "recording.jsonl")
