"""Users' text files: read as their editors saved them, and written whole or not at all."""

import json
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, TextIO

from .errors import InputError
from .limits import limit

MAX_FILE_BYTES = limit(
    "file.size",
    16 * 2**20,
    "bytes",
    "A text file or workbook with no limit of its own",
    "Refused",
    "It is read whole",
)
MAX_LINES = limit(
    "file.lines",
    2_000_000,
    "lines",
    "A text file that is read whole",
    "Refused",
    "Each takes memory, however short",
)
MAX_LINE_CHARACTERS = limit(
    "file.line",
    2**24,
    "characters",
    "A line of a bench's or a sweep's records",
    "Refused",
    "A line is read whole",
)
MAX_VALUES = limit(
    "file.values",
    2_000_000,
    "values",
    "A file of TOML or JSON, or a table",
    "Refused",
    "Each takes memory, however short",
)
MAX_TOML_TABLES = limit(
    "file.tables",
    400_000,
    "tables",
    "The tables and lists of a TOML file; a dot in a key counts too",
    "Refused",
    "Each takes Python's parser a kilobyte",
)
MAX_DEPTH = limit(
    "file.depth",
    16,
    "levels",
    "Nesting in TOML and in a scenario's JSON, and the parts of a dotted key",
    "Refused",
    "The parser's memory grows with its square; a scenario needs six",
)

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (b"\xff\xfe\0\0", "utf-32"),
    (b"\0\0\xfe\xff", "utf-32"),
    (b"\xef\xbb\xbf", "utf-8-sig"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
)
_PLACE = re.compile(r" \(at (?:line (\d+), column (\d+)|end of document)\)$")
# A text that is never closed is taken to its end, which keeps the search linear.
_TOML_TEXT = re.compile(
    r'"""(?:[^"\\]++|\\.?|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.?)*+"?'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
# Composing takes time by the square of the accents on one letter, and no word has so many.
_HEAPED_ACCENTS = re.compile(r"[^\x00-\u02ff\w]{1000}")
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")
_FRACTION = re.compile(r"\.\d[\w+:-]*+[ \t]*+(?:[,\]}]|$)", re.MULTILINE)


def read_text(
    path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES, max_lines: int = MAX_LINES
) -> str:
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
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    check_count(text.count("\n"), max_lines, "lines", path)
    if not text.isascii() and _HEAPED_ACCENTS.search(text):
        return text
    return unicodedata.normalize("NFC", text)


def bounded_lines(file: TextIO, source: object) -> Iterator[str]:
    """For a file that is too long to be read whole."""
    for line in iter(partial(file.readline, MAX_LINE_CHARACTERS + 1), ""):
        check_count(len(line), MAX_LINE_CHARACTERS, "characters in a line", source)
        yield line


def check_count(count: int, most: int, noun: str, source: object) -> None:
    if count > most:
        raise InputError(f"{source} has more than the limit of {most:,} {noun}; is it the right file?")


def check_values(text: str, source: object, most: int = MAX_VALUES, marks: str = ",[{") -> None:
    """Before parsing, as a few octets of text can take a hundred times as many in memory."""
    if len(text) > most:
        check_count(sum(map(text.count, marks)), most, "values", source)


def check_depth(value: object, source: object) -> None:
    level = [value]
    for _ in range(MAX_DEPTH):
        level = [
            inner
            for outer in level
            if isinstance(outer, dict | list)
            for inner in (outer.values() if isinstance(outer, dict) else outer)
            if isinstance(inner, dict | list)
        ]
    if level:
        raise _too_deep(source)


def read_json(path: str | os.PathLike[str]) -> Any:
    """Raises ValueError for text that is no JSON, so that the caller can say what it should be."""
    check_values(text := read_text(path), path)
    try:
        check_depth(value := json.loads(text), path)
    except RecursionError:
        raise _too_deep(path) from None
    return value


def read_toml(path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES) -> dict[str, Any]:
    return parse_toml(read_text(path, max_bytes), str(path))


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Errors give the place but never quote the line, which may hold a key or a PIN."""
    check_toml(text, source)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = _PLACE.search(str(error))
        problem = _PLACE.sub("", str(error))
        lines = text.rstrip("\n").split("\n")
        number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
        remedy = _remedy(problem, lines[number - 1])
        raise InputError(f"{source}, line {number}: not valid TOML ({problem}); {remedy}") from None
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError:
        raise InputError(f"{source}: a number has too many digits") from None
    check_depth(document, source)
    return document


def check_toml(text: str, source: str) -> None:
    """Refuses what would cost tomllib too much."""
    bare = _TOML_TEXT.sub("x", text)
    if _LONG_KEY.search(bare):
        raise _too_deep(source)
    check_values(bare, source, marks=",=")
    brackets, dots = bare.count("[") - bare.count("[[") + bare.count("{"), bare.count(".")
    if brackets + dots > MAX_TOML_TABLES:
        in_keys = dots - sum(1 for _ in _FRACTION.finditer(bare))
        check_count(brackets + in_keys, MAX_TOML_TABLES, "tables and lists", source)


def _too_deep(source: object) -> InputError:
    return InputError(
        f"{source}: a key or value is nested too deeply, beyond the limit of {MAX_DEPTH} levels"
    )


def format_number(written: object) -> object:
    """A file's `format`, which people also write in quotes."""
    is_digits = isinstance(written, str) and re.fullmatch(r"\s*[0-9]{1,9}(\.0)?\s*", written)
    return int(float(str(written))) if is_digits else written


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
