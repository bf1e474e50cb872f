"""PPP in HDLC-like framing (RFC 1662), and the packets of its control protocols (RFC 1661, 1332, 1877)."""

import re
from dataclasses import dataclass
from enum import IntEnum

from .errors import DecodeError
from .euroradio.hdlc import fcs
from .limits import limit

MAX_FRAME_OCTETS = limit(
    "modem.ppp-frame",
    4096,
    "bytes",
    "What is kept while a PPP flag is awaited",
    "Only its end is kept",
    "A frame of 1500 octets may have each one escaped",
)

_FLAG = b"\x7e"
_ADDRESS_AND_CONTROL = b"\xff\x03"
_NEEDS_ESCAPE = re.compile(rb"[\x00-\x1f\x7d\x7e]")
_ESCAPED = re.compile(rb"\x7d(.)", re.DOTALL)
_HEADER_OCTETS = 4

Options = dict[int, bytes]


class PppProtocol(IntEnum):
    IP = 0x0021
    IPCP = 0x8021
    LCP = 0xC021
    PAP = 0xC023


class Code(IntEnum):
    CONFIGURE_REQUEST = 1
    CONFIGURE_ACK = 2
    CONFIGURE_NAK = 3
    CONFIGURE_REJECT = 4
    TERMINATE_REQUEST = 5
    TERMINATE_ACK = 6
    PROTOCOL_REJECT = 8
    ECHO_REQUEST = 9
    ECHO_REPLY = 10


class LcpOption(IntEnum):
    MAXIMUM_RECEIVE_UNIT = 1
    CHARACTER_MAP = 2
    MAGIC_NUMBER = 5
    PROTOCOL_COMPRESSION = 7
    ADDRESS_COMPRESSION = 8


class IpcpOption(IntEnum):
    ADDRESS = 3
    PRIMARY_DNS = 129
    SECONDARY_DNS = 131


def encode_frame(protocol: int, payload: bytes) -> bytes:
    content = _ADDRESS_AND_CONTROL + protocol.to_bytes(2) + payload
    escaped = _NEEDS_ESCAPE.sub(lambda found: bytes([0x7D, found[0][0] ^ 0x20]), content + fcs(content))
    return _FLAG + escaped + _FLAG


class FrameReader:
    def __init__(self) -> None:
        self._open = b""

    def feed(self, data: bytes) -> list[tuple[int, bytes]]:
        """The protocol and the payload of each intact frame that ends in these octets."""
        *bodies, rest = (self._open + data).split(_FLAG)
        self._open = rest[-MAX_FRAME_OCTETS:]
        frames = []
        for escaped in bodies:
            body = _ESCAPED.sub(lambda found: bytes([found[1][0] ^ 0x20]), escaped)
            content = body[:-2].removeprefix(_ADDRESS_AND_CONTROL)
            if content and fcs(body[:-2]) == body[-2:]:
                size = 1 if content[0] & 1 else 2
                frames.append((int.from_bytes(content[:size]), content[size:]))
        return frames


@dataclass(frozen=True, slots=True)
class ControlPacket:
    code: int
    identifier: int
    data: bytes = b""

    def encode(self) -> bytes:
        return bytes([self.code, self.identifier]) + (_HEADER_OCTETS + len(self.data)).to_bytes(2) + self.data

    @classmethod
    def decode(cls, payload: bytes) -> "ControlPacket":
        size = int.from_bytes(payload[2:_HEADER_OCTETS])
        if not _HEADER_OCTETS <= size <= len(payload):
            raise DecodeError("a PPP control packet is not of its stated length")
        return cls(payload[0], payload[1], payload[_HEADER_OCTETS:size])


def encode_options(options: Options) -> bytes:
    return b"".join(bytes([kind, 2 + len(value)]) + value for kind, value in options.items())


def decode_options(data: bytes) -> Options:
    options = {}
    while data:
        if len(data) < 2 or not 2 <= data[1] <= len(data):
            raise DecodeError("a PPP option is not of its stated length")
        options[data[0]], data = data[2 : data[1]], data[data[1] :]
    return options
