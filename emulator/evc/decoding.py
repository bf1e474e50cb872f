"""Octets into messages and telegrams, passing over what an EVC may (SUBSET-026 3.17.3.11, 6.6.3.1.1.1)."""

from ...codecs.errors import DecodeError
from ...codecs.etcs import Message, Telegram, decode, decode_telegram
from ...codecs.etcs.codec import telegram_version
from ...codecs.etcs.language import LANGUAGES
from ...codecs.etcs.places import TELEGRAM_VERSION
from ...codecs.etcs.view import Reader
from ..etcs.values import TrackPacket, is_version_1, version_number

_NEWEST_OF_3_6_0 = version_number("2.1")
_TOLERATED_IN_VERSION_1 = {TrackPacket.FIXED_TEXT}


def read_message(data: bytes, version: str, peer_is_newer: bool) -> Message:
    """Raises DecodeError."""
    try:
        return decode(data, version, skip_unknown=peer_is_newer)
    except DecodeError:
        if not is_version_1(version):
            raise
        reader = Reader(data, LANGUAGES[version], skip_unknown=True)
        reader.message(LANGUAGES[version].radio)
        if set(reader.skipped) != _TOLERATED_IN_VERSION_1:
            raise
    return decode(data, version, skip_unknown=True)


def read_telegram(data: bytes, loop: bool = False) -> Telegram:
    """Raises DecodeError."""
    try:
        is_newer = (TELEGRAM_VERSION.read(data) or 0) > _NEWEST_OF_3_6_0
        return decode_telegram(data, loop=loop, skip_unknown=is_newer)
    except DecodeError:
        if not is_version_1(version := telegram_version(data)):
            raise
        reader = Reader(data, LANGUAGES[version], skip_unknown=True)
        reader.telegram(int(loop))
        if set(reader.skipped) != _TOLERATED_IN_VERSION_1:
            raise
    return decode_telegram(data, loop=loop, skip_unknown=True)
