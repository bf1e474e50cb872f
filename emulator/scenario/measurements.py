"""The keys of a link profile, from a bench's samples or from a table of delays and outages."""

import csv
import io
import json
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby, islice, pairwise
from math import isfinite
from pathlib import Path
from statistics import median
from typing import Any

from ...codecs.errors import InputError
from ...codecs.limits import limit
from ...codecs.textfile import check_values, read_text
from ..host.carrier import BITS_PER_OCTET

MAX_BYTES = limit(
    "profile.source",
    2**28,
    "bytes",
    "The measurements that a profile is made of",
    "Refused",
    "They are read whole",
)
MAX_MEASURED_VALUES = limit(
    "profile.source-values",
    10_000_000,
    "values",
    "The measurements that a profile is made of",
    "Refused",
    "Ten for each delay that a profile can hold",
)
BENCH_SAMPLES = "samples.jsonl"

_BLOCK_OCTETS = 30
_LOST_AFTER_S = 10.0
_HOUR_S = 3600
_ROWS_ABOVE_HEADER, _LONGEST_ROW = 100, 10_000
_SPREADSHEET_DAYS = 36_526, 73_051
"""The years 2000 to 2099."""
_LATEST_UNIX_S = 1e11
_UNITS_S = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "milliseconds": 1e-3, "us": 1e-6}
_COLUMN = re.compile(
    r"(?:(?P<delay>(?:oneway|transfer)?(?:delay|latency))|(?P<round_trip>rtt|roundtrip(?:time|delay)?)"
    r"|(?P<outage>outage(?:duration|length)?)|(?P<time>t|time|timestamp|elapsed))"
    rf"(?:in)?(?P<unit>{'|'.join(_UNITS_S)})?"
)
_LOST = ("lost", "timeout", "loss")
_BLANK = ("", "-", "na", "n/a", "#n/a", "nan", "null")


@dataclass
class _Trace:
    probes: list[tuple[float, float | None]] = field(default_factory=list)
    """When each was sent, and its one-way delay; None if it was lost."""
    outages: list[tuple[float, float, str]] = field(default_factory=list)
    """Start, length, and the direction or "both"."""

    def keys(self, source: str, *, timed: bool = True) -> dict[str, Any]:
        probes = sorted(self.probes, key=lambda probe: probe[0])
        delays_s = [round(delay_s, 6) for _, delay_s in probes if delay_s is not None]
        if not delays_s:
            raise InputError(f"{source} holds no delay, so no profile can be made of it")
        gaps_s = [later[0] - earlier[0] for earlier, later in pairwise(probes) if later[0] > earlier[0]]
        step_s, first_s = (
            median(gaps_s or [1.0]),
            min(probes[0][0], *(o[0] for o in self.outages), probes[0][0]),
        )
        outages = [*self.outages, *_outages_of_losses(probes, step_s)]
        end_s = max([probes[-1][0] + step_s, *(start_s + length_s for start_s, length_s, _ in outages)])
        keys: dict[str, Any] = {"delays_s": delays_s, "period_s": round(end_s - first_s, 6), "timed": timed}
        for direction in ("up", "down"):
            own = sorted(
                outage[:2] for outage in outages if outage[2] in (direction, "both") and outage[1] > 0
            )
            keys[f"{direction}_outages_s"] = [
                [round(at - first_s, 6), round(length, 6)] for at, length in own
            ]
        origin = f"Measured: {len(delays_s)} delays and {len(outages)} outages in {source}"
        return {"description": origin, **keys, "sources": {"delays_s": origin}}


def _outages_of_losses(
    probes: Sequence[tuple[float, float | None]], step_s: float
) -> Iterator[tuple[float, float, str]]:
    """A run of losses is a break. Which way a single one was lost is not known, so they alternate."""
    runs = [list(run) for lost, run in groupby(probes, lambda probe: probe[1] is None) if lost]
    for number, run in enumerate(runs):
        yield run[0][0], run[-1][0] - run[0][0] + step_s, "both" if run[1:] else ("up", "down")[number % 2]


def is_measurement(path: Path) -> bool:
    return (path / BENCH_SAMPLES).is_file() or (
        path.is_file() and path.suffix.lower() in (".jsonl", ".csv", ".tsv", ".txt")
    )


def measured_keys(path: Path) -> dict[str, Any]:
    """Raises InputError."""
    file = path / BENCH_SAMPLES if path.is_dir() else path
    text, name = read_text(file, MAX_BYTES), path.resolve().name
    check_values(text, file, MAX_MEASURED_VALUES, ",;\t[{")
    if file.suffix.lower() != ".jsonl":
        return _from_table(text, name)
    try:
        # A last line without its end was cut short.
        heading, *records = (json.loads(line) for line in text.split("\n")[:-1] if line.strip())
        rate_bps = heading.get("settings", {}).get("rate_bps") if heading["mode"] == "circuit" else None
        return _from_samples([record for record in records if "measure" in record], rate_bps, name)
    except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise InputError(f"{file} is not the samples of a bench; `railemu bench --judge` says why") from None


