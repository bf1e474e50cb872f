"""A captured frame's TCP segment or UDP datagram. Check sums are not read: offloading spoils them."""

import socket
import struct
from typing import NamedTuple

from ...emulator.host import Address

FIN, SYN, RST, ACK = 0x01, 0x02, 0x04, 0x10

_TCP, _UDP = 6, 17
_ETHER_TYPES = (b"\x08\x00", b"\x86\xdd")
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
# By link type: where the EtherType stands, if there is one, and where the header ends.
_LINKS: dict[int, tuple[int | None, int]] = {
    1: (12, 14),  # Ethernet
    113: (14, 16),  # Linux cooked
    276: (0, 20),  # Linux cooked, version 2
    **dict.fromkeys((0, 108), (None, 4)),  # BSD and Windows loopback
    **dict.fromkeys((12, 14, 101, 228, 229), (None, 0)),  # raw IP
}
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44
_FRAGMENT = "are IP fragments, which are not joined"


class UnreadableError(Exception):
    """Its text completes "N packets ..."."""


class Segment(NamedTuple):
    source: Address
    destination: Address
    payload: bytes
    is_whole: bool
    """False if the capture kept only the start."""
    is_tcp: bool = False
    sequence: int = 0
    acknowledged: int = 0
    flags: int = 0


def read_segment(link_type: int, frame: bytes) -> Segment | None:
    """None for other traffic."""
    if link_type not in _LINKS:
        raise UnreadableError(f"have link type {link_type}; capture on Ethernet, `any` or raw IP")
    type_at, start = _LINKS[link_type]
    if type_at is not None:
        while frame[type_at : type_at + 2] in _VLAN_TAGS:
            type_at, start = start + 2, start + 4
        if frame[type_at : type_at + 2] not in _ETHER_TYPES:
            return None
    try:
        return _read_ip(frame[start:])
    except (IndexError, ValueError, struct.error):
        raise UnreadableError("end inside their headers") from None


def _read_ip(packet: bytes) -> Segment | None:
    if packet[0] >> 4 == 4:
        family, hosts, start = socket.AF_INET, (packet[12:16], packet[16:20]), (packet[0] & 15) * 4
        size, fragment, protocol = struct.unpack_from("!2xH2xHxB", packet)
        if fragment & 0x3FFF:
            raise UnreadableError(_FRAGMENT)
        # With segmentation offload the length may be left at zero.
        end = size or len(packet)
    elif packet[0] >> 4 == 6:
        family, hosts, start = socket.AF_INET6, (packet[8:24], packet[24:40]), 40
        size, protocol = struct.unpack_from("!4xHB", packet)
        end = start + size if size else len(packet)
        while protocol in _IPV6_OPTIONS:
            protocol, start = packet[start], start + 8 * (packet[start + 1] + 1)
        if protocol == _IPV6_FRAGMENT:
            raise UnreadableError(_FRAGMENT)
    else:
        return None
    if protocol not in (_TCP, _UDP):
        return None
    ports = struct.unpack_from("!HH", packet, start)
    source, destination = ((socket.inet_ntop(family, h), port) for h, port in zip(hosts, ports, strict=True))
    is_whole = end <= len(packet)
    if protocol == _UDP:
        return Segment(source, destination, packet[start + 8 : end], is_whole)
    sequence, acknowledged, offset, flags = struct.unpack_from("!4xIIBB", packet, start)
    payload = packet[start + (offset >> 4) * 4 : end]
    return Segment(source, destination, payload, is_whole, True, sequence, acknowledged, flags)
