import pytest

from railemu.codecs.errors import EncodeError, InputError
from railemu.codecs.etcs import (
    Level,
    Message,
    MessageId,
    Mode,
    Packet,
    RbcMessage,
    Telegram,
    bcd,
    decode,
    encode,
    encode_fields,
    gradient_profile,
    movement_authority,
    position_report,
    speed_profile,
    version_name,
)


def column(packet, name):
    return [item[name] for item in packet["items"]]


def test_an_authority_in_metres_and_kmh():
    sent = movement_authority(
        lrbg=16385, end_m=2500, speed_kmh=[(0, 160), (1800, 82)], danger_point_m=50, T_TRAIN=7
    )
    message = decode(encode(sent))
    assert (message.nid, message["T_TRAIN"], message.warnings) == (MessageId.MOVEMENT_AUTHORITY, 7, [])
    authority = message.packet(15)
    assert [authority[name] for name in ("L_ENDSECTION", "Q_DANGERPOINT", "D_DP")] == [2500, 1, 50]
    assert column(message.packet(27), "D_STATIC") == [0, 1800, 750]
    assert column(message.packet(27), "V_STATIC") == [32, 16, 127]


def test_a_long_authority_changes_scale_and_is_rounded_short():
    authority = movement_authority(lrbg=1, end_m=40_009, speed_kmh=100).packet(15)
    assert (authority["Q_SCALE"], authority["L_ENDSECTION"]) == (2, 4000)


def test_a_lower_value_starts_early_and_ends_late():
    assert column(speed_profile([(0, 100), (10.5, 40), (20.5, 100)], 30), "D_STATIC") == [0, 10, 11, 9]
    slopes = gradient_profile([(0, 2.9), (100, -2.1)], 200)
    assert (column(slopes, "Q_GDIR")[:2], column(slopes, "G_A")) == ([1, 0], [2, 3, 255])


def test_a_position_report():
    report = decode(encode(position_report(engine=4711, lrbg=16385, distance_m=-12, speed_kmh=83)))
    position = report.packet(0, 1)
    assert (report["NID_ENGINE"], position["D_LRBG"], position["Q_DLRBG"]) == (4711, 12, 0)
    assert (position["V_TRAIN"], position["M_MODE"], position["M_LEVEL"]) == (16, Mode.FS, Level.L2)


def test_the_tree_gives_units_and_meanings():
    packet = Packet(65, Q_SCALE=0, NID_TSR=255, D_TSR=1234, V_TSR=8)
    lines = [
        " ".join(line.split()) for line in Message(24, NID_LRBG=16387, packets=[packet]).show().split("\n")
    ]
    for line in (
        "Packet 65: Temporary speed restriction",
        "NID_LRBG 16387 country 1, group 3",
        "D_TSR 1234 123.4 m",
        "V_TSR 8 40 km/h",
        "NID_TSR 255 not revocable",
    ):
        assert line in lines


def test_text_from_the_wire_cannot_steer_the_terminal():
    shown = Message(24, packets=[Packet(72, X_TEXT="é\x1b[2J\x9b")]).show()
    assert r"'é\x1b[2J\x9b'" in shown


def test_d_ref_is_signed():
    assert ("D_REF", -300) in decode(encode(Message(15, D_REF=-300))).fields()


def test_a_message_prints_as_the_code_that_makes_it():
    for made in Message(24, M_ACK=1, packets=[Packet(66, NID_TSR=3)]), Telegram(loop=True, NID_LOOP=4):
        assert eval(repr(made)) == made


@pytest.mark.parametrize(
    ("made", "warning"),
    [
        (Message(3), "message 3 lacks packet 15"),
        (Message(3, packets=[Packet(21), Packet(15)]), "packet 15 must be in place 1 of message 3"),
        (Message(16, packets=[Packet(21)]), "packet 21 is not allowed in message 16"),
        (Message(24, packets=[Packet(21, Q_DIR=2), Packet(21, Q_DIR=0)]), "packet 21 is repeated"),
        (Message(24, packets=[Packet(65, V_TSR=121)]), "V_TSR = 121 in packet 65 is a spare value"),
        (Message(136, packets=[Packet(0), Packet(1)]), "message 136 takes only one of packets 0 and 1"),
        (Telegram(packets=[Packet(15)]), "packet 15 is not allowed in a balise telegram"),
        (Telegram(packets=[Packet(21), Packet(0)]), "packet 0 must come first"),
        (RbcMessage(201), "RBC message 201 lacks packet 11"),
    ],
)
def test_warnings(made, warning):
    assert made.warnings == [warning]


def test_what_the_standard_allows_draws_no_warning():
    both_ways = [Packet(21, Q_DIR=0), Packet(21, Q_DIR=1), Packet(65, NID_TSR=1), Packet(65, NID_TSR=2)]
    assert Message(24, packets=both_ways).warnings == []
    assert RbcMessage(201, M_MODE=Mode.NL).warnings == []


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (Message(16, NID_EM=16), r"NID_EM takes 0 to 15 \(4 bits\), not 16"),
        (Message(16, NID_EM=-1), "NID_EM takes 0 to 15"),
        (Message(16, NID_EM=1.0), "NID_EM must be a whole number"),
        (Message(16, NID_ME=1), "did you mean NID_EM"),
        (Message(16, L_MESSAGE=1), "L_MESSAGE is worked out"),
        (Message(1), "has no message 1"),
        (Message(3, packets=[Packet(15, V_LOA=0)]), "did you mean V_EMA"),
        (Message(136, packets=[Packet(15)]), "no packet 15 from train to track"),
        (Message(24, packets=[Packet(21, items=[{}] * 33)]), "takes 1 to 32 elements, not 33"),
        (Message(24, packets=[Packet(21, items=[{}, {"G_A": 256}])]), r"items\[1\]: G_A takes"),
        (Message(24, packets=[Packet(72, X_TEXT="€")]), "ISO 8859-1"),
        (Message(24, packets=[Packet(44, DATA="012")]), "string of bits"),
        (Message(24, packets=[Packet(44, DATA="0" * 8200)]), "longer than 8191 bits"),
        (Message(24, packets=[Packet(72, X_TEXT="x" * 255)] * 4), "longer than 1023 bytes"),
    ],
)
def test_values_that_do_not_fit_are_named(message, words):
    with pytest.raises(EncodeError, match=words):
        encode(message)


def test_wrong_messages_can_be_made_on_purpose():
    fields = [("NID_MESSAGE", 155), ("L_MESSAGE", 99), ("T_TRAIN", 63251), ("NID_ENGINE", 12261285)]
    assert encode_fields(fields).hex() == "9b0280003dc4eec5e940"
    assert encode_fields(fields[:1] + fields[2:]).hex() == "9b0280003dc4eec5e940"
    assert int.from_bytes(encode_fields(fields, keep_lengths=True)[1:3]) >> 6 == 99


def test_versions():
    assert [version_name(code) for code in (15, 16, 17, 32, 33, 35, 36, 48, 49, 64)] == (
        [None, "1.0", "1.1", "2.0", "2.1", "2.3", "2.3", "3.0", "3.0", None]
    )
    with pytest.raises(InputError, match=r"use one of 3\.0, 2\.3, 2\.2, 2\.1, 2\.0, 1\.1, 1\.0"):
        decode(b"", "3.6.0")


def test_bcd():
    assert bcd("4711", 8) == 0x4711FFFF
    with pytest.raises(EncodeError):
        bcd("47a1", 8)
