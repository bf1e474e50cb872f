"""Captures made with the real EuroRadio stacks, and what tshark finds in them."""

import os
import subprocess
from random import Random
from xml.etree import ElementTree

from railemu.codecs.etcs import Message, encode
from railemu.codecs.etcs.language import M_VERSIONS
from railemu.codecs.euroradio import AlePacket, SafetyPdu, SafetyType
from railemu.emulator.host.carrier import Stack
from railemu.emulator.runtime.recording.capture import Capture
from tests.euroradio.rig import safe_wire
from tests.support import program

TRAIN_END, RBC_END = ("127.0.0.1", 50001), ("127.0.0.1", 50000)


def write_capture(path, packets):
    """`packets` are (kind, source, destination, data)."""
    with open(path, "wb") as file:
        capture = Capture(file)
        for index, packet in enumerate(packets):
            capture.add((index / 100, *packet))
    return path


def stream(*pieces, source=TRAIN_END, destination=RBC_END):
    return [("open", source, destination, b""), *(("data", source, destination, each) for each in pieces)]


def datagrams(*payloads, source=TRAIN_END, destination=RBC_END):
    return [("datagram", source, destination, payload) for payload in payloads]


def in_ale(data, application=0x10):
    return AlePacket(3, application, 1, SafetyPdu(SafetyType.DT, 0, data=data).encode()).encode()


def announcing(version):
    return Message(32, M_VERSION=M_VERSIONS[version])


def call(
    stack, messages, version="2.1", loss=0.0, piece_size=1500, train_end=TRAIN_END, urgent=(), **settings
):
    """The packets of one safe connection that carries the messages, each in its own direction."""
    wire, rng = safe_wire(stack, edition="2.3.0" if urgent else "4.0.0", **settings), Random(1)
    kind = "data" if stack == Stack.PACKET else "datagram"
    packets = [("open", train_end, RBC_END, b"")] * (stack == Stack.PACKET)

    def tapped(source, destination):
        def carry(octets):
            if rng.random() < loss:
                octets = octets[:3] + bytes([octets[3] ^ 4]) + octets[4:]
            for start in range(0, len(octets), piece_size):
                packets.append((kind, source, destination, octets[start : start + piece_size]))
            return [(0.01, octets)]

        return carry

    wire.caller.carry, wire.called.carry = tapped(train_end, RBC_END), tapped(RBC_END, train_end)
    wire.open(30)
    for message in messages:
        sender, receiver = (wire.caller, wire.called) if message.from_train else (wire.called, wire.caller)
        heard = len(receiver.messages)
        sender.link.send(encode(message, version))
        while len(receiver.messages) == heard:
            assert sender.link.is_open
            wire.run(1)
    for message in urgent:
        wire.called.link.send(encode(message), high_priority=True)
    wire.run(2).caller.link.disconnect()
    wire.run(30)
    return packets


def tshark(home, capture, *options):
    """With the plug-ins and settings of `home` alone."""
    environment = {"HOME": str(home), "PATH": os.environ["PATH"]}
    command = [program("tshark"), "-n", "-r", capture, *options]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=150)
    assert done.returncode == 0 and "Lua" not in done.stderr, done.stderr
    return done.stdout


class Dissection:
    def __init__(self, home, capture, *options):
        self.root = ElementTree.fromstring(tshark(home, capture, "-T", "pdml", *options))
        assert not self.shown("_ws.lua.error"), self.shown("_ws.expert.message")

    def shown(self, name):
        return [field.get("show") for field in self.root.iter("field") if field.get("name") == name]

    def layers(self, name):
        """For each instance of a protocol, the elements of its fields."""
        return [
            [field for field in layer.iter("field") if field.get("name").startswith(f"{name}.")]
            for layer in self.root.iter("proto")
            if layer.get("name") == name
        ]

    def variables(self):
        added = ("etcs.version", "etcs.text")
        return [[field for field in layer if field.get("name") not in added] for layer in self.layers("etcs")]

    def messages(self):
        """The `fields` of each ETCS message, as `decode --json` gives them."""

        def pair(field):
            name, value = field.get("name").removeprefix("etcs.").upper(), field.get("show")
            return name, value if name == "DATA" else int(value)

        return [list(map(pair, fields)) for fields in self.variables()]

    @property
    def malformed(self):
        names = ("railemu.malformed", "_ws.malformed")
        return [each.get("showname") for each in self.root.iter() if each.get("name") in names]
