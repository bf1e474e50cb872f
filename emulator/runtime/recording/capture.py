"""A pcapng capture of what tapped sockets saw, with no need for root.

The payloads and addresses are real. The Ethernet, IP, TCP and UDP headers are rebuilt, so a capture shows
no retransmission. Time stamps are scenario seconds in virtual time, and the time of day on the real clock.
"""

import socket
import struct
import zlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

from ....codecs import pcapng
from ...host import Address
from ..base import Packet
from ..real.sockets import TCP_SETTINGS

_TCP, _UDP = 6, 17
_FIN, _SYN, _PSH, _ACK = 0x01, 0x02, 0x08, 0x10
_SEGMENT_BYTES = TCP_SETTINGS["TCP_MAXSEG"]
_WINDOW_BYTES = 65_535
_MAX_DATAGRAM_BYTES = 65_507
_IPV4_HEADER = struct.Struct("!BBHHHBBH8s")
_TCP_HEADER = struct.Struct("!HHIIBBHHH")


@dataclass(slots=True)
class _Direction:
    next_octet: int
    unacknowledged: int = 0


class BlockSink(Protocol):
    def write(self, block: bytes, /) -> object: ...


class Capture:
    def __init__(self, file: BlockSink) -> None:
        """`file.write` is given whole blocks."""
        self._file = file
        file.write(pcapng.section_block() + pcapng.interface_block())
        self._interface = 0
        self._origin = pcapng.ScenarioClock(started_s=0.0, speed=1.0)
        self._directions: dict[tuple[Address, Address], _Direction] = {}
        self._t = 0.0

    def start_clock(self, started_s: float, speed: float) -> None:
        """Stamp with the time of day from now on: the scenario began at `started_s`, since 1970."""
        # The first interface is written already, so that a folder is whole from the start.
        self._interface += 1
        self._origin = pcapng.ScenarioClock(started_s, speed)
        self._file.write(pcapng.interface_block(self._origin.description()))

    def add(self, packet: Packet) -> None:
        t, kind, source, destination, data = packet
        self._t = max(self._t, t)
        known = (source, destination) in self._directions
        # When both ends of a connection are tapped, each reports its opening and its closing.
        if kind == "datagram":
            data = data[:_MAX_DATAGRAM_BYTES]
            header = struct.pack("!HHHH", source[1], destination[1], 8 + len(data), 0)
            self._write(_UDP, source, destination, header + data, checksum_at=6)
        elif kind == "open" and not known:
            for ends in (source, destination), (destination, source):
                self._directions[ends] = _Direction(zlib.crc32(repr((t, ends)).encode()))
            self._segment(source, destination, _SYN)
            self._segment(destination, source, _SYN | _ACK)
            self._segment(source, destination, _ACK)
        elif kind == "data" and known:
            for start in range(0, len(data), _SEGMENT_BYTES):
                self._segment(source, destination, _PSH | _ACK, data[start : start + _SEGMENT_BYTES])
                if self._directions[source, destination].unacknowledged > _WINDOW_BYTES // 2:
                    self._segment(destination, source, _ACK)
        elif kind == "close" and known:
            self._segment(source, destination, _FIN | _ACK)
            self._segment(destination, source, _FIN | _ACK)
            self._segment(source, destination, _ACK)
            del self._directions[source, destination]
            self._directions.pop((destination, source), None)

    def _segment(self, source: Address, destination: Address, flags: int, data: bytes = b"") -> None:
        forth, back = self._directions[source, destination], self._directions[destination, source]
        acknowledged = back.next_octet if flags & _ACK else 0
        header = _TCP_HEADER.pack(
            source[1], destination[1], forth.next_octet, acknowledged, 5 << 4, flags, _WINDOW_BYTES, 0, 0
        )
        forth.next_octet = (forth.next_octet + len(data) + bool(flags & (_SYN | _FIN))) % 2**32
        forth.unacknowledged += len(data)
        back.unacknowledged = 0
        self._write(_TCP, source, destination, header + data, checksum_at=16)

    def _write(
        self, protocol: int, source: Address, destination: Address, body: bytes, checksum_at: int
    ) -> None:
        addresses = _addresses(source[0], destination[0])
        checksum = _checksum(addresses + body, protocol + len(body))
        body = body[:checksum_at] + checksum.to_bytes(2) + body[checksum_at + 2 :]
        if len(addresses) == 8:
            fields = 0x45, 0, 20 + len(body), 0, 0x4000, 64, protocol
            checksum = _checksum(_IPV4_HEADER.pack(*fields, 0, addresses)) % 0xFFFF
            header = b"\x08\x00" + _IPV4_HEADER.pack(*fields, checksum, addresses)
        else:
            header = b"\x86\xdd" + struct.pack("!IHBB", 6 << 28, len(body), protocol, 64) + addresses
        time_s = self._origin.started_s + self._t / self._origin.speed
        self._file.write(pcapng.packet_block(self._interface, time_s, bytes(12) + header + body))


@lru_cache(maxsize=1024)
def _addresses(source: str, destination: str) -> bytes:
    hosts = [host.partition("%")[0] for host in (source, destination)]
    try:
        return b"".join(
            socket.inet_pton(socket.AF_INET6 if ":" in source else socket.AF_INET, h) for h in hosts
        )
    except OSError:
        # A virtual run takes any name for this machine.
        return socket.inet_aton("127.0.0.1") * 2


def _checksum(data: bytes, more: int = 0) -> int:
    """RFC 1071: the ones' complement sum of 16-bit words is the whole number modulo 0xFFFF."""
    return 0xFFFF - ((int.from_bytes(data) << 8 * (len(data) % 2)) + more) % 0xFFFF
