"""A reader that goes away, as `head` does, costs no folder and no verdict."""

import json
import os
import subprocess

import pytest

from tests.inspection.rig import CASES
from tests.support import RAILEMU

SCENARIO = 'duration_s = 20\n[[train]]\nengine = 1\n[[expect]]\nthat = "it happens"\nevent = "{}"\n'


def unread(*arguments):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing) as pipe:
        return subprocess.run([RAILEMU, *map(str, arguments)], stdout=pipe, stderr=pipe).returncode


@pytest.mark.parametrize(("event", "status"), [("train.authority", 0), ("train.trip", 1)])
def test_a_run_keeps_its_folder_and_its_status(event, status, tmp_path):
    (scenario := tmp_path / "short.toml").write_text(SCENARIO.format(event))
    assert unread("run", scenario, "--virtual", "--out", tmp_path / "run") == status
    assert json.loads((tmp_path / "run/summary.json").read_text())["passed"] == (not status)
    assert (tmp_path / "run/report.html").exists()


def test_a_listing_ends_quietly_and_an_error_keeps_its_status():
    assert unread("inspect", CASES / "plain-lte.pcap", "-v") == 0
    assert unread("inspect", CASES / "missing.pcap") == 2
