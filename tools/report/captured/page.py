"""Reading captures into a record, and the page that is made of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from math import inf
from pathlib import Path

from ....codecs.errors import InputError
from ...conformance import Finding
from ...inspection import Account, Captures, inspect_captures
from ...inspection.item import Mac
from ...inspection.position import group_name
from ...inspection.window import Bound, Window
from ...judging import Judging
from ..chart import distribution_chart, figure
from ..delays import STATISTICS, statistics
from ..findings import Findings
from ..markup import Content, Rows, badge, callout, document, folded, note, table, tag
from ..timeline import Timeline
from ..values import amount, counted, name, words
from ..verdict import warning_list
from . import charts
from .record import MAX_TRAINS, CaptureRecord

_MOST_DELAYS_DRAWN = 6
_NEVER_SHOWN = (
    "What the driver did, what the balises said, and what the train's brakes and display did: only their "
    "effects reach the radio.",
    "Where a train was between two reports, or while it was not heard. Speeds come in steps of 5 km/h.",
    "Whether a message arrived, unless it was answered. Times and delays are those at the place of capture.",
    "Why the RBC gave no longer authority: routes and train detection are not on this interface.",
)


@dataclass(frozen=True)
class Choices:
    keys: Path | None = None
    version: str | None = None
    zone: tzinfo | None = None
    trains: frozenset[int] = frozenset()
    start: Bound | None = None
    end: Bound | None = None


class CaptureReport:
    def __init__(self, paths: Sequence[Path], choices: Choices) -> None:
        self.account, self.findings = Account(), Findings()
        self._choices, self._captures = choices, Captures(paths)
        self._window = Window(
            choices.start, choices.end, self._captures, choices.zone, self.account.flaws.append
        )
        self.record = CaptureRecord(lambda: self.timeline, self._admits)
        keys = self._captures.keys(choices.keys)
        self._judging = Judging(paths, keys, choices.version)
        items = inspect_captures(self._captures, keys, version=choices.version, account=self.account)
        for found in self._judging.beside(items):
            if not isinstance(found, Finding):
                self.record.take(found)
            elif self._admits(found.engine, t := self.timeline.t_of(found.t, found.seen.time_s), t):
                self.findings.add(found)
        self.record.close()
        if self.account.decoded and self.record.start_s == inf:
            raise InputError("nothing matches the filters; see what is there with railemu inspect")

    @property
    def timeline(self) -> Timeline:
        return Timeline(self._captures.origin, self._choices.zone)

    def _admits(self, engine: int | None, from_s: float, until_s: float) -> bool:
        trains = self._choices.trains
        return (not trains or engine in trains) and self._window.overlaps(from_s, until_s)

    def page(self) -> str:
        record, timeline, sources = self.record, self.timeline, self._captures.sources
        title = name(sources[0].path.name) + f" and {len(sources) - 1} more" * (len(sources) > 1)
        has_reports = any(train.fix for train in record.trains.values())
        no_stop = "No train reports an unplanned stop."
        sections = {
            "Why trains stopped": record.stops.section(timeline, record.end_s, no_stop)
            if has_reports
            else None,
            "Time and distance": None if record.untimed else charts.time_distance(record, timeline),
            "Speed": None if record.untimed else charts.speeds(record),
            "Sessions": self._sessions(),
            "Authorities": self._authorities(),
            "Delays": self._delays(),
            "Findings": self.findings.section(timeline) if record.macs else None,
            "What the capture cannot tell": tag("ul", (tag("li", each) for each in self._unknowns())),
            "Messages": record.log.section("railemu report --csv FILE writes all messages."),
        }
        return document(f"{title}: railemu report", self._header(title), sections, timeline.day_s)

    def _header(self, title: str) -> Content:
        record, timeline, account = self.record, self.timeline, self.account
        violations = self.findings.violations.seen
        facts = [
            counted(record.macs.total(), "message"),
            counted(sum(self._admits(each, -inf, inf) for each in record.trains), "train"),
        ]
        if account.decoded and not record.untimed:
            day = f" on {timeline.day}" if timeline.day else ""
            facts.insert(0, f"From {timeline.text(record.start_s)} to {timeline.text(record.end_s)}{day}")
        flaws = [*account.notices(), *([] if account.decoded else [account.instead()])]
        return [
            tag(
                "h1",
                title,
                badge(counted(violations, "violation"), "bad") if violations else badge("Capture", "plain"),
            ),
            note(" · ".join(facts)),
            note(" ".join(account.lines())),
            callout([words(f"{flaw[0].upper()}{flaw[1:]}.") for flaw in flaws], "warn"),
            warning_list(record.log, timeline),
        ]

    def _sessions(self) -> Content:
        moment, sessions = self.timeline.moment, self.record.sessions
        rows: Rows = [
            [
                str(each.engine),
                name(each.rbc),
                each.version,
                (
                    moment(each.from_s, str(each.engine)),
                    None if each.has_start else tag("small", "or earlier"),
                ),
                moment(each.until_s, str(each.engine)),
                each.ending or "not in the capture",
                ", ".join(f"{count:,} {mac}" for mac, count in each.macs.items()),
                *map(amount, (each.connections, each.up, each.down)),
            ]
            for each in sessions
        ]
        heads = ["Train", "RBC", "Version", "From", "Until", "Ended", "MACs", "Connections", "Up", "Down"]
        return table(heads, rows, figures=7, left_out=sessions.left_out)

    def _authorities(self) -> Content:
        orders, rows = self.record.authorities, Rows()
        for each in orders:
            answer = "" if each.is_acknowledged is None else badge("none seen", "warn")
            if each.answered_s is not None:
                answer = "yes" if self.record.untimed else amount(1000 * (each.answered_s - each.t), "ms")
            end = f"{amount(each.length_m, 'm')} from {group_name(each.lrbg)}"
            when = self.timeline.moment(each.t, str(each.engine))
            rows.append(
                [
                    when,
                    str(each.engine),
                    name(each.rbc),
                    str(each.message),
                    end,
                    amount(each.ahead_m, "m"),
                    answer,
                ]
            )
        heads = ["Time", "Train", "RBC", "Message", "Ends", "Ahead of the last report", "Acknowledged"]
        listed = table(heads, rows, figures=5, left_out=orders.left_out)
        return folded(f"{orders.seen:,} authorities, shortenings and conditional stops", listed, opened=True)

    def _delays(self) -> Content:
        found = [
            (f"{request} → {reply}", samples) for (request, reply), samples in self.record.delays.items()
        ]
        found.sort(key=lambda each: -each[1].count)
        curves = [
            (label, colour, samples) for colour, (label, samples) in enumerate(found[:_MOST_DELAYS_DRAWN])
        ]
        rows = [[label, *statistics(samples, "ms")] for label, samples in found]
        chart = figure(distribution_chart("From request to reply", "ms", curves)) if found else None
        return [chart, table(["Request and reply", *STATISTICS], rows)]

    def _unknowns(self) -> list[str]:
        record = self.record
        estimates = sum(train.axis.estimates for train in record.trains.values())
        unchecked = record.macs[Mac.UNCHECKED]
        particular = {
            f"Whether {unchecked:,} of the messages are genuine: their MACs need --keys, and the start of "
            "their connection.": unchecked,
            f"What was said in {counted(record.gaps, 'gap')} of the capture.": record.gaps,
            f"The distance to {counted(estimates, 'balise group')} that no linking names. It is "
            "estimated from speed and time.": estimates,
            "When anything happened: the dump has no times.": record.untimed,
            "The time of day: the capture's stamps begin at 0.": not (self.timeline.day or record.untimed),
            f"What became of the trains after the first {MAX_TRAINS:,}.": record.has_unfollowed_trains,
        }
        limits = [f"By railemu check: {sentence}" for sentence in self._judging.limits]
        return [*(sentence for sentence, applies in particular.items() if applies), *_NEVER_SHOWN, *limits]
