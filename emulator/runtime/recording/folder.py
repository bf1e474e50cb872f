"""A run's folder. A full disk costs what could not be written, and nothing that was."""

import json
import re
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ....codecs.errors import InputError, OperationError
from ...host.event import EventJson
from .capture import Capture
from .jsonlines import EventWriter, RecordFile

if TYPE_CHECKING:
    from ...euroradio.keys import KeyStore

FLUSH_BYTES = 2**18
SUMMARY_RESERVE_BYTES = 2**17


def default_folder(name: str) -> Path:
    """`runs/NAME-TIME`, made here so that runs started together get one each."""
    stem = f"{re.sub(r'[^A-Za-z0-9_-]+', '-', name).strip('-')[:60] or 'run'}-{datetime.now():%Y%m%d-%H%M%S}"
    for attempt in count(1):
        path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            path.mkdir(parents=True)
        except OSError as error:
            if not path.exists():
                raise InputError(f"cannot make {path}: {error.strerror}; name a folder with --out") from None
        else:
            break
    return path


def check_unused(path: Path) -> None:
    try:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(f"{path} is already there and is never overwritten; name a new or empty folder")
    except OSError as error:
        raise InputError(f"cannot use {path}: {error.strerror}; name another folder") from None


class RunFolder:
    def __init__(self, path: Path, scenario: dict[str, Any] | None, keys: "KeyStore | None") -> None:
        check_unused(path)
        self.path = path
        self._summary_failure: str | None = None
        self._reserve = path / ".summary.part"
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make {path}: {error.strerror}; name another folder") from None
        try:
            self._events = EventWriter(path / "events.jsonl", buffer_bytes=FLUSH_BYTES, allows_gaps=True)
            self._packets = RecordFile(path / "capture.pcapng", buffer_bytes=FLUSH_BYTES, allows_gaps=True)
            if keys is not None:
                keys.save_in(path)
            if scenario is not None:
                (path / "scenario.json").write_text(_pretty(scenario), encoding="utf-8")
            self._reserve.write_bytes(b" " * SUMMARY_RESERVE_BYTES)
        except OSError as error:
            raise OperationError(
                f"cannot write in {path}: {error.strerror}; free space or use --out"
            ) from None
        self.capture = Capture(self._packets)
        self.packet = self.capture.add
        self.flush()
        if self.failure:
            raise OperationError(self.failure)

    @property
    def failure(self) -> str | None:
        """Why something could not be written. Writing is tried again at every flush."""
        cause = self._events.failure or self._packets.failure or self._summary_failure
        return cause and f"{cause}; part of the record is lost"

    def event(self, event: EventJson) -> None:
        self._events.add(event)

    def flush(self) -> None:
        self._events.flush()
        self._packets.flush()

    def close(self, summary: dict[str, Any]) -> None:
        self._events.close()
        self._packets.close()
        try:
            # Into the blocks set aside at the start, which a full disk still has.
            with open(self._reserve, "r+b") as file:
                file.write(_pretty(summary).encode())
                file.truncate()
            self._reserve.replace(self.path / "summary.json")
        except OSError as error:
            self._summary_failure = f"cannot write {self.path / 'summary.json'}: {error.strerror}"


def _pretty(value: Any) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False, default=str) + "\n"
