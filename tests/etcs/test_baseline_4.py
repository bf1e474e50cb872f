"""Versions 2.2, 2.3 and 3.0. For want of outside vectors, bits are laid out here from issue 4.0.0."""

import io
import json

import pytest

from railemu.codecs.errors import DecodeError
from railemu.codecs.etcs import (
    Message,
    Mode,
    Packet,
    decode,
    decode_telegram,
    encode,
    encode_fields,
    position_report,
    session_version,
    translated,
)
from railemu.emulator.host.carrier import Stack
from railemu.tools.inspection import inspect_capture
from railemu.tools.layers import ETCS
from tests.etcs.traffic import announcing, call, in_ale, stream, write_capture
from tests.support import railemu


def bits(text):
    """From words of the form value/width."""
    return "".join(
        f"{int(value, 0):0{width}b}" for value, width in (word.split("/") for word in text.split())
    )


def octets(text):
    return int(text + "0" * (-len(text) % 8), 2).to_bytes((len(text) + 7) // 8)


def down(nid, body):
    return bits(f"{nid}/8 1/2 {23 + len(bits(body))}/13 {body}")


def up(nid, body):
    return bits(f"{nid}/8 {21 + len(bits(body))}/13 {body}")


def message(nid, head, *packets):
    rest = bits(f"500/32 {head}") + "".join(packets)
    return octets(bits(f"{nid}/8 {(18 + len(rest) + 7) // 8}/10") + rest)


def general(*packets):
    return message(24, "0/1 9/24", *packets)


def report(speed=127, mode=17):
    return up(0, f"1/2 9/24 30/15 1/2 1/2 5/15 6/15 1/2 210/15 {speed}/7 1/2 {mode}/5 3/3")


CONSIST = up(10, "1/1 1/12 2/12 3/12 4/12 5/12 6/12")
TEXT = "1/2 0/2 1/1 7/15 3/4 3/3 8/15 9/10 5/4 4/3 0/2"
FROM_2_3 = ("2.3", "3.0")
# fmt: off
LAID_OUT = [
    (FROM_2_3, message(38, "1/1"), {"L_MESSAGE": 7, "M_ACK": 1}),
    (FROM_2_3, message(5, "0/1 9/24 77/32"), {"T_TRAIN": 77}),
    (FROM_2_3, message(7, "0/1 9/24 77/32"), {"T_TRAIN": 77}),
    (FROM_2_3, message(4, "0/1 9/24 77/32 1/2 0xfffe/16 6/7",
                       down(15, "1/2 0/7 1023/10 0/5 400/15 0/1 0/1 0/1 0/1"),
                       down(21, "1/2 0/15 1/1 2/8 0/5"),
                       down(27, "1/2 0/15 8/7 1/1 0/5 0/5")),
     {"T_TRAIN": 77, "D_REF": -2, "V_SM": 6, "L_ENDSECTION": 400}),
    (FROM_2_3, message(150, "7/24 1/1", report()),
     {"Q_DESK": 1, "Q_INTEGRITY": 1, "L_TRAININT": 210, "V_TRAIN": 127, "M_MODE": 17, "M_LEVEL": 3}),
    (("2.2",), message(150, "7/24", report(4, 16)), {"NID_ENGINE": 7, "M_MODE": 16}),
    (("2.2",), message(136, "7/24", report(4, 16), up(4, "10/8")), {"M_ERROR": 10}),
    (FROM_2_3, message(131, "7/24", report(), CONSIST,
                       up(12, "3/4 4/15 8/7 1/8 12/7 1/2 16/10 1/5 2/4 19/10")),
     {"L_CONSISTFRONTENGINENOM": 1, "L_CONSISTFRONTENGINEMIN": 2, "L_CONSISTFRONTENGINEMAX": 3,
      "L_CONSISTREARENGINENOM": 4, "L_CONSISTREARENGINEMIN": 5, "L_CONSISTREARENGINEMAX": 6,
      "V_MAXTRAIN": 8, "M_AXLELOADCAT": 12, "N_AXLE": 16, "NID_CTRACTION": 19}),
    (FROM_2_3, message(133, "7/24", report(), up(10, "0/1")), {"Q_SAFECONSISTLENGTH": 0}),
    (FROM_2_3, message(157, "7/24 1/2", report(), CONSIST), {"Q_STATUSLRBG": 1}),
    (FROM_2_3, general(down(31, "1/2 900/15 5/10 6/14 1/1")),
     {"D_RBCTR": 900, "NID_RBC": 6, "Q_SLEEPSESSION": 1}),
    (FROM_2_3, general(down(32, "1/1 5/10 6/14 0/1")), {"Q_RBC": 1, "NID_C": 5, "NID_RBC": 6}),
    (FROM_2_3, general(down(73, f"{TEXT} 1/8 65/8")), {"M_MODETEXTDISPLAY": 5, "X_TEXT": 65}),
    (FROM_2_3, general(down(74, f"{TEXT} 1/8")), {"T_TEXTDISPLAY": 9, "Q_TEXT": 1}),
    (("2.3",), general(down(245, "1/2"), down(45, "0x23820f/24")), {"Q_NETWORKTYPE": 1, "NID_MN": 0x23820F}),
    (("3.0",), general(down(45, "1/2 0x23820f/24")), {"Q_NETWORKTYPE": 1, "NID_MN": 0x23820F}),
    (("3.0",), general(down(45, "0/2")), {"L_PACKET": 25}),
    (("3.0",), general(down(70, "1/2 0/1 50/15 1/2 0x1005/16 0/5")), {"M_LINEAXLELOADCAT": 0x1005}),
    (("2.2", "2.3"), general(down(70, "1/2 0/1 50/15 1/2 12/7 0/5")), {"M_AXLELOADCAT": 12}),
    (("3.0",), general(down(67, "1/2 10/15 20/15 0/5")), {"L_TRACKCOND": 20}),
]
# fmt: on


@pytest.mark.parametrize(("versions", "data", "expected"), LAID_OUT, ids=range(len(LAID_OUT)))
def test_the_layouts(versions, data, expected):
    for version in versions:
        decoded = decode(data, version)
        assert expected.items() <= dict(decoded.fields()).items() and decoded.warnings == []
        assert encode(decoded) == encode_fields(decoded.fields(), version) == data


@pytest.mark.parametrize(
    ("version", "data", "words"),
    [
        ("2.2", message(136, "7/24", report(127, 0)), "V_TRAIN = 127"),
        ("2.2", message(136, "7/24", report(0, 17)), "M_MODE = 17"),
        ("2.3", message(159, "7/24", up(2, "36/7 0/5")), "M_VERSION = 36"),
        ("2.3", general(down(67, "1/2 10/15 20/15 0/5")), "packet 67 is not allowed"),
        ("2.3", general(down(245, "2/2")), "lacks packet 45"),
        ("3.0", general(down(41, "1/2 10/15 4/3 0/15 0/5")), "M_LEVELTR = 4"),
        ("3.0", general(down(70, "1/2 0/1 50/15 1/2 0/16 0/5")), "M_LINEAXLELOADCAT = 0"),
    ],
)
def test_what_a_version_does_not_allow_is_warned_of(version, data, words):
    assert words in decode(data, version).warnings[0]


@pytest.mark.parametrize(
    ("version", "data"),
    [
        ("2.1", general(down(73, f"{TEXT} 0/8"))),
        ("2.2", general(down(72, f"{TEXT} 0/8"))),
        ("2.2", general(down(32, "1/1 5/10 6/14 0/1"))),
        ("2.2", message(38, "0/1")),
        ("3.0", general(down(245, "0/2"))),
        ("3.0", message(159, "7/24", up(3, "0/5"))),
    ],
)
def test_what_a_version_lacks_is_refused(version, data):
    with pytest.raises(DecodeError, match=f"system version {version} has no"):
        decode(data, version)


def test_a_balise_is_read_in_the_version_of_its_header():
    for m_version, packet in (35, down(245, "0/2")), (48, down(45, "0/2")):
        data = octets(bits(f"1/1 {m_version}/7 0/1 0/3 0/3 0/2 255/8 1/10 2/14 1/1") + packet + "1" * 8)
        assert decode_telegram(data).packets[0]["Q_NETWORKTYPE"] == 0


def test_the_renamed_variables_answer_to_both_names():
    old, new = (
        Message(157, packets=[Packet(0, **{b: 3})], **{a: 2})
        for a, b in (("Q_STATUS", "Q_LENGTH"), ("Q_STATUSLRBG", "Q_INTEGRITY"))
    )
    for version in "2.1", "3.0":
        decoded = decode(encode(new, version), version)
        assert decoded == decode(encode(old, version), version)
        assert decoded["Q_STATUS"] == decoded["Q_STATUSLRBG"] == decoded.get("Q_STATUSLRBG") == 2
        decoded.packets[0]["Q_INTEGRITY"] = 0
        assert decode(encode(decoded), version).packets[0]["Q_LENGTH"] == 0


@pytest.mark.parametrize(
    ("rbc", "listed", "layouts"),
    [
        ("2.3", [16, 33, 48], "2.3"),
        ("2.3", [34, 33], "2.2"),
        ("2.3", [33], "2.1"),
        ("2.3", [], "2.1"),
        ("2.2", [48], "2.2"),
        ("2.0", [48], "2.0"),
        ("3.0", [49], "3.0"),
    ],
)
def test_both_ends_decide_the_layouts(rbc, listed, layouts):
    assert session_version(rbc, listed) == layouts


def test_translations_of_6_6_5():
    old = [
        Packet(72, M_LEVELTEXTDISPLAY=4, M_LEVELTEXTDISPLAY_2=5),
        Packet(41, items=[{"M_LEVELTR": 4}, {"M_LEVELTR": 2}]),
        Packet(70, items=[{"M_AXLELOADCAT": 4}]),
        Packet(45, Q_DIR=1, NID_MN=1),
    ]
    new = translated(old, "2.1", "3.0")
    assert new == [
        Packet(73, M_LEVELTEXTDISPLAY=3, M_LEVELTEXTDISPLAY_2=4),
        Packet(41, items=[{"M_LEVELTR": 3}, {"M_LEVELTR": 2}]),
        Packet(70, items=[{"M_LINEAXLELOADCAT": 0b11111}]),
        Packet(45, Q_DIR=1, NID_MN=1, Q_NETWORKTYPE=2),
    ]
    back = translated(new, "3.0", "2.1")
    assert (back[0].nid, back[0]["M_LEVELTEXTDISPLAY_2"], back[2:]) == (72, 5, old[2:])
    assert translated([Packet(70, items=[{"M_LINEAXLELOADCAT": 0b10011}])], "3.0", "2.3")[0]["items"] == [
        {"M_AXLELOADCAT": 1}
    ]
    assert translated([old[3], Packet(245, Q_NETWORKTYPE=1)], "2.3", "3.0")[0]["Q_NETWORKTYPE"] == 1
    assert translated([Packet(245, Q_NETWORKTYPE=0)], "2.3", "3.0") == [Packet(45, Q_NETWORKTYPE=0)]
    sent = [Packet(0, M_MODE=16, V_TRAIN=127), Packet(4, M_ERROR=9), Packet(10)]
    assert translated(sent, "3.0", "2.1", upward=True) == [Packet(0, M_MODE=0, V_TRAIN=0)]
    assert translated(sent, "3.0", "2.2", upward=True) == [Packet(0, M_MODE=16, V_TRAIN=0), sent[1]]


def test_decode_names_the_version_that_fits_and_encode_gives_the_bytes_back():
    data = message(150, "7/24 1/1", report()).hex()
    assert "it decodes with --etcs-version 3.0" in railemu("decode", data).stderr
    shown = railemu("decode", "--json", "--etcs-version", "2.3", data).stdout
    assert ["Q_DESK", 1] in json.loads(shown)["fields"]
    assert railemu("encode", stdin=shown).stdout.strip() == data


def test_scapy_finds_the_version():
    data = message(150, "7/24 1/1", report())
    assert (ETCS(data).Q_DESK, ETCS(data).M_MODE, bytes(ETCS(data))) == (1, Mode.SM, data)


def versions_read(path, **options):
    items = [item for item in inspect_capture(io.BytesIO(path.read_bytes()), **options) if item.message]
    assert not [
        warning
        for item in items
        for warning in item.warnings
        if "stamp" not in warning and "MAC" not in warning
    ]
    return [item.message.version for item in items]


@pytest.mark.parametrize(("highest", "layouts"), [(33, "2.1"), (34, "2.2"), (48, "2.3")])
def test_inspect_follows_159_across_a_redial_and_guesses_without_it(highest, layouts, tmp_path):
    said = Message(150, packets=position_report(engine=4711, lrbg=16385, distance_m=120).packets)
    said["NID_ENGINE"] = 4711
    opening = [
        announcing("2.3"),
        Message(159, NID_ENGINE=4711, packets=[Packet(2, items=[{"M_VERSION": highest}])]),
    ]
    packets = call(Stack.PACKET, opening, "2.3")
    packets += call(Stack.PACKET, [said], layouts, train_end=("127.0.0.1", 50002))
    assert versions_read(write_capture(tmp_path / "a.pcapng", packets))[1:] == ["2.3", layouts]
    late = write_capture(tmp_path / "b.pcapng", stream(in_ale(encode(said, layouts))))
    assert versions_read(late, version="2.3") == [layouts]


def test_inspect_pairs_the_new_answers_with_their_requests(tmp_path):
    position = position_report(engine=4711, lrbg=16385, distance_m=120).packets
    talk = [
        Message(159, T_TRAIN=1, packets=[Packet(2)]),
        Message(38, T_TRAIN=1),
        Message(157, T_TRAIN=2, packets=[*position, Packet(11)]),
        Message(131, T_TRAIN=3, packets=[*position, Packet(10)]),
        Message(133, T_TRAIN=4, packets=[*position, Packet(10)]),
        *(Message(nid, T_TRAIN=nid, T_TRAIN_2=stamp) for nid, stamp in ((5, 3), (7, 4), (8, 2))),
    ]
    path = write_capture(tmp_path / "c.pcapng", call(Stack.PACKET, talk, "3.0"))
    items = inspect_capture(io.BytesIO(path.read_bytes()), version="3.0")
    pairs = {item.label: item.request.label for item in items if item.message and item.request}
    assert pairs == {"38": "159", "5": "131", "7": "133", "8": "157"}
