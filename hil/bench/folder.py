"""A bench's folder. All of its summary follows from `samples.jsonl`, so a killed bench has one too."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from ...codecs.errors import InputError, OperationError
from ...codecs.textfile import bounded_lines, format_number, read_text
from ...emulator.runtime.recording.folder import check_unused
from ...emulator.runtime.recording.jsonlines import JsonLinesWriter, read_json_lines
from ...emulator.scenario.modem import ModemSettings
from .limits import load_limits
from .monitor import Reading
from .plan import CircuitPlan, PacketPlan
from .route import Position, Route
from .samples import DERIVED, Measure, Sample
from .verdict import judge

BENCH_FORMAT = 1
BENCH_KIND = "bench"
SAMPLES = "samples.jsonl"
LIMITS = "limits.toml"
SUMMARY = "summary.json"
POSITIONS = "positions.jsonl"

_MOST_CELLS_LISTED = 100
_LONGEST_S = 1e9
_Timed = TypeVar("_Timed", Reading, Position)
_READING, _POSITION = TypeAdapter(Reading), TypeAdapter(Position)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _given(record: Sample | Reading | Position) -> dict[str, Any]:
    return {
        name: round(value, 6) if isinstance(value, float) else value
        for name, value in asdict(record).items()
        if value is not None and value is not False
    }


class PositionLog:
    def __init__(self, folder: Path, source: str, note: str | None = None) -> None:
        self.journal = JsonLinesWriter.create(folder / POSITIONS)
        self.journal.add({"format": BENCH_FORMAT, "kind": "positions", "source": source, "note": note})

    def add(self, position: Position) -> None:
        self.journal.add(_given(position))


class BenchFolder:
    def __init__(
        self,
        path: Path,
        port: str | None,
        plan: CircuitPlan | PacketPlan,
        settings: ModemSettings,
        limits: Path,
        speed: float = 1,
    ) -> None:
        check_unused(path)
        self.path = path
        try:
            path.mkdir(parents=True, exist_ok=True)
            (path / LIMITS).write_text(read_text(limits), encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot write in {path}: {error.strerror}; name another folder") from None
        self.journal = JsonLinesWriter.create(path / SAMPLES)
        self.journal.add(
            {
                "format": BENCH_FORMAT,
                "kind": BENCH_KIND,
                "mode": plan.mode,
                "port": port,
                "started": _now(),
                "speed": speed,
                "railemu": version("railemu"),
                "plan": asdict(plan),
                "settings": settings.model_dump(mode="json"),
            }
        )

    def add(self, sample: Sample) -> None:
        self.journal.add(_given(sample))

    def describe(self, modem: dict[str, str | None]) -> None:
        self.journal.add({"modem": modem})

    def note_reading(self, reading: Reading) -> None:
        self.journal.add({"radio": _given(reading)})

    def note_connection(self, rate_bps: int | None) -> None:
        self.journal.add({"connect_rate_bps": rate_bps})

    def note_fault(self, t: float, problem: str) -> None:
        self.journal.add({"t": round(t, 6), "fault": problem})

    def close(self, ended: str, problem: str | None) -> None:
        self.journal.add({"finished": _now()})
        self.journal.add({"ended": ended, "problem": problem})
        self.journal.close()


def is_bench(folder: Path) -> bool:
    return (folder / SAMPLES).is_file()


def read_bench(
    folder: Path, take_reading: Callable[[Reading], None] = lambda reading: None
) -> tuple[dict[str, Any], Iterator[Sample]]:
    """The heading learns of the modem and of the bench's end as the samples are read."""
    path = folder / SAMPLES
    records = read_json_lines(_lines(path), path)
    _, heading = next(records, (0, dict[str, Any]()))
    if heading.get("kind") != BENCH_KIND or heading.get("mode") not in ("circuit", "packet"):
        raise InputError(f"{path} does not hold the samples of a bench; name the folder that one made")
    if format_number(heading.get("format")) != BENCH_FORMAT:
        raise InputError(f"{path} is not in format {BENCH_FORMAT}, which this railemu reads; upgrade it")
    heading |= {"modem": {}, "ended": "cut short", "problem": None, "modem_faults": 0}
    if not (isinstance(speed := heading.get("speed"), int | float) and 1e-3 <= speed < _LONGEST_S):
        heading["speed"] = 1

    def samples() -> Iterator[Sample]:
        for number, record in records:
            if record.keys() in ({"modem"}, {"ended", "problem"}, {"finished"}, {"connect_rate_bps"}):
                heading.update(record)
            elif record.keys() == {"radio"}:
                take_reading(_checked(_READING, record["radio"], f"{path}, line {number}"))
            elif record.keys() == {"t", "fault"}:
                heading["modem_faults"] += 1
            else:
                yield _sample(record, f"{path}, line {number}")

    return heading, samples()


