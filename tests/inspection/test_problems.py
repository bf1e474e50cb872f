"""The time of day, what `--problems` shows, and the table of messages."""

import csv
import io
import json

import pytest
from scapy.layers.inet import TCP

from railemu.codecs.etcs import Message, Packet, encode, position_report
from railemu.codecs.euroradio import ale
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import load_scenario
from tests.euroradio.rig import KEYS

from .rig import CASES, Piece, case, dialogue, packets, pcap, read, recording, warnings, write

LTE = CASES / "plain-lte.pcap"
"""From 14:13:46 to 14:20:30 in UTC."""


def objects(output):
    return [json.loads(line) for line in output.out.splitlines()]


@pytest.mark.parametrize(
    ("zone", "first"),
    [
        ("UTC", "14:13:46.597"),
        ("Europe/Amsterdam", "16:13:46.597"),
        ("-03:30", "10:43:46.597"),
        ("tokyo", "23:13:46"),
    ],
)
def test_the_time_of_day_in_a_zone(inspect, zone, first):
    heading, line, *_ = inspect(LTE, "--zone", zone).out.splitlines()
    assert "2026-09-21" in heading and first in line
    assert objects(inspect(LTE, "--zone", zone, "--json"))[0]["time"].startswith(f"2026-09-21T{first}")


@pytest.mark.parametrize(
    ("flags", "first_s", "last_s"),
    [
        (["--from", "14:15", "--to", "14:15:30"], 75, 90),
        (["--from", "09:00", "--to", "18:00"], 0, 403),
        (["--from", "2026-09-21 14:20"], 373, 403),
        (["--from", "16:20+02:00"], 373, 403),
        (["--to", "2026-09-21T14:13:46.597233Z"], 0, 0),
        (["--zone", "+09:44", "--from", "23:59", "--to", "00:00:30"], 75, 150),
        (["--from", "1:10", "--until", "1:35.5"], 75, 90),
        (["--from", "01:10", "--until", "10:00"], 75, 403),
        (["--from", "70", "--to", "14:15:30"], 75, 90),
    ],
)
def test_from_and_to_take_a_time_of_day_and_still_take_minutes(inspect, flags, first_s, last_s):
    items = objects(inspect(LTE, "--json", "--zone", "UTC", *flags))
    assert (int(items[0]["t"]), int(items[-1]["t"])) == (first_s, last_s)


@pytest.fixture(scope="module")
def hole(tmp_path_factory):
    run_virtual(load_scenario("radio-hole", {}), folder := tmp_path_factory.mktemp("hole"))
    return folder


def test_a_virtual_run_has_no_time_of_day(inspect, hole):
    assert objects(inspect(hole, "--json", "--zone", "+05:00"))[0]["time"].startswith("1970-01-01T00:00:3")
    assert "no time of day" in inspect(hole, "--from", "T14:32", status=2).err
    assert "is not known" in inspect(hole, "--zone", "Mars", status=2).err


def test_a_radio_hole_is_a_lost_connection_two_silences_and_an_error_report(inspect, hole):
    lost, up, down, error = inspect(hole, "--problems").out.splitlines()[:4]
    assert "DISC" in lost and "the connection is lost" in lost
    assert "no message from train 4711 for" in up and "T_NVCONTACT is 20 s" in down
    assert "error: safe connection lost (T_NVCONTACT)" in error
    within = objects(inspect(hole, "--json", "--problems", "--from", "140", "--to", "150"))
    assert [item["label"] for item in within] == ["silence", "silence"]


@pytest.mark.parametrize(("flags", "label"), [("R", "RST"), ("FA", "FIN")])
def test_a_connection_that_ends_without_a_disconnect_is_lost(flags, label, tmp_path):
    *timed, (t, last) = case("plain-lte.pcap")[:41]
    last = last.copy()
    last[TCP].remove_payload()
    last[TCP].flags, last.len = flags, None
    items, _ = read(write(tmp_path / "c", pcap([*timed, (t, last), (t, last)], start_s=0)))
    assert [(item["label"], item["engine"]) for item in items if item["warnings"]] == [(label, 4711)]


def test_a_train_that_falls_silent_until_the_capture_ends(tmp_path):
    timed = case("plain-lte.pcap")[:75]
    items, _ = read(write(tmp_path / "c", pcap([*timed, (timed[-1][0] + 100, b"")], start_s=0)))
    assert "up to the end of the capture; it was to report every 10 s" in warnings(items)[0]


def carrying(*messages, handshake=()):
    """With MACs of zeros."""
    pieces = [
        Piece(n, data[0] >= 128, ale.frame(3, 0x10, 9 + n, bytes([0x0A + (data[0] < 128)]) + data + bytes(8)))
        for n, data in enumerate(messages)
    ]
    return pcap(packets([*handshake, *pieces]))


def test_a_reverse_distance_and_every_listed_version_are_shown(inspect, tmp_path):
    report, versions = "8806000077ba8322a14000e480200280490000200040c130", "9f03c00062670ed77f808050442840"
    text = inspect(write(tmp_path / "c", carrying(bytes.fromhex(versions), bytes.fromhex(report)))).out
    assert "- 73 m" in text and "versions 1.1 and 2.1" in text


def test_zero_macs_are_one_warning_for_a_session_but_each_for_a_forger(tmp_path):
    for steps, expected in (2, 1), (4, 6):
        path = write(tmp_path / "c", carrying(*dialogue()[:6], handshake=recording()[:steps]))
        items, _ = read(path, keys=KEYS)
        assert [item["mac"] for item in items if "message" in item] == ["invalid"] * 6
        assert sum("all zeros" in warning for warning in warnings(items)) == expected


def test_the_table_keeps_text_as_text(inspect, tmp_path):
    texts = ["=1+1", "0047", 'Halt, "Zürich"\n@once']
    messages = [Message(24, T_TRAIN=n, packets=[Packet(72, X_TEXT=text)]) for n, text in enumerate(texts)]
    messages.append(position_report(engine=7, lrbg=16385, distance_m=120, speed_kmh=80, T_TRAIN=9))
    path = write(tmp_path / "c", carrying(*map(encode, messages)))
    *shown, report = csv.DictReader(io.StringIO(inspect(path, "--csv", "--zone", "UTC").out))
    assert [row["text"] for row in shown] == ["'=1+1", "'0047", 'Halt, "Zürich"\ufffd@once']
    assert [report[key] for key in ("engine", "lrbg_group", "distance_m", "speed_kmh")] == [
        "7",
        "1",
        "120",
        "80",
    ]
    assert (report["hex"], report["time"]) == (
        f"0x{encode(messages[-1]).hex()}",
        "2023-11-14T22:13:23.000000+00:00",
    )
