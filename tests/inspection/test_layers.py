"""What `inspect` makes of each layer."""

from random import Random

import pytest

from railemu.codecs import rcdps, trdp
from railemu.codecs.etcs import Message, RbcMessage, decode, encode, encode_rbc
from railemu.codecs.euroradio import ale
from railemu.emulator.euroradio.keys import KeyStore
from railemu.emulator.host.carrier import Stack
from tests.euroradio.rig import safe_wire
from tests.euroradio.test_circuit import spoil
from tests.euroradio.test_sai import sai_wire
from tests.support import vectors

from .rig import Piece, converse, dialogue, inspect, listen_in, packets, recording, said, warnings

both_stacks = pytest.mark.parametrize("stack", Stack)


def captured(stack, version="2.1", **options):
    return packets(recording(stack, version), tcp=stack is Stack.PACKET, **options)


def pairs(items):
    return [(item["reply_to"]["label"], item["label"]) for item in items if "reply_to" in item]


@both_stacks
@pytest.mark.parametrize("version", ["2.1", "1.0"])
def test_messages_have_their_fields_in_the_announced_version(stack, version):
    items = inspect(captured(stack, version))
    messages = [item for item in items if "message" in item]
    assert [item["fields"] for item in messages] == [
        decode(data, version).fields() for data in dialogue(version)
    ]
    assert {(item["engine"], item["rbc"], item["mac"]) for item in messages} == {(4711, 16385, "valid")}
    assert [item["label"] for item in items if item["layer"] == "safety"] == ["AU1", "AU2", "AU3", "AR", "DI"]
    assert pairs(items) == [
        ("AU1", "AU2"),
        ("AU3", "AR"),
        ("155", "32"),
        ("132", "3"),
        ("3", "146"),
        ("156", "39"),
    ]
    assert messages[1]["reply_to"] == {"label": "155", "frame": messages[0]["frame"], "delay_s": 2}
    assert not warnings(items)


def test_a_version_outlives_its_connection_and_is_guessed_or_given_without_message_32():
    wire = safe_wire()
    wire.caller.host.nonce(8)
    pieces = listen_in(wire)
    converse(wire.open(), dialogue("1.0")[2:])
    resumed = packets(pieces, port=50001)
    for capture, options in (captured(Stack.PACKET, "1.0") + resumed, {}), (resumed, {"version": "1.0"}):
        assert [item["version"] for item in inspect(capture, **options) if "message" in item][-6:] == [
            "1.0"
        ] * 6
    guessed = inspect(resumed)
    assert not warnings(guessed) and [item["version"] for item in guessed if item["label"] == "132"] == [
        "1.1"
    ]


@pytest.mark.parametrize(
    ("keys", "verdict", "words"),
    [
        (None, "unchecked", ""),
        (KeyStore(), "unchecked", "no key"),
        (KeyStore.laboratory(), "invalid", "right key"),
    ],
)
def test_without_the_right_key_messages_are_still_read(keys, verdict, words):
    items = inspect(captured(Stack.PACKET, "1.0"), keys)
    assert {item["mac"] for item in items if "message" in item} == {verdict}
    assert words in "".join(warnings(items)) and len(pairs(items)) == 6


def test_forged_replayed_and_malformed_messages_are_marked_and_change_nothing():
    pieces = list(recording())
    forged = ale.frame(
        3, 0x10, 3, b"\x0b" + encode(Message(32, T_TRAIN=9999, M_VERSION=16)) + bytes(range(8))
    )
    pieces[7:7] = [Piece(9.5, False, forged), pieces[6]._replace(t=9.6), Piece(9.7, True, b"line noise!")]
    items = inspect(packets(pieces))
    assert [(item["label"], item.get("mac"), item["warnings"]) for item in items if item["warnings"]] == [
        ("32", "invalid", ["the MAC is wrong"]),
        (
            "132",
            "valid",
            ["its time stamp is not above the previous one", "its ALE sequence number has passed"],
        ),
        ("malformed", None, ["ALE checksum at bit 64: does not match the header"]),
    ]
    assert said(items)[-5:] == dialogue()[-5:]
    wire = safe_wire()
    pieces = listen_in(wire)
    converse(wire.open(), [dialogue()[5][:12]])
    [broken] = [item for item in inspect(packets(pieces)) if "message" in item]
    assert (broken["mac"], broken["fields"][0]) == ("valid", ("NID_MESSAGE", 136)) and "at bit" in broken[
        "error"
    ]


def test_frames_of_another_simulator():
    lines = [line for line in vectors("euroradio.jsonl") if line["kind"] == "ale_frame"]
    items = inspect(packets([Piece(0, True, bytes.fromhex(line["frame"])) for line in lines[1:]]), None)
    assert [item["label"] for item in items] == ["AU1", "AU3", "155", "159", "157"]
    assert items[-1]["engine"] == 12261285 and ("T_TRAIN", 63272) in items[-1]["fields"]


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_circuit_gives_each_message_once_and_shows_the_repair(seed):
    wire, heard = safe_wire(Stack.CIRCUIT), []
    rbc = wire.called
    for end in wire.caller, rbc:
        spoil(end, Random(seed), bit_errors=1e-3, delay_s=0.05)
    hear, send = rbc.hear, rbc.send
    rbc.hear = lambda octets: (heard.append(Piece(wire.runtime.t, True, octets)), hear(octets))
    rbc.send = lambda octets: (heard.append(Piece(wire.runtime.t, False, octets)), send(octets))
    converse(wire.open(15), dialogue())
    items = inspect(packets(heard, tcp=False))
    assert sorted(said(items)) == sorted(dialogue())
    assert any("repeated" in item["title"] for item in items) and "damaged" in [
        item["label"] for item in items
    ]


