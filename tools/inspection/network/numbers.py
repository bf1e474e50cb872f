"""The registered numbers of what may lie under TCP and UDP, and names for what is not read."""


# Plain numbers, because looking a member up in an enum is slow enough to show per packet.
class EtherType:
    LONGEST_LENGTH = 1500
    """Up to here the field is the length of an 802.3 frame."""
    IPV4, IPV6 = 0x0800, 0x86DD
    BRIDGED_ETHERNET = 0x6558
    PPP, PPPOE_SESSION = 0x880B, 0x8864
    MPLS, MPLS_MULTICAST = 0x8847, 0x8848
    ERSPAN_2, ERSPAN_3 = 0x88BE, 0x22EB
    VLAN_TAGS = (0x8100, 0x88A8, 0x9100, 0x9200, 0x9300)
    BACKBONE_BRIDGE = 0x88E7


class IpProtocol:
    TCP, UDP = 6, 17
    IPV4, IPV6, GRE, ETHERIP, MPLS, ETHERNET = 4, 41, 47, 97, 137, 143
    QUOTING = (1, 58)
    """ICMP, whose errors hold the packet that they are about."""
    IPV6_OPTIONS = (0, 43, 60)
    IPV6_FRAGMENT, AUTHENTICATION = 44, 51


class UdpPort:
    L2TP, GTP_USER, GRE, VXLAN, VXLAN_GPE, GENEVE, MPLS, VXLAN_OF_LINUX = (
        1701, 2152, 4754, 4789, 4790, 6081, 6635, 8472,
    )  # fmt: skip


class PppProtocol:
    IPV4, IPV6, MPLS = 0x21, 0x57, 0x281
    COMPRESSED = (0x2D, 0x2F, 0xFB, 0xFD)
    MULTILINK = 0x3D
    FIRST_FOR_CONTROL = 0x8000


ETHER_TYPE_NAMES = {
    0x0806: "ARP",
    0x8809: "LACP",
    0x8863: "PPPoE discovery",
    0x888E: "802.1X",
    0x8892: "PROFINET",
    0x88CC: "LLDP",
    0x88E5: "MACsec, which is encrypted",
    0x88F7: "PTP",
}
IP_PROTOCOL_NAMES = {
    1: "ICMP",
    2: "IGMP",
    50: "IPsec ESP, which is encrypted",
    58: "ICMPv6",
    89: "OSPF",
    112: "VRRP",
    132: "SCTP",
}
PORT_NAMES = {
    22: "SSH",
    53: "DNS",
    67: "DHCP",
    80: "HTTP",
    123: "NTP",
    161: "SNMP",
    443: "HTTPS",
    1883: "MQTT",
    2123: "GTP-C",
    2152: "GTP-U signalling",
    4500: "IPsec ESP, which is encrypted",
    5060: "SIP",
    5353: "mDNS",
    6343: "sFlow",
}
