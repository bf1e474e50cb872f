"""Files as tcpdump and Wireshark leave them."""

import gc
import gzip
import io
import subprocess
import tracemalloc
from contextlib import suppress
from functools import cache
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, IP, TCP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q, Loopback

from railemu.codecs.errors import InputError
from railemu.emulator.host.carrier import Stack
from railemu.tools.inspection import inspect_capture, inspector
from railemu.tools.inspection.item import address_text
from railemu.tools.inspection.network import copies
from tests.support import program

from .rig import ETHERNET, Piece, dialogue, inspect, packets, pcap, recording, said, warnings


@cache
def frames(stack=Stack.PACKET, size=1400):
    timed = packets(recording(stack), tcp=stack is Stack.PACKET, size=size)
    return [(t, bytes(ETHERNET / packet)) for t, packet in timed]


@pytest.mark.parametrize(
    ("link_type", "wrap"),
    [
        (1, lambda packet: bytes(ETHERNET / packet) + b"padding"),
        (1, lambda packet: ETHERNET / Dot1AD() / Dot1Q() / packet),
        (113, lambda packet: CookedLinux() / packet),
        (276, lambda packet: CookedLinuxV2() / packet),
        (101, lambda packet: packet),
        (108, lambda packet: Loopback() / packet),
    ],
)
def test_every_link_type_with_both_versions_of_ip(link_type, wrap):
    six = {"ip": lambda **ends: IPv6(**ends) / IPv6ExtHdrDestOpt(), "hosts": ("fd00::2", "fd00::1")}
    for options, source in ({}, "127.0.0.2:50000"), (six, "[fd00::2]:50000"):
        items = inspect(pcap(packets(recording(), **options), link_type, wrap))
        assert (said(items), items[0]["source"]) == (dialogue(), source)


def test_byte_orders_resolutions_compression_and_joined_files(tmp_path):
    plain = pcap(frames())
    expected = inspect(plain)
    assert [item["t"] for item in expected[4:6]] == [5, 7]
    nano = pcap(frames(), nano=True, endianness=">")
    assert inspect(nano) == inspect(gzip.compress(plain)) == expected

    def as_pcapng(capture):
        (tmp_path / "in").write_bytes(capture)
        command = [program("editcap"), "-F", "pcapng", "-a", "3:remark", tmp_path / "in", "-"]
        return subprocess.run(command, capture_output=True, check=True).stdout

    assert inspect(as_pcapng(nano)) == expected
    raw = pcap(packets(recording(Stack.CIRCUIT, "1.0"), tcp=False), 101, lambda packet: packet)
    assert said(inspect(as_pcapng(plain) + as_pcapng(raw))) == dialogue() + dialogue("1.0")


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([3, 17, 1400]))
def test_segments_that_are_split_repeated_overlapping_and_out_of_order(seed, size):
    random = Random(seed)
    timed = frames(size=size)[2:] + random.sample(frames(size=11)[2:], 15)
    timed = sorted((t + random.random() * 0.009, frame) for t, frame in timed)
    items = inspect(frames()[:2] + timed)
    assert (said(items), warnings(items)) == (dialogue(), [])


def test_a_segment_sent_again_seconds_later_fills_its_gap():
    timed = packets([piece for piece in recording() if piece.upward])
    _, late = timed.pop(4)
    timed.insert(-1, (timed[-2][0], late))
    assert said(inspect(timed)) == [data for data in dialogue() if data[0] >= 128]


