"""Captures written packet by packet, so that either end can do anything, on either stack."""

import io
import struct
from dataclasses import replace
from itertools import count
from random import Random

from railemu.codecs.euroradio import t70
from railemu.codecs.euroradio.ale import AlePacket, AleType
from railemu.codecs.euroradio.hdlc import FrameType, HdlcFrame
from railemu.codecs.euroradio.identity import Application
from railemu.codecs.euroradio.mac import Authenticator, derive_session_key
from railemu.codecs.euroradio.safety import WITH_MAC, SafetyPdu, SafetyType
from railemu.codecs.euroradio.x224 import MAX_DT_DATA_SIZE, Selector, Tpdu, TpduType
from railemu.emulator.euroradio.keys import KeyStore
from railemu.tools.conformance import Judge
from railemu.tools.inspection import inspect_capture

KEYS = KeyStore.laboratory()
CALLER, CALLED = 0, 1
FIN, SYN, ACK = 0x01, 0x02, 0x10
RAW_IP = 101
START_S = 1_700_000_000
HANDSHAKE = (SafetyType.AU1, SafetyType.AU2, SafetyType.AU3, SafetyType.AR)


def pcap(packets, link_type=RAW_IP):
    parts = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type)]
    for t, data in packets:
        parts += struct.pack("<IIII", *divmod(round(t * 1e6), 10**6), len(data), len(data)), data
    return b"".join(parts)


def judged(packets, keys=KEYS, link_type=RAW_IP):
    return list(Judge().findings(inspect_capture(io.BytesIO(pcap(packets, link_type)), keys)))


def violations(findings):
    return [str(finding) for finding in findings if finding.is_violation]


class Tap:
    """`speed` is that of the equipment's clocks against the capture's."""

    def __init__(self, stack="packet", speed=1):
        self.stack, self.speed = stack, speed
        self.t, self.packets = 0.0, []
        self.ports, self.random = count(40000), Random(1)

    def add(self, data):
        self.packets.append((START_S + self.t / self.speed, data))


class Wire:
    """One safe connection."""

    def __init__(self, tap, caller, called, application=Application.LEVEL_2):
        self.tap, self.parties, self.application = tap, (caller, called), application
        self.randoms = [tap.random.randbytes(8), tap.random.randbytes(8)]
        self.kmac = KEYS.find(caller, called)
        self.zero_macs = set()
        self.numbers = [0, 0]
        self.is_circuit = tap.stack == "circuit" and application != Application.RBC_RBC
        self._port, self._octets, self._frames = next(tap.ports), [1000, 2**32 - 200], [0, 0]
        if self.is_circuit:
            self.frame(CALLER, FrameType.SABME)
            self.frame(CALLED, FrameType.UA)
        else:
            self.segment(CALLER, flags=SYN)
            self.segment(CALLED, flags=SYN | ACK)

    def shake_hands(self, round_trip_s=0.6):
        for kind in HANDSHAKE:
            self.tap.t += round_trip_s * (kind in (SafetyType.AU2, SafetyType.AR))
            self.send(HANDSHAKE.index(kind) % 2, kind)
        return self

    def send(self, end, kind=SafetyType.DT, data=b"", bad_mac=False, **fields):
        if kind in (SafetyType.AU1, SafetyType.AU2):
            party = self.parties[end]
            fields = {"id_type": party.id_type, "sender_id": party.id, "random": self.randoms[end]} | fields
        pdu = SafetyPdu(kind, **{"direction": end} | fields, data=data)
        if kind in WITH_MAC and end not in self.zero_macs:
            rb, ra = self.randoms
            covered = pdu.protected(ra, rb, self.parties[CALLER].id) + b"!" * bad_mac
            mac = Authenticator(derive_session_key(self.kmac, ra, rb)).mac(self.parties[1 - end].id, covered)
            pdu = replace(pdu, mac=mac)
        self.carry(end, kind, pdu.encode())

    def carry(self, end, kind, octets):
        if self.is_circuit:
            self._transport(end, kind, octets)
            return
        kinds = {SafetyType.AU1: 1, SafetyType.AU2: 2, SafetyType.DI: AleType.DISCONNECT}
        packet = AlePacket(
            kinds.get(kind, AleType.DATA), self.application, self.numbers[end], octets, *self.parties
        )
        self.numbers[end] = (self.numbers[end] + 1) % 2**16
        self.segment(end, packet.encode())

    def release(self, end=CALLER, **fields):
        self.send(end, SafetyType.DI, **fields)
        self.cut(end)

    def cut(self, end=CALLER):
        if self.is_circuit:
            self.frame(end, FrameType.DISC)
        else:
            self.segment(end, flags=FIN | ACK)

    def segment(self, end, data=b"", flags=ACK):
        ports = (self._port, 7911)[:: -1 if end else 1]
        sequence, acknowledged = self._octets[end] % 2**32, self._octets[1 - end] % 2**32
        self._octets[end] += len(data) + bool(flags & (SYN | FIN))
        self._ip(
            end,
            6,
            struct.pack("!HHIIBBHHH", *ports, sequence, acknowledged, 5 << 4, flags, 9999, 0, 0) + data,
        )

    def frame(self, end, kind, information=b""):
        address = 3 if (end == CALLED) != (kind is FrameType.UA) else 1
        frame = HdlcFrame(
            address, kind, False, self._frames[1 - end] % 128, self._frames[end] % 128, information
        )
        self._frames[end] += kind is FrameType.I
        data, ports = frame.encode(), (self._port, 7912)[:: -1 if end else 1]
        self._ip(end, 17, struct.pack("!HHHH", *ports, 8 + len(data), 0) + data)

    def _transport(self, end, kind, octets):
        calling, called = (Selector(self.application, party) for party in self.parties)
        if kind in (SafetyType.AU1, SafetyType.AU2):
            tpdus = [Tpdu(TpduType.CC if end else TpduType.CR, 0, 15, octets, calling, called)]
        elif kind is SafetyType.DI:
            tpdus = [Tpdu(TpduType.DR, data=octets, cause=128)]
        else:
            tpdus = []
            for start in range(0, len(octets), MAX_DT_DATA_SIZE):
                part, is_last = (
                    octets[start : start + MAX_DT_DATA_SIZE],
                    start + MAX_DT_DATA_SIZE >= len(octets),
                )
                tpdus.append(Tpdu(TpduType.DT, data=part, end=is_last, number=self.numbers[end] % 128))
                self.numbers[end] += 1
        for tpdu in tpdus:
            for part in t70.segment(tpdu.encode(), 64):
                self.frame(end, FrameType.I, part)

    def _ip(self, end, protocol, body):
        hosts = (bytes([127, 0, 0, 2]), bytes([127, 0, 0, 1]))[:: -1 if end else 1]
        number = len(self.tap.packets) % 2**16
        self.tap.add(
            struct.pack("!BBHHHBBH4s4s", 0x45, 0, 20 + len(body), number, 0, 64, protocol, 0, *hosts) + body
        )
