"""The public construct objects parse and build what the fast codecs decode and encode."""

from random import Random

import pytest
from construct import ConstructError, GreedyRange, Int32ub, Struct

from railemu.codecs import constructs, etcs, rcdps
from railemu.codecs.errors import DecodeError
from railemu.codecs.euroradio import AlePacket, Deframer, HdlcFrame, SafetyPdu, SaiFrame, SaiType, Tpdu, t70
from tests.etcs.frames import FRAMES
from tests.etcs.samples import VERSIONS, radio_messages, rbc_messages, telegrams
from tests.support import vectors

WORKED_OUT = ("L_MESSAGE", "L_PACKET")


def as_dict(carrier, number_key=None):
    packets = [{"NID_PACKET": packet.nid, **packet.values} for packet in carrier.packets]
    return {**({number_key: carrier.nid} if number_key else {}), **carrier.values, "packets": packets}


def plain(parsed):
    if isinstance(parsed, dict):
        return {k: plain(v) for k, v in dict.items(parsed) if k not in WORKED_OUT and not k.startswith("_")}
    return list(map(plain, parsed)) if isinstance(parsed, list) else parsed


def holds_both_ways(struct, values, data):
    parsed = struct.parse(data)
    assert plain(parsed) == values
    assert struct.build(parsed) == struct.build(values) == data


@pytest.mark.parametrize("version", VERSIONS)
def test_every_radio_message_and_packet(version):
    for message in radio_messages(version):
        data = etcs.encode(message, version)
        holds_both_ways(constructs.etcs_message(version), as_dict(message, "NID_MESSAGE"), data)


def test_messages_between_rbcs_and_telegrams():
    for message in rbc_messages():
        holds_both_ways(constructs.RBC_MESSAGE, as_dict(message, "NID_NRBCMESSAGE"), etcs.encode_rbc(message))
    for version, loop in ("3.0", False), ("1.1", True):
        for telegram in telegrams(version, loop):
            struct = constructs.etcs_telegram(version, loop=loop)
            holds_both_ways(struct, as_dict(telegram), etcs.encode_telegram(telegram))


def test_outside_vectors():
    known = [line for line in vectors("etcs-messages.jsonl") if line["kind"] == "radio"]
    for line in known:
        data, struct = bytes.fromhex(line["hex"]), constructs.etcs_message(line["version"])
        assert plain(struct.parse(data)) == as_dict(etcs.decode(data, line["version"]), "NID_MESSAGE")


def test_what_is_left_out_gets_the_same_defaults():
    authority = etcs.movement_authority(lrbg=16385, end_m=2500, speed_kmh=160, danger_point_m=50)
    authority.packets += [etcs.Packet(73, X_TEXT="é", NID_TEXTMESSAGE=3), etcs.Packet(45, NID_MN=0x23820F)]
    report = etcs.Message(
        157, Q_STATUSLRBG=1, packets=[etcs.Packet(0, L_TRAININT=5), etcs.Packet(44, DATA="101")]
    )
    for message in authority, report:
        assert constructs.etcs_message("3.0").build(as_dict(message, "NID_MESSAGE")) == etcs.encode(
            message, "3.0"
        )


def test_they_nest_in_a_format_of_the_users_own():
    log = GreedyRange(
        Struct("t" / Int32ub, "packet" / constructs.etcs_packet(), "message" / constructs.etcs_message())
    )
    rows = [
        {"t": t, "packet": {"NID_PACKET": 66, "NID_TSR": t}, "message": {"NID_MESSAGE": 16, "NID_EM": t}}
        for t in (1, 2)
    ]
    assert [(row.packet.NID_TSR, row.message.NID_EM) for row in log.parse(log.build(rows))] == [
        (1, 1),
        (2, 2),
    ]


@pytest.mark.parametrize(
    "values", [{"NID_MESSAGE": 4}, {"NID_MESSAGE": 16, "NID_EM": 16}, {"NID_MESSAGE": 16, "NID_EN": 1}, {}]
)
def test_bad_values_raise_constructs_errors(values):
    with pytest.raises(ConstructError):
        constructs.etcs_message().build(values)


def safety_values(pdu, parsed):
    body = parsed.body or {}
    assert (pdu.id_type, pdu.kind, pdu.direction) == (parsed.header.ETY, parsed.header.MTI, parsed.header.DF)
    assert (body.get("SA", 0), body.get("random", 0)) == (pdu.sender_id, int.from_bytes(pdu.random))
    assert (parsed.data or b"", parsed.mac or pdu.mac) == (pdu.data, pdu.mac)
    assert body.get("reason", 0) == pdu.reason.code


def ale_values(packet, parsed):
    assert (parsed.type, parsed.application, parsed.sequence) == (
        packet.kind,
        packet.application,
        packet.sequence,
    )
    assert (parsed.payload, (parsed.body or {}).get("calling_id", 2**24 - 1)) == (
        packet.payload,
        packet.calling.id,
    )


