"""The built-in scenario, and FRMCS under each version and across a border."""

import json

import pytest

from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario, load_scenario
from railemu.tools.conformance import judge_capture
from tests.support import railemu


def test_it_passes_in_virtual_time_and_check_finds_nothing(tmp_path):
    summary = run_virtual(load_scenario("frmcs-migration"), tmp_path / "run").summary
    assert summary["passed"] and len(summary["expectations"]) == 5
    assert list(judge_capture(tmp_path / "run")) == []


@pytest.mark.soak
def test_and_on_real_sockets(tmp_path):
    assert json.loads(railemu("run", "frmcs-migration", "--json", "--out", tmp_path / "run").stdout)["passed"]
    assert list(judge_capture(tmp_path / "run")) == []


@pytest.mark.parametrize(("first", "second"), [("2.1", "3.0"), ("3.0", "2.3")])
def test_one_frmcs_radio_carries_both_sessions_of_a_handover(first, second):
    tables = {
        "track": [{"length_m": 5000}],
        "rbc": [{"version": first}, {"id": 16386, "from_m": 2500, "version": second}],
        "network": {"bearer": "frmcs"},
        "train": [{"engine": 1, "versions": ["3.0", "2.1"]}],
    }
    summary = run_virtual(build_scenario(tables)).summary
    (train,) = summary["trains"]
    assert train["finished"] and train["longest_gap_s"] == 0 and len(summary["links"]) == 1
