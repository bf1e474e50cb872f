"""No train passes its supervised location, and no authority covers another train."""

import os

import pytest

from railemu.emulator.scenario.loader import build_scenario

from . import networks
from .generated import railway
from .rig import Outcome
from .shuttles import shuttle

SEEDS = int(os.environ.get("RAILEMU_RAILWAYS", 2))
KINDS = {
    "level 2": {},
    "borders under radio faults": {"rbcs": 3, "radio": True},
    "level 3 under radio faults": {"levels": ("3",), "rbcs": 2, "radio": True},
    "every level": {"levels": ("0", "NTC", "1", "2", "3", "regional"), "rbcs": 2},
}
ONCE_FAILED = (258, 302)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_generated_railways_are_safe_and_every_train_arrives(kind, seed):
    outcome = Outcome(build_scenario(railway(seed, **KINDS[kind])))
    assert outcome.unmet == []
    assert outcome.all_finished
    assert outcome.summary["authorities_checked"] == len(outcome.all("train.authority"))


@pytest.mark.parametrize("seed", [*range(3), *ONCE_FAILED])
def test_generated_railways_with_points_and_restarts_are_safe_and_every_train_arrives(seed):
    assert networks.faults_of(seed) == []


@pytest.mark.parametrize("seed", range(6))
def test_a_generated_shuttle_arrives_wherever_it_turns(seed):
    assert Outcome(build_scenario(shuttle(seed))).all_finished
