"""The report from captures alone, against what the runs that made them know to be true."""

import csv
import re
from datetime import UTC, datetime

import pytest
from scapy.contrib.gtp import GTP_U_Header
from scapy.layers.inet import IP, UDP
from scapy.utils import rdpcap

from railemu.codecs.etcs import Message, Packet, encode, movement_authority, position_report
from railemu.emulator.runtime.runs import run_virtual
from railemu.emulator.scenario.loader import build_scenario, load_scenario
from railemu.tools.inspection.window import parse_bound
from railemu.tools.report.captured.page import CaptureReport, Choices
from railemu.tools.report.run import Run
from tests.inspection.rig import pcap, write
from tests.inspection.test_problems import carrying
from tests.planning.conftest import MARKUP, events_of
from tests.support import railemu

START_S = int(datetime(2026, 9, 21, 14, 29, 6, tzinfo=UTC).timestamp())


def at_the_core(folder):
    """The capture of `radio-hole`, inside GTP-U and cut into three files, and the run's events."""
    run_virtual(load_scenario("radio-hole", {}), folder / "run", keep_events=False)
    tunnel = (
        IP(src="203.0.113.1", dst="203.0.113.2") / UDP(sport=2152, dport=2152) / GTP_U_Header(gtp_type=255)
    )
    timed = [(float(each.time), tunnel / each[IP]) for each in rdpcap(str(folder / "run/capture.pcapng"))]
    third = len(timed) // 3 + 1
    files = [
        write(folder / f"core-{n}.pcap", pcap(timed[n * third :][:third], start_s=START_S)) for n in range(3)
    ]
    return files, events_of(folder / "run")


def test_the_report_names_the_train_the_time_of_day_and_the_cause_of_its_stop(tmp_path):
    files, events = at_the_core(tmp_path)
    done = railemu(
        "report", *reversed(files), "--zone", "UTC", "--out", tmp_path / "r.html", "--csv", tmp_path / "m.csv"
    )
    assert (done.returncode, done.stderr) == (0, "")
    html = (tmp_path / "r.html").read_text()
    told = re.search(
        r"Train 4711 stops: nothing came from the RBC for 20 s \(T_NVCONTACT\).*? about ([\d:]+)", html
    )
    true_s = next(event["t"] for event in events if event["event"] == "train.stopped")
    assert datetime.fromisoformat(f"2026-09-21T{told[1]}Z").timestamp() == pytest.approx(
        START_S + true_s, abs=8
    )
    assert "their MACs need --keys" in html and "on 2026-09-21, UTC" in html
    with open(tmp_path / "m.csv", encoding="utf-8-sig", newline="") as file:
        listed = {row["hex"] for row in csv.DictReader(file)}
    assert listed >= {f"0x{event['hex']}" for event in events if event["event"] == "etcs.received"}
    refused = railemu("report", *files, "--csv", files[0])
    assert refused.returncode == 2 and "never overwritten" in refused.stderr


@pytest.mark.parametrize(
    ("scenario", "clues"),
    [
        ("demo", ["orders an unconditional emergency stop", "T_NVCONTACT"]),
        ("rbc-link-cut", ["The link between RBC 16385 and RBC 16386 ends"]),
        (
            "level-3-integrity",
            ["Train 1 reports that its integrity is lost", "before it loses its connection"],
        ),
        ("rbc-handover", []),
    ],
)
@pytest.mark.slow
def test_causes_and_distances_are_those_of_the_run(scenario, clues, tmp_path):
    run_virtual(load_scenario(scenario, {}), tmp_path, keep_events=False)
    truth, report = Run(tmp_path), CaptureReport([tmp_path / "capture.pcapng"], Choices())
    found = list(report.record.stops.unplanned)
    for stop in (stop for stop in truth.stops.unplanned if stop.t):
        same = [
            each
            for each in found
            if each.engine == stop.engine and stop.t <= each.t + 1 and each.t < stop.until_s + 2
        ]
        assert [each.cause for each in same] == [stop.cause]
    said = " ".join(text for stop in found for _, text in stop.clues)
    assert all(clue in said for clue in clues) and bool(found) == bool(clues)
    for engine, journey in truth.journeys.drawn.items():
        true_m = [at_m for _, at_m in journey.curves["front_m"].points]
        told_m = [
            at_m for _, at_m in report.record.trains[int(engine)].curves.front_m.points if at_m is not None
        ]
        assert told_m[-1] - told_m[0] == pytest.approx(true_m[-1] - true_m[0], abs=20)
    assert "no violation" in (page := report.page()) and "a guess" not in page


def report_at(lrbg, distance_m, speed_kmh, reverse=False, **values):
    message = position_report(engine=7, lrbg=lrbg, distance_m=distance_m, speed_kmh=speed_kmh)
    message.packets[0].values |= (
        dict.fromkeys(("Q_DIRLRBG", "Q_DLRBG", "Q_DIRTRAIN"), int(not reverse)) | values
    )
    return message


