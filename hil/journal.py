"""A file of JSON lines, each handed to the system as it is written."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..codecs.errors import InputError


class Journal:
    """After a failed write it takes no more, so that what it holds has no gaps."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.failure: str | None = None
        try:
            self._file = open(path, "xb", buffering=0)  # noqa: SIM115
        except FileExistsError:
            raise InputError(f"{path} is already there and is never overwritten; name a new file") from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; name another place") from None

    def add(self, record: dict[str, Any]) -> None:
        if self.failure is not None:
            return
        line = memoryview(json.dumps(record).encode() + b"\n")
        try:
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            self.failure = f"cannot write {self.path}: {error.strerror}"

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


def read_journal(lines: Iterator[str], source: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each record with its line number. A last line that was cut short is left out."""
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            if not line.endswith("\n"):
                return
            record = None
        if not isinstance(record, dict):
            raise InputError(f"{source}, line {number}: not a JSON object; is it the right file?")
        yield number, record
