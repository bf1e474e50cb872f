"""Leaving out the work of plain running changes no event."""

import os

import pytest

from railemu.emulator.evc.lull import Lull
from railemu.emulator.evc.speed import SpeedSupervision
from railemu.emulator.line import lineside
from railemu.emulator.line.blocks import Blocks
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
    always = property(lambda _: True, lambda *_: None)
    monkeypatch.setattr(SpeedSupervision, "_moves_with_position", always, raising=False)
    monkeypatch.setattr(Blocks, "danger_point_holds_to_m", lambda _, rear_m: rear_m)
    monkeypatch.setattr(lineside, "_runs_on", lambda *_: False)
    assert run_virtual(scenario).events == quick
