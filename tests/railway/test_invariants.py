"""No train passes its supervised location, and no authority covers another train."""

import os

import pytest

from railemu.emulator.evc.outputs import Brake, Plan
from railemu.emulator.evc.unit import Evc
from railemu.emulator.line.occupancy import Occupancy
from railemu.emulator.scenario.loader import build_scenario

from .generated import railway
from .rig import Outcome, run

SEEDS = int(os.environ.get("RAILEMU_RAILWAYS", 4))
KINDS = {
    "level 2": {},
    "borders under radio faults": {"rbcs": 3, "radio": True},
    "level 3 under radio faults": {"levels": ("3",), "rbcs": 2, "radio": True},
    "every level": {"levels": ("0", "NTC", "1", "2", "3", "regional"), "rbcs": 2},
}
SLOW_LEADER = {"engine": 2, "start_m": 2400, "stop_m": 2400, "clears_line": False}


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("kind", KINDS)
def test_generated_railways_are_safe_and_every_train_arrives(kind, seed):
    outcome = Outcome(build_scenario(railway(seed, **KINDS[kind])))
    assert outcome.unmet == []
    assert outcome.all_finished
    assert outcome.summary["authorities_checked"] == len(outcome.all("train.authority"))


def test_an_rbc_that_ignores_occupancy_fails_the_run(monkeypatch):
    monkeypatch.setattr(Occupancy, "obstacle", lambda self, holding, up_to_m: None)
    failures = run(others=[SLOW_LEADER], duration_s=30).summary["failures"]
    assert any("train 1 has an authority that covers train 2" in failure for failure in failures)


def test_an_evc_that_never_intervenes_fails_the_run(monkeypatch):
    monkeypatch.setattr(Evc, "permitted_mps", lambda self, *_: 40 if self.authority else 0)
    monkeypatch.setattr(Evc, "plan", Plan())
    monkeypatch.setattr(Evc, "brake", Brake.NONE)
    failures = run(others=[SLOW_LEADER], duration_s=200).summary["failures"]
    assert any("passed its supervised location at 2050 m" in failure for failure in failures)
