"""Every case fails the RBC that has its fault, by its own checks and for that reason."""

import pytest

from railemu.tools.conformance.active.rbc.cases import SUITE

from .rig import run
from .spoilers import SPOILED


@pytest.mark.parametrize("name", [case.name for case in SUITE.cases()])
def test_a_case_finds_its_fault(name, tmp_path):
    spoiler, words = SPOILED[name]
    outcome = run(tmp_path, [name], spoiler(), passive=False)[name]
    assert outcome.result == "failed" and words in outcome.reason, outcome.reason


def test_no_spoiler_is_left_without_a_case():
    assert SPOILED.keys() == {case.name for case in SUITE.cases()}
