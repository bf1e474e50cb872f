"""The serial side of an emulated modem: command lines in, results out, and the escape from data mode."""

import re
from collections import deque
from collections.abc import Callable, Collection
from typing import Protocol

from ...codecs.at.commands import AtCommand, parse_command_line
from ...codecs.at.values import RESULT_NUMBERS, RING_NUMBER, Cme, Final, Result
from ...codecs.errors import DecodeError
from ...codecs.limits import limit
from ..host.serial_line import Alarm, Clock
from .quirks import Quirk
from .settings import OF_PORT, Settings

MAX_COMMAND_OCTETS = limit(
    "modem.command", 512, "bytes", "A command line to the emulated modem", "ERROR", "V.250 asks for 40"
)
ABORT_GRACE_S = 0.125
OK = Final(Result.OK)
ERROR = Final(Result.ERROR)

_PREFIX = re.compile(r"AT", re.IGNORECASE)
_PLAIN_TEXT = re.compile(rb"[ -.0-~]+")
"""Printable, and without the slash of `A/`."""


def _is_text(octet: int, typed: bytearray) -> bool:
    """Octets beyond ASCII are line noise, except in a string."""
    return 0x20 <= octet < 0x7F or (octet > 0x7F and typed.count(b'"') % 2 == 1)


def refusal(error: Cme) -> Final:
    return Final(Result.CME_ERROR, error=error.value)


class Device(Protocol):
    def execute(self, port: "Interpreter", command: AtCommand) -> Final | None:
        """None if the result comes later, through `Interpreter.finish`."""

    def abort(self, port: "Interpreter") -> None:
        """A character interrupted the command in progress, which must now finish."""

    def transmit(self, port: "Interpreter", data: bytes) -> None: ...


