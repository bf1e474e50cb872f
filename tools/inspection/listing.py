"""Items as text: a list, a sequence chart, and the totals."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from ...codecs.etcs.text import tree_lines
from ...codecs.etcs.view import Reading, Section
from ..table import print_table
from ..view.words import harmless
from .item import Item
from .recent import Recent

LANES = 6
_LANE_WIDTH = 17
_TIME_WIDTH = 10
_LOWER_LAYERS = ("ale", "hdlc", "x224", "sai")
# What a reader looks for first.
_HIGHLIGHTS = {
    "M_VERSION": "version {}",
    "M_MODE": "{}",
    "NID_LRBG": "LRBG {}",
    "D_LRBG": "+ {}",
    "V_TRAIN": "{}",
    "L_ENDSECTION": "last section {}",
    "NID_EM": "stop {}",
    "Q_EMERGENCYSTOP": "{}",
    "Q_RRIMACHANGE": "{}",
}


def describe(item: Item) -> str:
    parts = [item.title]
    if details := ", ".join(_details(item)):
        parts.append(f"({details})")
    if item.request:
        parts.append(f"[answers {item.request.label} after {item.delay_s * 1000:,.1f} ms]")
    parts += [f"! {warning}" for warning in item.warnings]
    return harmless(" ".join(filter(None, parts)))


def _details(item: Item) -> Iterator[str]:
    if item.tree is None:
        return
    if "values" in item.facts:
        for reading in item.tree.readings():
            if (name := reading.name.partition(".")[2]) in item.facts.get("changed", ()):
                yield f"{name} = {_shown(reading)}"
        return
    if item.facts.get("high_priority"):
        yield "high priority"
    readings = {reading.name: reading for reading in reversed(list(item.tree.readings()))}
    if "D_LRBG" not in readings:
        readings.pop("NID_LRBG", None)
    yield from (form.format(_shown(readings[name])) for name, form in _HIGHLIGHTS.items() if name in readings)
    if packets := [str(value) for name, value in item.tree.fields() if name == "NID_PACKET"]:
        yield f"packet{'s' * (len(packets) > 1)} {' '.join(packets)}"


def _shown(reading: Reading) -> str:
    text = reading.meaning or str(reading.value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def list_line(item: Item) -> str:
    parties = f"{item.sender:>16} > {item.receiver:<16}"
    return f"{item.seen.t:{_TIME_WIDTH}.3f}  {parties} {item.label:>5}  {describe(item)}"


def detail_lines(item: Item) -> Iterator[str]:
    where = item.as_json()
    lines = [f"packet {item.seen.frame}, {where['source']} > {where['destination']}"]
    for layer in _LOWER_LAYERS:
        if layer in item.facts:
            lines.append(
                f"{layer}: " + ", ".join(f"{name} {value}" for name, value in item.facts[layer].items())
            )
    lines += [f"{name}: {where[name]}" for name in ("mac", "reason", "version", "hex") if where.get(name)]
    lines += tree_lines(item.tree or Section("", []))
    return (" " * (_TIME_WIDTH + 2) + harmless(line) for line in lines)


class Chart:
    """Drawn as the capture is read: a new party gets the next lane, or that of the one longest silent."""

    def __init__(self) -> None:
        self._lanes: Recent[str, int] = Recent(LANES)

    def lines(self, item: Item) -> Iterator[str]:
        lanes, ends = self._lanes, (item.sender, item.receiver)
        is_new = any(name not in lanes for name in ends)
        for name in sorted(ends, key=lambda name: name not in lanes):
            free = len(lanes) if len(lanes) < LANES else next(iter(lanes.values()))
            lanes.keep(name, lanes.get(name, free))
        if is_new:
            names = (
                name[1 - _LANE_WIDTH :].ljust(_LANE_WIDTH) for name in sorted(lanes, key=lanes.__getitem__)
            )
            yield "\n" + " " * (_TIME_WIDTH + 2) + "".join(names).rstrip()
        start, end = (lanes[name] * _LANE_WIDTH for name in ends)
        row = (" " * (_LANE_WIDTH - 1)).join("|" * len(lanes))
        if start != end:
            shaft = f" {item.label} ".center(abs(end - start) - 2, "-")
            row = (
                row[: min(start, end) + 1]
                + (f"{shaft}>" if start < end else f"<{shaft}")
                + row[max(start, end) :]
            )
        yield f"{item.seen.t:{_TIME_WIDTH}.3f}  {row}  {describe(item)}"


@dataclass(slots=True)
class _Delays:
    count: int = 0
    total_s: float = 0.0
    longest_s: float = 0.0


class Totals:
    def __init__(self) -> None:
        self.items = 0
        self._counts: Counter[str] = Counter()
        self._delays: dict[tuple[str, str], _Delays] = {}

    def add(self, item: Item, is_shown: bool) -> None:
        self.items += 1
        self._counts["messages"] += "message" in item.facts
        self._counts["with warnings"] += bool(item.warnings)
        self._counts["routine or unchanged (see --all)"] += not is_shown
        if "message" in item.facts:
            self._counts[f"MAC {item.facts['mac']}"] += 1
        if item.request:
            delays = self._delays.setdefault((item.request.label, item.label), _Delays())
            delays.count += 1
            delays.total_s += item.delay_s
            delays.longest_s = max(delays.longest_s, item.delay_s)

    def print(self) -> None:
        print()
        if self._delays:
            rows = (
                (
                    *pair,
                    f"{each.count:,}",
                    f"{each.total_s / each.count * 1000:,.1f}",
                    f"{each.longest_s * 1000:,.1f}",
                )
                for pair, each in self._delays.items()
            )
            print_table(("request", "reply", "pairs", "mean (ms)", "longest (ms)"), rows, left=2)
        order = sorted(self._counts, key=lambda what: (what != "messages", "MAC" not in what))
        counts = [f"{what}: {self._counts[what]:,}" for what in order if self._counts[what]]
        print("; ".join([f"In all: {self.items:,}", *counts]) + ".")
