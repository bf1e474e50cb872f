"""What each train did, gathered from the events."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import Any

from ...codecs.limits import limit
from ...emulator.host.event import Event
from ...emulator.host.events import radio, train
from .bounded import Ends, Few, Phases, Series
from .stops import is_planned
from .values import entries, is_number, name, number, words

MAX_TRAINS = limit(
    "report.trains", 60, "trains", "Those drawn", "Those in trouble come first", "More cannot be told apart"
)
_MAX_LANES = 12
_MAX_HANDOVERS = 60

RADIO_LOST, NO_COVERAGE = "no radio", "no coverage"
SESSION = "session"
_SESSION_STATES: dict[type[Event], str | None] = {
    train.SessionEstablished: SESSION,
    train.SessionTerminated: None,
    train.SessionFailed: RADIO_LOST,
    train.ConnectionLost: RADIO_LOST,
    train.ConnectionRestored: SESSION,
}
_SessionEvent = (
    train.SessionEstablished
    | train.SessionTerminated
    | train.SessionFailed
    | train.ConnectionLost
    | train.ConnectionRestored
)
_LEVEL_UNTIL_S = 0.5
"""A standing train reports only changes, so its curves stay level until so long before one."""
_CURVES = ("front_m", "eoa_m", "speed_kmh", "permitted_kmh")


@dataclass
class Journey:
    """Its places are in the line's metres, so that they run on over points."""

    offsets_m: Mapping[str, float] = field(default_factory=dict)
    """From each track's metres to the line's."""
    track: str = ""
    """That on which it began."""
    last_s: float | None = None
    """When the train left the line."""
    curves: dict[str, Series] = field(default_factory=lambda: {key: Series() for key in _CURVES})
    lanes: Few[str, Phases] = field(
        default_factory=lambda: Few(_MAX_LANES, Phases, ["Mode", "Level", "Cell"])
    )
    outages: Phases = field(default_factory=Phases)
    handovers: Ends[tuple[float, str]] = field(default_factory=lambda: Ends(_MAX_HANDOVERS))
    _lost: set[str] = field(default_factory=set)

    def take(self, event: Event) -> None:
        t = event.t
        match event:
            case train.Progress():
                self._take_progress(event)
            case train.AuthorityTaken() if event.eoa_m is not None:
                self.curves["eoa_m"].add(t, self.line_m(event.track, event.eoa_m))
            case train.Finished():
                self.last_s = t
            case train.ModeEntered():
                self._enter("Mode", t, event.mode)
            case train.LevelEntered():
                self._enter("Level", t, event.level)
            case train.HandedOver():
                self.handovers.add((t, words(event.text or event.event)))
            # A second radio is in the same cells as the first.
            case radio.MobileEvent() if event.subscriber == f"train-{event.engine}":
                if isinstance(event, radio.CoverageLost | radio.CoverageRegained):
                    self._set_lost(t, NO_COVERAGE, isinstance(event, radio.CoverageLost))
                self._enter("Cell", t, NO_COVERAGE if NO_COVERAGE in self._lost else event.cell)
            case _ if isinstance(event, _SessionEvent):
                lane, state = f"RBC {name(event.rbc)}", _SESSION_STATES[type(event)]
                self._enter(lane, t, state)
                self._set_lost(t, lane, state == RADIO_LOST)

    def line_m(self, track: str | None, at_m: float) -> float:
        return number(at_m) + self.offsets_m.get(name(track) if track else self.track, 0)

    def _take_progress(self, event: train.Progress) -> None:
        t, self.track = event.t, self.track or name(event.track)
        speeds = self.curves["speed_kmh"].points
        level_until_s = t - _LEVEL_UNTIL_S if speeds and speeds[-1][1] == 0 else -inf
        eoa_m = None if event.eoa_m is None else self.line_m(event.eoa_track or event.track, event.eoa_m)
        values = self.line_m(event.track, event.front_m), eoa_m, event.speed_kmh, event.permitted_kmh
        for series, value in zip(self.curves.values(), values, strict=True):
            if series.points and series.points[-1][0] < level_until_s:
                series.add(level_until_s, series.points[-1][1])
            series.add(t, None if value is None else number(value))
        self._enter("Mode", t, event.mode)
        self._enter("Level", t, event.level)

    def _enter(self, lane: str, t: float, label: Any) -> None:
        if phases := self.lanes.get(lane):
            phases.set(t, None if label is None else name(label))

    def _set_lost(self, t: float, what: str, lost: bool) -> None:
        (self._lost.add if lost else self._lost.discard)(what)
        self.outages.set(t, RADIO_LOST if self._lost else None)


class Journeys:
    def __init__(self, listed: list[dict[str, Any]], offsets_m: Mapping[str, float]) -> None:
        """Where there are too many trains to draw, those that `listed` shows in trouble come first."""
        troubled_first = [name(each.get("engine")) for each in sorted(listed, key=_calm)]
        self._trains = Few(MAX_TRAINS, partial(Journey, offsets_m), troubled_first)

    @property
    def drawn(self) -> dict[str, Journey]:
        by_number = sorted(self._trains.items.items(), key=lambda item: (len(item[0]), item[0]))
        return {engine: journey for engine, journey in by_number if journey.curves["front_m"].points}

    def take(self, event: Event) -> None:
        if not isinstance(event, (train.TrainEvent, radio.MobileEvent)) or event.engine is None:
            return
        if journey := self._trains.get(name(event.engine)):
            journey.take(event)


def _calm(totals: dict[str, Any]) -> tuple[float, int]:
    stood_s = totals.get("stopped_by_radio_s")
    troubles = sum(not is_planned(stop.get("cause")) for stop in entries(totals.get("stops")))
    return -stood_s if stood_s and is_number(stood_s) else 0, -troubles
