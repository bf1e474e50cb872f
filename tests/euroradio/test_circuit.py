"""The circuit stack on a bad line and against a peer that breaks the rules."""

import subprocess
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.utils import RawPcapWriter

from railemu.codecs.euroradio import Deframer, FrameType, HdlcFrame, Tpdu, TpduType, hdlc, t70
from railemu.emulator.euroradio.datalink import PARAMETERS
from railemu.emulator.host.carrier import Stack
from tests.support import program

from .rig import codes, safe_wire

both_editions = pytest.mark.parametrize("edition", PARAMETERS)


def circuit(**settings):
    return safe_wire(Stack.CIRCUIT, **settings)


def frames(end, *kinds):
    found = map(HdlcFrame.decode, Deframer().feed(b"".join(end.sent)))
    return [frame for frame in found if not kinds or frame.kind in kinds]


def tpdus(end):
    reassembler = t70.Reassembler()
    return [whole for frame in frames(end, FrameType.I) if (whole := reassembler.feed(frame.information))]


def spoil(end, random, loss=0.0, bit_errors=0.0, repeats=0.0, delay_s=0.25):
    """A line that loses, damages and cuts up what it carries; only repeats come out of order."""

    def carry(octets):
        pieces = []
        while octets:
            size = random.choice([1, 7, 40, 1000])
            piece, octets = bytearray(octets[:size]), octets[size:]
            for index in range(len(piece)):
                if random.random() < 8 * bit_errors:
                    piece[index] ^= 1 << random.randrange(8)
            if random.random() >= loss:
                pieces.append((delay_s, bytes(piece)))
            if random.random() < repeats:
                pieces.append((delay_s + random.random(), bytes(piece)))
        return pieces

    end.carry = carry


def talk(wire, random, count):
    said = {wire.caller: [], wire.called: []}
    for _ in range(count):
        end = random.choice(list(said))
        if end.link.is_open:
            said[end].append(random.randbytes(random.choice([5, 30, 114, 300])))
            end.link.send(said[end][-1])
        wire.run(random.choice([0, 0, 0.3, 3]))
    return said


@settings(max_examples=120)
@given(
    st.integers(0, 10**6),
    st.sampled_from(list(PARAMETERS)),
    st.sampled_from([2400, 4800, 9600]),
    st.sampled_from([0, 0.02, 0.1, 0.3]),
    st.sampled_from([0, 1e-4, 1e-3, 1e-2]),
    st.sampled_from([0, 0, 0.1]),
)
@pytest.mark.slow
def test_every_message_comes_once_and_in_order_or_the_loss_is_reported(
    seed, edition, rate_bps, loss, bit_errors, repeats
):
    wire, random = circuit(edition=edition, rate_bps=rate_bps), Random(seed)
    for end in wire.caller, wire.called:
        spoil(end, random, loss, bit_errors, repeats)
        end.tells_of_closing = False
    said = talk(wire.open(), random, 30)
    delivered = lambda end: end.other.messages == said[end] or (end.ends and end.other.ends)  # noqa: E731
    assert wire.runtime.run_until(3600, lambda: all(map(delivered, said)))
    for end, messages in said.items():
        assert end.other.messages == messages[: len(end.other.messages)]
        assert loss or bit_errors or repeats or (messages and not end.ends)


@both_editions
def test_a_noisy_line_is_ridden_out_while_every_sequence_number_wraps(edition):
    wire, random = circuit(edition=edition).open(), Random(1)
    for end in wire.caller, wire.called:
        spoil(end, random, loss=0.01, bit_errors=1e-4)
    said = talk(wire, random, 300)
    wire.run(200)
    for end, messages in said.items():
        assert end.other.messages == messages and len(messages) > 128
    wire.caller.link.disconnect()
    [closing] = wire.runtime.named("euroradio.disconnected")
    assert closing["hdlc_repeats"] and closing["hdlc_fcs_errors"]


