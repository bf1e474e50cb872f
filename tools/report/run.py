"""A run's folder, read once into collections of bounded size. The folder may be cut short or damaged."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from io import TextIOWrapper
from pathlib import Path
from typing import Any

from ...codecs.errors import InputError
from ...codecs.textfile import read_text
from ...emulator import nodes
from ...emulator.host.event import EventJson
from ...emulator.host.node import Tally
from ...emulator.results.radio import RadioTally
from ...emulator.runtime.recording.record import SUMMARY_FORMAT
from ...emulator.scenario.model import Scenario
from ...emulator.scenario.validation import validate, without_secrets
from .journeys import Journeys
from .log import Log
from .samples import Samples
from .stops import Stops
from .values import UNUSABLE, counted, entries, is_number, name

MAX_LINE_CHARACTERS = 2**22
MAX_SUMMARY_BYTES = 2**28


class Run:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.flaws: list[str] = []
        """What is missing from the record, in sentences."""
        if not any((folder / file).is_file() for file in ("events.jsonl", "summary.json")):
            problem = "holds no events.jsonl or summary.json" if folder.is_dir() else "is not a folder"
            raise InputError(f"{folder} {problem}; name the folder that a run, a service or a bench wrote")
        self.summary = self._read("summary.json")
        self.settings = without_secrets(self._read("scenario.json"))
        self.scenario = _as_scenario(self.settings)
        self.cut_short = "passed" not in self.summary
        self.end_s = 0.0
        self.start: EventJson = {}
        self.journeys = Journeys(self.listed("trains"))
        self.samples = Samples(self.listed("cells"))
        self.stops = Stops()
        self.log = Log()
        self._digest(self._tallies() if self.cut_short else [])

    @property
    def name(self) -> str:
        return name(self.fact("scenario") or self.folder.resolve().name)

    def fact(self, key: str) -> Any:
        """From the summary, or else from the first event."""
        return self.summary.get(key, self.start.get(key))

    def listed(self, key: str) -> list[dict[str, Any]]:
        return entries(self.summary.get(key))

    def _read(self, file: str) -> dict[str, Any]:
        path = self.folder / file
        if not path.exists():
            return {}
        try:
            document = json.loads(read_text(path, MAX_SUMMARY_BYTES))
        except (InputError, ValueError, RecursionError):
            document = None
        if not isinstance(document, dict):
            self.flaws.append(f"{file} is damaged and was passed over.")
            return {}
        _check_format(document, path)
        return document

    def _tallies(self) -> Sequence[Tally]:
        """What would have made the summary."""
        return nodes.tallies(self.scenario) if self.scenario else [RadioTally()]

    def _digest(self, tallies: Sequence[Tally]) -> None:
        feeds = [self.log.feed, self.stops.feed, self.journeys.feed, self.samples.feed]
        feeds += [tally.feed for tally in tallies]
        damaged = 0
        for line in self._lines():
            try:
                event = _as_event(line)
                if event["event"] == "run.started":
                    _check_format(event, self.folder / "events.jsonl")
                    self.start = event
                self.end_s = max(self.end_s, event["t"])
                for feed in feeds:
                    feed(event)
            except (*UNUSABLE, RecursionError):
                damaged += 1
        self.stops.close()
        if damaged:
            self.flaws.append(f"Passed over {counted(damaged, 'damaged line')} of events.jsonl.")
        if is_number(self.summary.get("duration_s")):
            self.end_s = max(self.end_s, self.summary["duration_s"])
        for tally in tallies:
            try:
                self.summary |= tally.summary(self.end_s)
            except UNUSABLE:
                self.flaws.append("Some totals could not be worked out from the damaged events.")

    def _lines(self) -> Iterator[str]:
        try:
            with open(self.folder / "events.jsonl", "rb") as file:
                # PowerShell writes UTF-16 when it filters a file.
                encoding = "utf-16" if file.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
                with TextIOWrapper(file, encoding, errors="replace") as text:
                    yield from filter(str.strip, iter(partial(text.readline, MAX_LINE_CHARACTERS), ""))
        except OSError as error:
            self.flaws.append(f"events.jsonl could not be read: {error.strerror}.")


def _as_event(line: str) -> EventJson:
    event: EventJson = json.loads(line)
    if not (is_number(event["t"]) and isinstance(event["event"], str) and isinstance(event["node"], str)):
        raise ValueError("not an event")
    return event


def _check_format(document: dict[str, Any], path: Path) -> None:
    if is_number(found := document.get("format")) and found > SUMMARY_FORMAT:
        raise InputError(
            f"{path} has format {found}, and this railemu reads {SUMMARY_FORMAT}; upgrade railemu"
        )


def _as_scenario(settings: dict[str, Any]) -> Scenario | None:
    try:
        return validate(Scenario, settings, "scenario.json") if settings else None
    except InputError:
        return None
