"""Input as people paste and pipe it."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from ...codecs.errors import InputError
from ...codecs.limits import limit

MAX_LINE_CHARACTERS = limit(
    "decode.line",
    1 << 20,
    "characters",
    "An input line of decode and encode",
    "Refused",
    "A line is read whole",
)

_SEPARATORS = re.compile(r"""[\s\ufeff\u200b:,;._\-"'`\u2018\u2019\u201c\u201d()\[\]{}]+""")
_PREFIXED = re.compile(r"(?:0x|\\x)(.*?)(?=0x|\\x|$)", re.IGNORECASE)
_NOT_HEX = re.compile("[^0-9a-fA-F]")
_BYTES_LITERAL = re.compile(r"""^\s*b(?=["'])""")


def _digits(word: str) -> str:
    """The word without its prefixes. After a prefix, as in a C array, one digit is a whole byte."""
    return _PREFIXED.sub(lambda match: match[1].zfill(2) if match[1] else "", word)


def hex_digits(text: str) -> str:
    digits = "".join(map(_digits, _SEPARATORS.split(_BYTES_LITERAL.sub("", text))))
    if stray := _NOT_HEX.search(digits):
        raise InputError(f"{stray[0]!r} after {stray.start()} digits is not a hex digit")
    if not digits:
        raise InputError("there are no hex digits; give a message such as 9b0280003dc4eec5e940")
    return digits


def parse_hex(text: str) -> bytes:
    digits = hex_digits(text)
    if len(digits) % 2:
        raise InputError(f"{len(digits)} hex digits do not make whole bytes; is one missing?")
    return bytes.fromhex(digits)


def numbered_lines(stream: "io.BufferedReader[Any]") -> Iterator[tuple[int, str]]:
    """Each line as it arrives, but for blank ones and comments. PowerShell pipes UTF-16."""
    encoding = "utf-16" if stream.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = io.TextIOWrapper(stream, encoding, errors="replace")
    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_CHARACTERS + 1), ""), 1):
        if len(line.rstrip("\n")) > MAX_LINE_CHARACTERS:
            raise InputError(f"line {number} is longer than {MAX_LINE_CHARACTERS:,} characters")
        if line.strip() and not line.lstrip().startswith("#"):
            yield number, line.rstrip()


def whole_values(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Join the lines of JSON that was indented, as jq does by default."""
    remaining = iter(lines)
    for number, text in remaining:
        if text in ("{", "["):
            for _, line in remaining:
                text += line.strip()
                if line in ("}", "]") or len(text) > MAX_LINE_CHARACTERS:
                    break
        yield number, text


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        problem = f"{error.msg} at character {error.pos + 1}"
    except (ValueError, RecursionError):
        problem = "nested too deeply, or a number has too many digits"
    raise InputError(f"not JSON ({problem}); give lines as `railemu decode --json` prints them")