def test_only_the_damaged_frame_is_repeated():
    wire = circuit().open()
    before, sends = len(frames(wire.caller, FrameType.I)), len(wire.caller.sent)

    def damage_one(octets):
        return [(0.1, octets[:9] + b"?" + octets[10:] if len(wire.caller.sent) == sends + 1 else octets)]

    wire.caller.carry = damage_one
    wire.caller.link.send(bytes(114))
    wire.run(1.4)
    assert wire.called.messages == [bytes(114)]
    assert sorted(frame.ns - before for frame in frames(wire.caller, FrameType.I)[before:]) == [0, 0, 1, 2, 3]
    assert [frame.nr for frame in frames(wire.called, FrameType.SREJ)] == [before]


@pytest.mark.parametrize(("edition", "attempts", "window"), [("2.3.0", 6, 20), ("4.0.0", 5, 14)])
def test_n2_and_k_are_those_of_the_edition(edition, attempts, window):
    wire = circuit(edition=edition)
    wire.caller.mute()
    wire.open(30)
    assert [frame.kind for frame in frames(wire.caller)] == [FrameType.SABME] * attempts
    assert f"no answer in {attempts} attempts" in str(wire.caller.ends[0])
    wire = circuit(edition=edition).open()
    wire.called.mute()
    wire.caller.sent.clear()
    wire.caller.link.send(bytes(1000))
    wire.run(30)
    assert len({frame.ns for frame in frames(wire.caller, FrameType.I)}) == window
    assert max(len(frame.content()) + 2 for frame in frames(wire.caller)) * 8 == 312


@both_editions
def test_an_idle_link_stays_up_and_a_dead_one_is_noticed(edition):
    wire = circuit(edition=edition).open(300)
    assert wire.caller.link.is_open and wire.called.link.is_open
    for end in wire.caller, wire.called:
        end.mute()
        end.tells_of_closing = False
    wire.run(20)
    assert codes(wire.caller.ends) == codes(wire.called.ends) == [(1, 1)]


def test_frames_leave_no_faster_than_the_line_carries_them():
    wire = circuit(rate_bps=2400).open()
    wire.caller.sent.clear()
    wire.caller.link.send(bytes(1000))
    wire.run(2)
    assert 2 * 240 <= len(b"".join(wire.caller.sent)) <= 2.1 * 240 + 45


def test_high_priority_data_overtakes_the_queue_in_edition_2():
    wire = circuit(edition="2.3.0").open()
    wire.called.link.send(bytes(1000))
    wire.called.link.send(b"stop", high_priority=True)
    wire.run(0.1)
    assert (wire.caller.urgent, wire.caller.messages) == ([b"stop"], [])
    assert [frame.information for frame in frames(wire.called, FrameType.UI)] == [b"stop"]
    wire.called.link.send(bytes(26), high_priority=True)
    wire.run(10)
    assert wire.caller.messages == [bytes(1000), bytes(26)]


@pytest.mark.parametrize("stack", Stack)
def test_high_priority_data_goes_as_normal_data_in_edition_4(stack):
    wire = safe_wire(stack).open()
    wire.called.link.send(b"stop", high_priority=True)
    if stack is Stack.CIRCUIT:
        wire.caller.hear(HdlcFrame(3, FrameType.UI, information=b"ignored").encode())
    wire.run()
    assert (wire.caller.urgent, wire.caller.messages, wire.caller.ends) == ([], [b"stop"], [])


@pytest.mark.parametrize(
    ("frame", "answer", "fault"),
    [
        (HdlcFrame(3, FrameType.REJ), FrameType.FRMR, 1),
        (HdlcFrame(1, FrameType.SREJ), FrameType.FRMR, 1),
        (HdlcFrame(1, FrameType.RR, information=b"x"), FrameType.FRMR, 3),
        (HdlcFrame(1, FrameType.I, information=bytes(124)), FrameType.FRMR, 4),
        (HdlcFrame(3, FrameType.RR, nr=60), FrameType.FRMR, 8),
        (HdlcFrame(1, FrameType.SABME, True), FrameType.DISC, None),
        (HdlcFrame(3, FrameType.FRMR, information=bytes(5)), FrameType.DISC, None),
        (HdlcFrame(1, FrameType.DISC, True), FrameType.UA, None),
    ],
)
def test_frames_that_end_the_link_are_answered_as_annex_d_says(frame, answer, fault):
    wire = circuit().open()
    wire.called.hear(frame.encode())
    last = frames(wire.called)[-1]
    assert (last.kind, last.information[-1] if last.information else None) == (answer, fault)
    assert codes(wire.called.ends) == [(1, 1)] and wire.called.is_closed


