"""What a file gives, and how it can fail."""

from enum import IntEnum, StrEnum, auto
from typing import NamedTuple

from ....codecs.errors import InputError
from ....codecs.limits import limit

MAX_RECORD_BYTES = limit(
    "capture.record",
    2**24,
    "bytes",
    "A packet or block",
    "The file is damaged there",
    "A record is read whole",
)
MAX_EMPTY_RECORDS = limit(
    "capture.empty-records",
    10_000,
    "records",
    "Empty records in a row",
    "Refused",
    "A small file can unpack to billions",
)

CUT, DAMAGED = "is cut short", "is damaged"


class LinkType(IntEnum):
    """As tcpdump.org lists them."""

    NO_PACKET = -1
    """Our own, for a block that has a number in Wireshark but holds no packet."""
    BSD_LOOPBACK = 0
    ETHERNET = 1
    PPP = 9
    RAW_IP_OF_BSD = 12
    RAW_IP_OF_OPENBSD = 14
    PPP_HDLC = 50
    PPPOE = 51
    RAW_IP = 101
    CISCO_HDLC = 104
    OPENBSD_LOOPBACK = 108
    LINUX_COOKED = 113
    PPP_OF_PPPD = 166
    PPP_WITH_DIRECTION = 204
    CISCO_HDLC_WITH_DIRECTION = 205
    IPV4 = 228
    IPV6 = 229
    LINUX_COOKED_2 = 276


class Packet(NamedTuple):
    time_s: float | None
    link_type: int
    data: bytes
    interface: int = 0


class End(StrEnum):
    """Of a serial line."""

    HOST = auto()
    MODEM = auto()


class SerialOctets(NamedTuple):
    time_s: float | None
    sender: End | None
    """None in a dump that does not say."""
    data: bytes
    hang_up: str = ""
    """How the call was ended here, if by something other than octets."""


Record = Packet | SerialOctets


class BrokenCaptureError(InputError):
    """What came before is sound."""


class EmptyRun:
    """Counts the records in a row that hold nothing, of which a small file can unpack to billions."""

    def __init__(self) -> None:
        self.count = 0

    def add(self) -> None:
        self.count += 1
        if self.count > MAX_EMPTY_RECORDS:
            raise InputError(f"has more empty records in a row than the limit of {MAX_EMPTY_RECORDS:,}")
