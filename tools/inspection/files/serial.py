"""What passed on a serial line: railemu's `--record` files, pppd's `record` files, and raw octets."""

import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from enum import IntEnum
from math import isfinite
from typing import Any

from ....codecs import cmux
from ....codecs.errors import InputError
from ....codecs.euroradio import hdlc
from ....codecs.limits import limit
from ....codecs.pcapng import ScenarioClock
from ....hil.serial.recording import RECORDING_FORMAT, RECORDING_KIND
from .octets import Octets
from .records import CUT, DAMAGED, MAX_RECORD_BYTES, BrokenCaptureError, EmptyRun, End, SerialOctets

SNIFFED_BYTES = limit(
    "capture.raw-dump",
    2**20,
    "bytes",
    "Raw octets before the first frame or AT command",
    "Refused as no capture",
    "Any file could be a raw dump",
)
_LONGEST_PIECE_BYTES = 4096
_LONGEST_HEADING_BYTES = 4096

_AT_DIALOGUE = re.compile(
    rb"(?:^|[\r\n])(?:AT|at)(?:[+&^#$%\\A-Za-z][ -~]*)?\r(?!\n)|(?:^|\r\n)(?:OK|CONNECT[ -~]*|NO CARRIER)\r"
)
_PIECE_END = re.compile(rb"[^\x7e]\x7e|[^\xf9]\xf9(?=\xf9|AT|\r\n)|[ -}][\r\n]", re.DOTALL)
_FLAGS = hdlc.FLAG + cmux.Option.BASIC.flag
_BYTE_ORDER_MARK = "\ufeff".encode()


class _PppdRecord(IntEnum):
    SENT = 1
    RECEIVED = 2
    END_OF_SENT = 3
    END_OF_RECEIVED = 4
    LONG_STEP = 5
    SHORT_STEP = 6
    TIME = 7


_PPPD_STEPS_PER_S = 10


def is_recording(octets: Octets) -> bool:
    if not octets.peek(4).removeprefix(_BYTE_ORDER_MARK).startswith(b"{"):
        return False
    return f'"{RECORDING_KIND}"'.encode() in _next_line(octets, _LONGEST_HEADING_BYTES)


def is_pppd_record(octets: Octets) -> bool:
    head = octets.peek(6)
    return len(head) == 6 and head[0] == _PppdRecord.TIME and _PppdRecord.SENT <= head[5] < _PppdRecord.TIME


def is_raw_dump(octets: Octets) -> bool:
    size = 1
    while size <= SNIFFED_BYTES and octets.has(size):
        head = octets.data[octets.at :]
        if _AT_DIALOGUE.search(head) or any(map(_is_frame, head.split(hdlc.FLAG)[1:-1])):
            return True
        if any(_is_multiplexed(head, option) for option in cmux.Option):
            return True
        size = len(head) + 1
    return False


def _is_multiplexed(head: bytes, option: cmux.Option) -> bool:
    """One frame would not do, as its check sum has only eight bits."""
    frames = cmux.FrameReader(option).feed(head[:_LONGEST_PIECE_BYTES])
    return sum(isinstance(each, cmux.Frame) and each.type is cmux.FrameType.UIH for each in frames) > 2


def _is_frame(escaped: bytes) -> bool:
    content = hdlc.from_line(escaped) if len(escaped) <= _LONGEST_PIECE_BYTES else None
    return content is not None and content[0] in (hdlc.CALLER_ADDRESS, hdlc.CALLED_ADDRESS, *b"\xff\x21\0")


def _next_line(octets: Octets, limit: int) -> bytes:
    """Not yet taken. It lacks its end if the file does, or if it is too long."""
    while (end := octets.data.find(b"\n", octets.at)) < 0:
        size = len(octets.data) - octets.at
        if size > limit or not octets.has(size + 1):
            return octets.data[octets.at :][:limit]
    return octets.data[octets.at : end + 1]


