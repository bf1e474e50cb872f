"""No case accuses a correct unit, whether it is ours or behaves otherwise."""

import pytest

from railemu.codecs.etcs import Packet
from railemu.codecs.euroradio.mac import ZERO_MAC
from railemu.codecs.vehicle_port import DriverAct
from railemu.emulator.euroradio.safety import SafetyLayer
from railemu.emulator.line.geometry import Line
from railemu.emulator.nodes import train_plan
from railemu.emulator.runtime.node_group import NodeGroup
from railemu.tools.conformance.active.train.bench import NEEDS, Needs
from tests.vehicle.rig import KEYS, scenario

from . import unlike
from .rig import CIRCUIT, PACKETS, Spoiler, done, flaws, run

SOME = ["terminates-on-order", "passing-the-end-trips", "lower-speed-*", "level-2-entered", "silence-trips"]


def test_our_unit_passes_every_case(tmp_path):
    outcomes = run(tmp_path)
    assert len(outcomes) > 100 and flaws(outcomes) == {}


@pytest.mark.slow
def test_a_freight_train_of_baseline_3_with_a_plain_adapter_and_no_service_brake(tmp_path):
    adapter = Spoiler(line=unlike.plain_adapter, control=unlike.without_service_brake)
    outcomes = run(tmp_path, spoiler=adapter, unit=unlike.FREIGHT, passive=False)
    assert flaws(outcomes, ["failed"]) == {}
    assert len(flaws(outcomes)) == 19
    assert "It is for system version 3.0, and the unit lists 2.1," in outcomes["manoeuvre-granted"].reason
    assert "one session at a time" in outcomes["old-rbc-ignored"].reason


@pytest.mark.parametrize(
    "keys",
    [
        lambda: {"spoiler": unlike.driving_itself()},
        lambda: {"spoiler": unlike.slow(1.5)},
        lambda: {"unit": unlike.restarting},
        lambda: {"unit": {"versions": ("1.0",)}},
        lambda: {"url": CIRCUIT},
    ],
    ids=["drives itself", "slow", "restarts", "version 1", "circuit"],
)
def test_other_lawful_behaviour(keys, tmp_path):
    outcomes = run(tmp_path, SOME, passive=False, **keys())
    assert flaws(outcomes, ["failed"]) == {} and len(flaws(outcomes)) <= 1


def test_a_simulator_s_habits_fail_one_case_and_not_all(tmp_path):
    """Zero MACs, no identity in its calls, and packet 5 in message 129."""

    def prepare(s):
        derive, introduce = SafetyLayer._derive_key, SafetyLayer._introduction

        def without_key(layer, *arguments):
            derive(layer, *arguments)
            layer._mac = (lambda *_: ZERO_MAC) if layer.is_initiator else layer._mac

        s.patch(SafetyLayer, "_derive_key", without_key)
        s.patch(SafetyLayer, "_is_genuine", lambda layer, message, mac: True)
        s.patch(
            SafetyLayer, "_introduction", lambda layer, *keys: unlike.nameless(layer, introduce(layer, *keys))
        )

    def up(s, message):
        message.packets += [Packet(5)] * (message.nid == 129)

    only = ["wrong-mac-*", "lost-connection-*", "start-is-well-*", "accepting-rbc-obeyed"]
    found = flaws(run(tmp_path, only, Spoiler(prepare=prepare, up=up), zero_mac=True))
    assert list(found) == ["wrong-mac-ignored", "start-is-well-formed"]
    assert found["wrong-mac-ignored"].startswith("skipped: The unit sends all-zero MACs")


def test_a_violation_in_the_capture_fails_the_first_case_that_shows_it(tmp_path):
    def up(s, message):
        message.packets += [Packet(9)] * (message.nid == 136)

    found = flaws(run(tmp_path, ["reports-at-once", "reports-by-time"], Spoiler(up=up)))
    assert list(found) == ["reports-by-time"] and "capture breaks" in found["reports-by-time"]


def lone_train(runtime):
    loaded = scenario()
    runtime.directory["rbc-16385/packet"] = PACKETS
    NodeGroup(runtime, [train_plan(loaded, Line(loaded), loaded.trains[0], KEYS, has_company=False)]).start()


def test_without_a_vehicle_the_radio_cases_run_in_the_session_that_the_unit_opens(tmp_path):
    outcomes = run(tmp_path, unit=lone_train, plug_in=None, passive=False)
    radio_only = {name for name, needs in NEEDS.items() if needs <= Needs.SESSION_TO_END}
    assert flaws(outcomes, ["failed"]) == {} and not radio_only & flaws(outcomes).keys()
    assert outcomes["silence-trips"].reason == "It needs the vehicle; give --vehicle."


def test_a_person_takes_the_place_of_the_driver_lines(tmp_path):
    desk, asked = Spoiler(line=lambda s, line: line["type"] != "driver"), []

    def person(order):
        asked.append(order.do)
        desk.runtime.host("person").call_later(
            3, lambda: desk.unit._fitted[1].order(DriverAct(order.do), {"more": True})
        )
        return done()

    outcomes = run(tmp_path, ["session-opens", "trip-is-left-*"], desk, operator=person, passive=False)
    assert flaws(outcomes) == {} and {"start", "acknowledge", "close-desk"} == set(asked)


def test_a_unit_that_never_calls_breaks_the_run_off(tmp_path):
    outcomes = run(tmp_path, ["3.5.3.7", "3.10.2.3"], unit=lambda runtime: None, passive=False)
    assert "No unit is on the vehicle port" in outcomes["session-opens"].reason
    assert "broke off" in outcomes["unconditional-stop-trips"].reason


def test_the_port_s_own_brake_is_not_taken_for_the_unit_s(tmp_path):
    def down(s, message):
        if message.nid == 16:
            s.command(emergency_brake="yes")
        return message.nid != 16

    (outcome,) = run(tmp_path, ["unconditional-stop-trips"], Spoiler(down=down), passive=False).values()
    assert outcome.result == "failed" and "port has refused a line" in outcome.reason


def test_another_speed_is_named_as_the_cause(tmp_path):
    def up(s, message):
        message["T_TRAIN"] *= 10

    (outcome,) = run(tmp_path, ["reports-by-time"], Spoiler(up=up), passive=False).values()
    assert outcome.result == "skipped" and "the same --speed" in outcome.reason


def test_another_key_is_named_as_the_cause(tmp_path):
    def prepare(s):
        s.patch(SafetyLayer, "_is_genuine", lambda layer, message, mac: not layer.is_initiator)

    (outcome,) = run(tmp_path, ["session-opens"], Spoiler(prepare=prepare), passive=False).values()
    assert outcome.result == "failed" and "check --keys" in outcome.reason and outcome.duration_s < 60
