"""`railemu decode` and `railemu encode`."""

import json
import subprocess
import sys

import pytest

from railemu.codecs.errors import InputError
from railemu.codecs.etcs import Message, Packet, RbcMessage, Telegram, encode, encode_rbc, encode_telegram
from railemu.codecs.stack.language import Options
from railemu.emulator.host.carrier import Stack
from railemu.tools.decoding.decoder import Decoder
from railemu.tools.decoding.encoder import encode_value
from railemu.tools.decoding.pasted import MAX_LINE_CHARACTERS, parse_hex
from tests.etcs.frames import FRAMES
from tests.etcs.traffic import call
from tests.support import RAILEMU, railemu, vectors

HELLO = "9b0280003dc4eec5e940"
HELLO_FIELDS = [["NID_MESSAGE", 155], ["L_MESSAGE", 10], ["T_TRAIN", 63251], ["NID_ENGINE", 12261285]]


def objects(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def decoded(layer, data, **options):
    results = Decoder(layer, Options(**options)).decode(data)
    return [json.loads(json.dumps(result.as_json())) for result in results]


@pytest.mark.parametrize(
    ("kind", "layer", "version"),
    [
        ("radio", "etcs", "2.1"),
        ("radio", "etcs", "2.0"),
        ("balise", "balise", "1.0"),
        ("packet", "packets", "2.1"),
    ],
)
def test_vectors_go_through_decode_and_back_through_encode(kind, layer, version):
    lines = vectors("etcs-packets.jsonl" if kind == "packet" else "etcs-messages.jsonl")
    known = [
        line for line in lines if (line["kind"], line["version"], line["agrees"]) == (kind, version, True)
    ]
    text = "".join(line["hex"] + "\n" for line in known)
    done = railemu("decode", "--json", "--layer", layer, f"--etcs-version={version}", stdin=text)
    assert done.returncode == 0, done.stderr
    expected = [json.loads(json.dumps(line["fields"]).replace('"REST"', '"DATA"')) for line in known]
    assert [each["fields"] for each in objects(done)] == expected
    assert railemu("encode", stdin=done.stdout).stdout == text


@pytest.mark.parametrize(
    "text",
    [
        "9B0280",
        " 9b 02 80\r",
        "9b:02:80",
        "0x9b0280",
        "0X9B 0X02 0X80",
        "{0x9b, 0x2, 0x80};",
        "9b-02-80",
        "9b02\u00a080",
        r"b'\x9b\x02\x80'",
        '\ufeff"9b0280"',
    ],
)
def test_hex_as_people_paste_it(text):
    assert parse_hex(text) == b"\x9b\x02\x80"


@pytest.mark.parametrize(
    ("text", "words"), [("9b0", "3 hex digits"), ("9bO2", "'O' after 2 digits"), ("0x", "no hex digits")]
)
def test_what_is_not_hex(text, words):
    with pytest.raises(InputError, match=words):
        parse_hex(text)


def test_arguments_are_messages_or_the_groups_of_one():
    for arguments, count in (
        ([HELLO, HELLO], 2),
        (bytes.fromhex(HELLO).hex(" ").split(), 1),
        ([HELLO[:16], HELLO[16:]], 1),
    ):
        assert [each["fields"] for each in objects(railemu("decode", *arguments, "--json"))] == [
            HELLO_FIELDS
        ] * count


def test_a_plain_decode_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", RAILEMU, "decode", HELLO], capture_output=True, text=True
    )
    assert "632.51 s" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "construct" in loaded and loaded.isdisjoint({"typer", "pydantic", "rich", "cryptography", "scapy"})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_bad_line_is_named_and_loses_no_other(encoding):
    text = f"{HELLO}\r\n\r\n# a note\r\n{HELLO[:10]}\r\n{HELLO}"
    done = subprocess.run([RAILEMU, "decode", "--json"], input=text.encode(encoding), capture_output=True)
    assert (done.returncode, len(objects(done))) == (2, 2)
    assert done.stderr.startswith(b"railemu: line 4: T_TRAIN at bit 18: ") and done.stderr.count(b"\n") == 1


def test_an_endless_line_is_refused():
    done = railemu("decode", stdin="0" * (MAX_LINE_CHARACTERS + 2))
    assert done.returncode == 2 and "line 1 is longer than 1,048,576" in done.stderr


