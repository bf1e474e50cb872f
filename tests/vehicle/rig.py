"""The trackside of `railemu rbc --vehicle` in virtual time, with our unit or a scripted one on its port."""

import json
from functools import partial

from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.host.carrier import Stack
from railemu.emulator.host.node import NodePlan
from railemu.emulator.results.vehicle import LoneVehicle, VehicleSight, VehicleVerdict
from railemu.emulator.runtime.node_group import NodeGroup
from railemu.emulator.runtime.steering.scheduler import CommandScheduler
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.scenario.events import parse_command
from railemu.emulator.scenario.loader import build_scenario
from railemu.emulator.train.port.unit import RbcAddresses, UnitNode
from railemu.emulator.vehicle_nodes import trackside_plans, with_only

PORT = "tcp://127.0.0.1:7920"
KEYS = KeyStore.laboratory()
TRACK = {"length_m": 3000, "block_m": 600, "balise_spacing_m": 300, "speed_kmh": 100}


def scenario(train=(), track=(), **tables):
    train = {"engine": 7, "start_m": 400, "stop_m": 1000, **dict(train)}
    return build_scenario({"track": [TRACK | dict(track)], "train": [train], **tables}, (), "test")


def unit_plan(urls, stack=Stack.PACKET, kind=UnitNode, **changes):
    addresses = RbcAddresses(stack, urls)
    build = partial(kind, vehicle=PORT, addresses=addresses, keys=KEYS, changes=changes)
    return NodePlan("evc", "train", "evc", build), addresses.services


class Trackside:
    def __init__(self, loaded, watchdog_s=None):
        def plug_in(host, outlet):
            outlet.watchdog_s = watchdog_s
            outlet.listen(PORT)

        self.scenario = loaded = with_only(loaded, loaded.trains[0])
        self.runtime = runtime = VirtualRuntime(alone=True)
        self.urls = {rbc.id: f"tcp://127.0.0.1:{7931 + n}" for n, rbc in enumerate(loaded.rbcs)}
        places = {rbc: [url] for rbc, url in self.urls.items()}
        self.group = NodeGroup(runtime, trackside_plans(loaded, plug_in, KEYS, places))
        self.verdict = VehicleVerdict(loaded)
        self.judge = LoneVehicle(loaded, VehicleSight(None), self.verdict)
        scheduler = CommandScheduler(
            runtime.host("run"), lambda command, answer: answer(self.group.command(command)), loaded.event
        )
        runtime.on_fix.append(scheduler.observe)
        runtime.on_event += [scheduler.feed, self._feed]
        self.group.start()

    def _feed(self, event):
        if event["node"] != "evc":
            self.verdict.feed(event)
            self.judge.feed(event)

    def fit(self, **changes):
        plan, services = unit_plan(self.urls, **changes)
        self.runtime.directory.update(services)
        self.group.add(plan)
        return self

    def command(self, do, **keys):
        return self.group.command(parse_command({"do": do, **keys}))

    def run(self, limit_s=600):
        """The summary, once the judge has seen enough."""
        self.runtime.run_until(limit_s, lambda: self.judge.is_over)
        summary = self.verdict.summary(self.runtime.t)
        return summary | {"failures": self.judge.failures("finished", self.runtime.t)}

    def client(self):
        return Client(self.runtime)


class Client:
    """A unit that sends what the test says."""

    def __init__(self, runtime):
        self.lines, self.ending, self._runtime = [], None, runtime
        runtime.host("client").connect(PORT, self)
        runtime.run_for(0)

    def opened(self, channel):
        self.channel = channel

    def received(self, data):
        self.lines += map(json.loads, data.splitlines())

    def closed(self, reason):
        self.ending = reason

    def control(self, run_s=0, **keys):
        self.channel.send(json.dumps({"type": "control", **keys}).encode() + b"\n")
        self._runtime.run_for(run_s)

    def of(self, kind):
        return [line for line in self.lines if line["type"] == kind]

    @property
    def speed_mps(self):
        return next(line for line in reversed(self.lines) if line["type"] == "odometry")["speed_mps"]
