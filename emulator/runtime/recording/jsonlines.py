"""Files that grow by whole records, and those of them that hold a JSON object a line."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import pydantic_core

from ....codecs.errors import InputError
from ....codecs.textfile import check_values

to_json = json.JSONEncoder(ensure_ascii=True, separators=(",", ":"), default=str).encode


def from_json(text: str) -> Any:
    """`json.loads`, which is left what the quicker parser refuses, such as half a surrogate pair."""
    try:
        return pydantic_core.from_json(text)
    except (ValueError, TypeError):
        return json.loads(text)


class RecordFile:
    """A write that fails is taken back, so that a full disk leaves no half record."""

    def __init__(
        self, path: Path, *, append: bool = False, buffer_bytes: int = 0, allows_gaps: bool = False
    ) -> None:
        """Raises OSError, also for a file that is there unless `append` is given.

        After a failure it takes no more records, unless `allows_gaps` lets it try again with later ones.
        """
        self.path = path
        self.failure: str | None = None
        """Why the first write failed."""
        self._file = open(path, "a+b" if append else "xb", buffering=0)  # noqa: SIM115
        self._buffer_bytes = buffer_bytes
        self._allows_gaps = allows_gaps
        self._pending = bytearray()

    @classmethod
    def create(cls, path: Path) -> Self:
        """A new file at a place that the user named. Raises InputError."""
        try:
            return cls(path)
        except FileExistsError:
            raise InputError(f"{path} is already there and is never overwritten; name a new file") from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}; name another place") from None

    def fileno(self) -> int:
        return self._file.fileno()

    def write(self, record: bytes) -> None:
        if self.failure is None or self._allows_gaps:
            self._pending += record
            if len(self._pending) >= self._buffer_bytes:
                self.flush()

    def flush(self) -> None:
        whole, self._pending = self._pending, bytearray()
        rest = memoryview(whole)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self.failure = self.failure or f"cannot write {self.path}: {error.strerror}"
            with suppress(OSError):
                self._file.truncate(self._file.seek(len(rest) - len(whole), os.SEEK_END))

    def close(self) -> None:
        self.flush()
        with suppress(OSError):
            self._file.close()


class JsonLinesWriter(RecordFile):
    def add(self, record: dict[str, Any]) -> None:
        self.write(f"{to_json(record)}\n".encode())


class EventWriter(JsonLinesWriter):
    """Three times as quick, for records of plain values. A float may be spelt 1e-7 in place of 1e-07."""

    def add(self, record: dict[str, Any]) -> None:
        try:
            line = pydantic_core.to_json(record)
        except ValueError:
            line = None
        if line and line.isascii():
            self.write(line + b"\n")
        else:
            super().add(record)


def read_json_lines(lines: Iterable[str], source: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each record with its line number. A last line that was cut short is left out."""
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        check_values(line, source)
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            if not line.endswith("\n"):
                return
            record = None
        if not isinstance(record, dict):
            raise InputError(f"{source}, line {number}: not a JSON object; is it the right file?")
        yield number, record