def _from_samples(samples: Sequence[dict[str, Any]], rate_bps: int | None, name: str) -> dict[str, Any]:
    def of(measure: str) -> list[dict[str, Any]]:
        """Only an attempt can fail without a value."""
        attempt = measure in ("setup_delay_s", "round_trip_s")
        return [s for s in samples if s.get("measure") == measure and (attempt or "value" in s)]

    trace, calls, setups = _Trace(), of("call_s"), of("setup_delay_s")
    for sample in of("round_trip_s"):
        value = sample.get("value")
        trace.probes.append((sample["t"] - (value or _LOST_AFTER_S), value and value / 2))
    # The calls are joined end to end, without the pauses between them.
    starts_s, pauses_s = [call["t"] - call["value"] for call in calls], [0.0]
    for before, start_s in zip(calls, starts_s[1:], strict=False):
        pauses_s.append(pauses_s[-1] + start_s - before["t"])

    def in_calls(t: float) -> float:
        return t - pauses_s[max(bisect_right(starts_s, t) - 1, 0)]

    # The time on the line comes from the rate again.
    block_s = _BLOCK_OCTETS * BITS_PER_OCTET / rate_bps if rate_bps else 0
    trace.probes += [
        (in_calls(s["t"]) - 2 * s["value"], max(s["value"] - block_s, 0)) for s in of("transfer_delay_s")
    ]
    for sample in of("interference_s"):
        direction = "down" if sample.get("direction") == "down" else "up"
        trace.outages.append((in_calls(sample["t"]) - sample["value"], sample["value"], direction))
    keys = trace.keys(name)
    if rate_bps:
        keys |= {
            "up_bps": rate_bps,
            "down_bps": rate_bps,
            "bits_per_octet": BITS_PER_OCTET,
            "transparent": True,
        }
    if setups:
        keys["setups_s"] = [sample["value"] for sample in setups if sample.get("value") is not None]
        keys["setup_failure_ratio"] = round(1 - len(keys["setups_s"]) / len(setups), 6)
    if held_s := sum(call["value"] for call in calls):
        keys["drops_per_hour"] = round(min(sum("failure" in call for call in calls) / held_s, 1) * _HOUR_S, 6)
    return keys


def _from_table(text: str, name: str) -> dict[str, Any]:
    for delimiter in ";\t,":
        rows = enumerate(_rows(text, delimiter, name), 1)
        for _, row in islice(rows, _ROWS_ABOVE_HEADER + 1):
            heads = [re.sub(r"[\W_]", "", cell.lower().replace("µ", "u")) for cell in row]
            split_wrongly = len(row) == 1 and any(other in row[0] for other in ";\t,")
            kinds = {_kind(head) for head in heads}
            if not split_wrongly and (kinds & {"delay", "round_trip"} or {"measure", "value"} <= set(heads)):
                return _Table(name, heads, [(n, cells) for n, cells in rows if _holds_data(cells)]).keys()
    raise InputError(f"{name} has no header row with a column such as delay_ms, delay_s or rtt_ms")


def _rows(text: str, delimiter: str, name: str) -> Iterator[list[str]]:
    def lines() -> Iterator[str]:
        for line in io.StringIO(text, newline=None):
            if len(line) > _LONGEST_ROW:
                raise csv.Error(f"a row has over {_LONGEST_ROW:,} characters")
            yield line

    try:
        yield from csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise InputError(f"{name} is not a table: {error}") from None


def _kind(head: str) -> str | None:
    found = _COLUMN.fullmatch(head)
    return found and next(kind for kind, text in found.groupdict().items() if text)


def _holds_data(row: Sequence[str]) -> bool:
    return any(cell.strip() for cell in row) and not row[0].lstrip().startswith("#")