class RecordingReader:
    def __init__(self, octets: Octets) -> None:
        self._octets = octets
        self._started_s = self._heading(self._take_line())
        self.clock = ScenarioClock(self._started_s, 1.0)

    def _take_line(self) -> dict[str, Any]:
        line = self._octets.take(len(_next_line(self._octets, MAX_RECORD_BYTES)))
        try:
            record = json.loads(line) if line.strip() else {}
        except (ValueError, RecursionError):
            raise BrokenCaptureError(DAMAGED if line.endswith(b"\n") else CUT) from None
        if not isinstance(record, dict):
            raise BrokenCaptureError(DAMAGED)
        return record

    @staticmethod
    def _heading(record: dict[str, Any]) -> float:
        if str(record.get("format")) != str(RECORDING_FORMAT):
            raise InputError(f"is not in format {RECORDING_FORMAT}, which this railemu reads; upgrade it")
        try:
            started = datetime.fromisoformat(record["started"])
        except (KeyError, TypeError, ValueError):
            return 0.0
        return (started if started.tzinfo else started.replace(tzinfo=UTC)).timestamp()

    def records(self) -> Iterator[SerialOctets]:
        empty = EmptyRun()
        while self._octets.has(1):
            record = self._take_line()
            if record.get("kind") == RECORDING_KIND:
                self._started_s = self._heading(record)
            elif record:
                empty.count = 0
                yield self._octets_of(record)
                continue
            empty.add()

    def _octets_of(self, record: dict[str, Any]) -> SerialOctets:
        try:
            time_s, sender = self._started_s + record["t"], End(record["from"])
            data = record.get("data", "").encode("latin-1")
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            raise BrokenCaptureError(DAMAGED) from None
        if not isfinite(time_s):
            raise BrokenCaptureError(DAMAGED)
        signs = {"DCD drops": record.get("dcd") is False, "DTR drops": record.get("dtr") is False}
        signs["The port closes"] = "closed" in record
        return SerialOctets(time_s, sender, data, next((sign for sign, seen in signs.items() if seen), ""))


def pppd_records(octets: Octets) -> Iterator[SerialOctets]:
    steps, empty = 0, EmptyRun()
    while octets.has(1):
        empty.add()
        match kind := octets.take(1)[0]:
            case _PppdRecord.SENT | _PppdRecord.RECEIVED:
                if data := octets.take(int.from_bytes(octets.take(2))):
                    empty.count = 0
                    sender = End.HOST if kind == _PppdRecord.SENT else End.MODEM
                    yield SerialOctets(steps / _PPPD_STEPS_PER_S, sender, data)
            case _PppdRecord.TIME:
                steps = int.from_bytes(octets.take(4)) * _PPPD_STEPS_PER_S
            case _PppdRecord.LONG_STEP | _PppdRecord.SHORT_STEP:
                steps += int.from_bytes(octets.take(4 if kind == _PppdRecord.LONG_STEP else 1))
            case _PppdRecord.END_OF_SENT | _PppdRecord.END_OF_RECEIVED:
                pass
            case _:
                raise BrokenCaptureError(DAMAGED)


def raw_pieces(octets: Octets) -> Iterator[SerialOctets]:
    """Cut after each frame and each line, so that a piece's number says where it is."""
    rest = b""
    while some := octets.take_some():
        data, start = rest + some, 0
        for end in _PIECE_END.finditer(data):
            # Within a frame, what looks like the end of a line is none.
            if data[end.end() - 1] in _FLAGS or _is_text(data[start : end.end()]):
                yield SerialOctets(None, None, data[start : end.end()])
                start = end.end()
        rest = data[start:]
        if len(rest) > _LONGEST_PIECE_BYTES:
            yield SerialOctets(None, None, rest)
            rest = b""
    if rest:
        yield SerialOctets(None, None, rest)


_is_text = re.compile(rb"[ -|\r\n]*").fullmatch
