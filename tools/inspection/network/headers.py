"""Link layers and tunnels. Each function takes a header and gives what lies inside, as an EtherType would.

What has no EtherType has a number of our own, beyond 16 bits.
"""

from collections.abc import Callable
from struct import unpack_from

from ..files.records import LinkType
from .numbers import EtherType, IpProtocol, PppProtocol, UdpPort
from .searching import find_ip

Inner = tuple[int, bytes]
Opener = Callable[[bytes], Inner]

ANY_IP, GRE, ETHERIP, ERSPAN_1 = range(0x10000, 0x10004)
ETHERNET = EtherType.BRIDGED_ETHERNET

_SNAP = b"\xaa\xaa\x03\0\0\0"
_PPP_ADDRESS_AND_CONTROL = b"\xff\x03"
_CISCO_ADDRESSES = (0x0F, 0x8F)
_G_PDU = 0xFF
_ERSPAN_OF_IP = 2
_VXLAN_PORTS = (UdpPort.VXLAN, UdpPort.VXLAN_GPE, UdpPort.VXLAN_OF_LINUX)
_VNI_FLAG, _NEXT_PROTOCOL_FLAG = 0x08, 0x04
_GPE_PROTOCOLS = {1: EtherType.IPV4, 2: EtherType.IPV6, 3: ETHERNET, 5: EtherType.MPLS}
_IN_PPP = {PppProtocol.IPV4: ANY_IP, PppProtocol.IPV6: ANY_IP, PppProtocol.MPLS: EtherType.MPLS}


class ForeignError(Exception):
    """Its text names what the packet is."""


class UnreadableError(Exception):
    """Its text completes "N packets ..."."""


def _typed(type_at: int, size: int) -> Opener:
    return lambda data: (data[type_at] << 8 | data[type_at + 1], data[size:])


def _skip(size: int, inner: int) -> Opener:
    return lambda data: (inner, data[size:])


def _ethernet(data: bytes) -> Inner:
    kind = data[12] << 8 | data[13]
    if kind > EtherType.LONGEST_LENGTH:
        return kind, data[14:]
    if data[14:20] != _SNAP:
        raise ForeignError("802.2 LLC, such as spanning tree")
    return data[20] << 8 | data[21], data[22:]


def _ppp(data: bytes) -> Inner:
    """Address, control and the protocol's first octet may each be left out (RFC 1661 6.5 and 6.6)."""
    data = data.removeprefix(_PPP_ADDRESS_AND_CONTROL)
    protocol, size = (data[0], 1) if data[0] & 1 else (data[0] << 8 | data[1], 2)
    if protocol in _IN_PPP:
        return _IN_PPP[protocol], data[size:]
    if protocol in PppProtocol.COMPRESSED:
        raise UnreadableError("are compressed by PPP; give pppd novj and noccp")
    if protocol < PppProtocol.FIRST_FOR_CONTROL and (inner := find_ip(data)):
        return ANY_IP, inner
    if protocol == PppProtocol.MULTILINK:
        raise UnreadableError("are multilink PPP, which is not joined")
    raise ForeignError(
        "PPP negotiation" if protocol >= PppProtocol.FIRST_FOR_CONTROL else "other PPP protocols"
    )


def _ppp_or_cisco(data: bytes) -> Inner:
    return (data[2] << 8 | data[3], data[4:]) if data[0] in _CISCO_ADDRESSES else (EtherType.PPP, data)


def _is_ip(data: bytes) -> bool:
    """An Ethernet address can begin like IP, but hardly with a length that fits."""
    version = data[0] >> 4
    size = data[2] << 8 | data[3] if version == 4 else 40 + (data[4] << 8 | data[5])
    return version in (4, 6) and (size == len(data) or not _is_ethernet(data))


def _is_ethernet(data: bytes) -> bool:
    kind = int.from_bytes(data[12:14])
    return kind in OPENERS or kind in (EtherType.IPV4, EtherType.IPV6)


def _mpls(data: bytes) -> Inner:
    """The last label does not say what follows: IP, or Ethernet with or without a control word."""
    inner, is_last = data[4:], data[2] & 1
    if not is_last:
        return EtherType.MPLS, inner
    if _is_ip(inner):
        return ANY_IP, inner
    return ETHERNET, inner[4:] if inner[0] >> 4 == 0 and _is_ethernet(inner[4:]) else inner


def _gre(data: bytes) -> Inner:
    """RFC 2784 and 2890, and the acknowledgement number of RFC 2637."""
    flags, kind = unpack_from("!HH", data)
    checksum, routing, key, sequence, acknowledgement = (flags >> bit & 1 for bit in (15, 14, 13, 12, 7))
    if routing:
        raise UnreadableError("have GRE source routing")
    inner = data[4 * (1 + checksum + key + sequence + acknowledgement) :]
    if not inner:
        raise ForeignError("GRE without a packet")
    return ERSPAN_1 if kind == EtherType.ERSPAN_2 and not sequence else kind, inner


