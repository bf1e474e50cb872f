"""The safety layer's state table (SUBSET-037-2 table 20) and the packet stack."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railemu.codecs.errors import EncodeError
from railemu.codecs.euroradio import AlePacket, Application, Authenticator, Party, ale, derive_session_key
from railemu.codecs.euroradio.identity import NOBODY
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.euroradio.link import LinkSettings, SafeLink
from railemu.emulator.host.carrier import Stack

from .rig import KEYS, RBC, TRAIN, codes, safe_wire

both_stacks = pytest.mark.parametrize("stack", Stack)


def flip(index, bits=1):
    return lambda pdu: pdu[:index] + bytes([pdu[index] ^ bits]) + pdu[index:][1:]


def alter(end, number, change):
    """Change the safety PDU in the packet with this number."""

    def carry(octets):
        packet = AlePacket.decode(octets)
        if packet.sequence == number:
            packet = replace(packet, payload=change(packet.payload))
        return [(0.01, packet.encode())]

    end.carry = carry


def signed(wire, message, receiver):
    rb, ra = wire.caller.sent[0][-8:], wire.called.sent[0][-16:-8]
    key = derive_session_key(KEYS.find(TRAIN, RBC), ra, rb)
    return message + Authenticator(key).mac(receiver.id, message)


@both_stacks
def test_messages_of_every_size_pass_both_ways_and_the_release_follows_them(stack):
    wire = safe_wire(stack).open()
    messages = [bytes([size % 256]) * size for size in (1, 114, 115, 126, 237, 238, 252, 1023)]
    for data in messages:
        wire.called.link.send(data)
    wire.run(30)
    released = []
    for data in messages:
        wire.caller.link.send(data)
    wire.caller.link.disconnect()
    wire.caller.link.when_released(lambda: released.append(wire.caller.is_closed))
    wire.run(30)
    assert wire.caller.messages == wire.called.messages == messages
    assert (codes(wire.called.ends), wire.caller.ends, released) == ([(0, 0)], [], [True])
    assert not any(event.get("warning") for event in wire.runtime.events)
    assert not any(timer.callback for *_, timer in wire.runtime.timers.heap)


def test_the_packets_are_those_of_the_standard():
    wire = safe_wire().open()
    wire.caller.link.send(b"hello")
    wire.caller.link.disconnect()
    au1, au3, dt, di = wire.caller.sent
    au2, ar = wire.called.sent
    assert (au1[:8].hex(), au1[10:24].hex(" ", 4)) == ("001e011000000101", "0200 12670100 40010342 00126701")
    assert (au2[:8].hex(), au2[10:19].hex()) == ("0021011000000102", "010040012500400101")
    assert (au3[:8].hex(), au3[10], ar[:8].hex(), ar[10]) == ("0011011000010103", 6, "0011011000010103", 0x13)
    assert (dt[:8].hex(), dt[10:]) == ("0016011000020103", signed(wire, b"\x0ahello", RBC))
    assert (di[:8].hex(), di[10:].hex()) == ("000b011000030104", "100000")


@pytest.mark.parametrize("size", [0, 1024])
def test_a_message_of_impossible_size_is_our_error(size):
    with pytest.raises(EncodeError, match="1 to 1023"):
        safe_wire().open().caller.link.send(bytes(size))


@pytest.mark.parametrize(
    ("sender", "number", "change", "reason"),
    [
        ("caller", 0, lambda pdu: pdu[:-1], (10, 1)),
        ("caller", 0, flip(0), (6, 2)),
        ("caller", 0, flip(0, 0xA0), (8, 1)),
        ("caller", 0, flip(4, 2), (3, 29)),
        ("called", 0, lambda pdu: pdu + b"\0", (10, 2)),
        ("called", 0, flip(-1), (4, 2)),
        ("called", 0, flip(3, 2), (8, 4)),
        ("called", 0, flip(0, 2), (9, 1)),
        ("caller", 1, lambda pdu: pdu[:-1], (10, 3)),
        ("caller", 1, flip(-1), (4, 3)),
        ("caller", 1, flip(0), (4, 3)),
        ("caller", 1, flip(0, 0x0C), (9, 2)),
        ("called", 1, lambda pdu: b"", (10, 8)),
        ("called", 1, flip(-1), (4, 4)),
        ("called", 1, flip(0, 0x18), (9, 3)),
    ],
)
def test_each_fault_in_the_handshake_has_its_reason(sender, number, change, reason):
    wire = safe_wire()
    sender = getattr(wire, sender)
    alter(sender, number, change)
    wire.open()
    assert codes(sender.other.ends) == [reason] and not sender.other.was_connected
    # No DI can answer a bad AU2 (table 20, note 1).
    assert codes(sender.ends) == [(1, 1) if (sender, number) == (wire.called, 0) else reason]


@both_stacks
def test_a_missing_or_different_key_is_named(stack):
    wire = safe_wire(stack, rbc_keys=KeyStore()).open()
    assert codes(wire.caller.ends) == codes(wire.called.ends) == [(3, 2)]
    assert "no key for RBC 16385 and engine 4711" in str(wire.called.ends[0])
    wire = safe_wire(stack, rbc_keys=KeyStore.laboratory()).open()
    assert "same key" in str(wire.caller.ends[0]) and not wire.called.was_connected


@both_stacks
@pytest.mark.parametrize(
    ("address", "admitted"),
    [
        ("127.8.0.1", True),
        ("::1", True),
        ("::ffff:127.0.0.1", True),
        ("192.0.2.1", False),
        ("2001:db8::1", False),
    ],
)
def test_the_laboratory_key_serves_only_on_loopback(stack, address, admitted):
    for side in "caller", "called":
        wire = safe_wire(stack, KeyStore.laboratory())
        end = getattr(wire, side)
        end.peer = address, 7911
        wire.open()
        assert wire.caller.was_connected == wire.called.was_connected == admitted
        assert admitted or "--keys" in str(end.ends[0])


@both_stacks
@pytest.mark.parametrize("dial", [NOBODY, Party("rbc", 0x3FFF)])
def test_whichever_rbc_answers_the_short_number_is_accepted(stack, dial):
    link = safe_wire(stack, dial=dial).open().caller.link
    assert (link.is_open, link.peer) == (True, RBC)


@both_stacks
def test_another_application_type_is_refused(stack):
    wire = safe_wire(stack)
    rbc = wire.called
    rbc.link.hang_up()
    rbc.link = SafeLink.responder(
        rbc.host, stack, RBC, KEYS, rbc, LinkSettings(application=Application.LEVEL_1)
    )
    wire.open()
    assert "application type" in str(rbc.ends[0]) and codes(wire.caller.ends) == [(3, 127)]


@both_stacks
def test_an_unfinished_handshake_ends_after_40_s(stack):
    wire = safe_wire(stack)
    wire.called.link.opened(wire.called)
    wire.run(39.9)
    assert wire.caller.ends == wire.called.ends == []
    wire.run(0.2)
    assert codes(wire.caller.ends) == codes(wire.called.ends) == [(7, 3)] and wire.called.is_closed
    wire.caller.link.opened(wire.caller)
    assert wire.caller.is_closed and not wire.caller.sent


def test_a_forged_message_is_dropped_and_the_next_genuine_one_passes():
    wire = safe_wire().open()
    genuine = signed(wire, b"\x0aproceed", RBC)
    reflected = signed(wire, b"\x0bproceed", TRAIN)
    elsewhere = signed(safe_wire(keys=KeyStore.laboratory()).open(), b"\x0aproceed", TRAIN)
    forgeries = [flip(index)(genuine) for index in range(len(genuine))]
    forgeries += [genuine[:-8] + bytes(8), reflected, elsewhere]
    for pdu in forgeries:
        wire.called.hear(ale.frame(3, 0x10, 30000, pdu))
    wire.caller.link.send(b"stop")
    wire.run()
    assert (wire.called.messages, codes(wire.called.rejections)) == ([b"stop"], [(4, 1)] * len(forgeries))


def test_a_peer_that_has_the_key_cannot_be_impersonated_with_zero_macs():
    wire = safe_wire(accept_zero_mac=True).open()
    wire.called.hear(ale.frame(3, 0x10, 2, b"\x0ago" + bytes(8)))
    assert (wire.called.messages, codes(wire.called.rejections)) == ([], [(4, 1)])


def test_replayed_and_overtaken_packets_are_dropped():
    wire = safe_wire().open()
    wire.caller.mute()
    for data in b"one", b"two", b"three":
        wire.caller.link.send(data)
    one, two, three = wire.caller.sent[2:]
    wire.called.hear(one + one + three + two + wire.caller.sent[1])
    assert (wire.called.messages, codes(wire.called.rejections)) == ([b"one", b"three"], [(5, 127)] * 3)
    assert wire.called.link.is_open


def test_a_recorded_handshake_does_not_open_a_new_connection():
    old, new = safe_wire().open(), safe_wire()
    new.called.host.nonce(8)
    new.called.mute()
    new.called.link.opened(new.called)
    new.called.hear(b"".join(old.caller.sent))
    assert codes(new.called.ends) == [(4, 3)]


@pytest.mark.parametrize(
    ("packet", "reason"),
    [
        (lambda wire: wire.caller.sent[0], (5, 1)),
        (lambda wire: ale.frame(3, 0x10, 2, wire.caller.sent[1][10:]), (5, 1)),
        (lambda wire: ale.frame(3, 0x10, 2, signed(wire, b"\x0bturned", RBC)), (6, 2)),
        (lambda wire: ale.frame(3, 0x10, 2, signed(wire, b"\x0a", RBC)), (10, 5)),
        (lambda wire: ale.frame(3, 0x10, 2, signed(wire, b"\x0a" + bytes(1024), RBC)), (10, 5)),
        (lambda wire: ale.frame(3, 0x10, 2, signed(wire, b"\x1edata", RBC)), (8, 1)),
        (lambda wire: b"GET / HTTP/1.1\r\n", (1, 1)),
        (lambda wire: ale.frame(3, 0x10, 2, bytes(65001))[:10], (1, 1)),
    ],
)
def test_what_ends_an_open_connection(packet, reason):
    wire = safe_wire().open()
    wire.called.hear(packet(wire))
    assert (codes(wire.called.ends), wire.called.messages, wire.called.is_closed) == ([reason], [], True)


def test_reserved_bits_and_unknown_packet_types_are_passed_over():
    wire = safe_wire().open()
    wire.called.hear(ale.frame(255, 0x10, 0, b"") + ale.frame(3, 0x10, 2, signed(wire, b"\xeadata", RBC)))
    assert wire.called.messages == [b"data"]


def test_the_ale_sequence_number_wraps():
    wire = safe_wire().open()
    wire.caller.carry = lambda octets: wire.called.hear(octets) or []
    for _ in range(65540):
        wire.caller.link.send(b"x")
    assert (len(wire.called.messages), AlePacket.decode(wire.caller.sent[-1]).sequence) == (65540, 5)


def test_a_flood_of_forgeries_makes_few_events():
    wire = safe_wire().open()
    wire.called.hear(ale.frame(3, 0x10, 2, b"\x0ax" + bytes(8)) * 2000)
    assert [event["count"] for event in wire.runtime.named("euroradio.rejected")] == [
        *range(1, 21),
        1000,
        2000,
    ]


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 3), st.binary(max_size=40))), st.booleans())
def test_any_packets_deliver_nothing_and_raise_nothing(packets, opened):
    wire = safe_wire().open(5 if opened else 0)
    for end in wire.caller, wire.called:
        for kind, sequence, body in packets:
            end.hear(ale.frame(kind, 0x10, sequence, body))
    wire.run(60)
    assert wire.caller.messages == wire.called.messages == []
    assert len(wire.caller.ends) <= 1 and len(wire.called.ends) <= 1
