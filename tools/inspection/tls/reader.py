"""One TLS connection seen from outside, from its ClientHello on."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from .key_log import KeyLog
from .records import HEADER_SIZE, SUITES, InTheClear, Opener, Opener12, Opener13, Suite

_CHANGE_CIPHER, _ALERT, _HANDSHAKE, _DATA = range(20, 24)
_SERVER_HELLO, _KEY_UPDATE = 2, 24
_RANDOM = slice(11, 43)
_HEADER = re.compile(rb"[\x14-\x17]\x03[\x00-\x03][\x00-\x48].", re.DOTALL)
_MOST_HANDSHAKE_RECORDS = 16
_MOST_RECORDS_LOST = 256
_NORMAL_ALERTS = (b"\0", b"\x5a")
_ALERTS = {
    20: "bad record MAC",
    40: "handshake failure",
    42: "bad certificate",
    43: "unsupported certificate",
    44: "certificate revoked",
    45: "certificate expired",
    46: "certificate unknown",
    48: "unknown CA",
    70: "protocol version",
    116: "certificate required",
}


class Trouble(NamedTuple):
    text: str
    loses_data: bool = True


def begins_tls(data: bytes) -> bool:
    return data[:2] == b"\x16\3" and data[5:6] in (b"", b"\1")


@dataclass(slots=True)
class _Way:
    buffer: bytes = b""
    opener: Opener | None = None
    is_protected: bool = False
    """In TLS 1.2, since its ChangeCipherSpec."""
    number: int = 0
    may_skip: int = 0
    """Records that may have been lost before the next."""
    unopened: int = 0
    """Records in a row."""
    has_opened: bool = False


class TlsReader:
    def __init__(self, key_log: KeyLog, client_side: int) -> None:
        self.has_given_up = False
        self._key_log, self._client_side = key_log, client_side
        self._ways = _Way(), _Way()
        self._client_random = self._server_random = b""
        self._suite: Suite | None = None

    def lose_step(self, side: int) -> None:
        self._ways[side].buffer, self._ways[side].may_skip = b"", _MOST_RECORDS_LOST

    def feed(self, side: int, data: bytes) -> Iterator[bytes | Trouble]:
        way = self._ways[side]
        stream, at = way.buffer + data, 0
        while not self.has_given_up and len(stream) - at >= HEADER_SIZE:
            if not _HEADER.match(stream, at):
                # Reading goes on at a segment that begins with a record.
                at = len(stream)
                if not way.may_skip:
                    way.may_skip = _MOST_RECORDS_LOST
                    yield Trouble("what follows is no TLS record")
            elif (end := at + HEADER_SIZE + int.from_bytes(stream[at + 3 : at + 5])) <= len(stream):
                yield from self._take(way, side != self._client_side, stream[at:end])
                at = end
            else:
                break
        way.buffer = b"" if self.has_given_up else stream[at:]

    def _take(self, way: _Way, is_server: bool, record: bytes) -> Iterator[bytes | Trouble]:
        kind, suite = record[0], self._suite
        if suite and (kind == _DATA or (way.is_protected and not suite.is_1_3)):
            yield from self._open(way, is_server, suite, record)
        elif kind == _DATA:
            yield self._give_up("the capture lacks its ServerHello")
        elif kind == _CHANGE_CIPHER:
            way.is_protected = True
        elif kind == _ALERT:
            yield from _alert(record[HEADER_SIZE:], is_server)
        elif not is_server:
            self._client_random = self._client_random or record[_RANDOM]
        elif len(record) > _RANDOM.stop and record[HEADER_SIZE] == _SERVER_HELLO:
            at = _RANDOM.stop + 1 + record[_RANDOM.stop]
            code = int.from_bytes(record[at : at + 2])
            self._server_random, self._suite = record[_RANDOM], SUITES.get(code)
            if self._suite is None:
                yield self._give_up(f"its cipher suite {code:#06x} is not one that railemu reads")

    def _open(self, way: _Way, is_server: bool, suite: Suite, record: bytes) -> Iterator[bytes | Trouble]:
        opener = way.opener = way.opener or self._opener(suite, is_server)
        for number in range(way.number, way.number + way.may_skip + 1) if opener else ():
            assert opener
            if (content := opener.open(record, number)) is not None:
                way.number, way.may_skip, way.unopened, way.has_opened = number + 1, 0, 0, True
                yield from self._read(way, is_server, content, None if suite.is_1_3 else record[0])
                return
        way.unopened += 1
        if way.has_opened:
            way.may_skip = _MOST_RECORDS_LOST
            yield Trouble("a record does not authenticate")
        # The handshake of TLS 1.3 has keys of its own, and is passed over.
        if way.unopened > _MOST_HANDSHAKE_RECORDS:
            yield self._give_up(self.shortfall or "its records do not authenticate any more")

    @property
    def shortfall(self) -> str | None:
        """Why nothing has been read so far, if that is for want of secrets."""
        if any(way.has_opened for way in self._ways) or not any(way.unopened for way in self._ways):
            return None
        if not self._key_log:
            return "give its key log with --key-log"
        if not any(way.opener for way in self._ways):
            return "the key log has no secrets for it"
        return "it carried no data, or the key log's secrets open none of its records"

    def _read(
        self, way: _Way, is_server: bool, content: bytes, kind: int | None
    ) -> Iterator[bytes | Trouble]:
        if kind is None and (padded := content.rstrip(b"\0")):
            content, kind = padded[:-1], padded[-1]
        if kind == _DATA and content:
            yield content
        elif kind == _ALERT:
            yield from _alert(content, is_server)
        elif kind == _HANDSHAKE and content[:1] == bytes([_KEY_UPDATE]) and isinstance(way.opener, Opener13):
            way.opener, way.number = way.opener.updated(), 0

    def _opener(self, suite: Suite, is_server: bool) -> Opener | None:
        if suite.cipher is None:
            return InTheClear(suite)
        label = f"{'SERVER' if is_server else 'CLIENT'}_TRAFFIC_SECRET_0" if suite.is_1_3 else "CLIENT_RANDOM"
        if (secret := self._key_log.find(label, self._client_random)) is None:
            return None
        randoms = self._server_random + self._client_random
        return Opener13(suite, secret) if suite.is_1_3 else Opener12(suite, secret, randoms, is_server)

    def _give_up(self, why: str) -> Trouble:
        self.has_given_up = True
        return Trouble(why)


def _alert(content: bytes, is_server: bool) -> Iterator[Trouble]:
    if len(content) == 2 and content[1:] not in _NORMAL_ALERTS:
        name = _ALERTS.get(content[1], f"number {content[1]}")
        yield Trouble(f"the {'called end' if is_server else 'caller'} sends the alert {name}", False)