@pytest.mark.parametrize("stack", Stack)
def test_a_capture_that_begins_anywhere_gives_the_rest(stack):
    timed, counts = frames(stack, 17), set()
    for start in range(3, len(timed), 2):
        items = inspect(timed[start:])
        found = said(items)
        counts.add(len(found))
        assert found == dialogue()[len(dialogue()) - len(found) :]
        assert not warnings(items)
    assert counts == set(range(9))
    [report] = [item for item in inspect(timed[len(timed) // 3 :]) if item["label"] == "136"]
    assert (report["engine"], report["from"], report["mac"]) == (4711, "train 4711", "unchecked")


@pytest.mark.parametrize("stack", Stack)
def test_a_packet_missing_from_the_capture_costs_one_message_and_is_reported(stack):
    timed = list(frames(stack, 60))
    timed.remove([(t, frame) for t, frame in timed if 11 <= t < 13][1])
    items = inspect(timed)
    assert sorted(said(items)) == sorted(data for data in dialogue() if data[0] != 3)
    assert "gap" in [item["label"] for item in items]
    assert {item["mac"] for item in items if "message" in item} == {"valid"}


def test_a_file_cut_anywhere_gives_what_came_before_and_says_so():
    whole = pcap(frames())
    for capture in whole, gzip.compress(whole, 0):
        for size in range(101, len(capture) - 8, 97):
            notices = []
            found = said(inspect(capture[:size], notice=notices.append))
            assert found == dialogue()[: len(found)] and "cut short after packet" in notices[0]
        assert len(found) >= 7


def test_what_cannot_be_read_is_counted():
    notices = []
    odd = [
        (0, IP(flags="MF") / TCP()),
        (0, IP() / ICMP()),
        (0, frames()[2][1][:40]),
        (0, frames()[2][1][:60]),
    ]
    assert (
        inspect(odd, notice=notices.append)
        == inspect(pcap([(t, bytes(ip)[20:]) for t, ip in frames()], 147), notice=notices.append)
        == []
    )
    words = ["1 packets are IP fragments", "inside their headers", "-s 0", "link type 147"]
    assert all(part in notice for part, notice in zip(words, notices, strict=True))


def test_foreign_traffic_is_passed_over():
    noise = [Piece(0, bool(turn % 2), Random(turn).randbytes(1400)) for turn in range(50)]
    assert inspect(packets(noise) + packets(noise, tcp=False)) == []


@settings(max_examples=150)
@given(st.sampled_from(Stack), st.lists(st.tuples(st.integers(0, 10**5), st.integers(0, 255)), max_size=12))
def test_any_damage_raises_only_our_error(stack, changes):
    capture = bytearray(pcap(frames(stack)))
    for place, octet in changes:
        capture[place % len(capture)] = octet
    with suppress(InputError):
        assert len(said(inspect(bytes(capture)))) <= len(dialogue())


def test_other_people_s_connections_take_no_memory_and_displace_none_of_ours(monkeypatch):
    monkeypatch.setattr(inspector, "MAX_CONNECTIONS", 4)
    monkeypatch.setattr(inspector, "MAX_UNKNOWN_CONNECTIONS", 4)
    timed, ports = [], iter(range(1000, 2000))
    for t, frame in frames():
        timed += [(t, frame), *((t, IP() / TCP(sport=next(ports), flags="PA") / b"GET /") for _ in range(6))]
    found = inspect(timed)
    assert said(found) == dialogue() and {item["mac"] for item in found if "message" in item} == {"valid"}


@pytest.mark.parametrize("stack", Stack)
def test_memory_does_not_grow_with_the_file(stack, monkeypatch):
    monkeypatch.setattr(inspector, "MAX_CONNECTIONS", 4)
    monkeypatch.setattr(inspector, "CLOSED_CONNECTIONS", 4)
    monkeypatch.setattr(copies, "REMEMBERED_DATAGRAMS", 50)
    ours = (50000).to_bytes(2)
    timed = [
        (100 * call + t, frame[:34] + frame[34:38].replace(ours, (20000 + call).to_bytes(2)) + frame[38:])
        for call in range(60)
        for t, frame in frames(stack)
    ]
    file, held = io.BytesIO(pcap(timed)), []
    tracemalloc.start()
    try:
        for item in inspect_capture(file, every_leg=True):
            if item.label == "39":
                gc.collect(0)
                address_text.cache_clear()
                held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert len(held) == 60 and held[-1] - held[29] < 30 * 500
