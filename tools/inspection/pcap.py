"""The packets of a pcap or pcapng stream, plain or gzipped.

scapy's readers take a damaged or cut file for a complete one and mix up the interfaces of joined files.
"""

import gzip
import io
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ...codecs.errors import InputError

MAX_RECORD_BYTES = 2**24

_PCAP = {
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
}
_GZIP = b"\x1f\x8b"
_SECTION = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
_INTERFACE, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 3, 6
_RESOLUTION_OPTION = 9
_CUT, _DAMAGED = "is cut short", "is damaged"


class Packet(NamedTuple):
    time_s: float
    link_type: int
    data: bytes


class BrokenCaptureError(InputError):
    """What came before is sound."""


def read_packets(file: BinaryIO) -> Iterator[Packet]:
    try:
        magic = file.read(4)
        stream: BinaryIO | gzip.GzipFile = file
        if magic.startswith(_GZIP):
            stream = gzip.GzipFile(fileobj=_Rewound(magic, file))
            magic = stream.read(4)
        if magic in _PCAP:
            yield from _pcap(stream, *_PCAP[magic])
        elif magic == _SECTION:
            yield from _pcapng(stream)
        else:
            what = "is no pcap or pcapng capture" if magic else "is empty"
            raise InputError(f"{what}; give a file from railemu, tcpdump or Wireshark")
    except EOFError:
        raise BrokenCaptureError(_CUT) from None
    except (struct.error, LookupError, zlib.error, gzip.BadGzipFile):
        raise BrokenCaptureError(_DAMAGED) from None


class _Rewound(io.RawIOBase):
    """A pipe cannot seek back to what was read to tell its format."""

    def __init__(self, head: bytes, file: BinaryIO) -> None:
        self._head, self._file = io.BytesIO(head), file

    def read(self, size: int = -1) -> bytes:
        return self._head.read(size) or self._file.read(size)


def _take(stream: BinaryIO | gzip.GzipFile, size: int) -> bytes:
    if not 0 <= size <= MAX_RECORD_BYTES:
        raise BrokenCaptureError(_DAMAGED)
    data = stream.read(size)
    if len(data) < size:
        raise EOFError
    return data


def _pcap(stream: BinaryIO | gzip.GzipFile, order: str, tick_s: float) -> Iterator[Packet]:
    # The upper bits of the link type tell of a frame check sequence.
    link_type = struct.unpack(order + "16xI", _take(stream, 20))[0] & 0xFFFF
    while first := stream.read(1):
        seconds, ticks, size = struct.unpack(order + "III4x", first + _take(stream, 15))
        yield Packet(seconds + ticks * tick_s, link_type, _take(stream, size))


def _pcapng(stream: BinaryIO | gzip.GzipFile) -> Iterator[Packet]:
    interfaces: list[tuple[int, float]] = []
    order, time_s, first = "<", 0.0, _SECTION
    while first:
        head = first + _take(stream, 12 - len(first))
        if head.startswith(_SECTION):
            order, interfaces = _BYTE_ORDERS[head[8:]], []
        kind, size = struct.unpack_from(order + "II", head)
        block = head + _take(stream, size - len(head))
        if block[-4:] != head[4:8]:
            raise BrokenCaptureError(_DAMAGED)
        body = block[8:-4]
        if kind == _INTERFACE:
            interfaces.append((struct.unpack_from(order + "H", body)[0], _tick_s(body[8:], order)))
        elif kind == _ENHANCED_PACKET:
            number, high, low, size = struct.unpack_from(order + "IIII", body)
            link_type, tick_s = interfaces[number]
            time_s = (high << 32 | low) * tick_s
            yield Packet(time_s, link_type, body[20 : 20 + size])
        elif kind == _SIMPLE_PACKET:
            yield Packet(time_s, interfaces[0][0], body[4:])
        first = stream.read(4)


def _tick_s(options: bytes, order: str) -> float:
    offset = 0
    while offset + 4 <= len(options):
        code, size = struct.unpack_from(order + "HH", options, offset)
        if code == _RESOLUTION_OPTION:
            exponent = options[offset + 4]
            return float((2.0 if exponent & 0x80 else 10.0) ** -(exponent & 0x7F))
        offset += 4 + size + -size % 4
    return 1e-6
