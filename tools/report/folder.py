"""The files of one run's or service's folder, which may be cut short or damaged."""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from io import TextIOWrapper
from pathlib import Path
from typing import Any

from ...codecs.errors import InputError
from ...codecs.limits import limit
from ...codecs.pcapng import ScenarioClock
from ...codecs.textfile import check_values, format_number, read_text
from ...emulator.host.event import EventJson
from ...emulator.host.events.run import RunStarted
from ...emulator.runtime.recording.jsonlines import from_json
from ...emulator.runtime.recording.record import SUMMARY_FORMAT
from ...emulator.scenario.model import Scenario
from ...emulator.scenario.validation import validate, without_secrets
from .values import UNUSABLE, is_number

MAX_LINE_CHARACTERS = limit(
    "report.event-line",
    2**22,
    "characters",
    "A line of events.jsonl",
    "Passed over as damaged",
    "A line is read whole",
)
MAX_SUMMARY_BYTES = limit(
    "report.summary",
    2**28,
    "bytes",
    "A folder's summary.json or scenario.json",
    "Passed over as damaged",
    "It is read whole",
)
MAX_SUMMARY_VALUES = limit(
    "report.summary-values",
    20_000_000,
    "values",
    "A folder's summary.json or scenario.json",
    "Passed over as damaged",
    "A thousand for each train of the largest scenario",
)
_SPEEDS = 1e-6, 1e9


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.flaws: list[str] = []
        """What is missing from the record, in sentences."""
        self.damaged_lines = 0
        if not any((path / file).is_file() for file in ("events.jsonl", "summary.json")):
            problem = "holds no events.jsonl or summary.json" if path.is_dir() else "is not a folder"
            raise InputError(f"{path} {problem}; name the folder that a run, a service or a bench wrote")
        self.summary = self._read("summary.json")
        self.settings = without_secrets(self._read("scenario.json"))
        self.scenario = _as_scenario(self.settings)
        self.cut_short = "passed" not in self.summary
        first = next(self.events(), {})
        self._start = first if first.get("event") == RunStarted.event else {}
        _check_format(self._start, path / "events.jsonl")

    def fact(self, key: str) -> Any:
        """From the summary, or else from the first event."""
        return self.summary.get(key, self._start.get(key))

    @property
    def clock(self) -> ScenarioClock | None:
        """None in virtual time, and for the folders of the first release."""
        speed = self.fact("speed") or 1.0
        with suppress(*UNUSABLE, OSError):
            if _SPEEDS[0] < speed < _SPEEDS[1]:
                return ScenarioClock(datetime.fromisoformat(self.fact("started")).timestamp(), speed)
        return None

    def events(self) -> Iterator[EventJson]:
        self.damaged_lines = 0
        for line in self._lines():
            try:
                event: EventJson = from_json(line)
                is_event = is_number(event["t"]) and isinstance(event["event"], str)
                is_event = is_event and isinstance(event["node"], str)
            except (*UNUSABLE, RecursionError):
                is_event = False
            if is_event:
                yield event
            else:
                self.damaged_lines += 1

    def _read(self, file: str) -> dict[str, Any]:
        path = self.path / file
        if not path.exists():
            return {}
        try:
            check_values(
                text := read_text(path, MAX_SUMMARY_BYTES, MAX_SUMMARY_VALUES), path, MAX_SUMMARY_VALUES
            )
            document = json.loads(text)
        except (InputError, ValueError, RecursionError):
            document = None
        if not isinstance(document, dict):
            self.flaws.append(f"{file} is damaged and was passed over.")
            return {}
        _check_format(document, path)
        return document

    def _lines(self) -> Iterator[str]:
        try:
            with open(self.path / "events.jsonl", "rb") as file:
                # PowerShell writes UTF-16 when it filters a file.
                encoding = "utf-16" if file.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
                with TextIOWrapper(file, encoding, errors="replace") as text:
                    yield from filter(str.strip, iter(partial(text.readline, MAX_LINE_CHARACTERS), ""))
        except OSError as error:
            if (flaw := f"events.jsonl could not be read: {error.strerror}.") not in self.flaws:
                self.flaws.append(flaw)


def _check_format(document: dict[str, Any], path: Path) -> None:
    if is_number(found := format_number(document.get("format"))) and found > SUMMARY_FORMAT:
        raise InputError(
            f"{path} has format {found}, and this railemu reads {SUMMARY_FORMAT}; upgrade railemu"
        )


def _as_scenario(settings: dict[str, Any]) -> Scenario | None:
    try:
        return validate(Scenario, settings, "scenario.json") if settings else None
    except InputError:
        return None
