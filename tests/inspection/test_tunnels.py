"""Tunnels, link types, fragments and copies, as scapy builds them."""

from functools import cache
from random import Random

import pytest
from scapy.contrib.erspan import ERSPAN_II, ERSPAN_III, ERSPAN_PlatformSpecific
from scapy.contrib.geneve import GENEVE, GeneveOptions
from scapy.contrib.gtp import GTP_U_Header, GTP_UDPPort_ExtensionHeader, GTPPDUSessionContainer
from scapy.contrib.mpls import MPLS, EoMCW
from scapy.layers.inet import ICMP, IP, TCP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt, IPv6ExtHdrFragment, fragment6
from scapy.layers.ipsec import AH, ESP
from scapy.layers.l2 import ARP, GRE, GRE_PPTP, LLC, SNAP, Dot1Q, Dot3, Ether
from scapy.layers.l2tp import L2TP
from scapy.layers.ppp import HDLC, PPP, PPPoE
from scapy.layers.vxlan import VXLAN
from scapy.packet import Raw

from railemu.codecs.errors import InputError
from railemu.emulator.host.carrier import Stack
from railemu.tools.inspection.network.unwrapping import MAX_HEADERS

from .rig import ETHERNET, Piece, dialogue, inspect, packets, pcap, read, recording, said, story, write


def four():
    return IP(src="203.0.113.1", dst="203.0.113.2")


def six():
    return IPv6(src="2001:db8::1", dst="2001:db8::2")


def ethernet(to="02:00:00:00:00:02"):
    return Ether(src="02:00:00:00:00:01", dst=to)


def gtp(**fields):
    return UDP(sport=2152, dport=2152) / GTP_U_Header(gtp_type=255, teid=7, **fields)


# Each takes an IP packet and gives one.
TUNNELS = {
    "IP in IP": lambda ip: four() / ip,
    "IP in IPv6": lambda ip: six() / IPv6ExtHdrDestOpt() / ip,
    "GRE with every option": lambda ip: six() / GRE(chksum_present=1, key_present=1, seqnum_present=1) / ip,
    "bridged GRE": lambda ip: four() / GRE(proto=0x6558) / ethernet() / Dot1Q() / ip,
    "ERSPAN I": lambda ip: four() / GRE(proto=0x88BE) / ethernet() / ip,
    "ERSPAN II": lambda ip: six() / GRE(proto=0x88BE, seqnum_present=1) / ERSPAN_II() / ethernet() / ip,
    "ERSPAN III": lambda ip: four() / GRE(proto=0x22EB) / ERSPAN_III() / ethernet() / ip,
    "ERSPAN III with its subheader": lambda ip: (
        four() / GRE(proto=0x22EB) / ERSPAN_III(o=1) / ERSPAN_PlatformSpecific() / ethernet() / ip
    ),
    "GTP-U with a sequence number": lambda ip: six() / gtp(S=1, seq=9) / ip,
    "GTP-U with extension headers": lambda ip: (
        four()
        / gtp(E=1, next_ex=0x40)
        / GTP_UDPPort_ExtensionHeader(next_ex=0x85)
        / GTPPDUSessionContainer(QFI=5)
        / ip
    ),
    "GTP-U on another port": lambda ip: four() / UDP(dport=9999) / GTP_U_Header(gtp_type=255) / ip,
    "VXLAN": lambda ip: six() / UDP(sport=50000, dport=4789) / VXLAN(flags=8, vni=5) / ethernet() / ip,
    "VXLAN of scapy": lambda ip: four() / UDP(dport=4789) / VXLAN(vni=5) / ethernet() / ip,
    "Geneve": lambda ip: (
        four() / UDP(dport=6081) / GENEVE(options=[GeneveOptions(data=bytes(4))]) / ethernet() / ip
    ),
    "three labels": lambda ip: four() / GRE(proto=0x8847) / MPLS(s=0) / MPLS(s=0) / MPLS(s=1) / ip,
    "a pseudowire": lambda ip: four() / UDP(dport=6635) / MPLS(s=1) / EoMCW() / ethernet() / ip,
    "a pseudowire to an address that looks like IP": lambda ip: (
        IP(proto=137) / MPLS(s=1) / ethernet("45:00:00:00:00:02") / ip
    ),
    "a pseudowire to one that looks like a control word": lambda ip: (
        IP(proto=137) / MPLS(s=1) / ethernet() / ip
    ),
    "PPPoE": lambda ip: four() / GRE(proto=0x6558) / ethernet() / Dot1Q() / PPPoE() / PPP() / ip,
    "PPTP": lambda ip: four() / GRE_PPTP(seqnum_present=1, acknum_present=1) / HDLC() / PPP() / ip,
    "L2TP": lambda ip: four() / UDP(sport=1701, dport=1701) / L2TP(version=2) / PPP() / ip,
    "an authentication header": lambda ip: (
        IP(proto=51) / AH(nh=4 if ip.version == 4 else 41, payloadlen=4, icv=bytes(12)) / ip
    ),
}