def test_high_priority_data_has_no_mac_to_check():
    wire, stop = safe_wire(Stack.CIRCUIT, edition="2.3.0"), encode(Message(16, T_TRAIN=1, NID_EM=3))
    pieces = listen_in(wire)
    wire.open().called.link.send(stop, high_priority=True)
    last = inspect(packets(pieces, tcp=False))[-1]
    assert (last["message"], last["mac"], last["high_priority"], last["to"]) == (
        16,
        "unchecked",
        True,
        "train 4711",
    )


def test_two_calls_on_one_serial_line_between_modem_commands():
    chatter = [Piece(0, True, b"ATD1500\r"), Piece(0, False, b"\r\nCONNECT 4800\r\n")]
    call = [*chatter, *recording(Stack.CIRCUIT), Piece(50, False, b"\r\nNO CARRIER\r\n")]
    items = inspect(packets(call * 2))
    assert (said(items), warnings(items)) == (dialogue() * 2, [])


@both_stacks
def test_a_message_that_crosses_two_legs_is_shown_once_as_the_trackside_saw_it(stack):
    def leg(is_trackside):
        delayed = [
            piece._replace(t=piece.t + 0.004 * (piece.upward == is_trackside)) for piece in recording(stack)
        ]
        return packets(delayed, tcp=stack is Stack.PACKET or not is_trackside, port=50000 + is_trackside)

    both = sorted(leg(False) + leg(True), key=lambda timed: timed[0])
    items = inspect(both)
    assert said(items) == dialogue() and not warnings(items)
    assert all(
        "127.0.0.2:50001" in (item["source"], item["destination"]) for item in items if "message" in item
    )
    assert [item["label"] for item in items if item["layer"] == "safety"] == ["AU1", "AU2", "AU3", "AR", "DI"]
    assert sorted(said(inspect(both, every_leg=True))) == sorted(dialogue() * 2)
    assert said(inspect([timed for timed in both if timed[0] > 4])) == dialogue()


def test_a_replay_into_another_session_is_not_taken_for_another_leg():
    wire = safe_wire()
    wire.called.host.nonce(8)
    pieces = listen_in(wire)
    wire.open()
    items = inspect(captured(Stack.PACKET) + packets([*pieces, recording()[4]], port=50001))
    assert [item["label"] for item in items].count("AU1") == 2
    assert (items[-1]["message"], items[-1]["mac"]) == (155, "invalid")


def test_messages_between_rbcs():
    wire = sai_wire()
    pieces = listen_in(wire)
    header = {"NID_C": 1, "NID_ENGINE": 4711}
    wire.open().caller.link.send(encode_rbc(RbcMessage(203, NID_RBC=2, T_RBC=70, M_ACK=1, **header)))
    wire.run().called.link.send(encode_rbc(RbcMessage(205, NID_RBC=1, T_RBC=9, T_RBCACK=70, **header)))
    *set_up, first, last = inspect(packets(pieces))
    assert [item["sai"]["type"] for item in set_up[4:]] == [1, 2, 3, 4, 5]
    assert (first["layer"], first["from"], first["engine"], first["mac"]) == (
        "rbc",
        "RBC 16386",
        4711,
        "valid",
    )
    assert pairs([last]) == [("203", "205")]


def cycles():
    pieces = []
    for cycle in range(10):
        drive = rcdps.Drive(role=1, traction_percent=40 * (cycle >= 6), probe_stamp=cycle)
        data = trdp.secure(drive.encode(), 1, cycle)
        status = rcdps.Status(2, 2 + (cycle >= 3), 2, 3).encode()
        pieces.append(Piece(cycle, True, rcdps.encode(rcdps.Telegram(2, cycle, 77, 9001, data))))
        pieces.append(Piece(cycle, False, trdp.encode(trdp.ProcessData(rcdps.COMID_STATUS, status, cycle))))
    return pieces


def test_cyclic_data_says_what_changed_and_a_forwarded_telegram_is_shown_once():
    forwarded = packets([piece for piece in cycles() if piece.upward], tcp=False, port=50001)
    items = inspect(sorted(packets(cycles(), tcp=False) + forwarded, key=lambda timed: timed[0]))
    assert len(items) == 20 and (items[0]["train_number"], items[0]["from"]) == (77, "UIC 9001")
    changes = [(item["t"], item["changed"]) for item in items if item.get("changed")]
    assert changes == [(3, ["XConSt"]), (6, ["traction_percent"])]


def test_a_monitor_reply_is_paired_with_its_request():
    request, reply = (rcdps.encode(rcdps.Telegram(kind, kind, 77, 9001, bytes(16))) for kind in (3, 4))
    items = inspect(packets([Piece(0, False, request), Piece(0.25, True, reply)], tcp=False))
    assert items[1]["reply_to"]["delay_s"] == 0.25
