"""Several files, packed ones and every kind of block, as Wireshark's tools and the packers write them."""

import gzip
import io
import json
import struct
from random import Random

import pytest
import zstandard
from scapy.layers.inet import IP, TCP

from railemu.codecs.errors import InputError
from railemu.emulator.host.carrier import Stack
from railemu.emulator.runtime.recording.capture import Capture
from railemu.tools.inspection import inspect_capture
from railemu.tools.inspection.files import captures, octets, records
from tests.euroradio.rig import KEYS
from tests.support import RAILEMU, railemu

from .rig import (
    CASES,
    ETHERNET,
    case,
    dialogue,
    inspect,
    packets,
    pcap,
    read,
    recording,
    run_program,
    said,
    story,
    warnings,
    write,
)  # fmt: skip

LTE, GSMR = CASES / "plain-lte.pcap", CASES / "plain-gsmr.pcap"
PACKERS = ["gzip", "zstd", "xz", "bzip2"]


@pytest.mark.parametrize("packer", PACKERS)
def test_packed_files_whole_joined_and_cut(packer):
    halves = [run_program(packer, "-c", CASES / f"rotated-{number}.pcap") for number in (1, 2)]
    expected, notices = inspect(LTE.read_bytes(), None), []
    assert inspect(b"".join(halves), None) == expected
    found = inspect(b"".join(halves)[:-200], None, notice=notices.append)
    assert found == expected[: len(found)] and len(found) > 30 and "cut short" in notices[0]


@pytest.mark.parametrize("plain", [LTE, GSMR])
def test_a_folder_of_rotated_files_reads_as_one(plain, tmp_path, monkeypatch):
    monkeypatch.setattr(captures, "MAX_TAPS", 1)
    run_program("editcap", "-c", "3", plain, tmp_path / "part.pcapng")
    for number, part in enumerate(sorted(tmp_path.iterdir())):
        write(
            tmp_path / f"ring{number}", gzip.compress(part.read_bytes()) if number % 2 else part.read_bytes()
        )
        part.unlink()
    write(tmp_path / "notes.txt", b"Taken at the mirror port.\n")
    write(tmp_path / "newest", b"")
    (items, account), (expected, whole) = read(tmp_path), read(plain)
    assert story(items) == story(expected) and account.packets == whole.packets
    assert [item["frame"] for item in items] == [item["frame"] for item in expected]
    last = items[-1]
    assert (last["file"], last["file_frame"]) == (
        str(tmp_path / f"ring{(last['frame'] - 1) // 3}"),
        (last["frame"] - 1) % 3 + 1,
    )
    assert ["newest" in account.flaws[0], "notes.txt" in account.flaws[1]] == [True, True]


def test_files_of_both_formats_joined_by_cat():
    second = run_program("editcap", "-F", "pcapng", CASES / "rotated-2.pcap", "-")
    nano = run_program("editcap", "-F", "nsecpcap", GSMR, "-")
    first = (CASES / "rotated-1.pcap").read_bytes()
    assert said(inspect(first + second + nano, None)) == said(read(LTE)[0]) + said(read(GSMR)[0])


@pytest.mark.parametrize(
    ("name", "offset_s", "misses"),
    [("plain-lte.pcap", 4.0, 2), ("plain-gsmr.pcap", 0.003, 2), ("plain-gsmr.pcap", 4.0, 0)],
)
def test_two_taps_give_each_message_once_and_fill_each_other_s_gaps(name, offset_s, misses, tmp_path):
    taps = []
    for tap in 0, 1:
        kept = [
            (t + tap * offset_s, ip)
            for n, (t, ip) in enumerate(case(name))
            if n not in (20 + 9 * tap, 50 + tap)[:misses]
        ]
        taps.append(write(tmp_path / f"tap{tap}", pcap(kept, start_s=0)))
    merged = write(tmp_path / "merged", run_program("mergecap", "-I", "none", "-w", "-", *taps))
    for files in taps, [merged]:
        items, account = read(*files)
        assert sorted(said(items)) == sorted(said(read(CASES / name)[0])) and not warnings(items)
        assert account.packets == 2 * len(case(name)) - 2 * misses


