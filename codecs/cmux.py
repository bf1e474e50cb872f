"""The frames and control messages of the TS 27.010 multiplexer, in the basic and the advanced option.

We had no text of TS 27.010. The layouts are those that oFono, Linux and Wireshark use.
"""

import re
from dataclasses import asdict, dataclass
from enum import Enum, IntEnum, IntFlag, StrEnum

from construct import BitsInteger, BitStruct, ByteSwapped, Padding

from .errors import DecodeError

CONTROL_DLCI = 0
MAX_DLCI = 63
MAX_INFORMATION_OCTETS = 32_768

_EA = 0x01
"""Set in the last octet of a field."""
_CR = 0x02
_POLL_FINAL = 0x10
_SHORTEST_BASIC_FRAME_OCTETS = 6
_ESCAPE = b"\x7d"
_NEEDS_ESCAPE = re.compile(rb"[\x7d\x7e\x11\x13\x91\x93]")
_ESCAPED = re.compile(rb"\x7d(.)", re.DOTALL)
_ESCAPED_FLOW = re.compile(rb"\x7d[\x31\x33]")
_ADVANCED_MARKS = re.compile(rb"([\x7e\x11\x13])")


class Option(StrEnum):
    BASIC = "basic"
    ADVANCED = "advanced"

    @property
    def flag(self) -> bytes:
        return b"\xf9" if self is Option.BASIC else b"\x7e"

    @property
    def default_frame_octets(self) -> int:
        """N1, where +CMUX does not give it."""
        return 31 if self is Option.BASIC else 64


class FrameType(IntEnum):
    SABM = 0x2F
    UA = 0x63
    DM = 0x0F
    DISC = 0x43
    UIH = 0xEF
    UI = 0x03


class SoftwareFlow(Enum):
    """DC1 and DC3, which the advanced option allows anywhere on the line."""

    XON = b"\x11"
    XOFF = b"\x13"


class Signals(IntFlag):
    """The V.24 octet of a modem status command, and of each frame in convergence layer 2."""

    FC = 0x02
    """The sender can take no frames."""
    RTC = 0x04
    """DTR from the host, DSR from the modem."""
    RTR = 0x08
    IC = 0x40
    DV = 0x80
    """DCD."""


class MessageType(IntEnum):
    """The type octet of a control message, without its EA and C/R bits."""

    NSC = 0x10
    TEST = 0x20
    PSC = 0x40
    RLS = 0x50
    FCOFF = 0x60
    PN = 0x80
    RPN = 0x90
    FCON = 0xA0
    CLD = 0xC0
    SNC = 0xD0
    MSC = 0xE0


def _crc_of_octet(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0xE0 if value & 1 else 0)
    return value


_FLOW_OCTETS = {flow.value for flow in SoftwareFlow}
_CRC = [_crc_of_octet(octet) for octet in range(256)]
_FRAME_TYPES = {kind.value: kind for kind in FrameType}


def _check_sum(header: bytes, kind: FrameType, information: bytes) -> int:
    crc = 0xFF
    for octet in header if kind is FrameType.UIH else header + information:
        crc = _CRC[crc ^ octet]
    return crc ^ 0xFF


@dataclass(frozen=True, slots=True)
class Frame:
    dlci: int
    type: FrameType
    information: bytes = b""
    cr: bool = True
    """Set in the commands and data of the side that started the multiplexer, and in the other's answers."""
    poll_final: bool = False

    def encode(self, option: Option) -> bytes:
        header = bytes([self.dlci << 2 | self.cr * _CR | _EA, self.type | self.poll_final * _POLL_FINAL])
        if option is Option.BASIC:
            size = len(self.information)
            header += bytes([size << 1 | _EA]) if size < 128 else (size << 1).to_bytes(2, "little")
        body = header + self.information + bytes([_check_sum(header, self.type, self.information)])
        if option is Option.ADVANCED:
            body = _NEEDS_ESCAPE.sub(lambda found: _ESCAPE + bytes([found[0][0] ^ 0x20]), body)
        return option.flag + body + option.flag


def _frame(header: bytes, information: bytes, check_sum: int) -> Frame | None:
    address, control = header[:2]
    kind = _FRAME_TYPES.get(control & ~_POLL_FINAL)
    if kind is None or not address & _EA or _check_sum(header, kind, information) != check_sum:
        return None
    return Frame(address >> 2, kind, information, bool(address & _CR), bool(control & _POLL_FINAL))


