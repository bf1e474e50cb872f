"""Files, folders and pipes as one stream, merged by time."""

import os
import re
import stat
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from heapq import heappop, heappush, heapreplace
from itertools import chain, count, islice
from math import inf
from pathlib import Path
from typing import BinaryIO

from ....codecs.errors import InputError
from ....codecs.euroradio.identity import Party
from ....codecs.limits import limit
from ....codecs.pcapng import ScenarioClock
from ....emulator.euroradio.keys import KEYS_WITHHELD, KeyStore
from ..tls.key_log import KeyLog, is_key_log
from . import two_wires
from .formats import CaptureFile, EmptyFileError, NoCaptureError
from .records import BrokenCaptureError, End, Record, SerialOctets

PIPE = Path("-")
MAX_TAPS = limit(
    "capture.taps",
    256,
    "files",
    "Files whose times overlap",
    "Refused; use mergecap",
    "They are open together",
)
_LOOK_AHEAD = 1000
"""Records read for a file's first time, or to tell which wire a dump is from."""
_NEVER_CAPTURES = frozenset({".toml", ".html", ".csv", ".md"})

Notice = Callable[[str], None]


class Source:
    """One file. `tap` stands for where it was taken: files that follow one another have the same."""

    def __init__(self, path: Path, stream: BinaryIO | None, key_log: KeyLog) -> None:
        self._key_log = key_log
        self.path, self.name = path, ""
        self.tap = 0
        self.frames = 0
        """How many of its records have been given."""
        self.first_s = -inf
        self.head: list[Record] = []
        self.file: CaptureFile | None = None
        self._stream = sys.stdin.buffer if stream is None and path == PIPE else stream
        self._begun: Iterator[Record] | None = None
        self._problem: str | None = None

    @property
    def clock(self) -> ScenarioClock | None:
        return self.file.clock if self.file else None

    @property
    def is_pipe(self) -> bool:
        """It can be read only once, and perhaps as it is written."""
        with self._naming_errors():
            mode = (os.fstat(self._stream.fileno()) if self._stream else os.stat(self.path)).st_mode
        return not stat.S_ISREG(mode)

    @property
    def can_be_read_again(self) -> bool:
        return self._stream is None and not self.is_pipe

    def look_ahead(self) -> None:
        records = self._read()
        for record in islice(records, _LOOK_AHEAD):
            self.head.append(record)
            if record.time_s is not None:
                self.first_s = record.time_s
                break
        if self.can_be_read_again:
            records.close()
        else:
            self._begun = chain(self.head.copy(), records)
        if not (self.file and self.file.is_raw):
            self.head, self.file = [], self.file if self._begun else None

    def records(self, notice: Notice) -> Iterator[Record]:
        self.frames = 0
        yield from self._begun or self._read()
        self.file = None
        if self._problem:
            notice(f"{self.name or 'the capture'} {self._problem} after packet {self.frames:,}")

    def _read(self) -> Generator[Record, None, None]:
        with (
            self._naming_errors(),
            nullcontext(self._stream) if self._stream else open(self.path, "rb") as file,
        ):
            try:
                self.file = CaptureFile(file, self._key_log.embed)
                yield from self.file.records()
            except BrokenCaptureError as error:
                self._problem = str(error)

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot inspect {self.path}: {error.strerror}") from None
        except InputError as error:
            raise type(error)(f"{self.path} {error}") from None


class KeyRing:
    """The keys of several folders."""

    def __init__(self, stores: Iterable[KeyStore]) -> None:
        # The laboratory key answers for any two parties.
        self._stores = sorted(stores, key=lambda store: store.is_laboratory)

    def find(self, one: Party, other: Party) -> bytes | None:
        return next(filter(None, (store.find(one, other) for store in self._stores)), None)