@cache
def traffic(stack):
    return packets(recording(stack), tcp=stack is Stack.PACKET)


@cache
def plain(stack):
    return story(inspect(traffic(stack)))


@pytest.mark.parametrize("name", TUNNELS)
def test_each_tunnel(name):
    assert story(inspect([(t, TUNNELS[name](ip)) for t, ip in traffic(Stack.PACKET)])) == plain(Stack.PACKET)


@pytest.mark.parametrize("seed", range(6))
def test_tunnels_in_any_nesting(seed):
    stack, chosen = list(Stack)[seed % 2], Random(seed).sample(sorted(TUNNELS), 4)
    timed = traffic(stack)
    for name in chosen:
        timed = [(t, TUNNELS[name](ip)) for t, ip in timed]
    assert story(inspect(timed)) == plain(stack), chosen


@pytest.mark.parametrize(
    ("link_type", "wrap"),
    [
        (9, lambda ip: HDLC() / PPP(proto=0x21) / ip),
        (9, lambda ip: b"\0\x21" + bytes(ip)),
        (50, lambda ip: b"\xff\x03\0\x21" + bytes(ip)),
        (50, lambda ip: b"\x0f\0\x08\0" + bytes(ip)),
        (51, lambda ip: PPPoE() / PPP() / ip),
        (104, lambda ip: b"\x0f\0\x08\0" + bytes(ip)),
        (166, lambda ip: b"\x01\x03\0\x21" + bytes(ip)),
        (204, lambda ip: b"\x01\xff\x03\x21" + bytes(ip)),
        (1, lambda ip: Dot3(src=ETHERNET.src, dst=ETHERNET.dst) / LLC() / SNAP() / ip),
    ],
)
def test_ppp_and_other_link_types(link_type, wrap):
    assert story(inspect(pcap(traffic(Stack.PACKET), link_type, wrap))) == plain(Stack.PACKET)


def in_fragments(number, ip, version, size):
    if version == 4:
        return fragment(IP(src="203.0.113.1", dst="203.0.113.2", id=number) / gtp() / ip, size)
    return fragment6(six() / IPv6ExtHdrFragment(id=number) / gtp() / ip, 48 + size)


@pytest.mark.parametrize(("stack", "version", "copies"), [(Stack.PACKET, 4, 1), (Stack.CIRCUIT, 6, 2)])
def test_fragments_within_fragments_in_any_order_and_seen_twice(stack, version, copies, tmp_path):
    timed = []
    for number, (t, ip) in enumerate(traffic(stack)):
        inner = fragment(IP(bytes(ip)), 64)
        parts = [each for n, ip in enumerate(inner) for each in in_fragments(9 * number + n, ip, version, 48)]
        Random(number).shuffle(parts)
        timed += [(t, bytes(ETHERNET / part)) for part in parts] * copies
    items, account = read(write(tmp_path / "c", pcap(timed)))
    assert story(items) == plain(stack)
    assert (account.packets, account.notices()) == (len(timed), [])


def test_a_missing_fragment_costs_its_datagram_and_is_counted(tmp_path):
    timed = [(t, part) for t, ip in traffic(Stack.PACKET) for part in fragment(ip, 64)]
    timed.remove([(t, part) for t, part in timed if 11 <= t < 13][1])
    items, account = read(write(tmp_path / "c", pcap(timed)))
    assert said(items) == [data for data in dialogue() if data[0] != 3]
    assert account.packets == len(timed) and "IP fragments" in account.notices()[0]


