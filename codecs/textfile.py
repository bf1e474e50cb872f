"""Users' text files: read as their editors saved them, and written whole or not at all."""

import os
import re
import tomllib
import unicodedata
from contextlib import suppress
from functools import partial
from typing import Any

from .errors import InputError

MAX_FILE_BYTES = 16 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (b"\xff\xfe\0\0", "utf-32"),
    (b"\0\0\xfe\xff", "utf-32"),
    (b"\xef\xbb\xbf", "utf-8-sig"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
)
_PLACE = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES) -> str:
    """Text with `\\n` line ends and composed accents, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}; check the path") from None
    except ValueError as error:
        raise InputError(f"cannot read {path!r}: {error}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes; is it the right file?")
    try:
        text = _decode(data, str(path))
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged; save it as UTF-8")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def read_toml(path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES) -> dict[str, Any]:
    return parse_toml(read_text(path, max_bytes), str(path))


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Errors give the place but never quote the line, which may hold a key or a PIN."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = _PLACE.search(str(error))
        problem = _PLACE.sub("", str(error))
        lines = text.rstrip("\n").split("\n")
        number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
        remedy = _remedy(problem, lines[number - 1])
        raise InputError(f"{source}, line {number}: not valid TOML ({problem}); {remedy}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: a value is nested too deeply or has too many digits") from None


def replace_text(path: str | os.PathLike[str], text: str, *, private: bool = False) -> None:
    """Raises OSError, and then leaves an earlier file as it was. Only its owner can read a private file."""
    draft = os.path.join(os.path.dirname(path), f".railemu-{os.urandom(6).hex()}.part")
    opener = partial(os.open, mode=0o600 if private else 0o666)
    try:
        with open(draft, "xb", opener=opener) as file:
            file.write(text.encode("utf-8", "replace"))
        os.replace(draft, path)
    except OSError:
        with suppress(OSError):
            os.unlink(draft)
        raise


def _decode(data: bytes, source: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding).lstrip("\ufeff")
    # Without a mark, UTF-16 shows in the zero half of each Latin character.
    head = data[:512]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) // 2:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        # Windows-1252 would garble the letters that are good UTF-8.
        if not data.decode("utf-8", "ignore").isascii():
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{source}, line {line}: a character is not UTF-8 like the rest; retype it"
            ) from None
        return data.decode("cp1252")


def _remedy(problem: str, line: str) -> str:
    if re.search("[\u2018\u2019\u201c-\u201e]", line):
        return 'use straight quotes (")'
    if line.lstrip().startswith("```"):
        return "remove the lines of backticks"
    if "\xa0" in line:
        return "replace the no-break space with a plain one"
    if "overwrite" in problem or "twice" in problem:
        return "give each key once, and write [[name]] for a table that repeats"
    if re.search(r"=\s*-?\d+,\d+\s*$", line):
        return "write numbers with a decimal point"
    if re.search(r"=\s*-?[\d.]+\s*[A-Za-z][A-Za-z/]*\s*$", line):
        return "write the number alone: its unit is in the key's name"
    if re.search(r"=\s*(true|false|yes|no)\s*$", line, re.IGNORECASE):
        return "write true or false, in small letters"
    return 'write key = value, with text in "quotes"'
