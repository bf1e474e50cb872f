"""Items as text: a list, a sequence chart, and the totals."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import tzinfo

from ...codecs.etcs import Message
from ...codecs.etcs.text import tree_lines
from ...codecs.etcs.view import Reading, Section
from ...codecs.stack.layers import Layer
from ...emulator.results.delays import DelayHistogram
from ..table import print_table
from ..time_of_day import day_and_zone, has_time_of_day, time_of_day
from ..view.words import harmless
from .item import Item, address_text
from .position import PositionReport
from .recent import Recent

LANES = 6
_LANE_WIDTH = 17
_TIME_WIDTH = 10
_LOWER_LAYERS = (Layer.ALE, Layer.HDLC, Layer.X224, Layer.SAI)
# What a reader looks for first, after the position.
_HIGHLIGHTS = {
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
        delay = "" if item.seen.time_s is None else f" after {item.delay_s * 1000:,.1f} ms"
        parts.append(f"[answers {item.request.label}{delay}]")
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
    if versions := [_shown(reading) for reading in item.tree.readings() if reading.name == "M_VERSION"]:
        *others, last = versions
        yield f"versions {', '.join(others)} and {last}" if others else f"version {last}"
    if isinstance(item.message, Message) and (report := PositionReport.of(item.message)):
        yield from (report.mode, report.place, _shown(readings["V_TRAIN"]))
        if report.error:
            yield f"error: {report.error}"
    elif "M_MODE" in readings:
        yield _shown(readings["M_MODE"])
    yield from (form.format(_shown(readings[name])) for name, form in _HIGHLIGHTS.items() if name in readings)
    if packets := [str(value) for name, value in item.tree.fields() if name == "NID_PACKET"]:
        yield f"packet{'s' * (len(packets) > 1)} {' '.join(packets)}"


def _shown(reading: Reading) -> str:
    text = reading.meaning or str(reading.value)
    return text if len(text) <= 60 else f"{text[:57]}..."


class Listing:
    """One line for each item, after a heading for each new day."""

    def __init__(self, zone: tzinfo | None, as_chart: bool, verbose: bool) -> None:
        self._zone, self._verbose = zone, verbose
        self._chart = _Chart() if as_chart else None
        self._day = ""

    def lines(self, item: Item) -> Iterator[str]:
        seen = item.seen
        # A dump without times has only the order of its frames.
        when = f"{seen.t:{_TIME_WIDTH}.3f}" if seen.t or seen.time_s is not None else f"#{seen.frame}"
        when = when.rjust(_TIME_WIDTH)
        if seen.time_s is not None and has_time_of_day(seen.time_s):
            when += f"  {time_of_day(seen.time_s, self._zone)}"
            if self._day != (day := day_and_zone(seen.time_s, self._zone)):
                self._day = day
                yield f"{'seconds':>{_TIME_WIDTH}}  {day}"
        if self._chart:
            yield from self._chart.lines(item, when)
        else:
            yield f"{when}  {item.sender:>16} > {item.receiver:<16} {item.label:>7}  {describe(item)}"
        if self._verbose:
            yield from (" " * (_TIME_WIDTH + 2) + line for line in detail_lines(item))


def detail_lines(item: Item) -> Iterator[str]:
    seen, facts = item.seen, item.facts | {"hex": item.data.hex()}
    in_file = f" ({seen.file_frame} of {seen.file})" if seen.file else ""
    lines = [f"packet {seen.frame}{in_file}, {address_text(seen.source)} > {address_text(seen.destination)}"]
    for layer in _LOWER_LAYERS:
        if layer in item.facts:
            lines.append(
                f"{layer}: " + ", ".join(f"{name} {value}" for name, value in item.facts[layer].items())
            )
    lines += [f"{name}: {facts[name]}" for name in ("mac", "reason", "version", "hex") if facts.get(name)]
    lines += tree_lines(item.tree or Section("", []))
    return map(harmless, lines)


class _Chart:
    """Drawn as the capture is read: a new party gets the next lane, or that of the one longest silent."""

    def __init__(self) -> None:
        self._lanes: Recent[str, int] = Recent(LANES)

    def lines(self, item: Item, when: str) -> Iterator[str]:
        lanes, ends = self._lanes, (item.sender, item.receiver)
        is_new = any(name not in lanes for name in ends)
        for name in sorted(ends, key=lambda name: name not in lanes):
            free = len(lanes) if len(lanes) < LANES else next(iter(lanes.values()))
            lanes.keep(name, lanes.get(name, free))
        if is_new:
            names = (
                name[1 - _LANE_WIDTH :].ljust(_LANE_WIDTH) for name in sorted(lanes, key=lanes.__getitem__)
            )
            yield "\n" + " " * (len(when) + 2) + "".join(names).rstrip()
        start, end = (lanes[name] * _LANE_WIDTH for name in ends)
        row = (" " * (_LANE_WIDTH - 1)).join("|" * len(lanes))
        if start != end:
            shaft = f" {item.label} ".center(abs(end - start) - 2, "-")
            row = (
                row[: min(start, end) + 1]
                + (f"{shaft}>" if start < end else f"<{shaft}")
                + row[max(start, end) :]
            )
        yield f"{when}  {row}  {describe(item)}"


class Totals:
    def __init__(self) -> None:
        self.items = 0
        self._counts: Counter[str] = Counter()
        self._delays: defaultdict[tuple[str, str], DelayHistogram] = defaultdict(DelayHistogram)

    def add(self, item: Item, is_shown: bool) -> None:
        self.items += 1
        self._counts["findings of check"] += item.layer is Layer.CHECK
        self._counts["with warnings"] += bool(item.warnings)
        self._counts["routine or unchanged (see --all)"] += not is_shown
        if item.is_message:
            self._counts["messages"] += 1
            self._counts[f"MAC {item.facts['mac']}"] += 1
        if item.request and item.seen.time_s is not None:
            self._delays[item.request.label, item.label].add(item.delay_s * 1000)

    def print(self) -> None:
        print()
        if self._delays:
            rows = (
                (
                    *pair,
                    f"{each.count:,}",
                    f"{each.mean_ms:,.1f}",
                    f"{each.max_ms:,.1f}",
                )
                for pair, each in self._delays.items()
            )
            print_table(("request", "reply", "pairs", "mean (ms)", "longest (ms)"), rows, left=2)
        order = sorted(self._counts, key=lambda what: (what != "messages", "MAC" not in what))
        counts = [f"{what}: {self._counts[what]:,}" for what in order if self._counts[what]]
        print("; ".join([f"In all: {self.items:,}", *counts]) + ".")
