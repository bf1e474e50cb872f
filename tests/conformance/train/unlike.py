"""Units that keep to the standard and to the port's lines, but do not behave as ours does."""

from dataclasses import replace
from functools import partial

from railemu.emulator.host.carrier import Stack
from railemu.emulator.runtime.node_group import NodeGroup
from railemu.emulator.scenario.events import RestartNode
from railemu.emulator.train.port.unit import UnitNode
from tests.vehicle.rig import unit_plan

from .rig import PACKETS, Spoiler

BASELINE_3 = ("2.1", "2.0", "1.1", "1.0")
FREIGHT = {
    "versions": BASELINE_3,
    "radios": 1,
    "length_m": 700,
    "max_speed_kmh": 80,
    "brake_percent": 60,
    "brake_position": "freight_g",
    "odometry_percent": 5,
    "reaction_s": 4,
}


def plain_adapter(s, line):
    """It knows only the three acts that every adapter must."""
    return line["type"] != "driver" or line["do"] in ("start", "acknowledge", "close-desk")


def without_service_brake(s, line):
    brakes = line["service_brake"] or line["emergency_brake"]
    wanted = {"permitted_kmh": line["permitted_kmh"], "service_brake": False, "emergency_brake": brakes}
    line.clear()
    line.update(type="control", **wanted)


def driving_itself():
    """It pulls under its permitted speed, and uses the service brake above it."""

    def control(s, line):
        if "permitted_kmh" in line:
            s.wanted = dict(line)
            return False
        return True

    def line(s, line):
        if line["type"] == "odometry" and (wanted := s.__dict__.get("wanted")):
            over_mps = line["speed_mps"] - wanted["permitted_kmh"] / 3.6
            brakes = wanted["service_brake"] or (line["speed_mps"] > 0 and over_mps > 0)
            keys = {"service_brake": brakes, "emergency_brake": wanted["emergency_brake"]}
            s.command(traction=int(over_mps < -1 and not brakes), **keys)

    return Spoiler(control=control, line=line)


def slow(delay_s):
    """All that it says, on the radio and on the port, arrives so much later."""

    def up(s, message):
        s.runtime.host("delay").call_later(delay_s, partial(s.send_past, s.link, message))
        return False

    def control(s, line):
        if not line.get("late"):
            s.runtime.host("delay").call_later(delay_s, partial(s.command, **line, late=True))
        return bool(line.get("late"))

    return Spoiler(up=up, control=control)


def restarting(runtime):
    """It exits whenever its desk is closed, and a script starts it again, remembering nothing."""

    class Once(UnitNode):
        def _take(self, line):
            super()._take({key: value for key, value in line.items() if key != "more"})

    plan, services = unit_plan({None: PACKETS}, Stack.PACKET, Once, versions=BASELINE_3)
    runtime.directory.update(services)
    group, script = NodeGroup(runtime, [plan]), runtime.host("script")

    def again(event):
        if event["event"] == "train.finished":
            script.call_later(7, lambda: group.command(RestartNode(node="evc")))

    runtime.on_event.append(again)
    group.start()


def nameless(layer, introduction):
    """It calls as ETCS identity 0."""
    return replace(introduction, sender_id=0) if layer.is_initiator else introduction
