"""The secrets of TLS connections, in the SSLKEYLOGFILE format that OpenSSL writes and Wireshark reads."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from ....codecs.errors import InputError
from ....codecs.limits import limit
from ....codecs.textfile import read_text

MAX_BYTES = limit(
    "capture.key-log",
    128 * 2**20,
    "bytes",
    "A key log, and the secrets within captures together",
    "Refused",
    "About 140,000 connections",
)
_LINE = re.compile(
    r"\b(CLIENT_RANDOM|(?:CLIENT|SERVER)_TRAFFIC_SECRET_0)"
    r"[ \t]+([0-9a-f]{64})[ \t]+([0-9a-f]{96}|[0-9a-f]{64})\b",
    re.IGNORECASE,
)
_START = re.compile(rb"(?:^|\n)[ \t]*(?:# (?:SSL/)?TLS secrets|[A-Z_0]{13,40}[ \t]+[0-9a-fA-F]{64}[ \t])")
_HEAD_BYTES = 1024


def is_key_log(path: Path) -> bool:
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    # Byte order marks and the zeros of UTF-16 aside, it is text; a capture that embeds secrets is not.
    text = head.lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\0", b"").replace(b"\r", b"\n")
    return not re.search(rb"[\x01-\x08]", text) and bool(_START.search(text))


def beside_captures(paths: Sequence[Path], key_logs: Sequence[Path] | None) -> list[Path]:
    """Key logs travel among the captures, where they are known by their content."""
    for path in key_logs or ():
        if not is_key_log(path):
            read_text(path, MAX_BYTES)
            raise InputError(f"{path} is no key log; `railemu rbc --key-log FILE` writes one")
    return [*paths, *(key_logs or ())]


class KeyLog:
    def __init__(self, files: Sequence[Path] = ()) -> None:
        self._secrets: dict[tuple[str, bytes], bytes] = {}
        self._sizes = dict.fromkeys(files, 0)
        self._embedded: set[int] = set()
        self._embedded_bytes = 0

    def __bool__(self) -> bool:
        return bool(self._sizes or self._secrets)

    def embed(self, text: bytes) -> None:
        """From a pcapng, which may be read more than once."""
        if hash(text) not in self._embedded:
            self._embedded.add(hash(text))
            self._embedded_bytes += len(text) + 100
            if self._embedded_bytes > MAX_BYTES:
                raise InputError(f"holds more TLS secrets than the limit of {MAX_BYTES:,} bytes")
            self._add(text.decode("latin-1"))

    def find(self, label: str, client_random: bytes) -> bytes | None:
        """A file that has grown is read again, as during a live capture."""
        for path, known in () if (label, client_random) in self._secrets else self._sizes.items():
            if os.path.isfile(path) and (size := os.path.getsize(path)) != known:
                self._sizes[path] = size
                self._add(read_text(path, MAX_BYTES))
        return self._secrets.get((label, client_random))

    def _add(self, text: str) -> None:
        for label, client_random, secret in map(re.Match.groups, _LINE.finditer(text)):
            self._secrets[label.upper(), bytes.fromhex(client_random)] = bytes.fromhex(secret)
