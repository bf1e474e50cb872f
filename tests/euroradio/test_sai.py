"""The link between RBCs."""

import pytest

from railemu.codecs.errors import EncodeError
from railemu.codecs.euroradio import AlePacket, Application, Party, SafetyPdu, SaiFrame, SaiType
from railemu.emulator.euroradio.link import LinkSettings, SafeLink
from railemu.emulator.euroradio.sai import MAX_LOST, SaiLink
from railemu.emulator.host.carrier import Stack

from .rig import KEYS, RBC, TRAIN, Wire, codes

NEIGHBOUR = Party("rbc", 16386)


def sai_wire():
    wire = Wire()
    wire.caller.link = SaiLink.initiator(wire.caller.host, NEIGHBOUR, RBC, KEYS, wire.caller)
    wire.called.link = SaiLink.responder(wire.called.host, RBC, KEYS, wire.called)
    return wire


class Stranger:
    """Another make of RBC, which writes its own frames by a clock that is far from ours."""

    def __init__(self, clock_at=2**32 - 300, rate=1.0, own=NEIGHBOUR):
        self.wire = sai_wire()
        self.ours, self.end = self.wire.called, self.wire.caller
        self.end.link.hang_up()
        settings = LinkSettings(application=Application.RBC_RBC)
        self.end.link = SafeLink.initiator(self.end.host, Stack.PACKET, own, RBC, KEYS, self.end, settings)
        self.end.message = self.hear
        self.clock = lambda: int(clock_at + self.wire.runtime.t * 100 * rate) % 2**32
        self.sequence, self.heard, self.stamps = 65533, [], (0, 0)
        self.wire.open(1)

    def hear(self, link, data, high_priority):
        self.heard.append(SaiFrame.decode(data))
        self.stamps = self.heard[-1].sent, self.clock()

    def say(self, kind, *values, data=b"", skip=0):
        self.sequence = (self.sequence + 1 + skip) % 65536
        self.end.link.send(SaiFrame(kind, self.sequence, self.clock(), *self.stamps, values, data).encode())
        self.wire.run(0.1)

    def connect(self, valid=1):
        self.say(SaiType.OFFSET_START, 0)
        self.say(SaiType.OFFSET_ANSWER_2)
        self.say(SaiType.OFFSET_END, valid)
        return self


def test_two_rbcs_agree_the_offset_and_talk():
    wire = sai_wire().open()
    wire.caller.link.send(b"there")
    wire.called.link.send(b"back" * 250)
    wire.run()
    assert (wire.called.messages, wire.caller.messages) == ([b"there"], [b"back" * 250])
    assert (wire.caller.link.peer, wire.called.link.peer) == (RBC, NEIGHBOUR)
    for end, types in (wire.caller, [1, 3, 5, 6]), (wire.called, [2, 4, 6]):
        packets = [AlePacket.decode(octets) for octets in end.sent]
        assert {packet.application for packet in packets} == {0x1B}
        assert [SafetyPdu.decode(packet.payload).data[0] for packet in packets[2:]] == types
    with pytest.raises(EncodeError, match="1000"):
        wire.caller.link.send(bytes(1001))
    wire.caller.link.disconnect()
    wire.run(100)
    assert (codes(wire.called.ends), wire.caller.ends, wire.called.link.is_open) == ([(0, 0)], [], False)


def test_sequence_numbers_and_stamps_wrap():
    peer = Stranger().connect()
    for number in range(40):
        peer.say(SaiType.DATA, data=bytes([number]))
    assert peer.clock() < 1000
    assert (len(peer.ours.messages), peer.ours.rejections) == (40, [])


def test_a_repeated_number_is_dropped_a_small_gap_reported_and_a_large_one_ends_the_link():
    peer = Stranger().connect()
    peer.say(SaiType.DATA, data=b"a")
    peer.say(SaiType.DATA, data=b"again", skip=-1)
    peer.say(SaiType.DATA, data=b"b", skip=MAX_LOST)
    assert (len(peer.ours.rejections), peer.ours.ends) == (2, [])
    peer.say(SaiType.DATA, data=b"c", skip=MAX_LOST + 1)
    assert peer.ours.messages == [b"a", b"b"]
    assert codes(peer.ours.ends) == codes(peer.end.ends) == [(5, 127)]


def test_a_message_held_up_on_its_way_is_dropped():
    wire = sai_wire().open()
    for delay_s, data in (9, b"in time"), (11, b"late"), (0.01, b"fresh"):
        wire.caller.carry = lambda octets, delay_s=delay_s: [(delay_s, octets)]
        wire.caller.link.send(data)
        wire.run(20)
    assert wire.called.messages == [b"in time", b"fresh"]
    assert "11.0 s old" in wire.runtime.named("euroradio.rejected")[0]["text"]


@pytest.mark.parametrize("rate", [1 - 9e-5, 1 + 9e-5])
def test_drifting_clocks_are_followed_for_days(rate):
    peer = Stranger(rate=rate).connect()
    for _ in range(100):
        peer.wire.run(3600)
        peer.say(SaiType.DATA)
        peer.say(SaiType.DATA, data=b"alive")
    assert (len(peer.ours.messages), peer.ours.rejections) == (100, [])
    assert [frame.data for frame in peer.heard[2:]] == [b""] * 100


def test_an_initiator_refuses_estimates_that_differ():
    wire = sai_wire()
    wire.caller.carry = lambda octets: [(12 if len(wire.caller.sent) == 4 else 0.01, octets)]
    wire.open(30)
    assert not wire.caller.was_connected and not wire.called.was_connected
    assert "clock offset" in str(wire.caller.ends[0]) and "clock offset" in str(wire.called.ends[0])


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda peer: peer.connect(valid=0), "estimates"),
        (lambda peer: peer.say(SaiType.CYCLE_START, 0, 1, 500), "not cycles"),
        (lambda peer: peer.say(SaiType.DATA, data=b"early"), "not OFFSET_START"),
        (lambda peer: peer.end.link.send(b"short"), "SAI header"),
        (lambda peer: None, "not agreed"),
    ],
)
def test_a_failed_set_up_names_its_cause(act, words):
    peer = Stranger()
    act(peer)
    peer.wire.run(100)
    assert [words in str(reason) for reason in peer.ours.ends] == [True]
    assert not peer.ours.was_connected and peer.ours.is_closed


def test_a_train_cannot_pose_as_a_neighbour():
    assert "no RBC" in str(Stranger(own=TRAIN).ours.ends[0])
