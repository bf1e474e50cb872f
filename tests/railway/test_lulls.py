"""Leaving out the cycles of plain running changes no event."""

import os

import pytest

from railemu.emulator.evc.lull import Lull
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario
from railemu.emulator.train.log import JourneyLog

from .generated import railway


@pytest.mark.parametrize("seed", range(int(os.environ.get("RAILEMU_RAILWAYS", 2))))
def test_a_run_is_the_same_with_every_cycle_made(seed, monkeypatch):
    scenario = build_scenario(
        railway(seed, levels=("2", "2", "3", "1"), rbcs=2, radio=True) | {"duration_s": 300}
    )
    skipped, note = [], JourneyLog.note_running
    monkeypatch.setattr(JourneyLog, "note_running", lambda log, now: (skipped.append(now), note(log, now)))
    quick = run_virtual(scenario).events
    assert skipped or seed > 1
    monkeypatch.setattr(Lull, "begin", lambda *_: None)
    assert run_virtual(scenario).events == quick
