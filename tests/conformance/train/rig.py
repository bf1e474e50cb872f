"""`test-train` in virtual time against our unit, whose radio and port can be spoiled in any way."""

import json
from concurrent.futures import Future
from contextlib import ExitStack
from copy import deepcopy
from functools import partial
from unittest.mock import patch

from railemu.codecs.errors import DecodeError
from railemu.codecs.etcs import decode, encode
from railemu.codecs.etcs.language import session_version, version_name
from railemu.emulator.euroradio.link import LinkSettings, SafeLink
from railemu.emulator.host.carrier import Stack
from railemu.emulator.runtime.node_group import NodeGroup
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.train.port.unit import UnitNode
from railemu.tools.conformance.active.runner import Runner, RunSettings
from railemu.tools.conformance.active.tasks import Scheduler
from railemu.tools.conformance.active.train.cases import FIRST_CONTACT, SUITE
from railemu.tools.conformance.active.train.rig import Setup, TrainRig
from railemu.tools.conformance.active.train.switchboard import Answering
from tests.vehicle.rig import KEYS, PORT, unit_plan

PACKETS, CIRCUIT = "tcp://127.0.0.1:7911", "udp://127.0.0.1:7911"
STEP_S = 0.5
"""Coarser than the port's own, which makes the tests cheap."""


class Spoiler:
    """Leaves the unit as it is. A hook may change what it is given, or give False to drop it."""

    def __init__(self, **hooks):
        self.ups, self.downs = [], []
        """The messages so far, as they came."""
        self.version, self.unit, self.link, self.patches = "2.1", None, None, ExitStack()
        self.__dict__.update({name: partial(hook, self) for name, hook in hooks.items()})

    def prepare(self):
        """Called when the case begins."""

    def up(self, message): ...

    def down(self, message): ...

    def line(self, line):
        """From the vehicle."""

    def control(self, line): ...

    def count(self, nid):
        return sum(message.nid == nid for message in self.ups + self.downs)

    def command(self, **keys):
        self.unit._channel.send(json.dumps({"type": "control", **keys}).encode())

    def patch(self, *arguments):
        self.patches.enter_context(patch.object(*arguments))


class _Port:
    def __init__(self, channel, spoilers):
        self.close, self._channel, self._spoilers = channel.close, channel, spoilers

    def send(self, data):
        line = json.loads(data)
        if self._spoilers[-1].control(line) is not False:
            self._channel.send(json.dumps(line).encode() + b"\n")


class _Hearing:
    """Stands between a safe link and its user."""

    def __init__(self, user, spoilers):
        self._user, self._spoilers = user, spoilers

    def __getattr__(self, name):
        return getattr(self._user, name)

    def message(self, link, data, high_priority):
        spoiler = self._spoilers[-1]
        spoiler.link = link
        try:
            message = decode(data, spoiler.version)
        except DecodeError:
            message = None
        if message:
            spoiler.downs.append(deepcopy(message))
            if spoiler.down(message) is False:
                return
            data = encode(message, spoiler.version)
            if message.nid == 32:
                spoiler.version = version_name(message["M_VERSION"]) or "2.1"
        self._user.message(link, data, high_priority)


def spoil(stack, spoilers):
    """The test's own end uses no SafeLink, so this touches the unit alone. Gives its class."""
    send, build = SafeLink.send, SafeLink.__init__

    def spoiled_send(link, data, high_priority=False):
        spoiler = spoilers[-1]
        message = decode(data, spoiler.version, skip_unknown=data[0] == 159)
        spoiler.ups.append(deepcopy(message))
        spoiler.link = link
        if message.nid == 159 and (listed := message.packet(2)):
            spoiler.version = session_version(spoiler.version, [i["M_VERSION"] for i in listed["items"]])
        if spoiler.up(message) is not False:
            send(link, encode(message), high_priority)

    def spoiled_build(link, host, kind, own, called, keys, user, settings):
        build(link, host, kind, own, called, keys, _Hearing(user, spoilers), settings)

    stack.enter_context(patch.object(SafeLink, "send", spoiled_send))
    stack.enter_context(patch.object(SafeLink, "__init__", spoiled_build))

    class SpoiledUnit(UnitNode):
        def opened(self, channel):
            for each in spoilers:
                each.unit = self
            super().opened(_Port(channel, spoilers))

        def _take(self, line):
            if spoilers[-1].line(line) is not False:
                super()._take(line)

    Spoiler.send_past = staticmethod(lambda link, message: send(link, encode(message)))
    return SpoiledUnit


def run(folder, only=(), spoiler=None, *, passive=True, url=PACKETS, unit=None, zero_mac=False, **setup):
    """The outcomes by the names of their cases. `unit` has keys of our unit's train, or builds another."""
    runtime = VirtualRuntime(alone=True, keep_events=False)
    answering = Answering(
        KEYS, LinkSettings("2.3.0", 4800, zero_mac), 16385, False, setup.pop("version", "2.1"), "1"
    )
    vehicle = {"plug_in": lambda host, outlet: outlet.listen(PORT), "step_s": STEP_S}
    operator = setup.pop("operator", None)
    rig = TrainRig(Setup([url], answering, **vehicle | setup, has_person=operator is not None))
    if not passive:
        rig.judge = lambda capture: ()
    scheduler = Scheduler(runtime.host("test"))
    runner = Runner(scheduler, rig, RunSettings(folder, operator=operator), lambda outcome: None)
    task = scheduler.spawn(runner.run(rig.in_order(SUITE.cases(only))))
    with ExitStack() as stack:
        kind = UnitNode
        if spoiler:
            # The first contact meets the unit as it is, unless it is itself the case.
            spoilers = [Spoiler()]
            kind, play = spoil(stack, spoilers), rig.play
            stack.push(spoiler.patches)

            def play_spoiled(case, bench):
                if spoiler not in spoilers and (case is not FIRST_CONTACT or FIRST_CONTACT.name in only):
                    spoiler.unit, spoiler.version = spoilers[0].unit, spoilers[0].version
                    spoiler.runtime = runtime
                    spoilers.append(spoiler)
                    spoiler.prepare()
                return play(case, bench)

            rig.play = play_spoiled
        runtime.run_for(0)
        if callable(unit):
            unit(runtime)
        else:
            plan, services = unit_plan({None: url}, Stack.on(url[:3]), kind, **unit or {})
            runtime.directory.update(services)
            NodeGroup(runtime, [plan]).start()
        assert runtime.run_until(1e5, lambda: task.is_done)
    if task.error:
        raise task.error
    return {outcome.case.name: outcome for outcome in runner.outcomes}


def done(refusal=None):
    outcome = Future()
    outcome.set_result(refusal)
    return outcome


def flaws(outcomes, results=("failed", "skipped")):
    return {
        name: f"{each.result}: {each.reason}" for name, each in outcomes.items() if each.result in results
    }
