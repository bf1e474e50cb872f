"""Writing down what passes on a serial line, less PINs and passwords.

The first line of the file gives its `format`. Each further one has `t` in seconds, `from` ("host" or
"modem"), and one of `data` (a Latin-1 character for each octet), `dtr`, `dcd`, `opened` and `closed`.
"""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from ...emulator.host import Address, Channel, Host, Receiver
from ...emulator.host.events.modem import RecordingFailed
from ...emulator.host.serial_line import ControlLines
from ...emulator.runtime.recording.jsonlines import JsonLinesWriter
from ...emulator.scenario.modem import CARRIES_SECRET

RECORDING_FORMAT = 1
RECORDING_KIND = "serial recording"

End = Literal["host", "modem"]

_CONTEXT_CHARACTERS = 64


class Censor:
    """Stars out a secret command's arguments, however its text or its echo is cut into pieces."""

    def __init__(self) -> None:
        self._recent = ""
        self._hiding = False

    def clean(self, text: str) -> str:
        cleaned = []
        for piece in re.findall(r"[^\r\n=]*[\r\n=]?", text):
            cleaned.append(re.sub(r'[^\r\n",?]', "*", piece) if self._hiding else piece)
            self._recent = (self._recent + piece)[-_CONTEXT_CHARACTERS:]
            if piece.endswith(("\r", "\n")):
                self._recent, self._hiding = "", False
            elif CARRIES_SECRET.search(self._recent):
                self._hiding = True
        return "".join(cleaned)


class Recorder:
    """One file for every opening of one port."""

    def __init__(self, path: Path, port: str) -> None:
        self.journal = JsonLinesWriter.create(path)
        started = datetime.now(UTC).isoformat(timespec="seconds")
        self.journal.add(
            {"format": RECORDING_FORMAT, "kind": RECORDING_KIND, "port": port, "started": started}
        )

    def tap(self, host: Host, receiver: Receiver, end: End) -> Receiver:
        """`end` is the end of the line at which `receiver` sits."""
        return _Tap(host, self.journal, receiver, end)


class _Tap:
    """The receiver of the line, and the channel of its user."""

    def __init__(self, host: Host, journal: JsonLinesWriter, receiver: Receiver, end: End) -> None:
        self._host = host
        self._journal = journal
        self._receiver = receiver
        self._near = end
        self._far = "modem" if end == "host" else "host"
        self._censors = {"host": Censor(), "modem": Censor()}
        self._channel: Channel
        self._lines: ControlLines | None = None

    @property
    def local(self) -> Address:
        return self._channel.local

    @property
    def peer(self) -> Address:
        return self._channel.peer

    @property
    def dcd(self) -> bool | None:
        return self._lines.dcd if self._lines else None

    def set_dtr(self, raised: bool) -> None:
        if self._lines is not None:
            self._note("host", dtr=raised)
            self._lines.set_dtr(raised)

    def watch_dcd(self, changed: Callable[[], None]) -> None:
        def note() -> None:
            self._note("modem", dcd=self.dcd)
            changed()

        if self._lines is not None:
            self._lines.watch_dcd(note)

    def send(self, data: bytes) -> None:
        self._note_data(self._near, data)
        self._channel.send(data)

    def close(self) -> None:
        self._note(self._near, closed="")
        self._channel.close()

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        self._lines = channel if isinstance(channel, ControlLines) else None
        self._note("host", opened=True)
        self._receiver.opened(self)

    def received(self, data: bytes) -> None:
        self._note_data(self._far, data)
        self._receiver.received(data)

    def closed(self, reason: str) -> None:
        self._note(self._far, closed=reason)
        self._receiver.closed(reason)

    def _note_data(self, sender: str, data: bytes) -> None:
        self._note(sender, data=self._censors[sender].clean(data.decode("latin-1")))

    def _note(self, sender: str, **what: Any) -> None:
        if self._journal.failure is None:
            self._journal.add({"t": round(self._host.now(), 6), "from": sender, **what})
            if failure := self._journal.failure:
                self._host.emit(RecordingFailed(text=f"Recording stops: {failure}.", warning=True))
