"""`runs.jsonl`: a heading, then a line for each run as it ends. All other results are made from it."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...codecs.errors import InputError, OperationError
from ...codecs.textfile import MAX_LINE_CHARACTERS, bounded_lines
from ...emulator.runtime.recording.folder import check_unused
from ...emulator.runtime.recording.jsonlines import JsonLinesWriter, to_json
from .grid import Point

FORMAT = 1
Line = dict[str, Any]


class Journal:
    def __init__(self, folder: Path, heading: Line, points: Sequence[Point]) -> None:
        """Open a new sweep, or an earlier one with the same heading whose points have not changed."""
        self.path = folder / "runs.jsonl"
        self.done: set[tuple[str, int]] = set()
        """The label of the point and the seed of each run that gave a summary."""
        self._fingerprints = {point.label: point.fingerprint for point in points}
        try:
            if not self.path.is_file():
                check_unused(folder)
                folder.mkdir(parents=True, exist_ok=True)
            self._file = JsonLinesWriter(self.path, append=True)
        except OSError as error:
            raise InputError(f"cannot write in {folder}: {error.strerror}; name another with --out") from None
        try:
            self._lock()
            self._resume({"format": FORMAT, **heading})
        except BaseException:
            self.close()
            raise

    def add(self, point: Point, seed: int, outcome: Line) -> None:
        fingerprint = self._fingerprints[point.label]
        self._append({"point": point.label, "fingerprint": fingerprint, "seed": seed, **outcome})

    def runs(self) -> Iterator[Line]:
        """The lines of this sweep's points, oldest first. A line torn by a crash is passed over."""
        with open(self.path, encoding="utf-8-sig", errors="replace") as file:
            for text in bounded_lines(file, self.path):
                line = _parse(text)
                whole = isinstance(line.get("seed"), int) and ("summary" in line or "error" in line)
                if whole and str(line.get("point")) in self._fingerprints:
                    yield line

    def close(self) -> None:
        self._file.close()

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            # Some network file systems have no locks; only a lock that another sweep holds stops this one.
            with suppress(OSError):
                try:
                    fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(f"another sweep is writing in {self.path.parent}; let it end") from None

    def _resume(self, heading: Line) -> None:
        if not self.path.stat().st_size:
            self._append(heading)
            return
        with open(self.path, "rb") as file:
            found = _parse(file.readline(MAX_LINE_CHARACTERS))
            file.seek(-1, 2)
            torn = file.read() != b"\n"
        if differing := [key for key in heading if found.get(key) != heading[key]]:
            raise self._foreign(f"another sweep (its {differing[0]} is {to_json(found.get(differing[0]))})")
        for line in self.runs():
            if line.get("fingerprint") != self._fingerprints[line["point"]]:
                raise self._foreign("runs from before the scenario was changed")
            if "summary" in line:
                self.done.add((line["point"], line["seed"]))
        if torn:
            self._file.write(b"\n")

    def _foreign(self, what: str) -> InputError:
        return InputError(
            f"{self.path.parent} holds {what} and is never overwritten; name another with --out"
        )

    def _append(self, line: Line) -> None:
        self._file.add(line)
        if self._file.failure:
            raise OperationError(f"{self._file.failure}; mend that, and the same command goes on")


def _parse(text: bytes | str) -> Line:
    try:
        line = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return line if isinstance(line, dict) else {}
