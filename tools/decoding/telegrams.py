"""A balise telegram as balise tools write it, whose bits do not make whole bytes (SUBSET-036 4.3)."""

import binascii
import re
from base64 import b64decode

from ...codecs.errors import InputError
from ...codecs.etcs.language import M_VERSIONS
from .pasted import hex_digits, parse_hex

USER_BITS = (210, 830)
# By the bits on the air gap, the powers of g(x), which divides every shaped telegram (4.3.2.4).
_GENERATOR_POWERS = {
    341: "75 72 71 70 69 68 66 65 64 63 60 55 54 49 47 46 45 44 43 42 41 39 38 37 36 34 33 32 31 30 27 25 22 "
    "19 17 13 12 11 10 6 3 1 0",
    1023: "75 73 72 71 67 62 61 60 57 56 55 52 51 49 46 45 44 43 41 37 35 34 33 31 30 28 26 24 21 17 16 15 "
    "13 12 11 9 4 1 0",
}
GENERATORS = {
    bits: sum(1 << int(each) for each in powers.split()) for bits, powers in _GENERATOR_POWERS.items()
}
_USER_BITS_OF = dict(zip(GENERATORS, USER_BITS, strict=True))
_SIZES = (*USER_BITS, *GENERATORS)
_BASE64 = re.compile(r"[A-Za-z0-9+/]+={0,2}")


def _bytes_for(bits: int) -> int:
    return -(-bits // 8)


def is_telegram_sized(text: str) -> bool:
    """For text that is no whole number of bytes in hex."""
    try:
        return len(parse_telegram(text)) in map(_bytes_for, _SIZES)
    except InputError:
        return False


def parse_telegram(text: str) -> bytes:
    """From hex, binary digits or base64; the bits begin the first byte."""
    if (data := _from_base64(text.strip(" \t\"';,"))) is not None:
        return data
    digits = hex_digits(text.strip().removeprefix("0b") if _is_binary(text) else text)
    if _is_binary(digits) and len(digits) in _SIZES:
        return _left_aligned(int(digits, 2), len(digits))
    for bits in USER_BITS:
        if len(digits) in (-(-bits // 4), 2 * _bytes_for(bits)):
            # Printed as one number, the padding comes first, and the header then makes no sense.
            if int(digits, 16).bit_length() == bits and int(digits[:2], 16) not in M_VERSIONS.values():
                return _left_aligned(int(digits, 16), bits)
            return bytes.fromhex(digits + "0" * (len(digits) % 2))
    return parse_hex(text)


def _is_binary(text: str) -> bool:
    return re.fullmatch(r"\s*(0b)?[01\s_]{200,}", text) is not None


def _left_aligned(value: int, bits: int) -> bytes:
    return (value << -bits % 8).to_bytes(_bytes_for(bits))


def _from_base64(text: str) -> bytes | None:
    if not _BASE64.fullmatch(text) or re.fullmatch("(0[xX])?[0-9a-fA-F]+", text):
        return None
    try:
        data = b64decode(text)
    except binascii.Error:
        return None
    return data if len(data) in map(_bytes_for, _SIZES) else None


def remainder(value: int, divisor: int) -> int:
    """Of polynomials over GF(2)."""
    while (excess := value.bit_length() - divisor.bit_length()) >= 0:
        value ^= divisor << excess
    return value


def shaping(data: bytes) -> tuple[bool, str]:
    """Whether this is certainly a shaped telegram, and words for one that at least has such a size."""
    for bits, generator in GENERATORS.items():
        if len(data) == _bytes_for(bits):
            whole = int.from_bytes(data)
            is_sound = whole > 0 and not (
                remainder(whole, generator) and remainder(whole >> -bits % 8, generator)
            )
            what = "this is" if is_sound else "by its size, though not by its check bits, this may be"
            return is_sound, (
                f"{what} a telegram of {bits} bits that is still shaped for the air gap (SUBSET-036 4.3); "
                f"unshape it with a balise tool, and give its {_USER_BITS_OF[bits]} user bits"
            )
    return False, ""