def summarise(folder: Path, limits: Path | None = None) -> dict[str, Any]:
    readings: list[Reading] = []
    heading, samples = read_bench(folder, readings.append)
    verdict = judge(samples, load_limits(limits or folder / LIMITS), heading["mode"])
    return heading | {"radio": _radio_summary(readings)} | verdict


def _radio_summary(readings: list[Reading]) -> dict[str, Any]:
    levels = [reading.signal_dbm for reading in readings if reading.signal_dbm is not None]
    operators = dict.fromkeys(
        (r.operator, r.operator_name) for r in readings if r.operator or r.operator_name
    )
    return {
        "operators": [{"code": code, "name": name} for code, name in operators],
        "cells": list(dict.fromkeys(r.cell_label for r in readings if r.cell_label))[:_MOST_CELLS_LISTED],
        "access": list(dict.fromkeys(r.access for r in readings if r.access is not None)),
        "signal_dbm": {"min": min(levels), "median": median(levels), "max": max(levels)} if levels else None,
        "signal_measures": list(dict.fromkeys(r.signal_measure for r in readings if r.signal_measure)),
        "readings": len(readings),
    }


def started_at(heading: dict[str, Any]) -> datetime | None:
    try:
        return datetime.fromisoformat(heading["started"]).astimezone(UTC)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def read_route(folder: Path) -> Route | None:
    """None for a bench that was no drive test."""
    if not (path := folder / POSITIONS).is_file():
        return None
    records = read_json_lines(_lines(path), path)
    _, heading = next(records, (0, dict[str, Any]()))
    positions = [_checked(_POSITION, record, f"{path}, line {number}") for number, record in records]
    on_earth = [p for p in positions if abs(p.latitude) <= 90 and abs(p.longitude) <= 180]
    return Route(on_earth, str(heading["note"]) if heading.get("note") else None)


def _checked(kind: TypeAdapter[_Timed], record: Any, place: str) -> _Timed:
    with suppress(ValidationError):
        if abs((found := kind.validate_python(record)).t) < _LONGEST_S:
            return found
    raise InputError(f"{place}: not a reading or a position; remove the line")


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    try:
        (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    except OSError as error:
        raise OperationError(
            f"cannot write {folder / SUMMARY}: {error.strerror}; the samples so far are in {SAMPLES}"
        ) from None


def _lines(path: Path) -> Iterator[str]:
    try:
        with open(path, encoding="utf-8-sig", errors="replace") as file:
            yield from bounded_lines(file, path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; name the folder of a bench") from None


def _sample(record: dict[str, Any], place: str) -> Sample:
    try:
        value = None if record.get("value") is None else float(record["value"])
        sample = Sample(
            **{**record, "t": float(record["t"]), "measure": Measure(record["measure"]), "value": value}
        )
    except (KeyError, TypeError, ValueError, OverflowError):
        sample = None
    if (
        sample is None
        or sample.measure in DERIVED
        or sample.direction not in (None, "up", "down", "loop")
        or not (abs(sample.t) < _LONGEST_S and 0 <= (sample.value or 0) < _LONGEST_S)
    ):
        raise InputError(f"{place}: not a sample; remove the line")
    return sample
