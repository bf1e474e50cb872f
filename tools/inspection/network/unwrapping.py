"""A frame's innermost TCP segment or UDP datagram. Check sums are not read: offloading spoils them."""

import socket
import struct
from collections.abc import Hashable
from functools import lru_cache

from ....codecs.limits import limit
from ..account import Account
from ..files.records import LinkType
from .fragments import Fragments
from .headers import ANY_IP, IN_IP, LINKS, OPENERS, ForeignError, UnreadableError, in_udp
from .numbers import ETHER_TYPE_NAMES, IP_PROTOCOL_NAMES, EtherType, IpProtocol
from .searching import find_ip
from .segment import Segment

MAX_HEADERS = limit(
    "capture.nesting",
    64,
    "headers",
    "Link headers, tags, labels, tunnels and IP before TCP or UDP",
    "The packet is unreadable; refused if no other is read",
    "Nesting can be endless",
)
TOO_DEEP = f"have tunnels nested beyond the limit of {MAX_HEADERS} headers"
CUT_BY_SNAP_LENGTH = "were captured only in part; capture with -s 0"

_IP = (EtherType.IPV4, EtherType.IPV6, ANY_IP)
_IPV4 = struct.Struct("!B1xHHHBB2x4s4s")
_IPV6 = struct.Struct("!4xHBB16s16s")
_IPV6_FRAGMENT = struct.Struct("!BxHI")
_TCP = struct.Struct("!HHIIBB")
_UDP = struct.Struct("!HHH2x")
_MORE_FRAGMENTS, _FRAGMENT_OFFSET = 0x2000, 0x1FFF
_SMALLEST_TCP_HEADER = 20


@lru_cache(maxsize=4096)
def _host(address: bytes) -> str:
    return socket.inet_ntop(socket.AF_INET if len(address) == 4 else socket.AF_INET6, address)


class _FragmentHeld(Exception):
    """The packet has been accounted for, and waits for the rest of its datagram."""


class Unwrapper:
    def __init__(self) -> None:
        self._fragments = Fragments()
        # Of the packet in hand.
        self._packets = 1
        self._headers = 0

    def open(self, link_type: int, frame: bytes, t: float, tap: Hashable, account: Account) -> Segment | None:
        """None for a packet that `account` has been told of."""
        self._packets, self._headers = 1, 0
        try:
            if not frame:
                account.without_payload += 1
            elif link_type in LINKS:
                return self._walk(*LINKS[link_type](frame), t, tap, account)
            elif inner := find_ip(frame):
                return self._walk(ANY_IP, inner, t, tap, account)
            elif link_type != LinkType.NO_PACKET:
                raise UnreadableError(
                    f"have link type {link_type}; capture on Ethernet, `any`, PPP or raw IP"
                )
        except ForeignError as error:
            account.add_foreign(str(error), self._packets)
        except UnreadableError as error:
            account.unreadable[str(error)] += self._packets
        except (IndexError, struct.error):
            account.unreadable["end inside their headers"] += self._packets
        except _FragmentHeld:
            pass
        return None

    def _count_header(self) -> None:
        self._headers += 1
        if self._headers >= MAX_HEADERS:
            raise UnreadableError(TOO_DEEP)

    def _walk(self, kind: int, data: bytes, t: float, tap: Hashable, account: Account) -> Segment:
        while True:
            self._count_header()
            if kind not in _IP:
                if kind in OPENERS:
                    kind, data = OPENERS[kind](data)
                elif found := find_ip(data):
                    kind, data = ANY_IP, found
                else:
                    raise ForeignError(ETHER_TYPE_NAMES.get(kind) or f"EtherType {kind:#06x}")
                continue
            protocol, source, destination, data, size, identification, hops = self._ip(data, t, tap, account)
            is_whole = len(data) == size
            if protocol == IpProtocol.TCP:
                from_port, to_port, sequence, acknowledged, offset, flags = _TCP.unpack_from(data)
                if not _SMALLEST_TCP_HEADER <= (start := (offset >> 4) * 4) <= size:
                    raise UnreadableError("have a malformed TCP header")
                ends = (_host(source), from_port), (_host(destination), to_port)
                is_whole = is_whole or start == size
                return Segment(
                    *ends, data[start:], is_whole, self._packets, True, sequence, acknowledged, flags
                )
            if protocol == IpProtocol.UDP:
                from_port, to_port, length = _UDP.unpack_from(data)
                payload = data[_UDP.size : length if length >= _UDP.size else size]
                if inner := in_udp(to_port, payload, size - _UDP.size):
                    kind, data = inner
                    continue
                ends, route = (
                    ((_host(source), from_port), (_host(destination), to_port)),
                    (self._headers, hops),
                )
                return Segment(
                    *ends, payload, is_whole, self._packets, identification=identification, route=route
                )
            if protocol in IN_IP:
                kind = IN_IP[protocol]
            elif protocol not in IpProtocol.QUOTING and (found := find_ip(data)):
                kind, data = ANY_IP, found
            else:
                raise ForeignError(IP_PROTOCOL_NAMES.get(protocol) or f"IP protocol {protocol}")

    def _ip(
        self, packet: bytes, t: float, tap: Hashable, account: Account
    ) -> tuple[int, bytes, bytes, bytes, int, int, int]:
        """Protocol, source, destination, payload, its size before any cut, identification, hops to live."""
        version, offset, is_last = packet[0] >> 4, 0, True
        if version == 4:
            first, size, identification, fragment, hops, protocol, source, destination = _IPV4.unpack_from(
                packet
            )
            # With segmentation offload the length may be left at zero.
            start, end = (first & 15) * 4, size or len(packet)
            if not _IPV4.size <= start <= end:
                raise UnreadableError("have a malformed IP header")
            offset, is_last = (fragment & _FRAGMENT_OFFSET) * 8, not fragment & _MORE_FRAGMENTS
        elif version == 6:
            size, protocol, hops, source, destination = _IPV6.unpack_from(packet)
            end, identification = _IPV6.size + size if size else len(packet), 0
            protocol, start = self._past_extensions(protocol, packet, _IPV6.size)
            if protocol == IpProtocol.IPV6_FRAGMENT:
                protocol, fragment, identification = _IPV6_FRAGMENT.unpack_from(packet, start)
                start, offset, is_last = start + _IPV6_FRAGMENT.size, fragment & ~7, not fragment & 1
        else:
            raise UnreadableError("have a malformed IP header")
        data, size = packet[start:end], end - start
        if offset or not is_last:
            if len(data) < size:
                raise UnreadableError(CUT_BY_SNAP_LENGTH)
            key = tap, source, destination, protocol, identification
            if not (whole := self._fragments.add(key, t, offset, is_last, data, self._packets, account)):
                raise _FragmentHeld
            data, self._packets = whole
            size = len(data)
        if protocol != IpProtocol.TCP and protocol != IpProtocol.UDP:
            protocol, start = self._past_extensions(protocol, data, 0)
            data, size = data[start:], size - start
        return protocol, source, destination, data, size, identification, hops

    def _past_extensions(self, protocol: int, packet: bytes, at: int) -> tuple[int, int]:
        while protocol in IpProtocol.IPV6_OPTIONS or protocol == IpProtocol.AUTHENTICATION:
            self._count_header()
            length = packet[at + 1]
            size = 4 * (length + 2) if protocol == IpProtocol.AUTHENTICATION else 8 * (length + 1)
            protocol, at = packet[at], at + size
        return protocol, at
