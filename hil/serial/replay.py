"""A recording played back as a modem."""

import re
from collections import deque
from dataclasses import dataclass, field
from io import StringIO
from math import isfinite
from pathlib import Path
from typing import Any

from ...codecs.at.stream import MAX_LINE_OCTETS
from ...codecs.errors import InputError
from ...codecs.limits import limit
from ...codecs.textfile import format_number, read_text
from ...emulator.dialler.client import ESCAPE
from ...emulator.host import Host
from ...emulator.host.events.modem import NotRecorded
from ...emulator.host.serial_line import Alarm
from ...emulator.modem.device import LineDevice
from ...emulator.runtime.recording.jsonlines import read_json_lines
from .recording import RECORDING_FORMAT, RECORDING_KIND, Censor

MAX_RECORDING_BYTES = limit(
    "modem.recording", 2**26, "bytes", "A serial recording to be replayed", "Refused", "It is read whole"
)
OPENING = ""
"""Stands for the opening of the port among the commands."""

Output = bytes | bool | None
"""Octets, a level of DCD, or the loss of the port."""


@dataclass
class Turn:
    """A command, and all the modem did before the next, each with its delay after the command."""

    command: str
    outputs: list[tuple[float, Output]] = field(default_factory=list)


class _CommandFinder:
    def __init__(self) -> None:
        self._typed = ""

    def feed(self, text: str) -> list[str]:
        if text == ESCAPE:
            return [ESCAPE]
        # Whatever comes before an HDLC flag is a call's data.
        *lines, rest = (self._typed + text).rpartition("~")[2].split("\r")
        self._typed = rest[-MAX_LINE_OCTETS:]
        found = (re.search(r"(?i)AT[ -}]*$", line) for line in lines)
        return [Censor().clean(command[0]).upper() for command in found if command]


def load_recording(path: Path) -> list[Turn]:
    records = read_json_lines(StringIO(read_text(path, MAX_RECORDING_BYTES)), path)
    _, heading = next(records, (0, dict[str, Any]()))
    if heading.get("kind") != RECORDING_KIND:
        raise InputError(f"{path} is not a serial recording; make one with --record")
    if format_number(heading.get("format")) != RECORDING_FORMAT:
        raise InputError(f"{path} is not in format {RECORDING_FORMAT}, which this railemu reads; upgrade it")
    turns: list[Turn] = []
    finder, asked_t = _CommandFinder(), 0.0
    for number, record in records:
        try:
            t, data = float(record["t"]), record.get("data", "").encode("latin-1")
            sender = record["from"]
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            sender = None
        if sender not in ("host", "modem") or not isfinite(t):
            raise InputError(f"{path}, line {number}: it needs `t`, `from`, and any `data` in Latin-1")
        if sender == "host":
            for command in [OPENING] if "opened" in record else finder.feed(data.decode("latin-1")):
                turns.append(Turn(command))
                asked_t = t
        elif turns:
            output = bool(record["dcd"]) if "dcd" in record else None if "closed" in record else data
            turns[-1].outputs.append((t - asked_t, output))
    if not turns:
        raise InputError(f"{path} holds no exchange: its port was never opened")
    return turns


class ReplayedModem(LineDevice):
    """Answers each command as the recorded modem did the next time that it was given, or else the last."""

    def __init__(self, host: Host, turns: list[Turn]) -> None:
        super().__init__()
        self._host = host
        self._turns = turns
        self._next = 0
        self._finder = _CommandFinder()
        self._playing: deque[tuple[float, Output]] = deque()
        self._alarm = Alarm(host)
        self._dcd = False

    @property
    def dcd(self) -> bool:
        return self._dcd

    def line_opened(self) -> None:
        self._finder = _CommandFinder()
        if not any(turn.command == OPENING for turn in self._turns[self._next :]):
            self._next = 0
        self._answer(OPENING)

    def line_closed(self) -> None:
        self._playing.clear()
        self._dcd = False

    def drop_dtr(self) -> None:
        """Its effect is in the recording, and comes at its time."""

    def feed(self, data: bytes) -> None:
        for command in self._finder.feed(data.decode("latin-1")):
            self._answer(command)

    def _answer(self, command: str) -> None:
        self._play(until_t=float("inf"))
        order = (*range(self._next, len(self._turns)), *reversed(range(self._next)))
        index = next((index for index in order if self._turns[index].command == command), None)
        if index is not None:
            self._next = max(self._next, index + 1)
            now = self._host.now()
            self._playing.extend((now + delay_s, output) for delay_s, output in self._turns[index].outputs)
            self._play(now)
        elif command not in (OPENING, ESCAPE):
            text = f"{command} is not in the recording, and is answered with ERROR."
            self._host.emit(NotRecorded(command=command, text=text, warning=True))
            self.write(b"\r\nERROR\r\n")

    def _play(self, until_t: float) -> None:
        while self._playing and self._playing[0][0] <= until_t:
            output = self._playing.popleft()[1]
            if output is None:
                self.pull_plug()
            elif isinstance(output, bool):
                self._dcd = output
                self.dcd_changed()
            else:
                self.write(output)
        if self._playing:
            due_t = self._playing[0][0]
            self._alarm.set(due_t - self._host.now(), lambda: self._play(due_t))
