"""A run, or several services that ran together, read once into collections of bounded size."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from heapq import merge
from pathlib import Path
from typing import Any

from ...codecs.errors import InputError
from ...codecs.pcapng import ScenarioClock
from ...emulator import nodes
from ...emulator.host.catalogue import typed_event
from ...emulator.host.event import EventJson
from ...emulator.host.events.train import Progress
from ...emulator.host.node import Tally
from ...emulator.results.radio import RadioTally
from .event_log import EventLog
from .folder import Folder
from .journeys import Journeys
from .locomotives import Locomotives
from .samples import Samples
from .stops import Stops
from .timeline import Timeline
from .values import UNUSABLE, counted, entries, is_number, name

_MERGED_LISTS = ("trains", "cells", "links", "consists", "monitor", "expectations")
_MERGED_SENTENCES = ("failures", "unchecked")
_NOTABLE_CLOCK_ERROR_S = 0.05


class Run:
    def __init__(self, *paths: Path, zone: tzinfo | None = None, lists_messages: bool = True) -> None:
        self.folders = folders = [Folder(path) for path in paths]
        self.settings = folders[0].settings
        self.scenario = next((each.scenario for each in folders if each.scenario), None)
        self.cut_short = any(each.cut_short for each in folders)
        self._origin = folders[0].clock if len(folders) == 1 else _common_clock(folders)
        # A run's own times are those that its terminal showed; a service is known by the time of day.
        self.timeline = Timeline(self._origin if self.fact("service") else None, zone, lists_messages)
        self.started = Timeline(self._origin, zone)
        self.summary = self._merged_summary()
        self.end_s = 0.0
        self.flaws: list[str] = []
        """What is missing from the record, in sentences."""
        self.journeys = Journeys(
            self.listed("trains"), self.scenario.topology.offset_m if self.scenario else {}
        )
        self.samples = Samples(self.listed("cells"))
        self.locomotives = Locomotives()
        self.stops = Stops()
        self.log = EventLog()
        self._digest()

    @property
    def name(self) -> str:
        return name(self.fact("scenario") or self.folders[0].path.resolve().name)

    def fact(self, key: str) -> Any:
        return self.folders[0].fact(key)

    def listed(self, key: str) -> list[dict[str, Any]]:
        return entries(self.summary.get(key))

    def _shifted(self, folder: Folder, t: float) -> float:
        own, common = folder.clock, self._origin
        if len(self.folders) == 1 or own is None or common is None:
            return t
        return (own.started_s - common.started_s + t / own.speed) * common.speed

    def _events(self, folder: Folder, ends_s: dict[Folder, float]) -> Iterator[EventJson]:
        """On the common clock. A folder that lacks its summary gets one."""
        tallies: Sequence[Tally] = []
        if folder.cut_short:
            tallies = nodes.tallies(folder.scenario) if folder.scenario else [RadioTally()]
        end_s = folder.summary["duration_s"] if is_number(folder.summary.get("duration_s")) else 0.0
        for line in folder.events():
            end_s = max(end_s, line["t"])
            try:
                for tally in tallies:
                    tally.feed(line)
            except (*UNUSABLE, RecursionError):
                folder.damaged_lines += 1
                continue
            yield line if len(self.folders) == 1 else line | {"t": self._shifted(folder, line["t"])}
        ends_s[folder] = self._shifted(folder, end_s)
        for tally in tallies:
            try:
                folder.summary |= tally.summary(end_s)
            except UNUSABLE:
                folder.flaws.append("Some totals could not be worked out from the damaged events.")

    def _digest(self) -> None:
        ends_s: dict[Folder, float] = {}
        damaged = 0
        for line in merge(*(self._events(each, ends_s) for each in self.folders), key=lambda line: line["t"]):
            try:
                self._take(line)
            except (*UNUSABLE, RecursionError):
                damaged += 1
        self.end_s, self.summary = max(ends_s.values()), self._merged_summary()
        self.stops.close()
        self.log.close(min(ends_s.values()))
        for folder in self.folders:
            whose = f"{name(folder.path.resolve().name)}: " * (len(self.folders) > 1)
            self.flaws += [whose + flaw for flaw in folder.flaws]
        if damaged := damaged + sum(folder.damaged_lines for folder in self.folders):
            self.flaws.append(f"Passed over {counted(damaged, 'damaged line')} of events.jsonl.")
        if len(self.folders) > 1 and self.log.clock_error_s > _NOTABLE_CLOCK_ERROR_S:
            error_s = self.log.clock_error_s
            self.flaws.append(
                f"The services' clocks differ by at least {error_s:.2f} s, and so do the delays."
            )

    def _take(self, line: EventJson) -> None:
        event = typed_event(line)
        if isinstance(event, Progress):
            # The commonest event, which concerns only these two.
            self.stops.take(event, None)
            self.journeys.take(event)
            return
        self.log.take(line, event)
        if event is not None:
            self.stops.take(event, None if line.get("engine") is None else name(line["engine"]))
            self.journeys.take(event)
            self.samples.take(event)
            self.locomotives.take(event)

    def _merged_summary(self) -> dict[str, Any]:
        if len(self.folders) == 1:
            return self.folders[0].summary
        whole: dict[str, Any] = {key: [] for key in (*_MERGED_LISTS, *_MERGED_SENTENCES)}
        for folder in self.folders:
            for key in _MERGED_LISTS:
                whole[key] += [
                    self._on_common_clock(folder, each) for each in entries(folder.summary.get(key))
                ]
            for key in _MERGED_SENTENCES:
                sentences = folder.summary.get(key)
                whole[key] += sentences if isinstance(sentences, list) else []
        # An RBC lists the trains too, but knows less of them than their own services do.
        by_distance = sorted(
            whole["trains"], key=lambda each: is_number(each.get("distance_m")) and each["distance_m"]
        )
        whole["trains"] = list({name(each.get("engine")): each for each in by_distance}.values())
        return whole | {"passed": all(folder.summary.get("passed") is True for folder in self.folders)}

    def _on_common_clock(self, folder: Folder, entry: dict[str, Any]) -> dict[str, Any]:
        timed = [each for each in entries(entry.get("actions")) if is_number(each.get("t"))]
        return entry | {"actions": [each | {"t": self._shifted(folder, each["t"])} for each in timed]}


def _common_clock(folders: Sequence[Folder]) -> ScenarioClock:
    for folder in folders:
        if folder.clock is None:
            raise InputError(f"{folder.path} does not say when it started, so it can only be compared")
    clocks = [folder.clock for folder in folders if folder.clock]
    speeds = {clock.speed for clock in clocks}
    return ScenarioClock(min(clocks).started_s, speeds.pop() if len(speeds) == 1 else 1.0)


def ran_together(paths: Sequence[Path]) -> bool:
    """Whether these are the folders of services, each of which ran at some time beside another."""
    spans = []
    for folder in map(Folder, paths):
        if not (folder.fact("service") and folder.clock):
            return False
        duration_s = folder.summary.get("duration_s")
        if not is_number(duration_s):
            duration_s = max((line["t"] for line in folder.events()), default=0.0)
        spans.append((folder.clock.started_s, folder.clock.started_s + duration_s / folder.clock.speed))
    spans.sort()
    return all(
        start <= max(end for _, end in spans[:index]) for index, (start, _) in enumerate(spans) if index
    )
