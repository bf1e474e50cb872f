"""The messages that every train of a load sends. Each is made once, and then only stamped."""

from functools import cache

from ...codecs.etcs import UNKNOWN_LRBG, Message, MessageId, encode
from ..scripted.opening import standing_at, train_data

ACKNOWLEDGEMENT = Message(MessageId.ACK)
TERMINATION = Message(MessageId.SESSION_TERMINATION)


@cache
def standing_request(lrbg: int = UNKNOWN_LRBG) -> Message:
    """Message 129: it holds a position report, and message 8 must answer it by its stamp."""
    return train_data(standing_at(lrbg))


def stamped(message: Message, stamp: int, engine: int, version: str) -> bytes:
    message.values["T_TRAIN"], message.values["NID_ENGINE"] = stamp, engine
    return encode(message, version)
