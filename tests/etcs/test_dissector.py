"""The Lua dissector in a real tshark."""

import os
import re
import shutil
from random import Random

import pytest

from railemu.codecs import rcdps, trdp
from railemu.codecs.etcs import (
    Message,
    Packet,
    decode,
    encode,
    encode_rbc,
    movement_authority,
    position_report,
)
from railemu.codecs.etcs.language import LANGUAGES
from railemu.codecs.etcs.view import Reader
from railemu.codecs.euroradio import FrameType, HdlcFrame, SaiFrame, SaiType
from railemu.codecs.stack.language import Options
from railemu.emulator.host.carrier import Stack
from railemu.tools.decoding.decoder import Decoder
from tests.etcs.frames import FRAMES
from tests.etcs.samples import VERSIONS, radio_messages, rbc_messages
from tests.etcs.traffic import Dissection, announcing, call, datagrams, in_ale, stream, tshark, write_capture
from tests.support import railemu, vectors

REPORT = position_report(engine=4711, lrbg=16385, distance_m=120, speed_kmh=80)
AUTHORITY = movement_authority(lrbg=16385, end_m=2500, speed_kmh=160)
LONG_TEXT = Message(24, packets=[Packet(72, X_TEXT="}~é" * 80)])
TALK = [Message(155), announcing("2.1"), *[REPORT, AUTHORITY, LONG_TEXT] * 12]


@pytest.fixture
def dissect(home, tmp_path):
    return lambda packets, *options: Dissection(home, write_capture(tmp_path / "c.pcapng", packets), *options)


def fields_of(messages, version="2.1"):
    return [decode(encode(message, version), version).fields() for message in messages]


def test_every_layout_of_every_version_shows_the_values_and_meanings_of_the_codec(dissect):
    packets, readings = [], []
    for port, version in enumerate(VERSIONS, 50001):
        messages = [announcing(version), *(each for each in radio_messages(version) if each.nid != 32)]
        messages.sort(key=lambda each: each.nid == 159)  # it may make the RBC step down
        encoded = [encode(message, version) for message in messages]
        packets += stream(*map(in_ale, encoded), source=("127.0.0.1", port))
        language = LANGUAGES[version]
        readings += [list(Reader(data, language).message(language.radio).readings()) for data in encoded]
    found = dissect(packets)
    assert found.messages() == [[(each.name, each.value) for each in message] for message in readings]
    assert not found.malformed
    for fields, message in zip(found.variables(), readings, strict=True):
        for field, each in zip(fields, message, strict=True):
            if each.name not in ("X_TEXT", "DATA"):
                assert field.get("showname") == f"{each.name}: {each.value} ({each.meaning})".removesuffix(
                    " ()"
                )


def test_outside_vectors(dissect):
    known = [
        line for line in vectors("etcs-messages.jsonl") if (line["kind"], line["version"]) == ("radio", "2.1")
    ]
    known = [line for line in known if line["fields"][0][1] != 32]  # it would change the version
    found = dissect(stream(*(in_ale(bytes.fromhex(line["hex"])) for line in known)))
    expected = [[(name.replace("REST", "DATA"), value) for name, value in line["fields"]] for line in known]
    assert found.messages() == expected


def test_messages_between_rbcs(dissect):
    messages = list(rbc_messages(2))
    frames = [SaiFrame(SaiType.OFFSET_START, 0, values=(0,))]
    frames += [SaiFrame(SaiType.DATA, 1, data=encode_rbc(message)) for message in messages]
    found = dissect(stream(*(in_ale(frame.encode(), application=0x1B) for frame in frames)))
    assert found.messages() == [message.fields() for message in messages]
    assert found.shown("sai.type")[:2] == ["1", "6"] and not found.malformed


def test_split_segments_and_a_circuit_with_errors_on_a_second_pass(dissect):
    stop = Message(16, NID_EM=3)
    packets = call(Stack.PACKET, TALK[:5], piece_size=14)
    packets += call(Stack.CIRCUIT, TALK, loss=0.1, piece_size=19, urgent=[stop])
    found = dissect(packets, "-2")
    assert found.messages() == fields_of([*TALK[:5], *TALK, stop])
    assert not found.malformed
    assert found.shown("railemu.bad_check") and found.shown("railemu.order")
    assert set(found.shown("safety.initiator")) == {"4711"}
    assert set(found.shown("etcs.text")) == {"}~é" * 80}


