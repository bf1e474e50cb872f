"""Small nodes that exercise the runtime and know nothing of railways."""

from typing import ClassVar, Literal

from railemu.emulator.host import ANY_TCP_PORT, Fix, Tap
from railemu.emulator.host.event import Event, declare
from railemu.emulator.host.node import Node, NodePlan
from railemu.emulator.runtime.recording.record import RunPlan
from railemu.emulator.scenario.base import Command


@declare("echo.stopped")
class EchoStopped(Event):
    seen: dict


@declare("walker.ping")
class Ping(Event):
    luck: float


@declare("walker.connected")
class Connected(Event):
    port: int


@declare("walker.pong")
class Pong(Event):
    pass


@declare("walker.lost")
class Lost(Event):
    reason: str


@declare("walker.poked")
class Poked(Event):
    steps: int


@declare("walker.resumed")
class Resumed(Event):
    told: list


class Ear:
    """A receiver that notes what it is told."""

    def __init__(self, greeting=None, echo=False):
        self.channel = None
        self.data = b""
        self.reason = None
        self._greeting = greeting
        self._echo = echo

    def opened(self, channel):
        self.channel = channel
        if self._greeting:
            channel.send(self._greeting)

    def received(self, data):
        if data == b"explode":
            raise RuntimeError("a bug")
        self.data += data
        if self._echo:
            self.channel.send(data)

    def closed(self, reason):
        assert self.reason is None
        self.reason = reason


class Poke(Command):
    role: ClassVar = "train"
    do: Literal["poke"] = "poke"
    name: str


class Echo(Node):
    def __init__(self, host, url=ANY_TCP_PORT):
        self.host = host
        self.seen = {}
        host.listen(url, lambda: Ear(echo=True), service="echo", tap=Tap.BOTH)

    def observe(self, fix):
        self.seen[fix.mover] = fix.front_m

    def state(self):
        return {"seen": self.seen}

    def stop(self):
        self.host.emit(EchoStopped(seen=self.seen))


class Walker(Node):
    """Moves 10 m and pings once a second, and calls again when cut off."""

    def __init__(self, host):
        self.host = host
        self.channel = None
        self.steps = 0

    def start(self):
        self.host.connect("echo", self)
        self._step()

    def _step(self):
        self.steps += 1
        front_m = 10.0 * self.steps
        self.host.move(Fix(self.host.name, self.host.now(), "main", front_m, front_m - 5, 10.0))
        if self.channel:
            self.host.emit(Ping(luck=self.host.random("luck").random()))
            self.channel.send(b"ping")
        self.host.call_at(self.host.now() + 1, self._step)

    def opened(self, channel):
        self.channel = channel
        self.host.emit(Connected(port=channel.peer[1], text="Connected."))

    def received(self, data):
        self.host.emit(Pong())

    def closed(self, reason):
        self.channel = None
        self.host.emit(Lost(reason=reason))
        self.host.call_later(1, lambda: self.host.connect("echo", self))

    def command(self, command):
        if command.name == self.host.name:
            self.host.emit(Poked(steps=self.steps))
        return command.name == self.host.name

    def state(self):
        return {"steps": self.steps}


ECHO = NodePlan("rbc-1", "rbc", "rbc", Echo, observes=True)
WALKER = NodePlan("train-1", "train", "trains", Walker)
TOYS = RunPlan([ECHO, WALKER])
