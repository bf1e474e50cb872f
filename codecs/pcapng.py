"""The numbers of the pcapng format, and the three blocks that a run's capture is made of."""

import re
import struct
from enum import IntEnum
from typing import NamedTuple, Self

BYTE_ORDER_MAGIC = 0x1A2B3C4D
ETHERNET = 1
TLS_KEY_LOG = 0x544C534B

_UNKNOWN_LENGTH = -1
_SNAP_LENGTH = 2**18
_MICROSECONDS_PER_S = 10**6
_CLOCK = re.compile(r"railemu, scenario time 0 at (\d{1,12}\.\d{6}), speed (\d{1,9}\.\d{9})")


class Block(IntEnum):
    INTERFACE = 1
    OBSOLETE_PACKET = 2
    SIMPLE_PACKET = 3
    ENHANCED_PACKET = 6
    JOURNAL_EXPORT = 9
    DECRYPTION_SECRETS = 10
    SYSDIG_EVENT = 0x204
    SYSDIG_EVENT_2 = 0x216
    SYSDIG_LARGE_EVENT = 0x221
    CUSTOM = 0xBAD
    CUSTOM_NOT_TO_COPY = 0x40000BAD
    SECTION = 0x0A0D0D0A


class Option(IntEnum):
    """Of an interface, but for FLAGS, which is a packet's."""

    END = 0
    FLAGS = 2
    DESCRIPTION = 3
    TIME_RESOLUTION = 9
    TIME_OFFSET = 14


class ScenarioClock(NamedTuple):
    """How the time of day in a capture turns back into scenario seconds."""

    started_s: float
    speed: float

    def description(self) -> str:
        """For the interface, where it survives editcap and mergecap."""
        return f"railemu, scenario time 0 at {self.started_s:.6f}, speed {self.speed:.9f}"

    @classmethod
    def described(cls, description: str) -> Self | None:
        found = _CLOCK.fullmatch(description)
        return cls(float(found[1]), float(found[2])) if found and float(found[2]) else None


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _block(kind: Block, body: bytes) -> bytes:
    size = struct.pack("<I", 12 + len(body))
    return struct.pack("<I", kind) + size + body + size


def section_block() -> bytes:
    return _block(Block.SECTION, struct.pack("<IHHq", BYTE_ORDER_MAGIC, 1, 0, _UNKNOWN_LENGTH))


def interface_block(description: str = "") -> bytes:
    body = struct.pack("<H2xI", ETHERNET, _SNAP_LENGTH)
    if text := description.encode():
        body += struct.pack("<HH", Option.DESCRIPTION, len(text)) + _padded(text)
        body += struct.pack("<HH", Option.END, 0)
    return _block(Block.INTERFACE, body)


def packet_block(interface: int, time_s: float, frame: bytes) -> bytes:
    high, low = divmod(round(time_s * _MICROSECONDS_PER_S), 2**32)
    head = struct.pack("<5I", interface, high, low, len(frame), len(frame))
    return _block(Block.ENHANCED_PACKET, head + _padded(frame))