class Captures:
    def __init__(self, paths: Sequence[Path], stream: BinaryIO | None = None) -> None:
        """`stream` is read in place of the one path."""
        self.passed_over: list[str] = []
        """Why some files of a folder are not read."""
        self.taps = 1
        self.origin: ScenarioClock | None = None
        """When `t` is 0, once a packet with a time has been read."""
        self.folder_without_keys: Path | None = None
        """That of an RBC or a train which kept its user's keys to itself."""
        self._key_files: list[Path] = []
        named = {os.path.realpath(path): (path, True) for path in paths if not os.path.isdir(path)}
        for folder in filter(os.path.isdir, paths):
            for path in self._files_of(folder):
                named.setdefault(os.path.realpath(path), (path, False))
        logs = {key: path for key, (path, _) in named.items() if stream is None and is_key_log(path)}
        named = {key: value for key, value in named.items() if key not in logs}
        self.key_log = KeyLog(list(logs.values()))
        self.sources = [Source(path, stream, self.key_log) for path, _ in named.values()]
        if len(self.sources) > 1:
            given = zip(self.sources, named.values(), strict=True)
            self.sources = [source for source, (_, by_name) in given if self._opens(source, by_name)]
            self.sources.sort(key=lambda source: (source.first_s, _naturally(source.path)))
        if not self.sources:
            raise InputError(f"{paths[0]} holds no capture; give pcap or pcapng files, or a run's folder")
        for source in self.sources if len(self.sources) > 1 else ():
            source.name = str(source.path)

    @property
    def is_live(self) -> bool:
        return any(source.is_pipe for source in self.sources)

    def keys(self, given: Path | None = None) -> KeyRing | None:
        """From the file given, or else from the folders."""
        files = [given] if given else self._key_files
        return KeyRing(map(KeyStore.load, files)) if files else None

    def span_s(self) -> tuple[float, float] | None:
        """The first and the last time, for which all is read once more; None for a pipe."""
        if not all(source.can_be_read_again for source in self.sources):
            return None
        first_s, last_s = inf, -inf
        for source in self.sources:
            for record in source.records(lambda text: None):
                if record.time_s is not None:
                    first_s, last_s = min(first_s, record.time_s), max(last_s, record.time_s)
        return first_s, last_s

    def records(self, notice: Notice) -> Iterator[tuple[Source, Record]]:
        for text in self.passed_over:
            notice(text)
        if wires := self._two_wires():
            return self._interleaved(*wires, notice)
        return self._merged(notice)

    def _files_of(self, folder: Path) -> list[Path]:
        try:
            paths = sorted((path for path in folder.iterdir() if path.name[0] != "."), key=_naturally)
            if folder / "keys.toml" in paths:
                self._key_files.append(folder / "keys.toml")
            elif folder / KEYS_WITHHELD in paths:
                self.folder_without_keys = folder
            if is_run_folder(folder):
                return [folder / "capture.pcapng"]
            files = [path for path in paths if path.is_file() and path.suffix not in _NEVER_CAPTURES]
            return files + [file for path in paths if is_run_folder(path) for file in self._files_of(path)]
        except OSError as error:
            raise InputError(f"cannot inspect {folder}: {error.strerror}") from None

    def _opens(self, source: Source, by_name: bool) -> bool:
        try:
            source.look_ahead()
        except NoCaptureError as error:
            # The newest of rotated files may have nothing in it yet.
            if by_name and not isinstance(error, EmptyFileError):
                raise
            self.passed_over.append(f"passed over: {str(error).partition(';')[0]}")
            return False
        return True

    def _merged(self, notice: Notice) -> Iterator[tuple[Source, Record]]:
        """A file is opened only when its time has come, so any number may follow one another."""
        unopened, ranks = deque(self.sources), count()
        heads: list[tuple[float, int, Record, Source, Iterator[Record]]] = []
        while heads or unopened:
            if unopened and (not heads or unopened[0].first_s < heads[0][0]):
                source, rank = unopened.popleft(), next(ranks)
                if len(heads) == MAX_TAPS:
                    raise InputError(f"more files overlap in time than the limit of {MAX_TAPS}; use mergecap")
                source.tap = min(set(range(len(heads) + 1)) - {head[3].tap for head in heads})
                self.taps = max(self.taps, source.tap + 1)
                records = source.records(notice)
                if first := next(records, None):
                    heappush(heads, (source.first_s, rank, first, source, records))
                continue
            time_s, rank, record, source, records = heads[0]
            source.frames += 1
            yield source, record
            if following := next(records, None):
                time_s = time_s if following.time_s is None else following.time_s
                heapreplace(heads, (time_s, rank, following, source, records))
            else:
                heappop(heads)

    def _two_wires(self) -> tuple[Source, Source] | None:
        """The host's and the modem's, if the files are the raw dumps of the two directions of one line."""
        heads = [[each for each in source.head if isinstance(each, SerialOctets)] for source in self.sources]
        if len(heads) != 2 or not all(heads):
            return None
        one, other = map(two_wires.command_addresses, heads)
        if one & other or len(one) > 1 or len(other) > 1:
            return None
        answers = [
            any(piece.data.strip().startswith((b"OK", b"CONNECT")) for piece in head) for head in heads
        ]
        first, second = self.sources
        return (second, first) if answers[0] else (first, second)

    @staticmethod
    def _interleaved(host: Source, modem: Source, notice: Notice) -> Iterator[tuple[Source, Record]]:
        wires = [
            (each for each in s.records(notice) if isinstance(each, SerialOctets)) for s in (host, modem)
        ]
        for piece in two_wires.interleave(*wires):
            source = host if piece.sender is End.HOST else modem
            source.frames += 1
            yield source, piece


def is_run_folder(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in ("events.jsonl", "summary.json"))


def runs_within(path: Path) -> list[Path]:
    """The folders of runs or services that a folder holds, if it is none itself and holds no capture."""
    if not os.path.isdir(path) or is_run_folder(path) or not os.access(path, os.R_OK):
        return []
    inside = sorted(path.iterdir(), key=_naturally)
    has_captures = any(".pcap" in each.name for each in inside)
    return [] if has_captures else [each for each in inside if is_run_folder(each)]


def _naturally(path: Path) -> list[str]:
    """tcpdump numbers its files without leading zeros."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]