def test_an_error_shows_what_could_be_read_and_the_flag_that_helps():
    old = encode(Message(132, packets=[Packet(0)]), "1.1").hex()
    done = railemu("decode", old)
    assert done.returncode == 2 and "Message 132: MA request" in done.stdout
    assert done.stderr.endswith("it decodes with --etcs-version 1.1\n")
    assert "--layer ale" in Decoder("etcs", Options()).advice(dict(FRAMES)["ale"])


@pytest.mark.parametrize("flags", [("--layer", "gsm"), ("--etcs-version", "3.6.0"), ("--direction", "left")])
def test_a_wrong_flag_lists_the_right_ones(flags):
    done = railemu("decode", *flags, HELLO)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1) and flags[1] in done.stderr


def test_encode_takes_wrong_values_and_works_out_the_lengths():
    fields = [
        ["NID_MESSAGE", 16],
        ["L_MESSAGE", 0],
        ["T_TRAIN", 1],
        ["M_ACK", 0],
        ["NID_LRBG", 2],
        ["NID_EM", 3],
    ]
    fields += [["NID_PACKET", 66], ["Q_DIR", 3], ["L_PACKET", 0], ["NID_TSR", 4]]
    text = (
        json.dumps({"fields": fields}, indent=2)
        + '\n{"fields": [["NID_EM", 16]]}\nnonsense\n'
        + json.dumps(HELLO_FIELDS)
    )
    done = railemu("encode", stdin=text)
    wrong, hello = done.stdout.split()
    assert (done.returncode, hello) == (2, HELLO)
    assert "NID_EM takes 0 to 15" in done.stderr and "not JSON" in done.stderr
    assert decoded("etcs", bytes.fromhex(wrong))[0]["warnings"] == [
        "packet 66 is not allowed in message 16",
        "Q_DIR = 3 in packet 66 is a spare value",
    ]


@pytest.mark.parametrize(
    ("layer", "data"),
    [
        *FRAMES,
        ("loop", encode_telegram(Telegram(loop=True, packets=[Packet(13)]))),
        ("rbc", encode_rbc(RbcMessage(207, packets=[Packet(11)]))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_encode_is_the_inverse_of_decode_in_every_layer(layer, data):
    [result] = decoded(layer, data)
    assert result["warnings"] == []
    assert encode_value(result, keep_lengths=True) == data
    derived = ("ale.length", "ale.checksum", "x224.LI", "hdlc.fcs", "trdp.dataset_length", "trdp.header_fcs")
    derived += ("rcdps_call.check", "L_MESSAGE", "L_PACKET")
    assert encode_value([[name, 0 if name in derived else value] for name, value in result["fields"]]) == data


def test_frames_of_another_simulator_open_down_to_the_message():
    frames = [
        bytes.fromhex(line["frame"]) for line in vectors("euroradio.jsonl") if line["kind"] == "ale_frame"
    ]
    results = decoded("ale", b"".join(frames))
    assert [each.get("message") for each in results][:6] == [None, None, None, 155, 159, 157]
    assert ["ale.called_id", 16385] in results[0]["fields"]
    assert list(map(encode_value, results)) == frames


def test_content_that_does_not_decode_is_kept_with_a_warning():
    [result] = decoded("safety", b"\x0a" + bytes.fromhex(HELLO)[:5] + bytes(8))
    assert ["safety.data", HELLO[:10]] in result["fields"] and "T_TRAIN at bit 18" in result["warnings"][0]


def test_hdlc_frames_are_joined_into_the_message_they_carry():
    text = Message(24, packets=[Packet(72, X_TEXT="x" * 200)])
    line = b"".join(packet[3] for packet in call(Stack.CIRCUIT, [text]))
    tpdus = [tpdu for frame in decoded("hdlc", line) for tpdu in frame.get("reassembled", ())]
    [whole] = [pdu for tpdu in tpdus for pdu in tpdu.get("reassembled", ())]
    assert whole["message"] == 24 and encode(text).hex() in whole["hex"]


def test_an_unknown_packet_is_passed_over_on_request():
    [result] = decoded("etcs", encode(Message(159, packets=[Packet(2)])), version="2.0", skip_unknown=True)
    assert result["fields"][-1][0] == "DATA" and result["warnings"] == [
        "packet 2 is unknown, and was passed over"
    ]
