"""`railemu check` on the traffic as it passes, in a process of its own so that it holds no node up."""

import asyncio
import io
import json
import os
import pickle
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, BinaryIO, cast

from ...codecs.limits import limit
from ...emulator.runtime.base import Packet
from ...emulator.runtime.recording.capture import Capture
from ...emulator.runtime.recording.jsonlines import to_json
from .ring import Ring

if TYPE_CHECKING:
    from ...emulator.euroradio.keys import KeyStore

MAX_FINDINGS = 1000
MAX_UNCHECKED_BYTES = limit(
    "console.unchecked",
    2**24,
    "bytes",
    "Traffic that waits for the console's check",
    "The check stops, and the page says so",
    "It would take a gap for a fault",
)
LAST_FINDINGS_S = 2.0
_NICENESS = 5


class LiveCheck:
    def __init__(self, keys: "KeyStore | None") -> None:
        """It forks, so make it before any thread or event loop runs."""
        self.findings: Ring[dict[str, Any]] = Ring(MAX_FINDINGS)
        self.status: dict[str, Any] = {"messages": 0, "violations": 0, "remarks": 0, "problem": None}
        self._packets: list[Packet] = []
        self._writer: asyncio.StreamWriter | None = None
        self._reading: asyncio.Task[None] | None = None
        self._line, theirs = socket.socketpair()
        self._pid = os.fork()
        if self._pid == 0:
            try:
                self._line.close()
                _check(theirs, keys)
            finally:
                os._exit(0)
        theirs.close()
        os.register_at_fork(after_in_child=self._line.close)

    def packet(self, packet: Packet) -> None:
        if self.status["problem"] is None:
            self._packets.append(packet)

    async def start(self) -> None:
        reader, self._writer = await asyncio.open_unix_connection(sock=self._line)
        self._reading = asyncio.create_task(self._read(reader))

    def flush(self) -> None:
        if self._writer is None or self._writer.is_closing() or not self._packets:
            return
        self._writer.write(pickle.dumps(self._packets, pickle.HIGHEST_PROTOCOL))
        self._packets.clear()
        if self._writer.transport.get_write_buffer_size() > MAX_UNCHECKED_BYTES:
            self._give_up("it could not keep up with the traffic")

    async def finish(self) -> None:
        """Some findings are made only when the traffic ends."""
        if self._writer is not None and self._reading is not None:
            self.flush()
            with suppress(OSError, RuntimeError):
                self._writer.write_eof()
            await asyncio.wait([self._reading], timeout=LAST_FINDINGS_S)
            if not self.status.get("done"):
                self._give_up("it had not caught up when the traffic ended")
            self._writer.close()
            self._reading.cancel()

    def close(self) -> None:
        if self._writer is None:
            self._line.close()
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)

    async def _read(self, reader: asyncio.StreamReader) -> None:
        with suppress(OSError, ValueError):
            async for text in reader:
                news = json.loads(text)
                if "finding" in news:
                    self.findings.add(news["finding"])
                else:
                    self.status = self.status | news
        if not self.status.get("done"):
            self._give_up("its process ended")

    def _give_up(self, why: str) -> None:
        self.status = self.status | {"problem": self.status["problem"] or why}
        self._packets.clear()
        if self._writer is not None:
            self._writer.transport.abort()


class _CaptureStream(io.RawIOBase):
    """The capture that `--out` would write, frame for frame, made as it is read."""

    def __init__(self, line: BinaryIO, caught_up: Callable[[], None]) -> None:
        self._line, self._caught_up = line, caught_up
        self._blocks = io.BytesIO()
        self._capture = Capture(self._blocks)

    def read(self, size: int = -1) -> bytes:
        while not self._blocks.tell():
            self._caught_up()
            try:
                # Pickle is safe here: the socket pair has no address, and both of its ends are ours.
                packets = pickle.load(self._line)
            except EOFError:
                return b""
            for packet in packets:
                self._capture.add(packet)
        data = self._blocks.getvalue()
        self._blocks.truncate(self._blocks.seek(0))
        return data


def _check(line: socket.socket, keys: "KeyStore | None") -> None:
    for number in signal.SIGINT, signal.SIGHUP, signal.SIGTERM:
        signal.signal(number, signal.SIG_IGN)
    os.nice(_NICENESS)
    from ..conformance import Judge, Severity
    from ..conformance.rules import RULES
    from ..inspection import inspect_capture

    judge, rules = Judge(), [rule for rule in RULES if not rule.is_limit]
    counts = {"violations": 0, "remarks": 0}

    def tell(**news: Any) -> None:
        line.sendall(f"{to_json(news)}\n".encode())

    def tell_progress() -> None:
        counts["violations"] = judge.count(Severity.VIOLATION)
        tried = sum(judge.occasions.get(rule, 0) > 0 for rule in rules)
        tell(messages=judge.messages, rules=len(rules), rules_tried=tried, **counts)

    try:
        stream = _CaptureStream(cast(BinaryIO, line.makefile("rb")), tell_progress)
        for finding in judge.findings(inspect_capture(cast(BinaryIO, stream), keys)):
            is_limit = finding.rule.is_limit
            counts["remarks"] += not (finding.is_violation or is_limit)
            more = {"party": finding.party, "sentence": finding.rule.sentence, "is_limit": is_limit}
            tell(finding=finding.as_json() | more)
        tell_progress()
        tell(done=True)
    except Exception as error:
        tell(problem=f"it failed with {error!r}"[:300])