def test_a_file_for_each_direction(tmp_path):
    ways = [
        write(tmp_path / host, run_program("tshark", "-r", LTE, "-Y", f"ip.src == {host}", "-w", "-"))
        for host in ("192.0.2.1", "198.51.100.7")
    ]
    assert story(read(*ways)[0])[:-2] == story(read(LTE)[0])[:-2]
    alone, _ = read(ways[1])
    assert len(said(alone)) == 42 and not warnings(alone)


def test_the_captures_of_two_services_number_one_connection_otherwise(tmp_path):
    for name, lag_s in ("train", 0.0), ("rbc", 0.004):
        with open(tmp_path / name, "wb") as file:
            capture, ends = Capture(file), (("127.0.0.1", 50001), ("127.0.0.1", 50000))
            capture.start_clock(1_790_000_000 - 100 * lag_s, speed=1)
            capture.add((101 * lag_s, "open", *ends, b""))
            for t, upward, data in recording():
                arrival_s = 0.004 * (upward == bool(lag_s))
                capture.add((t + 100 * lag_s + arrival_s, "data", *ends[:: 1 if upward else -1], data))
    items, _ = read(tmp_path / "train", tmp_path / "rbc", keys=KEYS)
    assert (said(items), warnings(items)) == (dialogue(), [])


def test_a_real_clock_gives_the_time_of_day_and_keeps_scenario_seconds(tmp_path):
    with open(tmp_path / "c", "wb") as file:
        capture = Capture(file)
        capture.start_clock(1_790_000_000.0, speed=20)
        for t, upward, data in recording(Stack.CIRCUIT):
            capture.add((t + 40, "datagram", *(("::1", 1), ("::1", 2))[:: 1 if upward else -1], data))
    first = read(write(tmp_path / "d", run_program("editcap", tmp_path / "c", "-")))[0][0]
    assert (first["t"], first["time"]) == (40, "2026-09-21T14:13:22.000000+00:00")
    assert run_program("tshark", "-r", tmp_path / "c", "-c1", "-Tfields", "-eframe.time_epoch").startswith(
        b"1790000002.0"
    )


