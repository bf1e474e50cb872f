"""The protection of one direction's records: TLS 1.3 (RFC 8446 5.2, 7) and 1.2 (RFC 5246, 5288, 7905)."""

import hmac
from typing import NamedTuple, Protocol

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, ChaCha20Poly1305

HEADER_SIZE = 5
_NONCE_SIZE, _SALT_SIZE, _TAG_SIZE = 12, 4, 16


class Suite(NamedTuple):
    is_1_3: bool
    cipher: type[AESGCM] | type[ChaCha20Poly1305] | None
    """None for integrity alone."""
    size: int
    """Of the key, or else of the MAC."""
    digest: str = "sha256"


SUITES = {
    0x1301: Suite(True, AESGCM, 16),
    0x1302: Suite(True, AESGCM, 32, "sha384"),
    0x1303: Suite(True, ChaCha20Poly1305, 32),
    # RFC 9150. No program at hand speaks these two, so they are untried.
    0xC0B4: Suite(True, None, 32),
    0xC0B5: Suite(True, None, 48),
    **dict.fromkeys((0x009C, 0x009E, 0xC02B, 0xC02F), Suite(False, AESGCM, 16)),
    **dict.fromkeys((0x009D, 0x009F, 0xC02C, 0xC030), Suite(False, AESGCM, 32, "sha384")),
    **dict.fromkeys((0xCCA8, 0xCCA9, 0xCCAA), Suite(False, ChaCha20Poly1305, 32)),
    **dict.fromkeys((0x0002, 0xC006, 0xC010), Suite(False, None, 20)),
    0x003B: Suite(False, None, 32),
}


class Opener(Protocol):
    def open(self, record: bytes, number: int) -> bytes | None:
        """What the direction's record of this number holds; None if it does not authenticate."""


class InTheClear:
    """The MAC is cut off, unchecked."""

    def __init__(self, suite: Suite) -> None:
        self._mac_size = suite.size

    def open(self, record: bytes, number: int) -> bytes | None:
        return record[HEADER_SIZE : -self._mac_size]


class Opener13:
    def __init__(self, suite: Suite, secret: bytes) -> None:
        assert suite.cipher
        self._suite, self._secret = suite, secret
        self._cipher = suite.cipher(self._expand(b"key", suite.size))
        self._iv = self._expand(b"iv", _NONCE_SIZE)

    def open(self, record: bytes, number: int) -> bytes | None:
        try:
            return self._cipher.decrypt(_nonce(self._iv, number), record[HEADER_SIZE:], record[:HEADER_SIZE])
        except InvalidTag:
            return None

    def updated(self) -> "Opener13":
        return Opener13(self._suite, self._expand(b"traffic upd", len(self._secret)))

    def _expand(self, label: bytes, size: int) -> bytes:
        """HKDF-Expand-Label, of which one block is always enough here."""
        info = size.to_bytes(2) + bytes([6 + len(label)]) + b"tls13 " + label + b"\0"
        return hmac.digest(self._secret, info + b"\1", self._suite.digest)[:size]


class Opener12:
    def __init__(self, suite: Suite, master: bytes, randoms: bytes, is_server: bool) -> None:
        """`randoms` is the server's, then the client's."""
        assert suite.cipher
        iv_size = _SALT_SIZE if suite.cipher is AESGCM else _NONCE_SIZE
        seed = link = b"key expansion" + randoms
        block = b""
        while len(block) < 2 * (suite.size + iv_size):
            link = hmac.digest(master, link, suite.digest)
            block += hmac.digest(master, link + seed, suite.digest)
        self._cipher = suite.cipher(block[is_server * suite.size :][: suite.size])
        self._iv = block[2 * suite.size + is_server * iv_size :][:iv_size]

    def open(self, record: bytes, number: int) -> bytes | None:
        start = HEADER_SIZE + _NONCE_SIZE - len(self._iv)
        explicit, sealed = record[HEADER_SIZE:start], record[start:]
        if len(sealed) < _TAG_SIZE:
            return None
        nonce = self._iv + explicit if explicit else _nonce(self._iv, number)
        associated = number.to_bytes(8) + record[:3] + (len(sealed) - _TAG_SIZE).to_bytes(2)
        try:
            return self._cipher.decrypt(nonce, sealed, associated)
        except InvalidTag:
            return None


def _nonce(iv: bytes, number: int) -> bytes:
    return (int.from_bytes(iv) ^ number).to_bytes(_NONCE_SIZE)