def story(tmp_path, *messages, **choices):
    for stamp, message in enumerate(messages, 1):
        message["T_TRAIN"] = stamp
    return CaptureReport([write(tmp_path / "c", carrying(*map(encode, messages)))], Choices(**choices))


def authority(end_m, q_dir=1, **values):
    message = movement_authority(lrbg=1, end_m=end_m, speed_kmh=100)
    link = {"D_LINK": 400, "Q_NEWCOUNTRY": 0, "NID_BG": 2, "Q_LINKORIENTATION": 0}
    message.packets.append(Packet(5, Q_SCALE=1, items=[link]))
    for packet in message.packets:
        packet["Q_DIR"] = q_dir
    message.values |= values
    return message


def with_error(message, error):
    message.packets.append(Packet(4, M_ERROR=error))
    return message


TRIPPED = {"reverse": True, "M_MODE": 7}


@pytest.mark.parametrize("against", [False, True], ids=["with the first group", "against it"])
@pytest.mark.parametrize(
    ("later", "cause", "words"),
    [
        (lambda: [report_at(2, 560, 0, True)], "authority", "40 m short of its end of authority"),
        (lambda: [report_at(2, 630, 0, **TRIPPED)], "overrun", "30 m past its end of authority"),
        (lambda: [report_at(2, 100, 0, **TRIPPED)], "trip", "no message says why"),
        (lambda: [report_at(2, 100, 0, True)], "unexplained", "reached 500 m further"),
        (
            lambda: [with_error(report_at(2, 90, 20, True), 0), report_at(2, 100, 0, True)],
            "linking",
            "balise",
        ),
        (
            lambda: [
                report_at(2, 100, 0, True),
                Message(150, NID_ENGINE=7, packets=report_at(2, 100, 0, True).packets),
            ],
            "scheduled",
            "mission",
        ),
    ],
)
def test_a_stand_is_explained_whichever_way_the_groups_lie(against, later, cause, words, tmp_path):
    start = [report_at(1, 50, 40, against), authority(1000, int(not against)), report_at(2, 20, 40, True)]
    stops = story(tmp_path, *start, *later()).record.stops
    (stop,) = *stops.unplanned, *stops.planned
    assert stop.cause == cause and words in stop.text


def test_an_authority_that_was_not_acknowledged_and_a_conditional_stop(tmp_path):
    start = report_at(1, 50, 40), authority(1000)
    waiting = [Message(24) for _ in range(6)]
    (stop,) = story(
        tmp_path, *start, authority(3000, M_ACK=1), *waiting, report_at(1, 990, 0)
    ).record.stops.unplanned
    assert (stop.cause, "has not acknowledged a longer one" in stop.text) == ("radio", True)
    order = Message(15, NID_LRBG=1, NID_EM=1, Q_SCALE=1, D_REF=-100, Q_DIR=1, D_EMERGENCYSTOP=500)
    taken = Message(147, NID_ENGINE=7, NID_EM=1, Q_EMERGENCYSTOP=0, packets=report_at(1, 60, 40).packets)
    (stop,) = story(tmp_path, *start, order, taken, report_at(1, 380, 0)).record.stops.unplanned
    assert (stop.cause, "20 m short of the place of a conditional" in stop.text) == ("emergency stop", True)


def test_a_window_keeps_what_was_learnt_before_it_and_text_stays_text(tmp_path):
    text = Message(24, packets=[Packet(72, X_TEXT=MARKUP)])
    messages = report_at(1, 50, 40), authority(1000), report_at(1, 900, 20), text, report_at(1, 990, 0)
    report = story(tmp_path, *messages, start=parse_bound("--from", "2.5"))
    assert [stop.cause for stop in report.record.stops.unplanned] == ["authority"]
    assert report.record.macs.total() == 2 and "<img" not in report.page()


def test_a_capture_without_railway_traffic_is_warned_of(tmp_path):
    done = railemu("report", write(tmp_path / "dns.pcap", pcap([(0, IP() / UDP() / b"?")])))
    assert (
        done.stdout == f"{tmp_path / 'dns-report.html'}\n"
        and "no railway traffic in 1 packet: 1 UDP" in done.stderr
    )


def test_metres_after_a_stretch_without_radio_are_called_a_guess(tmp_path):
    levels = [{"from_m": 3000, "level": "1"}, {"from_m": 6000, "level": "2"}]
    track = {"length_m": 8000, "levels": levels, "announce_m": 800, "connect_m": 1200}
    train = {"engine": 1, "start_m": 2400, "stops": [{"at_m": 4500, "dwell_s": 100}]}
    run_virtual(build_scenario({"track": [track], "train": [train]}), tmp_path, keep_events=False)
    page = CaptureReport([tmp_path / "capture.pcapng"], Choices()).page()
    assert "their later metres are a guess: train 1 from" in page