def test_a_busy_peer_is_waited_for():
    wire = circuit().open()
    wire.caller.hear(HdlcFrame(1, FrameType.RNR, nr=len(frames(wire.caller, FrameType.I))).encode())
    wire.caller.link.send(b"wait")
    assert wire.run(0.3).called.messages == []
    assert wire.run(10).called.messages == [b"wait"]


def inject(wire, segments):
    """Go on where the caller stands, with other I frames."""
    ns, nr = len(frames(wire.caller, FrameType.I)), len(frames(wire.called, FrameType.I))
    for number, segment in enumerate(segments, ns):
        wire.called.hear(HdlcFrame(1, FrameType.I, False, nr, number % 128, segment).encode())


def test_a_message_that_never_ends_is_cut_off():
    wire = circuit().open()
    parts = [Tpdu(TpduType.DT, 1, data=bytes(123), end=0, number=number) for number in range(1, 35)]
    inject(wire, [segment for tpdu in parts for segment in t70.segment(tpdu.encode(), 123)])
    assert "more than 4096 octets" in str(wire.called.ends[0])


def test_sending_more_than_the_line_carries_ends_the_link_and_says_so():
    wire = circuit().open()
    for _ in range(1100):
        wire.called.link.send(b"more")
    assert wire.called.ends == []
    assert "more is sent than the line carries" in str(wire.run(1).called.ends[0])


@given(st.lists(st.binary(max_size=12), max_size=8), st.sampled_from([0, 0.025, 5]), st.booleans())
def test_any_frames_deliver_nothing_and_raise_nothing(contents, after_s, as_tpdus):
    wire = circuit().open(after_s)
    if as_tpdus:
        inject(wire, [b"\x01\x00" + bytes([len(c) + 2]) + c[:1] + b"\x00\x01" + c[1:] for c in contents])
    else:
        wire.called.hear(b"".join(hdlc.to_line(bytes([1 + len(c) % 2 * 2]) + c) for c in contents))
    wire.run(60)
    assert wire.called.messages == [] and len(wire.called.ends) <= 1


def test_wireshark_reads_our_tpdus(tmp_path):
    wire = circuit().open()
    wire.caller.link.send(bytes(600))
    wire.caller.link.disconnect()
    wire.run(30)
    with RawPcapWriter(str(tmp_path / "x224.pcap"), linktype=147) as writer:
        for tpdu in tpdus(wire.caller) + tpdus(wire.called):
            writer.write(tpdu)
    fields = [
        "type",
        "class",
        "src-tsap-bytes",
        "dst-tsap-bytes",
        "tpdu-number",
        "eot",
        "next-tpdu-number",
        "cause",
    ]
    command = [program("tshark"), "-r", tmp_path / "x224.pcap", "--disable-protocol", "t125", "-T", "fields"]
    command += ["-o", 'uat:user_dlts:"User 0 (DLT=147)","ositp","0","","0",""', "-e", "_ws.malformed"]
    command += [f"-ecotp.{field}" for field in fields]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert [" ".join(line.split()) for line in lines] == [
        "0x0e 2 1002001267 1001004001",
        "0x0f 0x00 1",
        *(f"0x0f 0x0{number} 0" for number in range(1, 5)),
        "0x0f 0x05 1",
        "0x08 128",
        "0x0d 2 1002001267 1001004001",
        "0x0f 0x00 1",
        "0x06 0x05",
        "0x0c",
    ]
