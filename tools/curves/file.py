"""Read a file of cases: JSON objects, one a line or spread over several, alone or in one list."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

from ...codecs.errors import InputError
from ...codecs.textfile import check_values, read_text
from ...emulator.scenario.validation import suggest, validate
from .case import Case

_BETWEEN_CASES = re.compile(r"(?:[\s,\ufeff\x1a\x1e]|(?:#|//|```).*)*+")


class Entry(NamedTuple):
    name: str
    case: Case
    written: dict[str, Any]
    """The object as the file has it."""


def read_cases(path: Path) -> list[Entry]:
    entries = []
    for line, written in _objects(read_text(path), path):
        source = f"{path}, line {line}"
        if not isinstance(written, dict):
            raise InputError(f"{source}: a case should be a JSON object with train, track and target")
        _refuse_misspelt(written, source)
        case = validate(Case, written, source)
        _refuse_non_finite(written, source)
        entries.append(Entry(case.name or f"line {line}", case, written))
    if not entries:
        raise InputError(f"{path} holds no case; write one JSON object a line")
    return entries


def select(entries: list[Entry], patterns: Sequence[str]) -> list[Entry]:
    """The cases whose names match, or all if no name is given."""

    def matches(entry: Entry, pattern: str) -> bool:
        return entry.name == pattern or fnmatchcase(entry.name, pattern)

    for pattern in patterns:
        if not any(matches(entry, pattern) for entry in entries):
            names = (entry.name for entry in entries)
            raise InputError(f"no case is named {pattern}; {suggest(pattern, names, 'cases')}")
    return [entry for entry in entries if not patterns or any(matches(entry, p) for p in patterns)]


def _objects(text: str, path: Path) -> Iterator[tuple[int, Any]]:
    """Each value, with the line on which it starts."""
    check_values(text, path)
    decoder = json.JSONDecoder(object_pairs_hook=_each_key_once)
    at, counted, line = _skip(text, 0), 0, 1
    if text.startswith("[", at) and text.rstrip().endswith("]"):
        at, text = _skip(text, at + 1), text.rstrip()[:-1]
    while at < len(text):
        line, counted = line + text.count("\n", counted, at), at
        try:
            value, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            # A line that was cut short shows only where the next case, or the end of the file, is met.
            if error.lineno > line and (
                text.startswith("{", error.pos - error.colno + 1) or error.pos == len(text)
            ):
                raise InputError(f"{path}, line {line}: the case is cut short; close its brackets") from None
            place = f"line {error.lineno}, column {error.colno}"
            problem = error.msg
            if text[: error.pos].rstrip().endswith(",") and text[error.pos : error.pos + 1] in ("}", "]"):
                problem = "remove the comma before the closing bracket"
            raise InputError(f"{path}, {place}: not valid JSON ({problem})") from None
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        except RecursionError:
            raise InputError(f"{path}, line {line}: the case is nested too deeply") from None
        yield line, value
        at = _skip(text, at)


def _skip(text: str, at: int) -> int:
    between = _BETWEEN_CASES.match(text, at)
    return between.end() if between else at


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"{key} is given twice; keep one")
    return dict(pairs)


def _refuse_non_finite(written: dict[str, Any], source: str) -> None:
    """The user's own keys are given back, and JSON has no way to write these."""
    for key, value in written.items():
        try:
            json.dumps(value, allow_nan=False)
        except ValueError:
            raise InputError(f"{source}: {key} holds NaN or Infinity; write null instead") from None


def _refuse_misspelt(written: dict[str, Any], source: str) -> None:
    """A key of the user's own is welcome, but a misspelt one would silently leave the defaults in force."""
    absent = [key for key in Case.model_fields if key not in written and key != "name"]
    for key in written:
        if key not in Case.model_fields and (meant := get_close_matches(key.lower(), absent, 1, 0.68)):
            raise InputError(f"{source}: {key} is not a known key; did you mean {meant[0]}?")