def _erspan_3(data: bytes) -> Inner:
    frame_type, has_subheader = data[10] >> 2 & 0x1F, data[11] & 1
    return ANY_IP if frame_type == _ERSPAN_OF_IP else ETHERNET, data[12 + 8 * has_subheader :]


def _gtp_user(data: bytes) -> Inner:
    """TS 29.281 5. The three optional fields are there together or not at all."""
    at = 8
    if data[0] & 7:
        at = 12
        while data[0] & 4 and data[at - 1]:
            if not data[at]:
                raise UnreadableError("have a GTP-U extension header without a length")
            at += 4 * data[at]
    return ANY_IP if _is_ip(data[at:]) else ETHERNET, data[at:]


def _l2tp(data: bytes) -> Inner | None:
    """The data messages of RFC 2661."""
    is_control, has_length, has_numbers, has_offset = (data[0] & bit for bit in (0x80, 0x40, 0x08, 0x02))
    if is_control or data[1] & 0x0F != 2:
        return None
    at = 6 + 2 * bool(has_length) + 4 * bool(has_numbers)
    return EtherType.PPP, data[at + (2 + int.from_bytes(data[at : at + 2]) if has_offset else 0) :]


def in_udp(port: int, data: bytes, size: int) -> Inner | None:
    """GTP-U and VXLAN are known on any port; the others only at their own. `size` is before any cut."""
    if len(data) < 16:
        return None
    first = data[0]
    if first >> 4 == 3 and data[1] == _G_PDU:
        if port == UdpPort.GTP_USER or (data[2] << 8 | data[3]) + 8 == size:
            return _gtp_user(data)
    elif port in _VXLAN_PORTS and not data[7]:
        has_protocol = first & _NEXT_PROTOCOL_FLAG and data[3] in _GPE_PROTOCOLS
        if has_protocol or first & _VNI_FLAG or _is_ethernet(data[8:]):
            return _GPE_PROTOCOLS[data[3]] if has_protocol else ETHERNET, data[8:]
    elif first == _VNI_FLAG and not any(data[1:4] + data[7:8]) and _is_ethernet(data[8:]):
        return ETHERNET, data[8:]
    if port == UdpPort.GENEVE and first >> 6 == 0 and not data[7]:
        return data[2] << 8 | data[3], data[8 + 4 * first :]
    if port == UdpPort.L2TP:
        return _l2tp(data)
    if port == UdpPort.MPLS:
        return EtherType.MPLS, data
    if port == UdpPort.GRE:
        return GRE, data
    return (ANY_IP, inner) if (inner := find_ip(data)) else None


OPENERS: dict[int, Opener] = {
    ETHERNET: _ethernet,
    **dict.fromkeys(EtherType.VLAN_TAGS, _typed(2, 4)),
    EtherType.BACKBONE_BRIDGE: _skip(4, ETHERNET),
    EtherType.MPLS: _mpls,
    EtherType.MPLS_MULTICAST: _mpls,
    EtherType.PPPOE_SESSION: _skip(6, EtherType.PPP),
    EtherType.PPP: _ppp,
    GRE: _gre,
    ERSPAN_1: _skip(0, ETHERNET),
    EtherType.ERSPAN_2: _skip(8, ETHERNET),
    EtherType.ERSPAN_3: _erspan_3,
    ETHERIP: _skip(2, ETHERNET),
}
IN_IP = {
    IpProtocol.IPV4: ANY_IP,
    IpProtocol.IPV6: ANY_IP,
    IpProtocol.GRE: GRE,
    IpProtocol.ETHERIP: ETHERIP,
    IpProtocol.MPLS: EtherType.MPLS,
    IpProtocol.ETHERNET: ETHERNET,
}
LINKS: dict[int, Opener] = {
    LinkType.ETHERNET: _ethernet,
    LinkType.LINUX_COOKED: _typed(14, 16),
    LinkType.LINUX_COOKED_2: _typed(0, 20),
    **dict.fromkeys((LinkType.BSD_LOOPBACK, LinkType.OPENBSD_LOOPBACK), _skip(4, ANY_IP)),
    **dict.fromkeys((LinkType.RAW_IP_OF_BSD, LinkType.RAW_IP_OF_OPENBSD), _skip(0, ANY_IP)),
    **dict.fromkeys((LinkType.RAW_IP, LinkType.IPV4, LinkType.IPV6), _skip(0, ANY_IP)),
    **dict.fromkeys((LinkType.PPP, LinkType.PPP_HDLC, LinkType.CISCO_HDLC), _ppp_or_cisco),
    LinkType.PPPOE: _skip(6, EtherType.PPP),
    LinkType.PPP_OF_PPPD: _skip(2, EtherType.PPP),
    LinkType.PPP_WITH_DIRECTION: _skip(1, EtherType.PPP),
    LinkType.CISCO_HDLC_WITH_DIRECTION: _typed(3, 5),
}
