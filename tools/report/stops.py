"""Each time that a train stood, and what led to it."""

from collections import Counter, deque
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...emulator.host.event import Event
from ...emulator.host.events import rbc, train
from ...emulator.train.manoeuvres import SCHEDULED
from .bounded import Ends
from .markup import Content, Rows, badge, folded, note, table, tag
from .timeline import Timeline
from .troubles import Clue, Troubles
from .values import amount, counted, name, number, words

MAX_STOPS = 200
_CLUES_KEPT = 12
_CLUES_STALE_S = 300
_CLUES = (
    *(
        train.ConnectionLost,
        train.Braking,
        train.Tripped,
        train.AuthorityShortened,
        train.Refused,
        train.GroupRejected,
    ),
    *(rbc.EmergencyStopOrdered, rbc.ShorteningAnswered, rbc.AuthorityWithheld),
)
_MOST_CLUES_FROM_ELSEWHERE = 6
_LONGEST_QUEUE_FOLLOWED = 10
_FEW_STOPS = 5
AUTHORITY, RADIO = "authority", "radio"
_FOR_WANT_OF_A_CLEAR_LINE = (AUTHORITY, "signal", "train ahead")
_USUAL_WAIT_S = 30
"""Every mission begins with a wait for an authority, which needs no explaining."""


def is_planned(cause: Any) -> bool:
    return bool(cause == SCHEDULED)


@dataclass
class Stop:
    engine: str
    t: float
    at_m: float
    cause: str
    text: str
    clues: list[Clue]
    until_s: float | None = None
    place: str = ""
    """In place of the metres, where those are not the line's."""
    is_sure: bool = True
    """False if the train may never have stood."""
    began_unseen: bool = False
    track: str | None = None
    """Where it is not the one on which the train began."""


class _Extent(NamedTuple):
    track: str
    front_m: float
    rear_m: float


class StopList:
    def __init__(self) -> None:
        self.unplanned: Ends[Stop] = Ends(MAX_STOPS)
        self.planned: Ends[Stop] = Ends(MAX_STOPS)

    def add(self, stop: Stop) -> None:
        (self.planned if is_planned(stop.cause) else self.unplanned).add(stop)

    def section(self, timeline: Timeline, end_s: float, if_none: str) -> Content:
        unplanned, planned = self.unplanned, self.planned
        causes = ", ".join(
            f"{cause} {count}" for cause, count in Counter(s.cause for s in unplanned).most_common()
        )
        few = not unplanned.seen and planned.seen <= _FEW_STOPS
        return [
            note(f"Unplanned stops by cause: {causes}") if unplanned.seen > _FEW_STOPS else None,
            _stop_table(unplanned, timeline, end_s) if unplanned.seen else tag("p", if_none),
            folded(counted(planned.seen, "planned stop"), _stop_table(planned, timeline, end_s), opened=few),
        ]


def _stop_table(listed: Ends[Stop], timeline: Timeline, end_s: float) -> Content:
    rows: Rows = [
        [
            stop.engine,
            timeline.moment(stop.t, stop.engine),
            badge(stop.cause, "plain" if is_planned(stop.cause) else "warn"),
            (stop.text, (tag("small", timeline.moment(t, stop.engine), " ", text) for t, text in stop.clues)),
            stop.place or amount(stop.at_m, "m") + (f" on {stop.track}" if stop.track else ""),
            _length(stop, end_s),
        ]
        for stop in sorted(listed, key=lambda stop: stop.t)
    ]
    heads = ["Train", "Time", "Cause", "Why", "Place", "Stood for"]
    return table(heads, rows, figures=4, left_out=listed.left_out)


def _length(stop: Stop, end_s: float) -> str:
    if not stop.is_sure:
        return "unknown"
    length = amount((end_s if stop.until_s is None else stop.until_s) - stop.t, "s")
    return "over " * stop.began_unseen + length + ", to the end" * (stop.until_s is None)


