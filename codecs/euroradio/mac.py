"""Session keys and message authentication codes (SUBSET-037-2 6.2.2 and 6.2.3.2)."""

from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, modes

from ..errors import InputError

KEY_SIZE = 24
MAC_SIZE = 8
ZERO_MAC = bytes(MAC_SIZE)
_LAST_BLOCK = (1 << 64) - 1
_from_bytes = int.from_bytes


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
        size = len(message)
        return self._finish(((size + 3) << 24 | receiver_id) << 8 * size | _from_bytes(message), size + 5)

    def cbc_mac(self, data: bytes) -> bytes:
        """The bare algorithm of 6.2.2, with zero padding."""
        return self._finish(_from_bytes(data), len(data) or 1)

    def _finish(self, data: int, size: int) -> bytes:
        """One long integer is quicker to pad, cut and combine than bytes are."""
        padding = -size & 7
        data <<= 8 * padding
        if chained := size + padding - 8:
            # The kept context chains on from its last output; folding that in restarts it from zero.
            blocks = (data >> 64 ^ self._chain << 8 * chained - 64).to_bytes(chained)
            self._chain = chain = _from_bytes(self._single.update(blocks)[-8:])
            data = data & _LAST_BLOCK ^ chain
        return self._triple.update(data.to_bytes(8))
