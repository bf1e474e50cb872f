"""What passed between a host and its modem, in each form in which it is kept."""

import json
import struct
from pathlib import Path

import pytest
from scapy.layers.ppp import HDLC, PPP, PPP_LCP_Configure, PPP_PAP_Request

from railemu.codecs import cmux
from railemu.codecs.euroradio import hdlc
from railemu.emulator.host.carrier import Stack
from tests.euroradio.rig import KEYS

from .rig import Piece, dialogue, packets, read, recording, run_program, said, warnings, write

DIALLING = [
    Piece(0, True, b'AT+CPIN="4321"\r'),
    Piece(0, False, b'AT+CPIN="4321"\r\r\nOK\r\n'),
    Piece(0, True, b"ATD1500\r"),
    Piece(0, False, b"ATD1500\r\r\nCONNECT 4800\r\n"),
]
HANG_UP = Piece(50, False, b"\r\nNO CARRIER\r\n")


def circuit_call():
    return [*DIALLING, *recording(Stack.CIRCUIT), HANG_UP]


def ppp_frame(content):
    """With every control character escaped, as before LCP has agreed otherwise."""
    octets = content + hdlc.fcs(content)
    return b"~%b~" % b"".join(bytes([0x7D, o ^ 0x20] if o < 0x20 or o in b"}~" else [o]) for o in octets)


def packet_call():
    opening = [HDLC() / PPP() / PPP_LCP_Configure(), HDLC() / PPP() / PPP_PAP_Request(password="sesame")]
    pieces = [Piece(0, True, ppp_frame(bytes(each))) for each in opening]
    for t, ip in packets(recording()):
        upward = ip.dport == 4242
        pieces.append(Piece(t, upward, ppp_frame((b"\xff\x03\0\x21" if upward else b"\x21") + bytes(ip))))
    return [*DIALLING, *pieces, HANG_UP]


def as_recording(pieces, size=7):
    lines = [{"format": 1, "kind": "serial recording", "port": "p", "started": "2026-03-01T14:32:00+01:00"}]
    for t, upward, octets in pieces:
        for at in range(0, len(octets), size):
            sender = "host" if upward else "modem"
            lines.append({"t": t, "from": sender, "data": octets[at : at + size].decode("latin-1")})
    return ["".join(json.dumps(line) + "\n" for line in lines).encode()]


def as_one_dump(pieces):
    return [b"".join(piece.octets for piece in pieces)]


def as_two_dumps(pieces):
    return [b"".join(piece.octets for piece in pieces if piece.upward == way) for way in (False, True)]


def as_pppd_record(pieces):
    octets, tenths = struct.pack("!BI", 7, 1_790_000_000), 0
    for t, upward, data in pieces:
        step, tenths = int(t * 10) - tenths, int(t * 10)
        octets += struct.pack("!BI", 5, step) * bool(step) + struct.pack("!BH", 2 - upward, len(data)) + data
    return [octets]


@pytest.fixture
def inspected(tmp_path):
    def run(contents):
        return read(*(write(tmp_path / str(n), content) for n, content in enumerate(contents)), keys=KEYS)

    return run


@pytest.mark.parametrize("form", [as_recording, as_one_dump, as_two_dumps, as_pppd_record])
@pytest.mark.parametrize("call", [circuit_call, packet_call])
def test_the_dialogue_and_then_the_call(form, call, inspected):
    items, account = inspected(form(call()))
    assert (said(items), warnings(items), account.notices()) == (dialogue(), [], [])
    assert {item["mac"] for item in items if "message" in item} == {"valid"}
    lines = [(item["from"], item["title"]) for item in items if item["layer"] == "at"]
    assert lines == [
        *[("host", 'AT+CPIN="****"'), ("modem", "OK"), ("host", "ATD1500"), ("modem", "CONNECT 4800")],
        ("modem", "NO CARRIER"),
    ]
    assert all(secret.hex() not in item["hex"] for item in items for secret in (b"4321", b"sesame"))


def test_tshark_finds_the_same_packets_in_pppd_s_record(tmp_path):
    path = write(tmp_path / "record", as_pppd_record(packet_call()[:-1])[0])
    times = run_program("tshark", "-r", path, "-Y", "tcp.len > 0", "-Tfields", "-eframe.time_epoch").split()
    ours = [item["t"] for item in read(path)[0] if "ale" in item]
    assert ours == pytest.approx([float(each) - 1_790_000_000 for each in times])


def test_one_wire_alone_has_no_gaps_and_no_times(inspected):
    items, _ = inspected(as_two_dumps(circuit_call())[1:])
    assert (said(items), warnings(items)) == ([data for data in dialogue() if data[0] >= 128], [])
    assert {item["time"] for item in items} == {None}


def test_a_call_that_is_cut_in_mid_frame_is_lost_and_the_next_is_read(inspected):
    first = [piece for piece in circuit_call() if piece.t < 10]
    cut = Piece(10, False, b"~\x03\x04\x06\r\nNO CARRIER\r\n")
    refused = [Piece(11, True, b"ATD1500\r"), Piece(12, False, b"\r\nBUSY\r\n")]
    items, _ = inspected(as_recording([*first, cut, *refused, *circuit_call()]))
    troubles = [
        (item["time"][11:19], item["title"], item["warnings"][0][:22]) for item in items if item["warnings"]
    ]
    assert troubles[1:] == [
        ("13:32:10", "NO CARRIER", "the connection is lost"),
        ("13:32:12", "BUSY", "the call fails"),
    ]
    assert said(items)[-8:] == dialogue()


@pytest.mark.parametrize("option", cmux.Option)
@pytest.mark.parametrize("form", [as_recording, as_one_dump])
def test_each_channel_of_the_multiplexer_is_a_line(option, form, inspected):
    def framed(t, upward, dlci, kind, information=b""):
        return Piece(
            t,
            upward,
            cmux.Frame(dlci, kind, information, cr=upward or kind is cmux.FrameType.UA).encode(option),
        )

    pieces = [Piece(0, True, b"AT+CMUX=0\r"), Piece(0, False, b"\r\nOK\r\n")]
    for dlci in range(3):
        pieces += [framed(0, True, dlci, cmux.FrameType.SABM), framed(0, False, dlci, cmux.FrameType.UA)]
    for t, upward, octets in circuit_call():
        pieces += [
            framed(t, upward, 1, cmux.FrameType.UIH, octets[at : at + 9]) for at in range(0, len(octets), 9)
        ]
        pieces.append(framed(t, False, 2, cmux.FrameType.UIH, b"\r\n+CSQ: 20,0\r\n"))
    pieces += [framed(51, True, 0, cmux.FrameType.DISC), framed(51, False, 0, cmux.FrameType.UA)]
    items, account = inspected(form([*pieces, Piece(52, True, b"ATI\r")]))
    assert (said(items), warnings(items), account.notices()) == (dialogue(), [], [])
    assert {item["channel"] for item in items if item["title"].startswith("+CSQ")} == {2}
    assert items[-1]["title"] == "ATI" and "channel" not in items[-1]


def test_a_recording_of_the_release():
    items, account = read(Path(__file__).parents[1] / "compatibility/format-1/recording.jsonl")
    assert [item["title"] for item in items[:5]] == ["AT", "OK", "AT+CMEE?", "+CMEE: 0", "OK"]
    assert items[1]["reply_to"]["delay_s"] == pytest.approx(0.000628, abs=2e-6) and not account.notices()