@pytest.mark.parametrize("stack", Stack)
@pytest.mark.parametrize(
    ("later_s", "again"),
    [(0, lambda ip: ip), (0.02, lambda ip: ip), (0.4, TUNNELS["VXLAN"])],
    ids=["at once", "soon", "elsewhere"],
)
def test_packets_seen_twice(stack, later_s, again):
    both = [*traffic(stack), *((t + later_s, again(ip)) for t, ip in traffic(stack))]
    assert story(inspect(sorted(both, key=lambda timed: timed[0]))) == plain(stack)


def _behind(header):
    return lambda ip: bytes(ethernet())[:12] + header + bytes(ip)


@pytest.mark.parametrize("stack", Stack)
@pytest.mark.parametrize(
    ("link_type", "wrap"),
    [
        (1, _behind(b"\x89\x2f\0\0\0\1\x08\0")),
        (1, _behind(b"\x89\x4f\x0f\xc2\2\1\0\0\1\xff")),
        (1, lambda ip: ethernet() / four() / UDP(dport=37008) / (b"\1\0\0\1\1" + bytes(ethernet() / ip))),
        (1, lambda ip: ethernet() / IP(proto=115) / (b"\0\0\0\7" + bytes(ethernet() / ip))),
        (239, lambda ip: b"\2\0\0\0" + (4 + len(ip)).to_bytes(2, "little") + b"\x09\0" + bytes(ip)),
        (9, lambda ip: b"\xff\3\0\x31\0\1" + bytes(ethernet() / ip)),
    ],
    ids=["HSR", "NSH", "TZSP", "L2TPv3", "NFLOG", "bridged PPP"],
)
def test_ip_is_found_behind_a_header_that_is_not_known(stack, link_type, wrap):
    assert story(inspect(pcap(traffic(stack), link_type, wrap))) == plain(stack)


def test_a_packet_that_icmp_quotes_was_not_sent_again():
    assert inspect([(t, four() / ICMP(type=3) / ip) for t, ip in traffic(Stack.PACKET)]) == []


@pytest.mark.parametrize("stack", Stack)
def test_taps_on_both_sides_of_an_address_translation_whose_clocks_differ(stack, tmp_path):
    inside, outside = (
        packets(recording(stack), tcp=stack is Stack.PACKET, port=port) for port in (50000, 61000)
    )
    files = write(tmp_path / "a", pcap(inside)), write(tmp_path / "b", pcap((t + 3, ip) for t, ip in outside))
    items, _ = read(*files)
    assert said(items) == dialogue() and not any(item["warnings"] for item in items)


def test_files_joined_in_the_wrong_order_are_warned_of(tmp_path):
    timed = traffic(Stack.PACKET)
    _, account = read(write(tmp_path / "c", pcap(timed[8:]) + pcap(timed[:8])))
    assert "time goes back by" in account.notices()[0]


def test_equal_octets_of_a_line_are_no_copies():
    assert said(inspect(packets(recording(Stack.CIRCUIT), tcp=False, size=2))) == dialogue()


def test_endless_nesting_is_refused_and_costs_no_other_packet(tmp_path):
    labels = bytes(ethernet())[:12] + b"\x88\x47" + bytes(MPLS(s=0)) * 60_000
    headers = bytes(ethernet())[:12] + b"\x08\0" + bytes(IP(proto=4, len=0)) * 3000
    with pytest.raises(InputError, match=f"limit of {MAX_HEADERS} headers"):
        inspect([(0, labels), (0, headers)])
    items, account = read(write(tmp_path / "c", pcap([(0, labels), *traffic(Stack.PACKET)])))
    assert said(items) == dialogue() and f"limit of {MAX_HEADERS} headers" in account.notices()[0]


def test_a_capture_without_railway_traffic_says_what_was_there(inspect, tmp_path):
    secured = packets([Piece(0, True, b"\x16\x03\x01" + bytes(90))] * 3)
    others = [
        ARP(hwsrc=ETHERNET.src, psrc="0.0.0.0"),
        four() / ICMP(),
        four() / ESP(),
        four() / UDP() / Raw(b"?"),
    ]
    timed = [*secured, *((0, packet) for packet in others), (0, four() / TCP(flags="A"))]
    out, err = inspect(write(tmp_path / "c", pcap(timed)))
    assert "Packets: 10, of which 0 decoded, 3 without payload, 7 not ours, 0 unreadable." in out
    assert "warning: found no railway traffic in 10 packets: 3 TCP port 4242 (TLS, which is encrypted)" in err
    assert all(name in err for name in ("1 ARP", "1 ICMP", "1 IPsec ESP", "1 UDP port 53 (DNS)"))