class _Table:
    def __init__(self, name: str, heads: list[str], body: list[tuple[int, list[str]]]) -> None:
        self._name = name
        self._heads = heads
        self._body = body
        for number, row in body:
            if any(cell.strip() for cell in row[len(heads) :]):
                raise InputError(
                    f"{name}, row {number}: more cells than the header; is a decimal comma splitting one?"
                )

    def keys(self) -> dict[str, Any]:
        if "measure" in self._heads:
            return _from_samples(self._bench_samples(), None, self._name)
        trace, times_s, outages_s = _Trace(), self._times_s(), self._seconds("outage")
        place = next(at for at, head in enumerate(self._heads) if _kind(head) in ("delay", "round_trip"))
        kind = _kind(self._heads[place]) or ""
        t = 0.0
        for index, (delay_s, cell) in enumerate(zip(self._seconds(kind), self._cells(place), strict=True)):
            t, outage_s = times_s[index] if times_s else t, outages_s[index] if outages_s else None
            if outage_s:
                trace.outages.append((t, outage_s, "both"))
            if delay_s is not None or cell.lower() in _LOST or not outage_s:
                trace.probes.append((t, delay_s and delay_s / (2 if kind == "round_trip" else 1)))
            t += (outage_s or 0) + (delay_s is not None or not outage_s)
        return trace.keys(self._name, timed=bool(times_s))

    def _bench_samples(self) -> list[dict[str, Any]]:
        if self._place_of("time") is None:
            raise InputError(f"{self._name} has no column t_s, as the samples of a bench have")
        columns: dict[str, Sequence[Any]] = {
            "t": self._times_s(),
            "value": self._numbers(self._heads.index("value")),
            **{
                key: self._cells(self._heads.index(key))
                for key in ("measure", "failure", "direction")
                if key in self._heads
            },
        }
        rows = zip(*columns.values(), strict=True)
        return [
            {key: cell for key, cell in zip(columns, row, strict=True) if cell not in (None, "")}
            for row in rows
        ]

    def _cells(self, place: int) -> list[str]:
        return [row[place].strip() if place < len(row) else "" for _, row in self._body]

    def _place_of(self, kind: str) -> int | None:
        return next((place for place, head in enumerate(self._heads) if _kind(head) == kind), None)

    def _seconds(self, kind: str) -> list[float | None]:
        if (place := self._place_of(kind)) is None:
            return []
        found = _COLUMN.fullmatch(head := self._heads[place])
        unit = found["unit"] if found else None
        if unit is None and kind != "time":
            raise InputError(f"{self._name}: the column {head} has no unit; name it {head}_ms or {head}_s")
        return [value and value * _UNITS_S[unit or "s"] for value in self._numbers(place, unit or "s")]

    def _times_s(self) -> list[float]:
        if (place := self._place_of("time")) is None:
            return []
        cells = self._cells(place)
        times_s = (
            [_moment_s(cell) for cell in cells]
            if any(":" in cell for cell in cells)
            else self._seconds("time")
        )
        for (number, _), cell, t in zip(self._body, cells, times_s, strict=True):
            if t is None:
                raise InputError(
                    f"{self._name}, row {number}: {cell[:40]!r} is no time; write seconds, or ISO 8601"
                )
        known_s = [t or 0.0 for t in times_s]
        if known_s and not any(":" in cell for cell in cells):
            self._check_time_unit(self._heads[place], known_s)
        return known_s

    def _check_time_unit(self, head: str, times: Sequence[float]) -> None:
        """A time with no unit is in seconds, unless it looks like something else."""
        first, last = min(times), max(times)
        if (found := _COLUMN.fullmatch(head)) and found["unit"]:
            return
        if _SPREADSHEET_DAYS[0] <= first < last < _SPREADSHEET_DAYS[1] and last - first < len(times) / 1000:
            raise InputError(
                f"{self._name}: the column {head} looks like a spreadsheet's day numbers; "
                f"save it as ISO 8601, or name it {head}_s if it is in seconds"
            )
        if first > _LATEST_UNIX_S:
            raise InputError(f"{self._name}: the column {head} is not in seconds; name it {head}_ms")

    def _numbers(self, place: int, unit: str = "s") -> list[float | None]:
        texts = [re.sub(rf"[\s'\u2019]|{unit}$", "", cell) for cell in self._cells(place)]
        grouped = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
        # "1,234" alone may be either; the column's other cells show which mark is the decimal one.
        marks = {
            found[-1] for text in texts if (found := re.findall("[.,]", text)) and not grouped.fullmatch(text)
        }
        values: list[float | None] = []
        for (number, _), text in zip(self._body, texts, strict=True):
            where = f"{self._name}, row {number}: {self._heads[place]} {text[:40]!r}"
            if text.lower() in _BLANK + _LOST:
                values.append(None)
                continue
            if len(marks) > 1 or (not marks and "," in text):
                if grouped.fullmatch(text):
                    raise InputError(
                        f"{where} is ambiguous; write a decimal point, and no mark for thousands"
                    )
                plain = text.replace(",", ".")
            else:
                plain = text.replace(".", "").replace(",", ".") if marks == {","} else text.replace(",", "")
            try:
                values.append(value := float(plain))
            except ValueError:
                value = -1
            if not (isfinite(value) and value >= 0):
                raise InputError(f'{where} should be a number from 0 up, or "lost"')
        return values


def _moment_s(text: str) -> float | None:
    if ":" not in text:
        return None
    text = re.sub(r"^([0-9]{4})/([0-9]{2})/", r"\1-\2-", text)
    try:
        moment = datetime.fromisoformat(text if "-" in text[:10] else f"2000-01-01T{text.zfill(8)}")
    except ValueError:
        return None
    return (
        (moment - datetime(2000, 1, 1, tzinfo=moment.tzinfo)).total_seconds()
        if moment.tzinfo is None
        else moment.timestamp()
    )
