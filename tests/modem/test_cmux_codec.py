"""TS 27.010 frames, against those of oFono and gsm0710muxd, and against Wireshark."""

import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from railemu.codecs import cmux
from railemu.codecs.cmux import Frame, FrameReader, FrameType, Message, MessageType, Option, SoftwareFlow
from tests.support import program

SEEN = [
    ("7E033FFC7E", Frame(0, FrameType.SABM, poll_final=True)),
    ("7E073F897E", Frame(1, FrameType.SABM, poll_final=True)),
    ("7E0753C87E", Frame(1, FrameType.DISC, poll_final=True)),
    ("7E07EF1234567D5E787D5D057E", Frame(1, FrameType.UIH, bytes.fromhex("1234567E787D"))),
    ("7E03EFE105078D707E", Frame(0, FrameType.UIH, Message(MessageType.MSC, b"\x07\x8d", False).encode())),
    ("F9073F01DEF9", Frame(1, FrameType.SABM, poll_final=True)),
    ("F907EF07123456D3F9", Frame(1, FrameType.UIH, bytes.fromhex("123456"))),
]


@pytest.mark.parametrize(("text", "frame"), SEEN)
def test_frames_of_other_programs(text, frame):
    option, octets = Option.BASIC if text.startswith("F9") else Option.ADVANCED, bytes.fromhex(text)
    assert frame.encode(option) == octets
    assert FrameReader(option).feed(octets) == [frame]


@given(
    st.sampled_from(Option),
    st.lists(
        st.tuples(st.integers(0, 61), st.sampled_from([FrameType.UI, FrameType.UIH]), st.binary(max_size=300))
    ),
    st.integers(1, 50),
    st.booleans(),
)
def test_frames_are_found_however_they_are_cut_and_with_shared_flags(option, contents, size, shared):
    frames = [Frame(*content) for content in contents]
    line = b"\r\nOK\r\n" + option.flag + b"".join(frame.encode(option)[shared:] for frame in frames)
    reader = FrameReader(option)
    assert [f for at in range(0, len(line), size) for f in reader.feed(line[at : at + size])] == frames


@pytest.mark.parametrize("option", Option)
def test_a_damaged_frame_costs_only_itself(option):
    good, reader = Frame(1, FrameType.UI, b"AT\r"), FrameReader(option)
    assert reader.feed(good.encode(option).replace(b"AT", b"AU") + good.encode(option)) == [good]
    assert reader.damaged == 1


def test_dc1_and_dc3_are_data_until_the_peer_is_seen_to_escape_them():
    frame, reader = Frame(4, FrameType.UIH, b"a\x11\x13b"), FrameReader(Option.ADVANCED)
    escaped = frame.encode(Option.ADVANCED)
    bare = escaped.replace(b"}1", b"\x11").replace(b"}3", b"\x13")
    assert not {0x11, 0x13} & set(escaped)
    assert reader.feed(bare + b"\x13") == [frame, SoftwareFlow.XOFF]
    assert reader.feed(escaped + escaped[:5] + b"\x11" + escaped[5:]) == [frame, SoftwareFlow.XON, frame]


def test_wireshark_reads_a_negotiation_and_a_modem_status(tmp_path):
    parameters = cmux.ChannelParameters(2, 300, 1, convergence_layer=2)
    # Wireshark 4.0 reads the frame size as big-endian. Linux has it as here.
    assert parameters.encode()[4:6] == b"\x2c\x01"
    assert cmux.ChannelParameters.decode(parameters.encode()) == parameters
    messages = (
        Message(MessageType.PN, parameters.encode()),
        cmux.modem_status(2, cmux.Signals.DV | cmux.Signals.FC),
    )
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 236)
    for message in messages:
        packet = b"\0\0" + Frame(0, FrameType.UIH, message.encode()).encode(Option.BASIC)
        capture += struct.pack("<IIII", 0, 0, len(packet), len(packet)) + packet
    (path := tmp_path / "mux.pcap").write_bytes(capture)
    names = ("pndlci", "pncl", "pnprio", "mscv24.dcd", "mscv24.fc", "mscv24.rtc")
    fields = [f"-emux27010.controlchannel.value.detailedvalue{name}" for name in names]
    fields.append("-emux27010.checksum_correct")
    command = [program("tshark"), "-r", path, "-Tfields", *fields]
    rows = [row.split() for row in subprocess.check_output(command, text=True).splitlines()]
    assert rows == [["2", "1", "1", "1"], ["1", "1", "0", "1"]]
