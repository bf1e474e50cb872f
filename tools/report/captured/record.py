"""The items of captures, read once into collections of bounded size."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf

from ....codecs.etcs import Message, MessageId
from ....codecs.limits import limit
from ....codecs.stack.layers import Layer
from ....emulator.etcs.values import Fault
from ....emulator.results.delays import DelayHistogram
from ...inspection.item import GAP, Item
from ...inspection.listing import describe, detail_lines
from ...inspection.recent import Recent
from ...inspection.silences import LOST, SILENCE
from ..bounded import Ends
from ..journeys import RADIO_LOST, SESSION
from ..log import Kind, Log, Row
from ..markup import MAX_ROWS
from ..stops import AUTHORITY, Stop, StopList, is_planned
from ..timeline import Timeline
from ..troubles import Clue
from ..values import name, words
from .causes import BRAKING_S, UNEXPLAINED, Stand, explain, unheard
from .sessions import Session
from .train import Authority, Evidence, Fix, Silence, Train

MAX_TRAINS = limit(
    "report.captured-trains",
    5000,
    "trains",
    "Those followed in captures",
    "The page says that others are left out",
    "Memory must not follow the file's size",
)
MAX_TRAINS_WITH_CURVES = limit(
    "report.captured-curves",
    300,
    "trains",
    "Those of a capture that can be drawn",
    "Choose with --train",
    "Their curves are kept",
)
_MAX_LINKS = 256
_LONGEST_LINE = 2100
"""Room for the hex of the longest message."""
_USUAL_WAIT_S = 30.0
_TRAIN_AHEAD_WITHIN_M = 10_000.0
_TRIP_MODES = ("TR", "PT")
_WITH_AUTHORITY = ("FS", "OS", "LS", "AD", "SM")


class CaptureRecord:
    def __init__(
        self, timeline: Callable[[], Timeline], admits: Callable[[int | None, float, float], bool]
    ) -> None:
        """`admits` says whether something of a train, from one time until another, is to be shown."""
        self.log, self.stops = Log(), StopList()
        self.trains: dict[int, Train] = {}
        self.sessions: Ends[Session] = Ends(MAX_ROWS)
        self.authorities: Ends[Authority] = Ends(2 * MAX_ROWS)
        self.delays: defaultdict[tuple[str, str], DelayHistogram] = defaultdict(DelayHistogram)
        """By the labels of request and reply."""
        self.macs: Counter[str] = Counter()
        self.gaps = self.untimed = 0
        self.has_unfollowed_trains = False
        self.start_s, self.end_s = inf, -inf
        self._timeline, self._admits = timeline, admits
        self._stands: dict[int, Stand] = {}
        self._open: dict[tuple[int, int | None], Session] = {}
        self._cut_links: Recent[frozenset[int], Clue] = Recent(_MAX_LINKS)
        self._last_s = -inf
        self._curves_left = MAX_TRAINS_WITH_CURVES

    def take(self, item: Item) -> None:
        t, engine = item.seen.t, item.facts.get("engine")
        if self._admits(engine, t - item.facts.get("silent_s", 0), t):
            self._list(item, engine)
        self._last_s = max(self._last_s, t)
        if item.is_forged:
            return
        if "peer_rbc" in item.facts:
            self._take_link(item)
        elif engine is not None and not item.is_routine and (train := self._train(engine, item)):
            self._take_of_train(train, item)

    def close(self) -> None:
        for train in self.trains.values():
            if stand := self._stands.pop(train.engine, None):
                self._end_stand(train, stand, None)
            elif (fix := train.fix) and fix.report.speed_kmh and train.rbcs and self._is_missed(train):
                self._add_stop(unheard(train, fix, None))

    def _is_missed(self, train: Train) -> bool:
        """A capture may simply end soon after a connection does."""
        return train.offline_s is not None and self._last_s - train.offline_s > min(
            train.contact_s, _USUAL_WAIT_S
        )

    def _list(self, item: Item, engine: int | None) -> None:
        t = item.seen.t
        self.start_s, self.end_s = min(self.start_s, t), max(self.end_s, t)
        self.gaps += item.label == GAP
        if item.is_message:
            self.macs[item.facts["mac"]] += 1
            self.untimed += item.seen.time_s is None
        outcome = ""
        if item.request and item.seen.time_s is not None:
            self.delays[item.request.label, item.label].add(1000 * item.delay_s)
            outcome = f"answers {item.request.label} after {1000 * item.delay_s:,.0f} ms"
        if item.is_routine and not item.warnings:
            return
        who, whose = name(f"{item.sender} → {item.receiver}"), "" if engine is None else str(engine)
        if item.is_message:
            self.log.add(Row(t, whose, Kind.MESSAGE, who, partial(_lines, item), outcome))
        if item.warnings or not item.is_message:
            is_event = item.ends_connection or item.layer in (Layer.AT, Layer.RCDPS, Layer.TRDP)
            kind = Kind.WARNING if item.warnings else Kind.EVENT if is_event else Kind.DETAIL
            self.log.add(Row(t, whose, kind, who, partial(_lines, item, with_warnings=True)))

    def _train(self, engine: int, item: Item) -> Train | None:
        if engine not in self.trains and item.message:
            if len(self.trains) == MAX_TRAINS:
                self.has_unfollowed_trains = True
                return None
            is_drawn = self._curves_left > 0 and self._admits(engine, item.seen.t, inf)
            self._curves_left -= is_drawn
            self.trains[engine] = Train(engine, is_drawn)
        return self.trains.get(engine)

    def _take_link(self, item: Item) -> None:
        ends = frozenset({item.facts["rbc"], item.facts["peer_rbc"]})
        if item.ends_connection and ends not in self._cut_links:
            between = " and ".join(f"RBC {each}" for each in sorted(ends))
            self._cut_links.keep(ends, (item.seen.t, f"The link between {between} ends."))
        elif item.label == "AR":
            self._cut_links.pop(ends, None)

    def _take_of_train(self, train: Train, item: Item) -> None:
        t, message = item.seen.t, item.message
        if isinstance(message, Message):
            self._take_into_session(train, item, message)
            if not message.from_train:
                order = train.take_from_rbc(item, message)
                if order and self._admits(train.engine, t, t):
                    self.authorities.add(order)
            elif fix := train.take_from_train(t, message):
                self._take_fix(train, fix)
            if train.curves and (message.from_train or not train.rbcs):
                train.curves.radio.set(t, SESSION if train.rbcs else None)
                if not train.rbcs:
                    train.curves.interrupt(t)
        elif item.label == SILENCE:
            since_s = t - item.facts["silent_s"]
            train.note(since_s, f"From here, {item.warnings[0]}.")
            if item.sender == f"train {train.engine}":
                self._go_offline(train, since_s)
            else:
                train.evidence.contact_lost = Silence(since_s, t)
        elif item.label == LOST or (item.ends_connection and train.rbcs == {item.facts.get("rbc")}):
            if train.offline_s is None:
                train.note(
                    t, f"Its connection ends: {item.facts.get('reason') or item.title or 'it calls again'}."
                )
            self._go_offline(train, train.heard_s)

    def _go_offline(self, train: Train, since_s: float) -> None:
        if train.offline_s is None and since_s > -inf:
            train.offline_s = since_s
            if train.curves:
                train.curves.radio.set(since_s, RADIO_LOST)
                train.curves.interrupt(since_s)

    def _take_into_session(self, train: Train, item: Item, message: Message) -> None:
        rbc, is_start = item.facts.get("rbc"), message.nid == MessageId.SESSION_INITIATION
        session = self._open.get((train.engine, rbc))
        if session is None or (is_start and session.up > 1):
            if session and not session.ending:
                session.ending = "by a new session"
            session = self._open[train.engine, rbc] = Session(train.engine, rbc, item.seen.t, is_start)
            if self._admits(train.engine, item.seen.t, inf):
                self.sessions.add(session)
        session.take(item, message.from_train)
        (train.rbcs.discard if session.ending else train.rbcs.add)(rbc)
        if session.is_over:
            del self._open[train.engine, rbc]

    def _take_fix(self, train: Train, fix: Fix) -> None:
        report, before, stand = fix.report, train.fix, self._stands.get(train.engine)
        if report.mode in _TRIP_MODES and not train.evidence.is_tripped:
            train.evidence.is_tripped = True
            train.note(fix.t, f"It reports mode {report.mode}: it has been tripped.")
        if report.speed_kmh == 0 and stand is None:
            stand = self._stands[train.engine] = Stand.begin(train, fix)
            stand.elsewhere = self._elsewhere(train, fix) if stand.is_at_end_of(stand.sure_authority) else []
            self.log.keep_latest(str(train.engine))
        elif report.speed_kmh and stand:
            self._end_stand(train, self._stands.pop(train.engine), fix.t)
            train.evidence = Evidence()
        elif report.speed_kmh and before:
            self._look_for_unheard_stop(train, before, fix)
        if before and before.report.mode in _WITH_AUTHORITY and report.mode not in (*_WITH_AUTHORITY, "TR"):
            train.lose_authority(fix.t)
        train.fix = fix
        if (curves := train.curves) and self._admits(train.engine, fix.t - BRAKING_S, fix.t + BRAKING_S):
            curves.front_m.add(fix.t, fix.at_m)
            curves.speed_kmh.add(fix.t, report.speed_kmh)
            curves.modes.set(fix.t, report.mode)
            curves.levels.set(fix.t, report.level.removeprefix("level "))

    def _look_for_unheard_stop(self, train: Train, before: Fix, fix: Fix) -> None:
        """A train that gathers speed again is no longer braked by what went before."""
        evidence = train.evidence
        if evidence.radio_lost_s == fix.t:
            train.last_before_outage = before
        elif (fix.report.speed_kmh or 0) > (before.report.speed_kmh or 0) and not evidence.is_tripped:
            if Fault.CONTACT_LOST in evidence.errors and train.reaction and train.last_before_outage:
                self._add_stop(unheard(train, train.last_before_outage, evidence.radio_lost_s))
            evidence.errors, evidence.contact_lost, train.last_before_outage = {}, None, None

    def _end_stand(self, train: Train, stand: Stand, until_s: float | None) -> None:
        stop = explain(train, stand, until_s, self._timeline())
        if stand.moving is None and stop.cause in (AUTHORITY, UNEXPLAINED):
            # Every mission begins with a stand, which needs explaining only if no authority comes.
            if train.first_request_s is None:
                return
            waited_until_s = train.heard_s if train.first_authority_s is None else train.first_authority_s
            if waited_until_s - train.first_request_s <= _USUAL_WAIT_S:
                return
            stop = replace(stop, t=train.first_request_s, until_s=train.first_authority_s)
        if is_planned(stop.cause) and until_s is None:
            stop.until_s = train.heard_s
        self._add_stop(stop, (stand.moving or stand.fix).t)

    def _add_stop(self, stop: Stop, from_s: float | None = None) -> None:
        until_s = inf if stop.until_s is None else stop.until_s
        if self._admits(int(stop.engine), stop.t if from_s is None else from_s, until_s):
            self.stops.add(stop)

    def _elsewhere(self, train: Train, fix: Fix) -> list[Clue]:
        clues = [clue for ends, clue in self._cut_links.items() if ends & train.rbcs]
        ahead = []
        for other in self.trains.values():
            theirs = other.fix if other is not train and other.rbcs else None
            if theirs and theirs.at_m is not None and (shift := other.axis.seen_from(train.axis)):
                gap_m = train.axis.facing * (shift[0] + shift[1] * theirs.at_m - (fix.at_m or 0))
                if 0 < gap_m < _TRAIN_AHEAD_WITHIN_M:
                    ahead.append((gap_m, other.engine, theirs))
        if ahead:
            gap_m, engine, theirs = min(ahead)
            speed = f"at {theirs.report.speed_kmh} km/h" if theirs.report.speed_kmh else "standing"
            clues.append((theirs.t, f"Train {engine} last reports its front {gap_m:,.0f} m ahead, {speed}."))
            if (lost_s := self.trains[engine].integrity_lost_s) is not None:
                clues.append((lost_s, f"Train {engine} reports that its integrity is lost."))
            if (offline_s := self.trains[engine].offline_s) is not None:
                clues.append((offline_s, f"Train {engine} is last heard before it loses its connection."))
        return clues


def _lines(item: Item, with_warnings: bool = False) -> list[str]:
    title = describe(replace(item, request=None, warnings=item.warnings * with_warnings))
    title = f"Message {item.label}: {title}" if item.is_message else f"{item.label}: {title}"
    return [
        words(title.replace(": ! ", ": ")),
        *(words(f"  {line}", _LONGEST_LINE) for line in detail_lines(item)),
    ]
