"""Targets that read captures as people have them, and judge and report on what is in them."""

import bz2
import gzip
import io
import json
import lzma

import zstandard
from scapy.layers.inet import IP, fragment

from railemu.emulator.host.carrier import Stack
from railemu.tools.inspection import Account, Captures, inspect_capture, inspect_captures
from railemu.tools.inspection.listing import Listing
from railemu.tools.inspection.table import MessageTable
from railemu.tools.inspection.window import Window, parse_bound
from railemu.tools.report.captured.page import CaptureReport, Choices
from railemu.tools.time_of_day import parse_zone
from tests.fuzz.files import _saved, _text
from tests.fuzz.mutation import SEPARATOR
from tests.fuzz.targets import target
from tests.inspection import test_serial as serial
from tests.inspection.rig import CASES, packets, pcap, recording
from tests.inspection.test_tunnels import TUNNELS


def _list(*paths):
    """In every form that `inspect` has."""
    account, listing, table = Account(), Listing(None, True, True), MessageTable(io.StringIO(), None)
    for item in inspect_captures(Captures(paths), account=account):
        assert json.dumps(item.as_json()) and list(listing.lines(item))
        if item.is_message:
            table.add(item)
    assert account.lines() and min(account.not_ours.values(), default=0) >= 0


def _tunnelled(_):
    timed = packets(recording())[:4]
    seeds = [pcap((t, wrap(ip)) for t, ip in timed) for wrap in TUNNELS.values()]
    return [*seeds, pcap((t, piece) for t, ip in timed for piece in fragment(IP(bytes(ip)), 16))]


@target(_tunnelled)
def tunnels(data, folder):
    _list(_saved(data, folder, "input"))


def _stored(_):
    return [path.read_bytes()[:2500] for path in sorted(CASES.glob("*.pcap*")) if path.suffix != ".zst"]


@target(_stored, rounds=30)
def capture_blocks(data, folder):
    _list(_saved(data, folder, "input"))


def _packed(_):
    plain = (CASES / "custom-block.pcapng").read_bytes()[:1500]
    return [pack(plain) for pack in (gzip.compress, bz2.compress, lzma.compress, zstandard.compress)]


@target(_packed, rounds=40)
def packed_capture(data, _):
    list(inspect_capture(io.BytesIO(data)))


def _serial(_):
    forms = serial.as_recording, serial.as_one_dump, serial.as_two_dumps, serial.as_pppd_record
    return [
        SEPARATOR.join(form(call()[:16]))
        for call in (serial.circuit_call, serial.packet_call)
        for form in forms
    ]


@target(_serial, rounds=40)
def serial_capture(data, folder):
    _list(*(_saved(part, folder, f"input-{n}") for n, part in enumerate(data.split(SEPARATOR, 1))))


def _missions(_):
    return [(CASES / "plain-lte.pcap").read_bytes(), pcap(packets(recording(Stack.CIRCUIT), tcp=False))]


@target(_missions, rounds=20)
def capture_report(data, folder):
    """With the judge. No check sum covers a message in ALE, so changed ones reach both."""
    assert CaptureReport([_saved(data, folder, "input")], Choices()).page()


@target(lambda _: [b"14:32 Europe/Berlin", b"2026-03-01T14:32:05+02:00 +05:30", b"1:35.5 UTC", b"T14:32 z"])
def time_and_zone(data, _):
    time, _, zone = _text(data).partition(" ")
    captures = Captures([CASES / "plain-lte.pcap"])
    next(inspect_captures(captures))
    Window(parse_bound("--from", time), None, captures, parse_zone(zone), lambda _: None).overlaps(0, 1)
