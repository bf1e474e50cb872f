"""A bench's samples as CSV, and its route as GeoJSON (RFC 7946)."""

import csv
import io
import json
from bisect import bisect_right
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

from .folder import read_bench, read_route, started_at
from .monitor import Reading
from .route import Place
from .samples import Measure, Sample

CSV = "samples.csv"
GEOJSON = "route.geojson"

_COLUMNS = (
    *("time", "t_s", "measure", "value", "unit", "failure", "direction", "cut_short"),
    *("latitude", "longitude", "along_m", "operator", "cell", "signal_dbm"),
)
_READING_HOLDS_S = 5.0
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Journey:
    """A bench's samples and readings, each with its time of day and its place."""

    def __init__(self, folder: Path) -> None:
        self.readings: list[Reading] = []
        self.heading, samples = read_bench(folder, self.readings.append)
        self.samples = list(samples)
        self.route = read_route(folder)
        self._started = started_at(self.heading)
        self._reading_times = [reading.t for reading in self.readings]

    def place(self, t: float) -> Place | None:
        return self.route.at(t) if self.route else None

    def cell_changes(self) -> Iterator[tuple[Reading, Reading]]:
        """The last reading in one cell, and the first in the next."""
        before = None
        for reading in self.readings:
            if reading.cell is not None:
                if before is not None and before.cell_label != reading.cell_label:
                    yield before, reading
                before = reading

    def losses(self) -> Iterator[tuple[float, str]]:
        """When each failure or interference period began, and what it was."""
        for sample in self.samples:
            if sample.failure is not None:
                yield sample.began_t, f"{sample.measure.mishap}: {sample.failure}"
            elif sample.measure is Measure.INTERFERENCE and sample.value is not None:
                yield sample.began_t, f"Interference of {sample.value:.1f} s, {sample.direction}"

    def as_csv(self) -> str:
        text = io.StringIO()
        writer = csv.DictWriter(text, _COLUMNS)
        writer.writeheader()
        for sample in self.samples:
            row = self._properties(sample)
            if place := self.place(sample.began_t):
                row |= {"latitude": round(place.latitude, 6), "longitude": round(place.longitude, 6)}
            # A modem's words must not become a spreadsheet's formula.
            writer.writerow(
                {
                    key: f"'{v}" if str(v).startswith(_FORMULA_STARTS) and isinstance(v, str) else v
                    for key, v in row.items()
                }
            )
        return text.getvalue()

    def as_geojson(self) -> str:
        line = [
            [round(p.longitude, 6), round(p.latitude, 6)]
            for p in (self.route.positions if self.route else ())
        ]
        features = []
        if self.route and line[1:]:
            about = {"kind": "route", "length_m": round(self.route.length_m), "note": self.route.note}
            features.append(_feature({"type": "LineString", "coordinates": line}, about))
        points = [
            *((r.t, {"kind": "signal", **self._when(r.t), **_radio(r)}) for r in self.readings),
            *(
                (
                    new.t,
                    {"kind": "cell_change", **self._when(new.t), "from_cell": old.cell_label, **_radio(new)},
                )
                for old, new in self.cell_changes()
            ),
            *(
                (s.began_t, {"kind": "sample", **self._properties(s)})
                for s in self.samples
                if s.failure is None
            ),
            *((t, {"kind": "loss", **self._when(t), "text": what}) for t, what in self.losses()),
        ]
        for t, properties in points:
            if place := self.place(t):
                point = [round(place.longitude, 6), round(place.latitude, 6)]
                features.append(_feature({"type": "Point", "coordinates": point}, properties))
        return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False) + "\n"

    def _when(self, t: float) -> dict[str, Any]:
        moment = self._started and self._started + timedelta(seconds=t / self.heading["speed"])
        place = self.place(t)
        return {
            "time": moment and moment.isoformat(timespec="milliseconds"),
            "t_s": t,
            "along_m": place and round(place.along_m),
        }

    def _properties(self, sample: Sample) -> dict[str, Any]:
        latest = bisect_right(self._reading_times, sample.t) - 1
        fresh = latest >= 0 and sample.t - self._reading_times[latest] <= _READING_HOLDS_S
        place = self.place(sample.began_t)
        return self._when(sample.t) | {
            "along_m": place and round(place.along_m),
            "measure": sample.measure.value,
            "value": sample.value,
            "unit": sample.measure.unit,
            "failure": sample.failure,
            "direction": sample.direction,
            "cut_short": sample.cut_short or None,
            **(_radio(self.readings[latest]) if fresh else {}),
        }


def _radio(reading: Reading) -> dict[str, Any]:
    return {"operator": reading.operator, "cell": reading.cell_label, "signal_dbm": reading.signal_dbm}


def _feature(geometry: dict[str, Any], properties: dict[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in properties.items() if value is not None}
    return {"type": "Feature", "geometry": geometry, "properties": given}
