"""Session keys and message authentication codes (SUBSET-037-2 6.2.2 and 6.2.3.2)."""

from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, modes

from ..errors import InputError

KEY_SIZE = 24
MAC_SIZE = 8
ZERO_MAC = bytes(MAC_SIZE)


def _checked(key: bytes) -> bytes:
    if len(key) != KEY_SIZE:
        raise InputError(f"a EuroRadio key has {KEY_SIZE} octets, not {len(key)}")
    return key


def _triple_des(key: bytes, blocks: bytes) -> bytes:
    return Cipher(TripleDES(key), modes.ECB()).encryptor().update(blocks)


def derive_session_key(kmac: bytes, ra: bytes, rb: bytes) -> bytes:
    """KS from the responder's random number RA and the initiator's RB (6.2.3.2.3.15). Parity is not set."""
    left, right = ra[:4] + rb[:4], ra[4:] + rb[4:]
    reverse = _checked(kmac)[16:] + kmac[8:16] + kmac[:8]
    return _triple_des(kmac, left + right) + _triple_des(reverse, left)


class Authenticator:
    """Computes MACs under one session key, with cipher contexts that are made once."""

    __slots__ = ("_chain", "_single", "_triple")

    def __init__(self, session_key: bytes) -> None:
        # Triple DES with one key three times is single DES.
        single = TripleDES(_checked(session_key)[:8] * 3)
        self._single = Cipher(single, modes.CBC(bytes(8))).encryptor()
        self._triple = Cipher(TripleDES(session_key), modes.ECB()).encryptor()
        self._chain = 0

    def mac(self, receiver_id: int, message: bytes) -> bytes:
        """The MAC of a message, header included, on its way to `receiver_id` (procedure 1)."""
        return self.cbc_mac(((len(message) + 3) << 24 | receiver_id).to_bytes(5) + message)

    def cbc_mac(self, data: bytes) -> bytes:
        """The bare algorithm of 6.2.2, with zero padding."""
        data += bytes(-len(data) % 8)
        last = int.from_bytes(data[-8:])
        if len(data) > 8:
            # The kept context chains on from its last output; folding that in restarts it from zero.
            first = (int.from_bytes(data[:8]) ^ self._chain).to_bytes(8)
            self._chain = int.from_bytes(self._single.update(first + data[8:-8])[-8:])
            last ^= self._chain
        return self._triple.update(last.to_bytes(8))
