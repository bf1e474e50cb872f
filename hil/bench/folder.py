"""A bench's folder. All of its summary follows from `samples.jsonl`, so a killed bench has one too."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from math import isfinite
from pathlib import Path
from typing import Any

from ...codecs.errors import InputError, OperationError
from ...codecs.textfile import read_text
from ...emulator.runtime.recording.folder import check_unused
from ...emulator.runtime.recording.jsonlines import JsonLinesWriter, read_json_lines
from ...emulator.scenario.modem import ModemSettings
from .limits import load_limits
from .plan import CircuitPlan, PacketPlan
from .samples import DERIVED, Measure, Sample
from .verdict import judge

BENCH_FORMAT = 1
BENCH_KIND = "bench"
SAMPLES = "samples.jsonl"
LIMITS = "limits.toml"
SUMMARY = "summary.json"


class BenchFolder:
    def __init__(
        self,
        path: Path,
        port: str | None,
        plan: CircuitPlan | PacketPlan,
        settings: ModemSettings,
        limits: Path,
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
                "started": datetime.now(UTC).isoformat(timespec="seconds"),
                "plan": asdict(plan),
                "settings": settings.model_dump(mode="json"),
            }
        )

    def add(self, sample: Sample) -> None:
        self.journal.add(
            {
                name: round(value, 6) if isinstance(value, float) else value
                for name, value in asdict(sample).items()
                if value is not None and value is not False
            }
        )

    def describe(self, modem: dict[str, str | None]) -> None:
        self.journal.add({"modem": modem})

    def note_fault(self, t: float, problem: str) -> None:
        self.journal.add({"t": round(t, 6), "fault": problem})

    def close(self, ended: str, problem: str | None) -> None:
        self.journal.add({"ended": ended, "problem": problem})
        self.journal.close()


def is_bench(folder: Path) -> bool:
    return (folder / SAMPLES).is_file()


def read_bench(folder: Path) -> tuple[dict[str, Any], Iterator[Sample]]:
    """The heading learns of the modem and of the bench's end as the samples are read."""
    path = folder / SAMPLES
    records = read_json_lines(_lines(path), path)
    _, heading = next(records, (0, dict[str, Any]()))
    if heading.get("kind") != BENCH_KIND or heading.get("mode") not in ("circuit", "packet"):
        raise InputError(f"{path} does not hold the samples of a bench; name the folder that one made")
    if heading.get("format") != BENCH_FORMAT:
        raise InputError(f"{path} is not in format {BENCH_FORMAT}, which this railemu reads; upgrade it")
    heading |= {"modem": {}, "ended": "cut short", "problem": None, "modem_faults": 0}

    def samples() -> Iterator[Sample]:
        for number, record in records:
            if record.keys() in ({"modem"}, {"ended", "problem"}):
                heading.update(record)
            elif record.keys() == {"t", "fault"}:
                heading["modem_faults"] += 1
            else:
                yield _sample(record, f"{path}, line {number}")

    return heading, samples()


def summarise(folder: Path, limits: Path | None = None) -> dict[str, Any]:
    heading, samples = read_bench(folder)
    verdict = judge(samples, load_limits(limits or folder / LIMITS), heading["mode"])
    return heading | verdict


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
            yield from file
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
        or not (isfinite(sample.t) and 0 <= (sample.value or 0) < 1e9)
    ):
        raise InputError(f"{place}: not a sample; remove the line")
    return sample
