"""Standard output that never holds up the caller."""

import os
import sys
import threading
from collections import deque

from ...codecs.limits import limit

MAX_WAITING_WRITES = limit(
    "output.unread",
    20_000,
    "writes",
    "What is kept for output that nobody reads",
    "More is lost",
    "No node may wait for a terminal",
)


class Output:
    """A paused terminal or unread pipe must not stop an RBC: a thread writes, and the oldest text goes."""

    def __init__(self) -> None:
        self.encoding = sys.stdout.encoding or "utf-8"
        self._waiting: deque[str] = deque(maxlen=MAX_WAITING_WRITES)
        self._dropped = 0
        self._work = threading.Event()
        self._closing = False
        self._thread: threading.Thread | None = None

    def isatty(self) -> bool:
        return sys.stdout.isatty()

    def write(self, text: str) -> int:
        self._dropped += len(self._waiting) == MAX_WAITING_WRITES
        self._waiting.append(text)
        if self._thread is None:
            self._thread = threading.Thread(target=self._drain, name="output", daemon=True)
            self._thread.start()
        if not self._work.is_set():
            self._work.set()
        return len(text)

    def flush(self) -> None:
        """The thread writes as soon as it can."""

    def close(self, timeout_s: float | None = None) -> None:
        self._closing = True
        self._work.set()
        if self._thread is not None:
            self._thread.join(timeout_s)
        if self._dropped:
            print(
                f"railemu: {self._dropped:,} lines were dropped, as the output was not read", file=sys.stderr
            )

    def _drain(self) -> None:
        while self._waiting or not self._closing:
            if not self._closing:
                self._work.wait()
            self._work.clear()
            texts = [self._waiting.popleft() for _ in range(len(self._waiting))]
            data = memoryview("".join(texts).encode(self.encoding, "replace"))
            try:
                while data:
                    data = data[os.write(sys.stdout.fileno(), data) :]
            except OSError:
                continue
