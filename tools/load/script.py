"""The messages of a standing train. Each is encoded once, and then only given its stamp and engine."""

from functools import cache

from ...codecs.etcs import UNKNOWN_LRBG, Message, MessageId, encode
from ...codecs.etcs.language import DEFAULT_VERSION
from ..scripted.opening import standing_at, train_data

# Where T_TRAIN, NID_ENGINE and the acknowledged stamp of message 146 end (SUBSET-026 8.4.4.7.1, 8.6.7).
_STAMP_END, _ENGINE_END, _ACKNOWLEDGED_END = 50, 74, 106


class Template:
    def __init__(self, message: Message, version: str) -> None:
        message.values |= {"T_TRAIN": 0, "NID_ENGINE": 0}
        octets = encode(message, version)
        self._bits, self._size = int.from_bytes(octets), len(octets)

    def fill(self, stamp: int, engine: int, acknowledged: int = 0) -> bytes:
        width = 8 * self._size
        bits = self._bits | stamp << width - _STAMP_END | engine << width - _ENGINE_END
        if acknowledged:
            bits |= acknowledged << width - _ACKNOWLEDGED_END
        return bits.to_bytes(self._size)


class Script:
    """The request is message 129: it holds a position report, and message 8 must answer it by its stamp."""

    def __init__(self, version: str, lrbg: int) -> None:
        self.version = version
        self.request = Template(train_data(standing_at(lrbg)), version)
        self.acknowledgement = Template(Message(MessageId.ACK, T_TRAIN_2=0), version)
        self.termination = Template(Message(MessageId.SESSION_TERMINATION), version)


@cache
def script(version: str = DEFAULT_VERSION, lrbg: int = UNKNOWN_LRBG) -> Script:
    return Script(version, lrbg)