def tpdu_values(tpdu, parsed):
    fixed, body = parsed.header.fixed, plain(parsed.header.body)
    assert (fixed.code, fixed.credit, fixed.destination, parsed.data) == (
        tpdu.kind,
        tpdu.credit,
        tpdu.destination,
        tpdu.data,
    )
    assert body == {name: getattr(tpdu, name) for name in body}
    assert len(parsed.header.parameters) >= bool(tpdu.calling) + bool(tpdu.called) + bool(tpdu.priority)


def hdlc_values(frame, parsed):
    header = parsed.header
    assert (header.address, header.pf, header.get("nr", 0), header.get("ns", 0), parsed.information) == (
        (frame.address, frame.poll_final, frame.nr, frame.ns, frame.information)
    )


def sai_values(frame, parsed):
    assert (parsed.type, parsed.sequence, parsed.sent, parsed.data) == (
        frame.kind,
        frame.sequence,
        frame.sent,
        frame.data,
    )
    assert tuple(plain(parsed.body or {}).values()) == frame.values


def rcdps_values(telegram, parsed):
    assert (parsed.type, parsed.sequence, parsed.train_number, parsed.uic) == telegram[:4]


def call_values(telegram, parsed):
    assert (parsed.type, parsed.sequence, parsed.body.uic) == (telegram.type, telegram.sequence, telegram.uic)


def from_the_line(data):
    frames = Deframer().feed(data)
    if len(frames) != 1 or frames[0] is None:
        raise DecodeError("damaged")
    return HdlcFrame.decode(frames[0])


LAYERS = {
    "safety": (constructs.SAFETY_PDU, SafetyPdu.decode, safety_values),
    "ale": (constructs.ALE_PACKET, AlePacket.decode, ale_values),
    "x224": (constructs.TPDU, Tpdu.decode, tpdu_values),
    "hdlc": (constructs.HDLC_FRAME, from_the_line, hdlc_values),
    "sai": (constructs.SAI_FRAME, SaiFrame.decode, sai_values),
    "rcdps": (constructs.RCDPS_TELEGRAM, rcdps.decode, rcdps_values),
    "call": (constructs.RCDPS_CALL_TELEGRAM, rcdps.decode_call, call_values),
}
SAMPLES = [
    *(
        (("call" if data[0] == rcdps.CALL_START else layer), data)
        for layer, data in FRAMES
        if layer in LAYERS
    ),
    ("sai", SaiFrame(SaiType.DATA, 7, 1, 2, 3, data=b"abc").encode()),
    ("sai", SaiFrame(SaiType.OFFSET_ESTIMATE, 8, values=(1, 20, 0, 30)).encode()),
]


@pytest.mark.parametrize(("layer", "data"), SAMPLES, ids=[layer for layer, _ in SAMPLES])
def test_the_lower_layers(layer, data):
    struct, decode, compare = LAYERS[layer]
    parsed = struct.parse(data)
    compare(decode(data), parsed)
    assert struct.build(parsed) == struct.build(plain(parsed)) == data


def test_build_works_out_lengths_and_check_sums():
    header = {"version": 1, "application": 16, "sequence": 5, "link": 1, "type": 3}
    assert constructs.ALE_PACKET.build(header | {"payload": b"abc"}) == AlePacket(3, 16, 5, b"abc").encode()
    (segment,) = t70.segment(b"abc", 32)
    assert constructs.T70_SEGMENT.build(constructs.T70_SEGMENT.parse(segment)) == segment
    control, status = rcdps.Control(2, 1, 7, 9), rcdps.Status(2, 3, 2, 3)
    assert tuple(plain(constructs.RCDPS_CONTROL.parse(control.encode())).values()) == control
    given = {
        k: v for k, v in plain(constructs.RCDPS_STATUS.parse(status.encode())).items() if "reserved" not in k
    }
    assert constructs.RCDPS_STATUS.build(given) == status.encode()


def outcome(read, data):
    try:
        return read(data)
    except (DecodeError, ConstructError):
        return None


def test_damaged_octets_are_read_alike_or_refused_with_constructs_errors():
    rng = Random(1)

    def damaged(data):
        return (int.from_bytes(data) ^ 1 << rng.randrange(len(data) * 8)).to_bytes(len(data))

    for message in radio_messages("3.0"):
        data = damaged(etcs.encode(message, "3.0"))
        ours = outcome(lambda data: etcs.decode(data, "3.0"), data)
        theirs = outcome(constructs.etcs_message("3.0").parse, data)
        if ours or (theirs and len(data) == theirs.L_MESSAGE):
            assert plain(theirs) == as_dict(ours, "NID_MESSAGE")
    for layer, sample in SAMPLES * 10:
        (struct, decode, compare), data = LAYERS[layer], damaged(sample)
        ours, theirs = outcome(decode, data), outcome(struct.parse, data)
        if ours:
            compare(ours, theirs)
        elif layer in ("safety", "hdlc", "sai", "call"):
            assert theirs is None
