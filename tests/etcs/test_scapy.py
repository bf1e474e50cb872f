"""railemu.tools.layers."""

import pytest
from scapy.layers.dns import DNS
from scapy.layers.inet import IP, TCP, UDP
from scapy.packet import Raw
from scapy.utils import rdpcap

from railemu.codecs import rcdps, trdp
from railemu.codecs.etcs import Message, RbcMessage, decode, encode, encode_rbc, position_report
from railemu.codecs.euroradio import AlePacket, FrameType, HdlcFrame, SafetyPdu, SaiFrame, Tpdu
from railemu.emulator.host.carrier import Stack
from railemu.tools.layers import (
    ALE,
    ETCS,
    HDLC,
    NRBC,
    RCDPS,
    SAI,
    T70,
    TRDP,
    X224,
    Frames,
    Safety,
    read_messages,
)
from tests.etcs.frames import FRAMES
from tests.etcs.traffic import announcing, call, datagrams, in_ale, stream, write_capture

REPORT = position_report(engine=4711, lrbg=16385, distance_m=120, speed_kmh=80)
LAYERS = {"ale": ALE, "safety": Safety, "x224": X224, "hdlc": HDLC, "rcdps": RCDPS, "trdp": TRDP}


def test_rdpcap_shows_messages_on_any_port(tmp_path):
    packets = call(Stack.PACKET, [REPORT]) + call(Stack.CIRCUIT, [Message(155)])
    packets += datagrams(*(frame for layer, frame in FRAMES if layer in ("rcdps", "trdp")))
    captured = rdpcap(str(write_capture(tmp_path / "c.pcapng", packets)))
    report, hello = (packet for packet in captured if ETCS in packet)
    assert (report.NID_MESSAGE, report.V_TRAIN, report[ALE].sequence) == (136, 16, 2)
    assert "80 km/h" in report.show(dump=True) and "136 Train position report" in report.summary()
    assert hello[HDLC].kind == FrameType.I and hello[ETCS].message.nid == 155
    assert [packet[RCDPS].uic for packet in captured if RCDPS in packet] == [918061850001] * 3
    assert next(packet for packet in captured if TRDP in packet).XUICIDVh1 == 918061850002
    assert all(packet.show(dump=True) and bytes(packet) == packet.original for packet in captured)


@pytest.mark.parametrize(
    ("layer", "data"), [each for each in FRAMES if each[1][0] != rcdps.CALL_START], ids=len
)
def test_each_frame_builds_again_from_its_fields(layer, data):
    packet = LAYERS[layer](data)
    packet.clear_cache()
    assert bytes(packet) == data == bytes(packet.copy())


def test_several_frames_in_one_segment(tmp_path):
    frames = [in_ale(encode(Message(16, NID_EM=number))) for number in (1, 2, 3)]
    packet = rdpcap(str(write_capture(tmp_path / "c.pcapng", stream(b"".join(frames)[:-1]))))[-1]
    first, second, part = packet[Frames].frames
    assert (first.NID_EM, second.NID_EM, part.load) == (1, 2, frames[2][:-1])
    assert ETCS in packet and packet.NID_EM == 1 and not hasattr(packet, "V_TRAIN")


def test_whole_messages_of_a_circuit_in_the_agreed_version(tmp_path):
    talk = [announcing("1.1"), Message(132, Q_TRACKDEL=1, packets=REPORT.packets)]
    _, request = read_messages(write_capture(tmp_path / "c.pcapng", call(Stack.CIRCUIT, talk, "1.1")))
    assert (request.Q_TRACKDEL, request.V_TRAIN, bytes(request)) == (1, 16, encode(talk[1], "1.1"))
    assert request.comment.endswith(b"to RBC 16385") and request.time > 0


def test_crafted_frames_are_read_by_the_codecs():
    packet = AlePacket.decode(bytes(ALE(sequence=7) / Safety(DF=1, MAC=b"12345678") / ETCS(message=REPORT)))
    pdu = SafetyPdu.decode(packet.payload)
    assert (packet.sequence, pdu.direction, pdu.mac, pdu.data) == (7, 1, b"12345678", encode(REPORT))

    line = bytes(HDLC(ns=63) / T70() / X224(destination=1) / Safety(MTI="AU3"))
    assert (
        line
        == HdlcFrame(
            1, FrameType.I, ns=63, information=b"\1\0" + Tpdu.decode(b"\4\xf0\0\1\x80\6" + bytes(8)).encode()
        ).encode()
    )
    assert bytes(HDLC(kind="SABME", pf=1)).hex() == "7e017fef9d7e"
    assert SaiFrame.decode(bytes(SAI() / NRBC(message=RbcMessage(223)))).data == encode_rbc(RbcMessage(223))
    assert trdp.decode(bytes(TRDP(com_id=1001) / Raw(b"hello"))) == trdp.ProcessData(1001, b"hello")
    assert rcdps.decode(bytes(RCDPS(train_number=9))).train_number == 9


def test_a_captured_message_can_be_changed():
    packet = ALE(in_ale(encode(REPORT)))
    unchanged = packet.copy()
    packet[ETCS].message["T_TRAIN"] = 99
    assert decode(SafetyPdu.decode(AlePacket.decode(bytes(packet)).payload).data)["T_TRAIN"] == 99
    assert unchanged.T_TRAIN == 0


def test_other_traffic_and_broken_messages_are_left_alone():
    assert DNS in IP(bytes(IP() / UDP() / DNS()))
    broken = IP(bytes(IP() / TCP() / in_ale(b"\x88\x00")))
    assert broken[Safety].load == b"\x88\x00" and ETCS not in broken