class FrameReader:
    """Finds the frames in one direction of a line, however it is cut into pieces."""

    def __init__(self, option: Option, max_octets: int = MAX_INFORMATION_OCTETS) -> None:
        self.damaged = 0
        """How many stretches between flags were no frame."""
        self.escapes_flow_control = False
        """Whether a bare DC1 or DC3 inside a frame is flow control. Some peers send them as data."""
        self._option = option
        self._max_octets = max_octets
        self._buffer = bytearray()
        self._frame_open = False

    def feed(self, data: bytes) -> list[Frame | SoftwareFlow]:
        return self._feed_basic(data) if self._option is Option.BASIC else self._feed_advanced(data)

    def _feed_advanced(self, data: bytes) -> list[Frame | SoftwareFlow]:
        found: list[Frame | SoftwareFlow] = []
        for piece in _ADVANCED_MARKS.split(data):
            if piece == Option.ADVANCED.flag:
                self._frame_open = not self._buffer
                found += self._end_advanced()
            elif piece in _FLOW_OCTETS and (self.escapes_flow_control or not self._frame_open):
                found.append(SoftwareFlow(piece))
            elif piece and len(self._buffer) <= 2 * (self._max_octets + 3):
                self._buffer += piece
                self._frame_open = True
        return found

    def _end_advanced(self) -> list[Frame]:
        self.escapes_flow_control |= _ESCAPED_FLOW.search(self._buffer) is not None
        body = _ESCAPED.sub(lambda found: bytes([found[1][0] ^ 0x20]), bytes(self._buffer))
        self._buffer.clear()
        frame = _frame(body[:2], body[2:-1], body[-1]) if 3 <= len(body) <= self._max_octets + 3 else None
        self.damaged += bool(body) and frame is None
        return [frame] if frame else []

    def _feed_basic(self, data: bytes) -> list[Frame | SoftwareFlow]:
        buffer, flag = self._buffer, Option.BASIC.flag[0]
        buffer += data
        found: list[Frame | SoftwareFlow] = []
        while (start := buffer.find(flag)) >= 0:
            del buffer[:start]
            if len(buffer) < _SHORTEST_BASIC_FRAME_OCTETS:
                return found
            if buffer[1] == flag:
                del buffer[0]
                continue
            body = 4 if buffer[3] & _EA else 5
            size = int.from_bytes(buffer[3:body], "little") >> 1
            end = body + size + 1
            plausible = size <= self._max_octets and buffer[2] & ~_POLL_FINAL in _FRAME_TYPES
            if plausible and len(buffer) <= end:
                return found
            frame = None
            if plausible and buffer[end] == flag:
                frame = _frame(bytes(buffer[1:body]), bytes(buffer[body : end - 1]), buffer[end - 1])
            self.damaged += frame is None
            found += [frame] if frame else []
            # The closing flag may open the next frame too.
            del buffer[: end if frame else 1]
        buffer.clear()
        return found


@dataclass(frozen=True, slots=True)
class Message:
    """One command or response on the control channel."""

    type: int
    value: bytes = b""
    command: bool = True

    @property
    def type_octet(self) -> int:
        return self.type | self.command * _CR | _EA

    def encode(self) -> bytes:
        size = len(self.value)
        length = [size << 1 | _EA] if size < 128 else [size >> 7 << 1, (size & 0x7F) << 1 | _EA]
        return bytes([self.type_octet, *length]) + self.value


def decode_messages(information: bytes) -> list[Message]:
    messages = []
    while information:
        size, position = 0, 1
        while position < len(information):
            size = size << 7 | information[position] >> 1
            position += 1
            if information[position - 1] & _EA:
                break
        if position == 1 or position + size > len(information):
            raise DecodeError("a control message of the multiplexer is cut short")
        kind, value = information[0], information[position : position + size]
        messages.append(Message(kind & ~(_CR | _EA), value, bool(kind & _CR)))
        information = information[position + size :]
    return messages


def modem_status(dlci: int, signals: Signals) -> Message:
    return Message(MessageType.MSC, bytes([dlci << 2 | _CR | _EA]) + with_signals(signals, b""))


def with_signals(signals: Signals, data: bytes) -> bytes:
    """The information of a frame in convergence layer 2."""
    return bytes([signals | _EA]) + data


def split_signals(information: bytes) -> tuple[Signals, bytes]:
    """The signals and the data of convergence layer 2. A break octet between them is passed over."""
    if not information:
        raise DecodeError("a frame of convergence layer 2 lacks its signal octet")
    return Signals(information[0] & ~_EA), information[1 if information[0] & _EA else 2 :]


PARAMETER_NEGOTIATION = ByteSwapped(
    BitStruct(
        Padding(5),
        "window" / BitsInteger(3),
        "retransmissions" / BitsInteger(8),
        "frame_octets" / BitsInteger(16),
        "acknowledgement_cs" / BitsInteger(8),
        Padding(2),
        "priority" / BitsInteger(6),
        "convergence" / BitsInteger(4),
        "frame_kind" / BitsInteger(4),
        Padding(2),
        "dlci" / BitsInteger(6),
    )
)
"""Last octet first, since its one long field is little-endian."""


@dataclass(frozen=True, slots=True)
class ChannelParameters:
    """The value of a PN message."""

    dlci: int
    frame_octets: int
    priority: int
    """0 is the highest."""
    convergence_layer: int = 1
    frame_type: FrameType = FrameType.UIH
    acknowledgement_cs: int = 10
    retransmissions: int = 3
    window: int = 2

    def encode(self) -> bytes:
        coded = {"convergence": self.convergence_layer - 1, "frame_kind": self.frame_type is FrameType.UI}
        return bytes(PARAMETER_NEGOTIATION.build(asdict(self) | coded))

    @classmethod
    def decode(cls, value: bytes) -> "ChannelParameters":
        """I frames, which belong to the error recovery mode, read as UIH."""
        if len(value) != PARAMETER_NEGOTIATION.sizeof():
            raise DecodeError(f"a parameter negotiation has {len(value)} octets, not 8")
        found = PARAMETER_NEGOTIATION.parse(value)
        return cls(
            found.dlci,
            found.frame_octets,
            found.priority,
            found.convergence + 1,
            FrameType.UI if found.frame_kind == 1 else FrameType.UIH,
            found.acknowledgement_cs,
            found.retransmissions,
            found.window,
        )


def close_down(option: Option) -> bytes:
    """The host's frame that takes a modem back to plain AT commands."""
    return Frame(CONTROL_DLCI, FrameType.UIH, Message(MessageType.CLD).encode()).encode(option)
