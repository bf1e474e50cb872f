"""Our RBC in virtual time, behind a relay that holds the keys and can spoil it in any way."""

from concurrent.futures import Future
from copy import deepcopy
from functools import cache

from railemu.codecs.errors import DecodeError
from railemu.codecs.etcs import decode, encode, session_version
from railemu.codecs.etcs.codec import listed_versions
from railemu.emulator.etcs.stamps import ticks_after
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.euroradio.link import LinkSettings, Party, SafeLink
from railemu.emulator.host.carrier import Stack
from railemu.emulator.line.geometry import Line
from railemu.emulator.nodes import rbc_plan
from railemu.emulator.runtime.node_group import NodeGroup
from railemu.emulator.runtime.virtual import VirtualRuntime
from railemu.emulator.scenario.events import parse_command
from railemu.tools.cli._railway import railway
from railemu.tools.conformance.active.rbc.cases import FIRST_CONTACT, SUITE
from railemu.tools.conformance.active.rbc.rig import RbcRig, Setup
from railemu.tools.conformance.active.runner import Runner, RunSettings
from railemu.tools.conformance.active.tasks import Scheduler

PACKETS, CIRCUIT, RELAY = "tcp://127.0.0.1:7911", "udp://127.0.0.1:7911", "tcp://127.0.0.1:7000"
KEYS = KeyStore.laboratory()


class Spoiler:
    """Leaves the RBC as it is. `up` and `down` may change a message, or give False to drop it."""

    settings = ()
    """Of the RBC's scenario, which the test does not learn of."""

    def __init__(self):
        self.ups, self.downs = [], []
        """What has passed so far, as it came."""
        self.relays = []

    def prepare(self, link):
        """Spoil the safety layer or the transport of the link that a train calls."""

    def up(self, message, relay): ...

    def down(self, message, relay): ...

    def ended(self, relay):
        """The train's connection is over."""

    def unreadable(self, data, relay): ...

    def connected(self, relay): ...

    @property
    def mode(self):
        reports = (m.packets[0] for m in reversed(self.ups) if m.packets and m.packets[0].nid < 2)
        return next(reports, {}).get("M_MODE")

    def count(self, nid):
        return sum(message.nid == nid for message in self.ups + self.downs)

    def last(self, nid):
        return deepcopy(next(m for m in reversed(self.ups + self.downs) if m.nid == nid))


class Relay:
    """The user of both links of one call."""

    def __init__(self, host, rbc, spoiler):
        self.host, self.rbc, self.spoiler = host, rbc, spoiler
        self.own = Party("rbc", rbc.id)
        self.train = SafeLink.responder(host, Stack.PACKET, self.own, KEYS, self, LinkSettings())
        self.centre, self.waiting, self.last_up = None, [], None
        spoiler.prepare(self.train)

    def to_train(self, message):
        self.train.send(encode(message, self.version))

    @property
    def version(self):
        listed = next((listed_versions(m) for m in reversed(self.spoiler.ups) if m.nid == 159), [48])
        return session_version(self.rbc.version, listed)

    def say(self, message):
        """Something of the relay's own, stamped as the train's last message was."""
        message.values = {"NID_LRBG": 2**24 - 1, **message.values, "T_TRAIN": self.spoiler.ups[-1]["T_TRAIN"]}
        self.to_train(message)

    def to_centre(self, message, fresh=False):
        if fresh and self.last_up is not None and ticks_after(message["T_TRAIN"], self.last_up) <= 0:
            message["T_TRAIN"] = self.last_up + 1
        self.last_up = message["T_TRAIN"]
        self.waiting.append(encode(message, "2.1" if message.nid == 159 else self.version))
        self._pass_on()

    def _pass_on(self):
        while self.centre.is_open and self.waiting:
            self.centre.send(self.waiting.pop(0))

    def connected(self, link):
        if link is self.train:
            self.spoiler.relays.append(self)
            self.centre = SafeLink.initiator(
                self.host, Stack.PACKET, link.peer, self.own, KEYS, self, LinkSettings()
            )
            self.host.connect(PACKETS, self.centre)
            self.spoiler.connected(self)
        self._pass_on()

    def message(self, link, data, high_priority):
        try:
            message = decode(data, "2.1" if data[0] == 159 else self.version)
        except DecodeError:
            self.spoiler.unreadable(data, self)
            return
        if link is self.train:
            self.spoiler.ups.append(deepcopy(message))
            if self.spoiler.up(message, self) is not False:
                self.to_centre(message)
        else:
            self.spoiler.downs.append(deepcopy(message))
            if self.spoiler.down(message, self) is not False:
                self.to_train(message)

    def rejected(self, link, reason): ...

    def disconnected(self, link, reason):
        if link is self.train and self.centre:
            self.spoiler.ended(self)
            self.centre.disconnect()
        elif link is self.centre:
            self.train.disconnect()


@cache
def _line(source, settings):
    return railway(source, list(settings))


def run(folder, only=(), spoiler=None, *, url=None, line=None, settings=(), passive=True, files=(), **setup):
    """The outcomes by the names of their cases."""
    runtime = VirtualRuntime(alone=True, keep_events=False)
    true = _line(line, (*settings, *(spoiler.settings if spoiler else ())))
    rbc = true.rbcs[0]
    group = NodeGroup(runtime, [rbc_plan(true, Line(true), rbc, KEYS, urls=[PACKETS, CIRCUIT])])
    group.start()
    # The first contact meets the RBC as it is, unless it is itself the case.
    spoilers = [spoiler if FIRST_CONTACT.name in only else Spoiler()]
    relay_host = runtime.host("relay")
    relay_host.listen(RELAY, lambda: Relay(relay_host, rbc, spoilers[-1]).train)

    def signaller(order):
        keys = {"do": order.do, **order.keys}
        outcome = Future()
        outcome.set_result(None if group.command(parse_command(keys)) else "not taken")
        return outcome

    url = url or (RELAY if spoiler else PACKETS)
    rig = RbcRig(Setup(url, KEYS, lambda _: _line(line, tuple(settings)), **setup))
    play = rig.play

    def play_spoiled(case, bench):
        if spoiler and case is not FIRST_CONTACT:
            spoilers.append(spoiler)
        return play(case, bench)

    rig.play = play_spoiled
    if not passive:
        rig.judge = lambda capture: ()
    scheduler = Scheduler(runtime.host("test"))
    runner = Runner(scheduler, rig, RunSettings(folder, operator=signaller), lambda outcome: None)
    task = scheduler.spawn(runner.run(SUITE.cases(only, files)))
    assert runtime.run_until(1e5, lambda: task.is_done)
    if task.error:
        raise task.error
    return {outcome.case.name: outcome for outcome in runner.outcomes}


def flaws(outcomes, results=("failed", "skipped")):
    return {
        name: f"{each.result}: {each.reason}" for name, each in outcomes.items() if each.result in results
    }
