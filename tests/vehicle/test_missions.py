"""Our unit, and units that misbehave, beside the RBC."""

import json
from types import SimpleNamespace

from railemu.codecs.vehicle_port import encode_line
from railemu.emulator.train.port.unit import UnitNode

from .rig import Trackside, scenario


def is_clean(summary):
    return summary["trains"][0]["finished"] and not (summary["failures"] or summary["violations"])


def test_the_first_engine_to_call_is_the_train_and_events_fire_by_place():
    stop = {"when": {"train": 7, "at_m": 700}, "do": "emergency-stop", "engine": 7, "revoke_after_s": 5}
    line = Trackside(scenario({"position": "unknown"}, event=[stop])).fit(engine=99)
    summary = line.run()
    assert is_clean(summary) and summary["trains"][0]["rbcs"] == [16385] and summary["authorities_checked"]
    assert [event["mode"] for event in line.runtime.named("train.mode")] == [
        "SR",
        "FS",
        "TR",
        "PT",
        "FS",
        "SB",
    ]


def test_towards_falling_metres_and_back():
    train = {"direction": "falling", "start_m": 1400, "stop_m": 1600}
    line = Trackside(scenario(train | {"stops": [{"at_m": 900, "reverse": True, "dwell_s": 5}]})).fit(
        engine=99
    )
    assert is_clean(line.run())
    assert len(line.runtime.named("rbc.session_ended", how="terminated")) == 2
    assert not line.runtime.named("balise.rejected"), "it has changed cab inside the group at 900 m"
    assert abs(line.runtime.named("train.progress")[-1]["front_m"] - 1600) < 5


def test_our_unit_needs_no_more_than_the_lines_that_any_vehicle_gives():
    class OnAnotherVehicle(UnitNode):
        def _take(self, line):
            known = ("type", "t", "travelled_m", "speed_mps", "cab", "hex", "do")
            super()._take({key: value for key, value in line.items() if key in known})

    line = Trackside(scenario()).fit(kind=OnAnotherVehicle)
    assert is_clean(line.run())
    line.runtime.run_for(1)
    assert line.runtime.named("train.finished", node="evc", completed=True)


def test_a_unit_that_tells_neither_mode_nor_prompts_is_driven_through_a_trip():
    class Terse(UnitNode):
        def opened(self, channel):
            def send(data):
                said = json.loads(data)
                channel.send(encode_line({k: said[k] for k in said.keys() - {"prompt", "mode", "level"}}))

            super().opened(SimpleNamespace(send=send, close=channel.close))

    stop = {"at_s": 30, "do": "emergency-stop", "revoke_after_s": 5}
    line = Trackside(scenario({"position": "unknown"}, event=[stop])).fit(kind=Terse)
    assert is_clean(line.run()) and line.runtime.named("train.mode", mode="PT")


def test_over_a_border_between_rbcs():
    line = Trackside(scenario({"start_m": 800, "stop_m": 1900}, rbc=[{"id": 5}, {"id": 6, "from_m": 1200}]))
    summary = line.fit(engine=99).run()
    assert is_clean(summary) and summary["trains"][0]["rbcs"] == [5, 6]


def test_a_command_cuts_the_connection():
    cut = {"at_s": 10, "do": "cut-connection", "engine": 7, "duration_s": 8}
    line = Trackside(scenario(event=[cut])).fit(engine=99)
    assert is_clean(line.run())
    (lost,), (restored,) = (line.runtime.named(f"rbc.connection_{how}") for how in ("lost", "restored"))
    assert lost["t"] == 10 and 18 <= restored["t"] < 30


class Brakeless(UnitNode):
    """It drives on at 50 km/h once its EVC has let it move."""

    is_loose = False

    def _send(self, evc, wanted_mps):
        if wanted_mps > 0 and not self.is_loose:
            self.is_loose = True
            self._channel.send(b'{"type": "control", "permitted_kmh": 50}\n')


def test_passing_the_supervised_location_fails():
    hold = {"at_s": 0.5, "do": "shorten-authority", "engine": 7, "to_m": 600}
    line = Trackside(scenario(event=[hold])).fit(kind=Brakeless)
    (violation,) = line.run(45)["violations"]
    assert "passed its supervised location" in violation and line.judge.is_in_trouble


def test_ignoring_an_emergency_stop_fails():
    line = Trackside(scenario(event=[{"at_s": 10, "do": "emergency-stop"}])).fit(kind=Brakeless)
    assert "has not braked for the emergency stop" in line.run(30)["violations"][0]


def test_running_without_an_authority_or_too_fast_fails():
    line = Trackside(scenario({"stop_m": 2900}, {"speed_kmh": 40}))
    line.client().control(permitted_kmh=80)
    first, second = line.run(30)["violations"]
    assert "runs with no authority" in first and "the line's speed is 40 km/h" in second


def test_a_train_that_has_not_arrived_says_why():
    assert "No on-board unit has connected" in Trackside(scenario()).run(1)["failures"][0]
