"""Cutting a modem's output into lines, and finding the end of a call inside its data."""

import re

from ..limits import limit
from .text import readable

MAX_LINE_OCTETS = limit(
    "modem.line",
    4096,
    "bytes",
    "A line from a modem",
    "Only its end is kept",
    "Room for a scan of some eighty networks",
)

_FLAG = 0x7E
_LINE_END = re.compile(rb"[\r\n]")
_NO_CARRIER = re.compile(rb"\r?\nNO CARRIER\r\r?\n")
_NO_CARRIER_FORMS = tuple(a + b"\nNO CARRIER\r" + b + b"\n" for a in (b"\r", b"") for b in (b"", b"\r"))
_NUMERIC_NO_CARRIER = b"3\r"
_MODEM_TALK = re.compile(rb"[ -}\r\n]{0,512}")


class LineReader:
    """Lines are taken one at a time, because what follows CONNECT is not text."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def next_line(self) -> str | None:
        """The next line that holds anything printable, without the rest."""
        while end := _LINE_END.search(self._buffer):
            size = end.start()
            raw = self._buffer[:size]
            del self._buffer[: size + 1]
            if raw and (line := readable(bytes(raw[-MAX_LINE_OCTETS:]))):
                return line
        del self._buffer[:-MAX_LINE_OCTETS]
        return None

    def take_rest(self) -> bytes:
        rest = bytes(self._buffer)
        self._buffer.clear()
        return rest


class CarrierWatch:
    """Separates a call's data from the NO CARRIER that ends it, on a line without DCD.

    Payload can hold the same octets. They count at once between HDLC frames, where no frame can begin with
    them. Elsewhere, as when the call was cut in mid-frame, they count only if silence follows: the user
    calls `settle` once the line has been quiet while `undecided`.
    """

    def __init__(self, *, numeric: bool = False) -> None:
        self._numeric = numeric
        self._connect_line_open = not numeric
        self._between_frames = True
        self._held = b""
        self.after_call: bytes | None = None
        """Once the carrier is lost, the modem's output since."""

    @property
    def undecided(self) -> bool:
        return bool(self._held)

    def feed(self, data: bytes, *, literally: bool = False) -> bytes:
        """The octets that are certainly the far end's; all of them where DCD tells of the carrier."""
        if self._connect_line_open:
            data = data.lstrip(b"\r")
            self._connect_line_open = not data
            data = data.removeprefix(b"\n")
        data = self._held + data
        if literally:
            return self._hold_from(data, len(data))
        if self._numeric:
            return self._feed_numeric(data)
        if data[-1:] == b"~" and b"NO CARRIER" not in data:
            # Whole frames, as nearly always.
            return self._hold_from(data, len(data))
        for found in _NO_CARRIER.finditer(data):
            start = found.start()
            if data[start - 1] == _FLAG if start else self._between_frames:
                self._held, self.after_call = b"", data[found.end() :]
                return data[:start]
            if _MODEM_TALK.fullmatch(data, found.end()):
                return self._hold_from(data, start)
        return self._hold_from(data, self._start_of_possible_code(data))

    def settle(self) -> bytes:
        held, self._held = self._held, b""
        if self._numeric and held == _NUMERIC_NO_CARRIER:
            self.after_call = b""
        elif found := _NO_CARRIER.match(held):
            self.after_call = held[found.end() :]
        else:
            return self._hold_from(held, len(held))
        return b""

    def _feed_numeric(self, data: bytes) -> bytes:
        held = next((size for size in (2, 1) if data.endswith(_NUMERIC_NO_CARRIER[:size])), 0)
        return self._hold_from(data, len(data) - held)

    @staticmethod
    def _start_of_possible_code(data: bytes) -> int:
        for end in _LINE_END.finditer(data, max(0, len(data) - 15)):
            if any(form.startswith(data[end.start() :]) for form in _NO_CARRIER_FORMS):
                return end.start()
        return len(data)

    def _hold_from(self, data: bytes, start: int) -> bytes:
        self._held = data[start:]
        if start:
            self._between_frames = data[start - 1] == _FLAG
        return data[:start]
