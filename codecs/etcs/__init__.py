"""The ETCS language: radio messages and telegrams (SUBSET-026 7, 8) and RBC messages (SUBSET-039)."""

from .builders import bcd, gradient_profile, movement_authority, position_report, speed_profile
from .codec import (
    Message,
    Packet,
    RbcMessage,
    Telegram,
    decode,
    decode_rbc,
    decode_telegram,
    encode,
    encode_rbc,
    encode_telegram,
)
from .flat import encode_fields
from .language import session_version, version_name
from .names import UNKNOWN_LRBG, UNKNOWN_TIME, Level, MessageId, Mode, RbcMessageId
from .translation import translated

__all__ = [
    "UNKNOWN_LRBG",
    "UNKNOWN_TIME",
    "Level",
    "Message",
    "MessageId",
    "Mode",
    "Packet",
    "RbcMessage",
    "RbcMessageId",
    "Telegram",
    "bcd",
    "decode",
    "decode_rbc",
    "decode_telegram",
    "encode",
    "encode_fields",
    "encode_rbc",
    "encode_telegram",
    "gradient_profile",
    "movement_authority",
    "position_report",
    "session_version",
    "speed_profile",
    "translated",
    "version_name",
]
