"""The bench's test blocks, and the far end that returns them. The layout is our own.

A block is a flag, octets of seven bits with the eighth set, and a flag. It therefore has a fixed length,
and holds nothing that a modem or a flow control could take for its own.
"""

import zlib
from dataclasses import dataclass, replace

from ...emulator.host import Channel, Host
from ...emulator.host.events.modem import CallCarried, CarriedCallEnded

CIRCUIT_BLOCK_OCTETS = 30
PACKET_BLOCK_OCTETS = 100
HISTORY_BLOCKS = 128

_FLAG = b"~"
_FIELD_BITS = 32
_FIELD_MASK = 2**_FIELD_BITS - 1
_HISTORY_MASK = 2**HISTORY_BLOCKS - 1


def _check(content: int) -> int:
    return zlib.crc32(content.to_bytes(PACKET_BLOCK_OCTETS))


@dataclass(frozen=True, slots=True)
class Block:
    number: int
    octets: int = CIRCUIT_BLOCK_OCTETS
    history: int = 0
    """Bit n is set if block `number - n` reached our far end. It stays 0 through a plain loop."""

    def encode(self) -> bytes:
        content = self.history << _FIELD_BITS | self.number
        bits = content << _FIELD_BITS | _check(content)
        return _FLAG + bytes(0x80 | bits >> 7 * place & 0x7F for place in range(self.octets - 2)) + _FLAG

    def arrived(self, number: int) -> bool:
        """Whether that earlier block reached the far end."""
        return bool(self.history >> (self.number - number) & 1)


def _decode(body: bytes) -> Block | None:
    if len(body) + 2 not in (CIRCUIT_BLOCK_OCTETS, PACKET_BLOCK_OCTETS) or min(body) < 0x80:
        return None
    bits = 0
    for octet in reversed(body):
        bits = bits << 7 | octet & 0x7F
    content = bits >> _FIELD_BITS
    if _check(content) != bits & _FIELD_MASK:
        return None
    return Block(content & _FIELD_MASK, len(body) + 2, content >> _FIELD_BITS)


class BlockFinder:
    def __init__(self) -> None:
        self._open = b""

    def feed(self, data: bytes) -> list[Block]:
        """The intact blocks that end in these octets."""
        *bodies, rest = (self._open + data).split(_FLAG)
        self._open = rest[-PACKET_BLOCK_OCTETS:]
        return [block for body in bodies if (block := _decode(body))]


class Echo:
    """Receives a call, and returns each block once it is whole, so that half a round trip is one transfer.

    It returns nothing else, nor a block that has been returned before: two of them cannot feed each other.
    """

    def __init__(self, host: Host) -> None:
        self._host = host
        self._finder = BlockFinder()
        self._last = Block(0)
        self._returned = 0
        self._channel: Channel

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        self._host.emit(CallCarried(target="echo", text="A call is echoed."))

    def received(self, data: bytes) -> None:
        for block in self._finder.feed(data):
            if not block.history:
                step = block.number - self._last.number
                earlier = self._last.history << step if 0 <= step < HISTORY_BLOCKS else 0
                self._last = replace(block, history=earlier & _HISTORY_MASK | 1)
                self._returned += 1
                self._channel.send(self._last.encode())

    def closed(self, reason: str) -> None:
        text = f"The call ends after {self._returned} blocks ({reason})."
        self._host.emit(CarriedCallEnded(reason=reason, blocks=self._returned, text=text))
