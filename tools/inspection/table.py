"""Messages as the rows of a CSV table that a spreadsheet opens without changing them."""

import csv
from datetime import tzinfo
from typing import TextIO

from ...codecs.etcs import Message
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ..time_of_day import iso_time
from ..view.words import harmless
from .item import Item
from .position import PositionReport

COLUMNS = (
    "time", "t", "frame", "file", "from", "to", "engine", "rbc", "message", "title", "version", "mode",
    "level", "lrbg_country", "lrbg_group", "distance_m", "speed_kmh", "error", "packets", "text", "mac",
    "answers_frame", "delay_ms", "warnings", "hex",
)  # fmt: skip
_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(text: str) -> str:
    """What a spreadsheet would take for a formula gets the apostrophe that marks text."""
    text = harmless(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _free_text(text: str) -> str:
    """Nor must `0047` or `1/2` from the wire turn into a number or a date."""
    return f"'{harmless(text)}" if text.lstrip()[:1].isdigit() else as_text(text)


class MessageTable:
    def __init__(self, file: TextIO, zone: tzinfo | None) -> None:
        self._zone = zone
        self._writer = csv.DictWriter(file, COLUMNS)
        self._writer.writeheader()

    def add(self, item: Item) -> None:
        seen, facts = item.seen, item.facts
        row: dict[str, object] = {name: facts.get(name) for name in ("engine", "rbc", "message", "mac")}
        row |= {"time": iso_time(seen.time_s, self._zone), "t": f"{seen.t:.6f}", "frame": seen.frame}
        texts = {
            "file": seen.file,
            "from": item.sender,
            "to": item.receiver,
            "title": item.title or item.label,
        }
        row |= {
            name: as_text(text) for name, text in (texts | {"warnings": "; ".join(item.warnings)}).items()
        }
        # Without its prefix, 2.1 can become a date and 0302 the number 302.
        row["version"] = f"v{facts['version']}" if "version" in facts else None
        row["hex"] = f"0x{item.data.hex()}" if item.data else None
        if item.request:
            row["answers_frame"] = item.request.frame
            row["delay_ms"] = None if seen.time_s is None else f"{item.delay_s * 1000:.3f}"
        if item.message:
            packets = item.message.packets
            row["packets"] = " ".join(f"p{packet.nid}" for packet in packets)
            row["text"] = _free_text(" ".join(packet["X_TEXT"] for packet in packets if "X_TEXT" in packet))
        if isinstance(item.message, Message) and (report := PositionReport.of(item.message)):
            row |= {
                "mode": report.mode,
                "level": report.level,
                "speed_kmh": report.speed_kmh,
                "error": report.error,
            }
            if report.lrbg is not None:
                row["lrbg_country"], row["lrbg_group"] = divmod(report.lrbg, GROUPS_PER_COUNTRY)
            if report.distance_m is not None:
                row["distance_m"] = f"{report.distance_m * (report.side or 1) + 0.0:.10g}"
        self._writer.writerow(row)
