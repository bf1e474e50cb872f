"""The packets of pcap and pcapng, also of several files joined by `cat`.

scapy's readers take a damaged or cut file for a complete one and mix up the interfaces of joined files.
"""

import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ....codecs.limits import limit
from ....codecs.pcapng import BYTE_ORDER_MAGIC, TLS_KEY_LOG, Block, Option, ScenarioClock
from .octets import Octets
from .records import DAMAGED, BrokenCaptureError, EmptyRun, LinkType, Packet

MAX_INTERFACES = limit(
    "capture.interfaces",
    65_536,
    "interfaces",
    "A pcapng section",
    "The file is damaged at a packet of a later one",
    "Each takes memory",
)

_MICRO, _NANO = 10**6, 10**9
_PCAP_MAJOR_VERSION = 2
_PCAP_HEADER_SIZE = 24


class _Pcap(NamedTuple):
    order: str
    ticks_per_s: int
    record: struct.Struct


# By magic number and major version. One patched libpcap adds eight octets to each record's header.
_PCAPS = {
    struct.pack(order + "IH", magic, _PCAP_MAJOR_VERSION): _Pcap(
        order, ticks_per_s, struct.Struct(f"{order}III{4 + extra}x")
    )
    for magic, ticks_per_s, extra in (
        (0xA1B2C3D4, _MICRO, 0),
        (0xA1B23C4D, _NANO, 0),
        (0xA1B2CD34, _MICRO, 8),
    )
    for order in "<>"
}
_PCAP_MARK_SIZE = 6
_SECTION = Block.SECTION.to_bytes(4)
_BYTE_ORDERS = {struct.pack(order + "I", BYTE_ORDER_MAGIC): order for order in "<>"}
_BLOCK_FRAMING_SIZE = 12
_BINARY_RESOLUTION = 0x80
_NUMBERED_WITHOUT_PACKET = frozenset(
    {Block.CUSTOM, Block.CUSTOM_NOT_TO_COPY, Block.JOURNAL_EXPORT}
    | {Block.SYSDIG_EVENT, Block.SYSDIG_EVENT_2, Block.SYSDIG_LARGE_EVENT}
)


class _Interface(NamedTuple):
    link_type: int
    snap_length: int
    ticks_per_s: int
    offset_s: int


def begins_capture(octets: Octets) -> bool:
    head = octets.peek(_PCAP_MARK_SIZE)
    return head in _PCAPS or head.startswith(_SECTION)


class PcapReader:
    def __init__(self, octets: Octets, take_secrets: Callable[[bytes], None] = lambda text: None) -> None:
        self._take_secrets = take_secrets
        self.clock: ScenarioClock | None = None
        """Known once the first packet has been read."""
        self._octets = octets
        self._empty = EmptyRun()

    def packets(self) -> Iterator[Packet]:
        try:
            while head := self._octets.peek(_PCAP_MARK_SIZE):
                self._empty.add()
                yield from self._pcap(_PCAPS[head]) if head in _PCAPS else self._section()
        except (struct.error, LookupError):
            raise BrokenCaptureError(DAMAGED) from None

    def _pcap(self, kind: _Pcap) -> Iterator[Packet]:
        octets, empty, (order, ticks_per_s, record) = self._octets, self._empty, kind
        # The upper bits of the link type tell of a frame check sequence.
        link_type = struct.unpack(order + "20xI", octets.take(_PCAP_HEADER_SIZE))[0] & 0xFFFF
        while octets.has(1) and not begins_capture(octets):
            seconds, ticks, size = record.unpack(octets.take(record.size))
            if size:
                empty.count = 0
            else:
                empty.add()
            yield Packet(seconds + ticks / ticks_per_s, link_type, octets.take(size))

    def _section(self) -> Iterator[Packet]:
        octets, interfaces = self._octets, list[_Interface]()
        head = octets.take(_BLOCK_FRAMING_SIZE)
        order = _BYTE_ORDERS[head[8:]]
        while True:
            kind, size = struct.unpack_from(order + "II", head)
            block = head + octets.take(size - _BLOCK_FRAMING_SIZE)
            if block[-4:] != head[4:8]:
                raise BrokenCaptureError(DAMAGED)
            packet = self._block(kind, block[8:-4], order, interfaces)
            if packet and packet.data:
                self._empty.count = 0
            else:
                self._empty.add()
            if packet:
                yield packet
            if not octets.has(1) or begins_capture(octets):
                return
            head = octets.take(_BLOCK_FRAMING_SIZE)

    def _block(self, kind: int, body: bytes, order: str, interfaces: list[_Interface]) -> Packet | None:
        if kind == Block.ENHANCED_PACKET or kind == Block.OBSOLETE_PACKET:
            layout = "IIII4x" if kind == Block.ENHANCED_PACKET else "H2xIII4x"
            number, high, low, size = struct.unpack_from(order + layout, body)
            link_type, _, ticks_per_s, offset_s = interfaces[number]
            if 20 + size > len(body):
                raise BrokenCaptureError(DAMAGED)
            seconds, ticks = divmod(high << 32 | low, ticks_per_s)
            return Packet(seconds + offset_s + ticks / ticks_per_s, link_type, body[20 : 20 + size], number)
        if kind == Block.SIMPLE_PACKET:
            (size,) = struct.unpack_from(order + "I", body)
            return Packet(
                None, interfaces[0].link_type, body[4:][: min(size, interfaces[0].snap_length or size)]
            )
        if kind == Block.DECRYPTION_SECRETS and body.startswith(struct.pack(order + "I", TLS_KEY_LOG)):
            self._take_secrets(body[8:])
        if kind == Block.INTERFACE and len(interfaces) < MAX_INTERFACES:
            interfaces.append(self._interface(body, order))
        return Packet(None, LinkType.NO_PACKET, b"") if kind in _NUMBERED_WITHOUT_PACKET else None

    def _interface(self, body: bytes, order: str) -> _Interface:
        link_type, snap_length = struct.unpack_from(order + "H2xI", body)
        ticks_per_s, offset_s = _MICRO, 0
        for code, value in _options(body[8:], order):
            if code == Option.TIME_RESOLUTION:
                ticks_per_s = (2 if value[0] & _BINARY_RESOLUTION else 10) ** (value[0] & ~_BINARY_RESOLUTION)
            elif code == Option.TIME_OFFSET:
                (offset_s,) = struct.unpack(order + "q", value)
            elif code == Option.DESCRIPTION:
                self.clock = self.clock or ScenarioClock.described(value.decode("latin-1"))
        return _Interface(link_type, snap_length, ticks_per_s, offset_s)


def _options(octets: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + 4 <= len(octets):
        code, size = struct.unpack_from(order + "HH", octets, at)
        if code == Option.END:
            return
        yield code, octets[at + 4 : at + 4 + size]
        at += 4 + size + -size % 4
