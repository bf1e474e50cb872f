"""Every case fails the unit that has its fault, by its own checks and for that reason."""

import pytest

from railemu.tools.conformance.active.train.cases import SUITE

from .rig import Spoiler, run
from .spoilers import SPOILED


@pytest.mark.parametrize("name", [case.name for case in SUITE.cases()])
def test_a_case_finds_its_fault(name, tmp_path):
    hooks, words = SPOILED[name]
    outcome = run(tmp_path, [name], Spoiler(**hooks), passive=False)[name]
    assert outcome.result == "failed" and words in outcome.reason, outcome.reason


def test_no_spoiler_is_left_without_a_case():
    assert SPOILED.keys() == {case.name for case in SUITE.cases()}