class Interpreter:
    """One port: the serial line itself, or a channel of its multiplexer."""

    def __init__(
        self,
        clock: Clock,
        device: Device,
        write: Callable[[bytes], None],
        quirks: Collection[Quirk],
        like: "Interpreter | None" = None,
    ) -> None:
        """A channel begins with the settings of the line that it is `like`."""
        self.quirks = quirks
        self.is_channel = like is not None
        self.online = False
        self.settings = Settings(OF_PORT, V=int(Quirk.NUMERIC not in quirks))
        if like is not None:
            self.settings.values |= like.settings.values
        self._clock = clock
        self._device = device
        self._write = write
        self._typed = bytearray()
        self._last_line = ""
        self._queue: deque[AtCommand] = deque()
        self._busy_since: float | None = None
        self._escape = Alarm(clock)
        self._escape_count = 0
        self._last_data_t = 0.0
        self._diversion: Callable[[bytes], None] | None = None

    def divert(self, to: Callable[[bytes], None] | None) -> None:
        """End the command line with OK, and pass on all that follows; None ends that."""
        self._diversion = to
        if to is not None:
            self._queue.clear()
            self.finish(OK)

    def deliver(self, data: bytes) -> None:
        """A call's data, which is lost while the port takes commands."""
        if self.online:
            self._write(data)

    def feed(self, data: bytes) -> None:
        if Quirk.SILENT in self.quirks:
            return
        data = self._type_text(data)
        for position, octet in enumerate(data):
            if self._diversion is not None:
                self._diversion(data[position:])
                return
            if self.online:
                # The LF of a dial string ended with CR LF is not the call's first octet.
                rest = data[position:]
                self._carry(rest.removeprefix(b"\n") if position else rest)
                return
            if self._busy_since is None:
                self._type(octet)
            elif octet != self.settings["S4"] and self._clock.now() - self._busy_since >= ABORT_GRACE_S:
                self._device.abort(self)

    def finish(self, final: Final) -> None:
        """End the command in progress, or give a result that no command asked for."""
        self._busy_since = None
        if final == OK and self._queue:
            self._run_queue()
            return
        self._queue.clear()
        self.leave_data_mode()
        self._result(final)
        if final.result is Result.CONNECT:
            self.online = True
            self._typed.clear()
            self._last_data_t = self._clock.now()

    def leave_data_mode(self) -> None:
        self.online = False
        self._escape.cancel()
        self._escape_count = 0

    def forget_input(self) -> None:
        self._typed.clear()

    def inform(self, *lines: str) -> None:
        """Information text or an unsolicited line; never written into a call's data."""
        if lines and not self.online:
            end = self._line_end()
            self._say((self._line_start() if self.settings["V"] else "") + end.join(lines) + end)

    def ring(self, text: str) -> None:
        self._code(text, RING_NUMBER)

    def drop_result(self) -> None:
        """End the command in progress without a word."""
        self._busy_since = None
        self._queue.clear()

    def _type_text(self, data: bytes) -> bytes:
        """`_type` for all of a plain command at once, where nothing is echoed. Gives what is left."""
        if self.online or self._diversion is not None or self._busy_since is not None:
            return data
        settings, text = self.settings, _PLAIN_TEXT.match(data)
        is_echoed = settings["E"] or Quirk.DOUBLE_ECHO in self.quirks
        is_edited = settings["S3"] >= 0x20 or settings["S5"] >= 0x20
        if text is None or is_echoed or is_edited or len(self._typed) + text.end() > MAX_COMMAND_OCTETS:
            return data
        self._typed += text[0]
        return data[text.end() :]

    def _type(self, octet: int) -> None:
        if self.settings["E"] or Quirk.DOUBLE_ECHO in self.quirks:
            self._write(bytes([octet]))
        if octet == self.settings["S3"]:
            self._enter()
        elif octet == self.settings["S5"]:
            del self._typed[-1:]
        elif octet == ord("/") and self._typed.upper() == b"A":
            self._typed.clear()
            self._start(self._last_line)
        elif _is_text(octet, self._typed) and len(self._typed) <= MAX_COMMAND_OCTETS:
            self._typed.append(octet)

    def _enter(self) -> None:
        line = self._typed.decode("latin-1")
        self._typed.clear()
        if prefix := _PREFIX.search(line):
            if Quirk.DOUBLE_ECHO in self.quirks:
                self._say(line + "\r")
            if len(line) > MAX_COMMAND_OCTETS:
                self._result(ERROR)
            else:
                self._start(line[prefix.end() :])

    def _start(self, body: str) -> None:
        self._last_line = body
        try:
            self._queue.extend(parse_command_line(body))
        except DecodeError:
            self._result(ERROR)
        else:
            self._run_queue()

    def _run_queue(self) -> None:
        final: Final | None = OK
        while final == OK and self._queue:
            self._busy_since = self._clock.now()
            final = self._device.execute(self, self._queue.popleft())
        if final is not None:
            self.finish(final)

    def _carry(self, data: bytes) -> None:
        """Pass data on while watching for silence, three escape characters and silence."""
        if not data:
            return
        now = self._clock.now()
        guard_s = self.settings["S12"] / 50
        quiet = now - self._last_data_t >= guard_s
        self._last_data_t = now
        character = self.settings["S2"]
        escaping = character < 128 and Quirk.NO_ESCAPE not in self.quirks
        fits = data.count(character) == len(data) <= 3 - self._escape_count
        if escaping and fits and (quiet or self._escape_count):
            # Held back until it is known whether they are data.
            self._escape_count += len(data)
            self._escape.set(guard_s, self._guard_passed)
            return
        if self._escape_count:
            self._escape.cancel()
        self._device.transmit(self, self._take_held() + data)

    def _take_held(self) -> bytes:
        count, self._escape_count = self._escape_count, 0
        return bytes([self.settings["S2"]]) * count

    def _guard_passed(self) -> None:
        if self._escape_count == 3:
            self.finish(OK)
        else:
            self._device.transmit(self, self._take_held())

    def _result(self, final: Final) -> None:
        if Quirk.NOISE in self.quirks and final.result is not Result.NO_CARRIER:
            self._say("\x00\xff\xfe\r\n^RSSI:13\r\n")
        if final.cme is not None and self.settings["+CMEE"]:
            detail = final.cme.text if self.settings["+CMEE"] == 2 else final.cme.value
            self._code(f"+CME ERROR: {detail}", None)
            return
        result = Result.ERROR if final.result is Result.CME_ERROR else final.result
        rate = f" {final.rate}" if final.rate and self.settings["X"] else ""
        self._code(result.text + rate, RESULT_NUMBERS[result])

    def _code(self, text: str, number: int | None) -> None:
        if self.settings["Q"]:
            return
        if self.settings["V"]:
            self._say(self._line_start() + text + self._line_end())
        else:
            self._say(f"{text if number is None else number}{chr(self.settings['S3'])}")

    def _line_end(self) -> str:
        values = self.settings.values
        return chr(values["S3"][0]) + chr(values["S4"][0])

    def _line_start(self) -> str:
        return self._line_end()[Quirk.SHORT_LINE_ENDS in self.quirks :]

    def _say(self, text: str) -> None:
        data = text.encode("latin-1", "replace")
        if not data or Quirk.SILENT in self.quirks:
            return
        for piece in (bytes([octet]) for octet in data) if Quirk.SPLIT in self.quirks else (data,):
            self._write(piece)
