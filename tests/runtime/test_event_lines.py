"""The quick ways between an event, its line and the file give what the plain ones give."""

import json
from math import inf

import pytest

from railemu.emulator.host.events.train import Stopped
from railemu.emulator.runtime.recording.jsonlines import EventWriter, from_json

LINE = {"t": 1.5, "node": "train-1", "event": Stopped.event, "engine": 1, "cause": "signal", "at_m": 20.0}


@pytest.mark.parametrize(
    "value", ["Køge", "\ud800", "a\nb\x00", 1e-7, inf, 2**80, [None, {"a": True}]], ids=ascii
)
def test_a_value_is_written_in_ascii_and_read_back(value, tmp_path):
    writer = EventWriter(tmp_path / "events.jsonl")
    writer.add({"value": value})
    writer.close()
    (line,) = writer.path.read_text("ascii").splitlines()
    assert json.loads(line) == from_json(line) == {"value": value}


def test_a_line_gives_the_same_event_with_a_later_field_as_without():
    plain, later = Stopped.from_json(LINE), Stopped.from_json(LINE | {"to_json": 1})
    assert plain.to_json() == later.to_json() == LINE
    plain.cause = "other"
    assert LINE["cause"] == "signal"


def test_a_line_without_a_needed_field_is_refused():
    with pytest.raises(TypeError):
        Stopped.from_json({key: value for key, value in LINE.items() if key != "cause"})
