"""Two ends in virtual time, joined by a wire that a test can read and tamper with."""

from functools import partial

from railemu.codecs.euroradio import Party
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.euroradio.link import LinkSettings, SafeLink
from railemu.emulator.host.carrier import Stack
from railemu.emulator.runtime.virtual import VirtualRuntime

TRAIN, RBC = Party("engine", 4711), Party("rbc", 16385)
KEYS = KeyStore.generate([(RBC.id, None)], lambda size: bytes(range(2, 2 * size + 2, 2)), [(16385, 16386)])


class End:
    """A link's user and its channel. `carry` gives (delay, octets) for each piece that is to arrive."""

    def __init__(self, runtime, name, address="127.0.0.1"):
        self.host = runtime.host(name)
        self.local = self.peer = (address, 7911)
        self.link = self.other = None
        self.carry = lambda octets: [(0.01, octets)]
        self.sent, self.messages, self.urgent, self.rejections, self.ends = [], [], [], [], []
        self.was_connected = self.is_closed = False
        self.tells_of_closing = True

    def connected(self, link):
        self.was_connected = True

    def message(self, link, data, high_priority=False):
        (self.urgent if high_priority else self.messages).append(data)

    def rejected(self, link, reason):
        self.rejections.append(reason)

    def disconnected(self, link, reason):
        self.ends.append(reason)

    def send(self, octets):
        self.sent.append(octets)
        for delay_s, piece in self.carry(octets):
            self.host.call_later(delay_s, partial(self.other.hear, piece))

    def close(self):
        self.is_closed = True
        if self.tells_of_closing:
            self.host.call_later(0.5, self.other.lose_carrier)

    def hear(self, octets):
        if not self.is_closed:
            self.link.received(octets)

    def lose_carrier(self):
        if not self.is_closed:
            self.is_closed = True
            self.link.closed("no carrier")

    def mute(self):
        self.carry = lambda octets: []


class Wire:
    def __init__(self, address="127.0.0.1"):
        self.runtime = VirtualRuntime()
        self.caller, self.called = End(self.runtime, "caller", address), End(self.runtime, "called", address)
        self.caller.other, self.called.other = self.called, self.caller

    def open(self, for_s=5):
        for end in self.called, self.caller:
            end.link.opened(end)
        return self.run(for_s)

    def run(self, for_s=5):
        self.runtime.run_for(for_s)
        return self


def safe_wire(stack=Stack.PACKET, keys=KEYS, rbc_keys=None, dial=RBC, address="127.0.0.1", **settings):
    wire, settings = Wire(address), LinkSettings(**settings)
    train, rbc = wire.caller, wire.called
    train.link = SafeLink.initiator(train.host, stack, TRAIN, dial, keys, train, settings)
    rbc.link = SafeLink.responder(rbc.host, stack, RBC, rbc_keys or keys, rbc, settings)
    return wire


def codes(reasons):
    return [(reason.code, reason.sub_reason) for reason in reasons]
