"""The character sets in which modems write names. A modem's +CSCS is not asked, as many disregard it."""

import re

_GSM_BELOW_SPACE = "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ ÆæßÉ"
_WORDS_BEYOND_ASCII = re.compile(rb'("[^"]*"|^[^"+]*"(?=,|$)|"[^"]*$|(?<=[A-Za-z])[\x80-\xff]+(?=[A-Za-z ]))')
_NOT_TEXT = re.compile(rb"[^ -~]")
_UCS2_OF_LATIN = re.compile(r"(?:00[2-7A-Fa-f][0-9A-Fa-f])+")
_HEXADECIMAL = re.compile(r"(?:[0-9A-Fa-f]{2}){4,}")
_ALPHABETS_END = 0x0E80
"""Latin, Greek, Cyrillic, Hebrew, Arabic, the Indian scripts and Thai lie below."""
_EAST_ASIAN = (range(0x3000, 0x3100), range(0x4E00, 0xA000), range(0xAC00, 0xD7A4))
_PUNCTUATION = range(0x2010, 0x2130)


def readable(raw: bytes) -> str:
    """A line without its noise. Octets beyond ASCII count only in a string or a word."""
    if not _NOT_TEXT.search(raw):
        return raw.decode("ascii").strip()
    pieces = _WORDS_BEYOND_ASCII.split(raw)
    return "".join(
        _from_octets(piece) if place % 2 else _NOT_TEXT.sub(b"", piece).decode("ascii")
        for place, piece in enumerate(pieces)
    ).strip()


def _from_octets(octets: bytes) -> str:
    try:
        text = octets.decode("utf-8")
    except UnicodeDecodeError:
        text = octets.decode("latin-1")
    # NUL is the GSM alphabet's @, but more often padding.
    spelt = (_GSM_BELOW_SPACE[ord(letter)] if "\0" < letter < " " else letter for letter in text)
    return "".join(letter for letter in spelt if letter.isprintable())


def from_ucs2(text: str) -> str:
    """For digits, addresses and other Latin text, which cannot be mistaken."""
    return bytes.fromhex(text).decode("utf-16-be") if text[4:] and _UCS2_OF_LATIN.fullmatch(text) else text


def decoded_name(text: str) -> str:
    """An operator's name, which may be hexadecimal UCS2 in any script, or hexadecimal ASCII."""
    text = text.strip()
    if _UCS2_OF_LATIN.fullmatch(text):
        return bytes.fromhex(text).decode("utf-16-be").strip()
    if not _HEXADECIMAL.fullmatch(text):
        return text
    octets = bytes.fromhex(text)
    if re.fullmatch(rb"[A-Za-z][-A-Za-z0-9 .&]+", octets) and re.search(rb"[a-z]{2}|[A-Z]{3}", octets):
        return octets.decode("ascii")
    name = octets.decode("utf-16-be", "replace").strip("\ufeff\0 ")
    mixed = not (text.isdigit() or text.isalpha())
    scripts = (range(_ALPHABETS_END), _PUNCTUATION, *(_EAST_ASIAN if mixed else ()))
    known = all(any(ord(letter) in script for script in scripts) for letter in name)
    return name if name and known and name.isprintable() else text
