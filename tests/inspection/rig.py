"""Captures written by scapy, of traffic from real links in virtual time."""

import io
import subprocess
from datetime import UTC
from functools import cache
from pathlib import Path
from typing import NamedTuple

from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import PcapWriter, rdpcap

from railemu.codecs.etcs import Message, encode, movement_authority, position_report
from railemu.emulator.host.carrier import Stack
from railemu.tools.inspection import Account, Captures, inspect_capture, inspect_captures
from tests.euroradio.rig import KEYS, TRAIN, safe_wire
from tests.support import program

CASES = Path(__file__).with_name("cases")
ETHERNET = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")


class Piece(NamedTuple):
    t: float
    upward: bool
    octets: bytes


def dialogue(version="2.1"):
    engine = {"NID_ENGINE": TRAIN.id}
    slopes = [(100 * step, step % 5) for step in range(30)]
    report = position_report(engine=TRAIN.id, lrbg=16385, distance_m=120, speed_kmh=80)
    authority = movement_authority(lrbg=16385, end_m=4000, speed_kmh=120, gradient_per_mille=slopes)
    authority["M_ACK"] = 1
    messages = [
        Message(155, **engine),
        Message(32, M_VERSION={"2.1": 33, "1.0": 16}[version]),
        Message(132, packets=report.packets, **engine),
        authority,
        Message(146, T_TRAIN_2=400, **engine),
        report,
        Message(156, **engine),
        Message(39),
    ]
    for number, message in enumerate(messages, 1):
        message["T_TRAIN"] = 100 * number
    return [encode(message, version) for message in messages]


def listen_in(wire):
    """What each end sends from now on."""
    pieces = []
    for end in wire.caller, wire.called:

        def carry(octets, end=end, outgoing=end.carry):
            pieces.append(Piece(wire.runtime.t, end is wire.caller, octets))
            return outgoing(octets)

        end.carry = carry
    return pieces


def converse(wire, messages):
    for data in messages:
        (wire.caller if data[0] >= 128 else wire.called).link.send(data)
        wire.run(2)
    wire.caller.link.disconnect()
    wire.run(30)


@cache
def recording(stack=Stack.PACKET, version="2.1"):
    wire = safe_wire(stack)
    pieces = listen_in(wire)
    converse(wire.open(), dialogue(version))
    return tuple(pieces)


def packets(
    pieces, tcp=True, port=50000, size=1400, first=2**32 - 100, ip=IP, hosts=("127.0.0.2", "127.0.0.1")
):
    """(time, packet) pairs. TCP opens with its handshake, and its sequence numbers wrap."""
    found, numbers = [], {True: first, False: 7}

    def add(t, upward, octets, flags):
        (source, sport), (destination, dport) = [(hosts[0], port), (hosts[1], 4242)][:: 1 if upward else -1]
        seq, ack = numbers[upward] % 2**32, numbers[not upward] % 2**32
        layer = (
            TCP(sport=sport, dport=dport, seq=seq, ack=ack, flags=flags)
            if tcp
            else UDP(sport=sport, dport=dport)
        )
        found.append((t, ip(src=source, dst=destination) / layer / octets))
        numbers[upward] += len(octets) + ("S" in flags)

    if tcp:
        add(pieces[0].t, True, b"", "S")
        add(pieces[0].t, False, b"", "SA")
    for t, upward, octets in pieces:
        for start in range(0, len(octets), size):
            add(t, upward, octets[start : start + size], "PA")
    return found


def pcap(timed, link_type=1, wrap=lambda packet: ETHERNET / packet, start_s=1_700_000_000, **options):
    file = io.BytesIO()
    writer = PcapWriter(file, linktype=link_type, **options)
    writer.write_header(None)
    for t, packet in timed:
        fraction = round(t % 1 * (10**9 if options.get("nano") else 10**6))
        data = packet if isinstance(packet, bytes) else bytes(wrap(packet))
        writer.write_packet(data, sec=start_s + int(t), usec=fraction)
    return file.getvalue()


def inspect(capture, keys=KEYS, **options):
    capture = capture if isinstance(capture, bytes) else pcap(capture)
    return [item.as_json() for item in inspect_capture(io.BytesIO(capture), keys, **options)]


def read(*paths, keys=None):
    """The items of files, and the account of their packets."""
    account = Account()
    items = [item.as_json(UTC) for item in inspect_captures(Captures(paths), keys, account=account)]
    return items, account


def story(items):
    """What must not depend on how the traffic was captured."""
    keys = "label", "from", "to", "hex", "warnings"
    return [(round(item["t"], 4), *(item[key] for key in keys)) for item in items]


def write(path, content):
    path.write_bytes(content)
    return path


@cache
def case(name):
    """The (time, IP packet) pairs of a stored capture."""
    return [(float(packet.time), packet[IP]) for packet in rdpcap(str(CASES / name))]


def run_program(name, *arguments, stdin=None):
    return subprocess.run([program(name), *arguments], input=stdin, capture_output=True, check=True).stdout


def said(items):
    return [bytes.fromhex(item["hex"]) for item in items if "message" in item]


def warnings(items):
    return [warning for item in items for warning in item["warnings"]]