class Stops(StopList):
    """From a run's events."""

    def __init__(self) -> None:
        super().__init__()
        self._stopped: dict[str, Stop] = {}
        self._waiting: dict[str, Stop] = {}
        """Trains that have yet to move, or that stopped for one cause and now stand for another."""
        self._clues: dict[str, deque[Clue]] = {}
        self._extents: dict[str, _Extent] = {}
        self._rbcs: dict[str, set[str]] = {}
        self._troubles = Troubles()

    def take(self, event: Event, engine: str | None) -> None:
        """`engine` is the train that the event names."""
        if isinstance(event, train.Progress):
            self._extents[name(event.engine)] = _Extent(
                name(event.track), number(event.front_m), number(event.rear_m)
            )
            return
        if engine is not None:
            self._take_own(event, engine)
        self._troubles.take(event)

    def close(self) -> None:
        """The record has ended."""
        for wait in self._waiting.values():
            self.add(wait)

    def _take_own(self, event: Event, engine: str) -> None:
        t = event.t
        if isinstance(event, train.Waiting | train.MovedOff | train.Finished) and engine in self._waiting:
            wait = self._waiting.pop(engine)
            wait.until_s = t
            if t - wait.t > _USUAL_WAIT_S or wait.cause != AUTHORITY:
                self.add(wait)
        match event:
            case train.MovedOff() | train.Finished():
                self._clues.pop(engine, None)
                if engine in self._stopped:
                    self._stopped.pop(engine).until_s = t
                if isinstance(event, train.Finished) and event.cleared:
                    self._extents.pop(engine, None)
            case train.Stopped():
                self._stopped[engine] = self._stop(engine, event)
                self.add(self._stopped[engine])
            case train.Waiting() if not is_planned(event.cause):
                self._waiting[engine] = self._stop(engine, event)
            case train.SessionEstablished():
                self._rbcs.setdefault(engine, set()).add(name(event.rbc))
            case train.SessionTerminated():
                self._rbcs.get(engine, set()).discard(name(event.rbc))
            case _ if event.text and (event.warning or isinstance(event, _CLUES)):
                clues, text = self._clues.setdefault(engine, deque(maxlen=_CLUES_KEPT)), words(event.text)
                # A train that redials meets the same refusal again and again.
                if not any(text == earlier and t - since < _CLUES_STALE_S for since, earlier in clues):
                    clues.append((t, text))

    def _stop(self, engine: str, event: train.Stopped | train.Waiting) -> Stop:
        cause = name(event.cause)
        clues = [] if is_planned(cause) else self._own_clues(engine, event.t)
        elsewhere = self._troubles.of_radio() if cause == RADIO else []
        if cause in (RADIO, AUTHORITY):
            elsewhere += self._troubles.of_trackside(self._rbcs.get(engine, set()))
        if cause in _FOR_WANT_OF_A_CLEAR_LINE:
            elsewhere += self._trains_ahead(engine, event.t)
        clues = sorted(
            dict.fromkeys(clues + elsewhere[-_MOST_CLUES_FROM_ELSEWHERE:]), key=lambda clue: clue[0]
        )
        text = words(event.text or f"Train {engine} waits for its {cause}.")
        return Stop(
            engine, event.t, number(event.at_m), cause, text, clues, track=event.track and name(event.track)
        )

    def _own_clues(self, engine: str, t: float) -> list[Clue]:
        """How the trouble began, and its last two turns."""
        recent = [clue for clue in self._clues.pop(engine, ()) if t - clue[0] < _CLUES_STALE_S]
        return recent[:1] + recent[1:][-2:]

    def _trains_ahead(self, engine: str, t: float) -> list[Clue]:
        """The next train, and what is wrong with the one at the head of the queue."""
        if not (nearest := self._next_ahead(engine)):
            return []
        head = nearest[1]
        for _ in range(_LONGEST_QUEUE_FOLLOWED):
            stop = self._waiting.get(head) or self._stopped.get(head)
            further = self._next_ahead(head) if stop and stop.cause in _FOR_WANT_OF_A_CLEAR_LINE else None
            if further is None or further[1] == engine:
                break
            head = further[1]
        at_m, other = nearest
        end = "rear" if at_m == self._extents[other].rear_m else "front"
        return [
            *self._troubles.of_train(head),
            (t, f"Train {other} is ahead, with its {end} at {at_m:.0f} m."),
        ]

    def _next_ahead(self, engine: str) -> tuple[float, str] | None:
        """The near end of the next train on the same track, and its name."""
        if (own := self._extents.get(engine)) is None:
            return None
        way = 1 if own.front_m >= own.rear_m else -1
        ends = [
            (way * at_m, other)
            for other, extent in self._extents.items()
            for at_m in (extent.rear_m, extent.front_m)
            if other != engine and extent.track == own.track and way * at_m > way * own.rear_m
        ]
        return (way * min(ends)[0], min(ends)[1]) if ends else None
