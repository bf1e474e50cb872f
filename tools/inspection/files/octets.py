"""The octets of a file or a pipe, unpacked if need be. Nothing waits for more than was asked for."""

import bz2
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO, Protocol

import zstandard

from ....codecs.errors import InputError
from ....codecs.limits import limit
from .records import CUT, DAMAGED, MAX_RECORD_BYTES, BrokenCaptureError

MAX_EXPANSION = limit(
    "capture.expansion",
    500,
    "times",
    "How far a packed file unpacks, beyond 32 MiB",
    "Refused; unpack it first",
    "Real captures pack far less",
)
FREE_BYTES = 2**25
MAX_RECORDS_PER_PACKED_BYTE = limit(
    "capture.density",
    2,
    "records",
    "One octet of a packed file, beyond 50,000 records",
    "Refused; unpack it first",
    "The time stamps of real packets do not pack so tightly",
)
FREE_RECORDS = 50_000
MAX_WINDOW_BYTES = limit(
    "capture.window",
    2**28,
    "bytes",
    "The window of zstd or xz",
    "The file counts as damaged",
    "Four times what xz -9 uses",
)

_CHUNK_BYTES = 2**16
_ZSTD_STEP_BYTES = 256
"""zstandard cannot bound its output, but so little input makes at most 8 MiB."""
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_UNPACK_FIRST = "if it is a real capture, unpack it first"


class _Unpacker(Protocol):
    """The interface of bz2's and lzma's decompressors."""

    @property
    def eof(self) -> bool: ...

    @property
    def needs_input(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


class _Gzip:
    def __init__(self) -> None:
        self._zlib = zlib.decompressobj(_GZIP_WINDOW)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        plain = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = len(plain) < max_length
        return plain


class _Zstd:
    def __init__(self) -> None:
        self._zstd = zstandard.ZstdDecompressor(max_window_size=MAX_WINDOW_BYTES).decompressobj()
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        waiting = self.unused_data + data
        plain = self._zstd.decompress(waiting[:_ZSTD_STEP_BYTES])
        self.unused_data = self._zstd.unused_data + waiting[_ZSTD_STEP_BYTES:]
        self.eof, self.needs_input = self._zstd.eof, not self.unused_data
        return plain


_UNPACKERS: dict[bytes, Callable[[], _Unpacker]] = {
    b"\x1f\x8b": _Gzip,
    b"\x28\xb5\x2f\xfd": _Zstd,
    b"\x50\x2a\x4d\x18": _Zstd,  # pzstd begins with a skippable frame
    b"\xfd7zX": partial(lzma.LZMADecompressor, memlimit=MAX_WINDOW_BYTES),
    b"BZh": bz2.BZ2Decompressor,
}


class Octets:
    """`data[at:]` is what has been fetched and not yet taken."""

    def __init__(self, file: BinaryIO) -> None:
        self.data, self.at = b"", 0
        self._read = file.read1 if isinstance(file, io.BufferedIOBase) else file.read
        self._chunks: Iterator[bytes] = iter(partial(self._read, _CHUNK_BYTES), b"")
        self._packed_bytes = 0
        head = self.peek(4)
        for magic, make in _UNPACKERS.items():
            if head.startswith(magic):
                self._chunks, self.data = self._unpacked(make, self.data), b""

    def has(self, size: int) -> bool:
        """Fetch until so many octets are at hand; False if the file ends before."""
        missing = size - len(self.data) + self.at
        if missing > 0:
            parts = [self.data[self.at :]]
            while missing > 0 and (chunk := next(self._chunks, b"")):
                parts.append(chunk)
                missing -= len(chunk)
            self.data, self.at = b"".join(parts), 0
        return missing <= 0

    def peek(self, size: int) -> bytes:
        self.has(size)
        return self.data[self.at : self.at + size]

    def take(self, size: int) -> bytes:
        if not 0 <= size <= MAX_RECORD_BYTES:
            raise BrokenCaptureError(DAMAGED)
        if self.at + size > len(self.data) and not self.has(size):
            raise BrokenCaptureError(CUT)
        self.at += size
        return self.data[self.at - size : self.at]

    def take_some(self) -> bytes:
        """Whatever has arrived; nothing only at the end."""
        self.has(1)
        some, self.at = self.data[self.at :], len(self.data)
        return some

    def check_density(self, records: int) -> None:
        if self._packed_bytes and records > FREE_RECORDS + MAX_RECORDS_PER_PACKED_BYTE * self._packed_bytes:
            most = f"{MAX_RECORDS_PER_PACKED_BYTE} records for each octet"
            raise InputError(f"unpacks to more than the limit of {most}; {_UNPACK_FIRST}")

    def _unpacked(self, make: Callable[[], _Unpacker], packed: bytes) -> Iterator[bytes]:
        """Several streams may follow one another, as after `cat`."""
        self._packed_bytes, plain_bytes = len(packed), 0
        while packed:
            unpacker = make()
            while not unpacker.eof:
                if unpacker.needs_input and not packed and not (packed := self._fetch_packed()):
                    raise BrokenCaptureError(CUT)
                try:
                    plain, packed = unpacker.decompress(packed, _CHUNK_BYTES), b""
                except (zlib.error, lzma.LZMAError, zstandard.ZstdError, OSError):
                    raise BrokenCaptureError(DAMAGED) from None
                plain_bytes += len(plain)
                if plain_bytes > FREE_BYTES + MAX_EXPANSION * self._packed_bytes:
                    most = f"{MAX_EXPANSION} times its size"
                    raise InputError(f"unpacks to more than the limit of {most}; {_UNPACK_FIRST}")
                if plain:
                    yield plain
            # gzip and xz may be padded with zeros.
            packed = unpacker.unused_data.lstrip(b"\0")
            while not packed and (more := self._fetch_packed()):
                packed = more.lstrip(b"\0")

    def _fetch_packed(self) -> bytes:
        packed = self._read(_CHUNK_BYTES // 4)
        self._packed_bytes += len(packed)
        return packed