def test_a_capture_that_starts_mid_call(dissect):
    packets = call(Stack.CIRCUIT, TALK)
    found = dissect(packets[len(packets) * 3 // 4 :])
    whole = [message for message in found.messages() if message in fields_of(TALK)]
    assert len(whole) >= 7 and whole == fields_of(TALK)[-len(whole) :]
    assert not found.malformed


def test_message_159_steps_the_layouts_down_for_its_own_train(dissect):
    packets, expected = [], []
    for port, (listed, version) in enumerate([(33, "2.1"), (34, "2.2"), (48, "2.3"), (None, "2.1")], 50001):
        held = Packet(2, items=[{"M_VERSION": 16}, {"M_VERSION": listed}]) if listed else Packet(3)
        opening, rest = (
            [announcing("2.3"), Message(159, packets=[held])],
            [REPORT, Message(150, packets=REPORT.packets)],
        )
        encoded = [encode(each, "2.3") for each in opening] + [encode(each, version) for each in rest]
        packets += stream(*map(in_ale, encoded), source=("127.0.0.1", port))
        expected += fields_of(opening, "2.3") + fields_of(rest, version)
    found = dissect(packets, "-2")
    assert found.messages() == expected and not found.malformed


def test_the_version_outlasts_a_redial(dissect):
    request = Message(132, Q_TRACKDEL=1, packets=REPORT.packets)
    packets = call(Stack.PACKET, [announcing("1.1")])
    packets += call(Stack.CIRCUIT, [request], "1.1", train_end=("127.0.0.1", 50002))
    assert dissect(packets).messages()[-1:] == fields_of([request], "1.1")


def test_every_cell_of_the_other_layers_agrees_with_decode(dissect):
    packets, expected = stream(), {}
    for layer, frame in FRAMES:
        if layer in ("ale", "rcdps", "trdp"):
            packets += stream(frame)[1:] if layer == "ale" else datagrams(frame)
            for name, value in next(Decoder(layer, Options()).decode(frame)).tree.fields():
                if "." in name:
                    expected.setdefault(name.lower(), []).append(str(value))
    found = dissect(packets)
    assert {name: [each.replace(":", "") for each in found.shown(name)] for name in expected} == expected
    assert {"rcdps.pipe_mbar", "rcdps.xuicidvh1", "trdp.header_fcs", "rcdps_call.check"} <= expected.keys()


def test_filters_and_the_info_column(home, tmp_path):
    capture = write_capture(tmp_path / "c.pcapng", call(Stack.PACKET, [REPORT, AUTHORITY]))
    wanted = 'etcs.nid_message == 3 || etcs.m_mode == "FS" || safety.mti == "AU1" || safety.reason == 0'
    second_copy = f"lua_script:{home}/.local/lib/wireshark/plugins/railemu.lua"
    lines = tshark(
        home, capture, "-X", second_copy, "-Y", wanted, "-T", "fields", "-e", "_ws.col.Info"
    ).splitlines()
    assert [line.strip() for line in lines] == [
        "AU1 from engine 4711",
        "Message 136 Train position report [0], NID_ENGINE 4711, M_MODE FS, V_TRAIN 80 km/h, D_LRBG 120 m",
        "Message 3 Movement authority [15 21 27], L_ENDSECTION 2500 m",
        "DI normal release",
    ]


def test_ports_of_other_protocols_decode_ours_and_still_theirs(dissect):
    irc, bacnet = ("127.0.0.1", 57000), ("127.0.0.1", 47808)
    packets = stream(in_ale(encode(REPORT)), destination=irc)
    packets += stream(b"NICK driver\r\n", source=("127.0.0.1", 50002), destination=irc)
    packets += datagrams(rcdps.encode(rcdps.Telegram(3, 0, 1, 2, bytes(16))), destination=bacnet)
    packets += datagrams(bytes.fromhex("810b000c0120ffff00ff1008"), destination=bacnet)
    found = dissect(packets)
    assert found.messages() == fields_of([REPORT]) and found.shown("rcdps.type") == ["3"]
    assert found.shown("irc.request.command") == ["NICK"] and found.shown("bvlc.function") == ["0x0b"]
    assert not dissect(packets, "-o", "railemu.look_first:false").messages()


def test_bad_bytes_are_marked_and_break_nothing(dissect):
    rng = Random(1)

    def damaged(data):
        place = rng.randrange(len(data))
        return rng.choice([data[: place + 1], data[:place] + rng.randbytes(1) + data[place + 1 :]])

    messages = [damaged(encode(message)) for message in radio_messages("2.1") if message.nid != 32]
    packets = stream(in_ale(encode(REPORT)[:-3]), *map(in_ale, messages))
    tpdus = [damaged(frame) for layer, frame in FRAMES * 20 if layer == "x224"]
    frames = [
        HdlcFrame(1, FrameType.I, ns=ns % 128, information=b"\1\0" + each) for ns, each in enumerate(tpdus)
    ]
    packets += datagrams(HdlcFrame(1, FrameType.SABME).encode(), *(frame.encode() for frame in frames))
    for layer, frame in FRAMES * 5:
        packets += stream(damaged(frame))[1:] if layer == "ale" else datagrams(damaged(frame))
    found = dissect(packets)
    assert re.fullmatch(r"L_DOUBTUNDER at bit \d+: the data ends here", found.malformed[0])
    assert len(found.malformed) > 50 and not found.shown("_ws.malformed.expert")


def test_a_wireshark_that_has_trdp_keeps_its_own(home, tmp_path):
    plugins = shutil.copytree(home, tmp_path / "home") / ".local/lib/wireshark/plugins"
    script = (plugins / "railemu.lua").replace(tmp_path / "railemu.lua")
    (plugins / "other.lua").write_text('Proto("trdp", "TRDP")')
    capture = write_capture(tmp_path / "c.pcapng", datagrams(trdp.encode(trdp.ProcessData(1001, b"abc"))))
    found = Dissection(tmp_path / "home", capture, "-X", f"lua_script:{script}")
    assert found.shown("railemu_trdp.com_id") == ["1001"]


def test_install_writes_what_is_printed_and_replaces_only_its_own_file(home, tmp_path):
    installed = ".local/lib/wireshark/plugins/railemu.lua"
    assert railemu("dissector").stdout == (home / installed).read_text()
    (shutil.copytree(home, tmp_path / "home") / installed).write_text("-- mine")
    done = railemu("dissector", "--install", env=os.environ | {"HOME": str(tmp_path / "home")})
    assert done.returncode == 2 and "move it away" in done.stderr
    assert (tmp_path / "home" / installed).read_text() == "-- mine"
