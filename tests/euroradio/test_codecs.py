"""Round trips of every layout, and nothing but our own error from any octets."""

from contextlib import suppress

import pytest
from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, modes
from hypothesis import given
from hypothesis import strategies as st

from railemu.codecs.errors import DecodeError, EncodeError
from railemu.codecs.euroradio import (
    AlePacket,
    Authenticator,
    Deframer,
    FrameType,
    HdlcFrame,
    Party,
    SafetyPdu,
    SaiFrame,
    Selector,
    Tpdu,
    TpduType,
    ale,
    hdlc,
    safety,
    sai,
    t70,
    x224,
)
from railemu.codecs.euroradio.header import Header

HEADERS = {
    header.title: header
    for module in (ale, hdlc, safety, sai, t70, x224)
    for header in (*vars(module).values(), *getattr(module, "BODIES", {}).values())
    if isinstance(header, Header)
}
parties = st.builds(Party, st.sampled_from(["engine", "rbc", "infill unit"]), st.integers(0, 2**24 - 1))
octet = st.integers(0, 255)


@given(st.binary(min_size=20, max_size=20))
def test_the_fast_path_agrees_with_construct(octets):
    for header in HEADERS.values():
        parsed, values = header.layout.parse(octets), header.unpack(octets)
        assert values == tuple(parsed[name] for name, _ in header.fields)
        assert header.pack(*values) == octets[: header.size]


@given(octet, st.binary(max_size=30))
def test_any_octets_are_refused_or_survive_a_round_trip(first, rest):
    tpdu = bytes([min(first, len(rest))]) + rest
    for kind, octets in (
        (AlePacket, rest),
        (AlePacket, ale.frame(first % 5, 0x10, first, rest)),
        *((SafetyPdu, bytes([first]) + rest[:size]) for size in (2, 8, 12, 20)),
        (SaiFrame, bytes([first & 0x8F]) + rest),
        (HdlcFrame, rest),
        (Tpdu, tpdu),
    ):
        with suppress(DecodeError):
            value = kind.decode(octets)
            assert kind.decode(value.content() if kind is HdlcFrame else value.encode()) == value


@given(parties, parties, st.binary(max_size=32), octet)
def test_connection_requests_round_trip(calling, called, data, application):
    packet = AlePacket(1, application, 0, data, calling, called)
    tpdu = Tpdu(TpduType.CR, 0, 15, data, Selector(application, calling), Selector(application, called), 1)
    assert (AlePacket.decode(packet.encode()), Tpdu.decode(tpdu.encode())) == (packet, tpdu)
    assert tpdu.encode()[0] == 0x18


@given(st.lists(st.lists(st.sampled_from(b"\x7e\x7d\x5e\x5d\x11\x00")).map(bytes)), st.integers(1, 50))
def test_frames_are_found_however_the_line_is_cut_and_flags_are_shared(fields, step):
    frames = [HdlcFrame(1, FrameType.I, False, 63, 63, information[:100]) for information in fields]
    line = b"CONNECT 4800\r\n" + b"".join(frame.encode() for frame in frames).replace(b"~~", b"~")
    deframer = Deframer()
    found = [one for start in range(0, len(line), step) for one in deframer.feed(line[start : start + step])]
    assert [HdlcFrame.decode(content) for content in found] == frames


def test_every_flipped_bit_fails_the_fcs():
    line = HdlcFrame(1, FrameType.I, True, 5, 9, b"movement ~ authority").encode()
    for bit in range(8, 8 * len(line) - 8):
        damaged = (int.from_bytes(line) ^ 1 << bit).to_bytes(len(line))
        assert set(Deframer().feed(damaged)) == {None}


def test_a_line_without_flags_is_not_hoarded():
    deframer = Deframer()
    assert deframer.feed(b"~" + bytes(513)) == [None]
    assert deframer.feed(bytes(10**6) + HdlcFrame(1, FrameType.UA).encode()) == [b"\x01\x63"]


def test_t70_cuts_a_full_tpdu_in_four_and_refuses_a_longer_one():
    segments, reassembler = t70.segment(bytes(range(128)), 34), t70.Reassembler()
    assert [segment[:2].hex() for segment in segments] == ["0180", "0180", "0180", "0100"]
    assert [reassembler.feed(segment) for segment in segments] == [None, None, None, bytes(range(128))]
    with pytest.raises(DecodeError, match="longer than 128"):
        for segment in t70.segment(bytes(129), 34):
            reassembler.feed(segment)


def test_a_selective_reject_lists_single_frames_and_spans():
    frame = HdlcFrame(1, FrameType.SREJ, nr=120, information=bytes([122 << 1, 126 << 1 | 1, 1 << 1 | 1]))
    assert hdlc.decode_missing(frame) == [120, 122, 126, 127, 0, 1]


def test_a_value_that_does_not_fit_is_named():
    with pytest.raises(EncodeError, match="sequence = 65536"):
        AlePacket(3, 0x10, 65536).encode()


@given(st.binary(min_size=24, max_size=24), st.lists(st.binary(min_size=1, max_size=300), max_size=5))
def test_the_fast_mac_agrees_with_the_clause_read_step_by_step(key, messages):
    def des(part, mode):
        return Cipher(TripleDES(key[8 * part : 8 * part + 8] * 3), mode)

    authenticator = Authenticator(key)
    for message in messages:
        data = (len(message) + 3).to_bytes(2) + b"\x00\x40\x01" + message
        last = des(0, modes.CBC(bytes(8))).encryptor().update(data + bytes(-len(data) % 8))[-8:]
        mac = des(2, modes.ECB()).encryptor().update(des(1, modes.ECB()).decryptor().update(last))
        assert authenticator.mac(16385, message) == mac
