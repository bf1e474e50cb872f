"""Two ends of TLS in virtual time, and a tap between them that sees what a live capture would."""

import io
from functools import partial

from railemu.emulator.host import Tap
from railemu.emulator.runtime.recording.capture import Capture
from railemu.emulator.runtime.urls import with_options
from railemu.emulator.runtime.virtual import VirtualRuntime

RBC, TAPPED = "tls://127.0.0.1:7000", "tls://127.0.0.1:7913"


class End:
    def __init__(self, greeting=b""):
        self.greeting, self.data, self.channel, self.ending = greeting, b"", None, None

    def opened(self, channel):
        self.channel = channel
        channel.send(self.greeting)

    def received(self, data):
        self.data += data

    def closed(self, reason):
        self.ending = reason


class Leg:
    """One side of a relay. `change` gives the pieces to pass on for each that comes."""

    def __init__(self, change):
        self.change, self.other, self.channel, self.early = change, None, None, []

    def opened(self, channel):
        self.channel = channel
        for data in self.early:
            channel.send(data)

    def received(self, data):
        other = self.other
        for piece in self.change(data):
            other.channel.send(piece) if other.channel else other.early.append(piece)

    def closed(self, reason):
        if self.other.channel:
            self.other.channel.close()


def tap(runtime, up=lambda data: [data], down=lambda data: [data]):
    """Relay from TAPPED to RBC. Gives the file into which the first leg is captured."""
    host, file = runtime.host("tap"), io.BytesIO()
    add = Capture(file).add
    runtime.on_packet = lambda packet: 7913 in (packet[2][1], packet[3][1]) and add(packet)

    def accept():
        near, far = Leg(up), Leg(down)
        near.other, far.other = far, near
        host.connect(RBC.replace("tls", "tcp"), far)
        return near

    host.listen(TAPPED.replace("tls", "tcp"), accept, tap=Tap.BOTH)
    return file


class Pair:
    def __init__(self, train=None, rbc=None, **changes):
        self.runtime = runtime = VirtualRuntime()
        self.train, self.rbc = End(b"hello"), End(b"welcome")
        self.capture = tap(runtime, **changes)
        runtime.host("rbc-16385").listen(with_options(RBC, **rbc or {}), lambda: self.rbc)
        self.attempt = runtime.host("train-1").connect(with_options(TAPPED, **train or {}), self.train)
        self.run = partial(runtime.run_for, 0.1)
        self.run()

    @property
    def refusals(self):
        return [event["cause"] for event in self.runtime.named("tls.refused")]