def block(order, kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack(order + "II", kind, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)


@pytest.mark.parametrize("order", "<>")
def test_every_block_and_time_option_as_tshark_reads_them(order, tmp_path):
    def interface(resolution, offset_s):
        options = struct.pack(order + "HHB3xHHq4x", 9, 1, resolution, 14, 8, offset_s)
        return block(order, 1, struct.pack(order + "HHI", 1, 0, 0) + options)

    clocks = [(9, 10**9, 0), (0x80 | 20, 2**20, 1_700_000_000), (3, 1000, -500)]
    blocks = [block(order, 0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [interface(resolution, offset_s) for resolution, _, offset_s in clocks]
    others = [(4, bytes(4)), (5, bytes(12)), (0xBAD, b"\1" * 8), (0x40000BAD, b"\1" * 8), (0x7777, b"")]
    for number, (t, ip) in enumerate(packets(recording())):
        frame, (_, per_s, offset_s) = bytes(ETHERNET / ip), clocks[number % 3]
        ticks = divmod(round(t * per_s) + (1_790_000_000 - offset_s) * per_s, 2**32)
        kind, layout = (2, "H2xIIII") if number % 4 == 1 else (6, "IIIII")
        head = struct.pack(order + layout, number % 3, *ticks, len(frame), len(frame))
        blocks += [block(order, kind, head + frame), block(order, *others[number % 5])]
    path = write(tmp_path / "c", b"".join(blocks))
    items, account = read(path)
    assert story(items) == story(inspect(packets(recording()), None))
    numbers = run_program("tshark", "-r", path, "-Y", "tcp.len > 0", "-Tfields", "-eframe.number").split()
    assert [item["frame"] for item in items] == list(map(int, numbers)) and not account.notices()


def test_a_missing_file_of_a_rotation_is_a_gap_and_no_silence(tmp_path):
    timed = case("plain-lte.pcap")
    files = [
        write(tmp_path / str(n), pcap(part, start_s=0)) for n, part in enumerate((timed[:60], timed[72:]))
    ]
    items, _ = read(*files)
    assert [item["label"] for item in items if item["warnings"]] == ["gap", "gap"]
    assert len(said(items)) == 71 - 12


def test_nothing_comes_before_what_it_acknowledges():
    timed = packets(recording())
    timed[8], timed[9] = (timed[8][0], timed[9][1]), (timed[8][0] + 0.01, timed[8][1])
    assert said(inspect(timed)) == dialogue()
    del timed[9]
    labels = [item["label"] for item in inspect(timed)]
    assert labels[5:8] == ["32", "gap", "3"]


def test_every_packet_is_accounted_for_whatever_is_missing_or_cut(tmp_path):
    for seed in range(12):
        random, timed = Random(seed), case("plain-lte.pcap") + case("plain-gsmr.pcap")
        frames = [
            (t, bytes(ETHERNET / ip))
            for t, ip in sorted(random.choices(timed, k=150), key=lambda each: each[0])
        ]
        frames = [(t, frame[: random.choice([0, 30, 50, 60, 999, 999, 999])]) for t, frame in frames]
        assert read(write(tmp_path / "c", pcap(frames, start_s=0)))[1].packets == 150


HEADER = pcap([])


def refusal(packed):
    """The error, and how much of the file was read before it."""
    file = io.BytesIO(packed)
    with pytest.raises(InputError) as caught:
        list(inspect_capture(file))
    return str(caught.value), file.tell()


def test_a_small_file_that_unpacks_to_no_end_is_refused_at_once():
    empty = gzip.compress(HEADER) + gzip.compress(bytes(2**20)) * 9000
    words, read_bytes = refusal(empty)
    assert f"limit of {records.MAX_EMPTY_RECORDS:,}" in words and read_bytes < 2**17 < 9e6 < len(empty)
    tiny = gzip.compress(HEADER) + gzip.compress((struct.pack("<8xII", 1, 1) + b"?") * 60_000) * 4000
    words, read_bytes = refusal(tiny)
    assert f"limit of {octets.MAX_RECORDS_PER_PACKED_BYTE} records" in words and read_bytes < 2**18
    large = struct.pack("<8xII", 2**22, 2**22) + bytes(ETHERNET / IP() / TCP()).ljust(2**22, b"\0")
    words, read_bytes = refusal(zstandard.compress(HEADER) + zstandard.compress(large) * 40_000)
    assert f"limit of {octets.MAX_EXPANSION} times" in words and read_bytes < 2**18


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: run_program("editcap", "-F", "snoop", LTE, "-"), "editcap FILE"),
        (lambda: b"\x04\x22\x4d\x18" + bytes(9), "lz4 -dc"),
        (lambda: run_program("tar", "-czC", CASES, "gre.pcap"), "tar archive"),
        (lambda: Random(1).randbytes(100_000), "no pcap or pcapng capture"),
    ],
)
def test_other_formats_are_named_with_their_remedy(make, words):
    assert words in refusal(make())[0]


def test_the_command_takes_several_files_and_a_joined_pipe():
    halves = [CASES / f"rotated-{number}.pcap" for number in (1, 2)]
    joined = b"".join(half.read_bytes() for half in halves)
    piped = run_program(RAILEMU, "inspect", "-", "--json", stdin=joined)
    assert len(said(map(json.loads, piped.splitlines()))) == 71
    account = json.loads(railemu("inspect", *halves, "--account", "--json").stdout)
    assert (account["packets"], account["decoded"]) == (82, 76)
