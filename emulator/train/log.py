"""Reports where a train really is, and why it stands. Nothing here reaches the EVC."""

from collections.abc import Callable
from math import inf
from typing import Any

from ...codecs.etcs import Level, Mode
from ..etcs.units import KMH
from ..etcs.values import SUPERVISED_MODES, level_name
from ..evc.outputs import Extent, Hold
from ..evc.recorder import Recorder
from ..evc.unit import Evc
from ..host import Fix, Host
from ..host.events.line import Departed, Entered, Reversed
from ..host.events.train import AuthorityTaken, InvariantViolated, MovedOff, Progress, Stopped, Waiting
from ..scenario.railway import Train
from ..scenario.topology import Place
from ..scenario.values import Heading
from .cab import NO_AUTHORITY, CabRoutine
from .journey import Journey
from .manoeuvres import SCHEDULED
from .vehicle import Vehicle

FIX_EVERY_S = 1.0
PROGRESS_EVERY_S = 2.0
_LATE_ENOUGH_TO_SAY_S = 10
_MODE_NAMES = {mode: mode.name for mode in Mode}
_LEVEL_NAMES = {level: level_name(level) for level in Level}


class JourneyLog:
    def __init__(
        self,
        host: Host,
        train: Train,
        evc: Evc,
        cab: CabRoutine,
        vehicle: Vehicle,
        group_at_m: Callable[[int], float | None],
        journey: Journey | None = None,
        tell_fix: Callable[[Fix], None] = lambda _: None,
    ) -> None:
        """Without a `journey`, the vehicle's metres are those of the train's one track."""
        self._journey, self._tell_fix = journey, tell_fix
        self._told_progress: tuple[int | None, int, bool] | None = None
        self._host, self._train, self._evc, self._cab = host, train, evc, cab
        self._vehicle, self._group_at_m = vehicle, group_at_m
        self._recorder = Recorder(host, train.engine)
        self._standing_for: str | None = SCHEDULED
        self._fix_s = self._progress_s = -inf
        self._supervised_m = inf
        self._end: Place | None = None
        self._shown: tuple[object, ...] = ()

    def figures(self) -> dict[str, Any]:
        evc, vehicle, authority = self._evc, self._vehicle, self._evc.authority
        is_equipped = self._train.equipped
        permitted_mps = self._cab.permitted_mps if is_equipped else inf
        track, front_m = self._track_and_m(vehicle.front_m)
        group_m = self._group_at_m(authority.group) if authority else None
        eoa_track, eoa_m = track, None
        if authority and group_m is not None:
            eoa_track, eoa_m = self._track_and_m(group_m + authority.end_m)
        figures: dict[str, Any] = {
            "track": track,
            "front_m": front_m,
            "speed_kmh": round(vehicle.speed_mps / KMH, 1),
            "permitted_kmh": round(permitted_mps / KMH, 1) if permitted_mps < inf else None,
            "eoa_m": eoa_m,
            "mode": _MODE_NAMES[evc.mode] if is_equipped else None,
            "level": _LEVEL_NAMES[evc.level] if is_equipped else None,
        }
        if eoa_track != track:
            figures["eoa_track"] = eoa_track
        if self._journey and self._journey.path.heading < 0:
            figures["direction"] = Heading.FALLING.word
        return figures

    def note(self, now: float, reason: Hold) -> None:
        evc, vehicle, tell = self._evc, self._vehicle, self._recorder.tell
        moving = vehicle.speed_mps > 0
        changed = moving != (self._standing_for is None)
        has_got_on = self._journey and not moving and self._journey.progress(now) != self._told_progress
        if changed or has_got_on or (moving and now >= self._fix_s + FIX_EVERY_S):
            self.fix(now)
        mode = evc.mode
        shown = mode, evc.level, None if moving else evc.authority
        if changed or shown != self._shown or (moving and now >= self._progress_s + PROGRESS_EVERY_S):
            self._shown = shown
            self.progress(now)
        if moving and changed:
            self._standing_for = None
            self._moved_off(now)
        elif not moving and reason.cause != self._standing_for:
            self._standing_for, front = reason.cause, self._place(vehicle.front_m)
            fields: dict[str, Any] = {
                "cause": reason.cause,
                "at_m": front.at_m,
                "track": self._other_track(front),
            }
            if changed:
                tell(Stopped(**fields), f"stops at {self._in_words(front)}: {reason.words}")
            else:
                told = reason.cause not in (SCHEDULED, NO_AUTHORITY.cause)
                tell(Waiting(**fields), f"waits: {reason.words}" if told else None)
        self._check_supervised_location(mode)

    def note_running(self, now: float) -> None:
        """`note`, where the train has only run on since the last."""
        if now >= self._fix_s + FIX_EVERY_S:
            self.fix(now)
        if now >= self._progress_s + PROGRESS_EVERY_S:
            self.progress(now)

    def fix(self, now: float, present: bool = True) -> None:
        train, vehicle, self._fix_s = self._train, self._vehicle, now
        if self._journey:
            fix = self._journey.fix(now, vehicle.speed_mps, present)
            self._told_progress = fix.leg, fix.stop, fix.ready
        else:
            fix = Fix(
                train.node,
                now,
                train.track or "",
                vehicle.front_m,
                vehicle.rear_m,
                vehicle.speed_mps,
                present,
            )
        self._tell_fix(fix)
        self._host.move(fix)

    def progress(self, now: float) -> None:
        self._progress_s, figures = now, self.figures()
        track, rear_m = self._track_and_m(self._vehicle.rear_m)
        rear_track = None if track == figures["track"] else track
        leg = (self._journey.leg or None) if self._journey else None
        self._recorder.tell(Progress(**figures, rear_m=rear_m, rear_track=rear_track, leg=leg))

    def entered(self, now: float) -> None:
        front, late_s = self._place(self._vehicle.front_m), round(now - (self._train.enters_s or 0), 1)
        words = f"enters the line at {self._in_words(front)}{_lateness(late_s)}"
        self._recorder.tell(Entered(track=front.track, at_m=front.at_m, late_s=late_s), words)

    def turned(self, now: float, heading: Heading) -> None:
        self._supervised_m, self._end, front = inf, None, self._place(self._vehicle.front_m)
        words = f"changes cab, to run towards {heading.word} metres from {self._in_words(front)}"
        self._recorder.tell(Reversed(track=front.track, at_m=front.at_m, direction=heading.word), words)
        self.fix(now)
        self.progress(now)

    def authority_taken(self, authority: Extent, always: bool = False) -> None:
        group_m = self._group_at_m(authority.group)
        end = self._place_past(authority.group, authority.end_m)
        supervised = self._place_past(authority.group, authority.supervised_m)
        self._supervised_m = inf
        if group_m is not None and not (authority.end_mps or authority.backwards):
            self._supervised_m = round(group_m + authority.supervised_m, 1)
        if always or end != self._end or not self._vehicle.speed_mps:
            self._end = end
            event = AuthorityTaken(eoa_m=None, svl_m=None)
            if end and supervised:
                svl_track = None if supervised.track == end.track else supervised.track
                event = AuthorityTaken(
                    eoa_m=end.at_m, svl_m=supervised.at_m, track=self._other_track(end), svl_track=svl_track
                )
            self._recorder.tell(event)

    def _moved_off(self, now: float) -> None:
        front, due_s = (
            self._place(self._vehicle.front_m),
            self._journey.depart(now) if self._journey else None,
        )
        late_s = 0 if due_s is None else round(max(now - due_s, 0), 1)
        words = f"moves off from {self._in_words(front)}{_lateness(late_s)}"
        self._recorder.tell(MovedOff(at_m=front.at_m, track=self._other_track(front)), words)
        if due_s is not None:
            self._recorder.tell(Departed(track=front.track, at_m=front.at_m, due_s=due_s, late_s=late_s))

    def _place(self, axis_m: float) -> Place:
        return Place(*self._track_and_m(axis_m))

    def _track_and_m(self, axis_m: float) -> tuple[str, float]:
        track, at_m = self._journey.place(axis_m) if self._journey else (self._train.track or "", axis_m)
        return track, round(at_m, 1)

    def _place_past(self, group: int, past_m: float) -> Place | None:
        group_m = self._group_at_m(group)
        return None if group_m is None else self._place(group_m + past_m)

    def _other_track(self, place: Place) -> str | None:
        return None if place.track == (self._train.track or "") else place.track

    def _in_words(self, place: Place) -> str:
        return f"{place.at_m:.0f} m" + (f" on {place.track}" if self._other_track(place) else "")

    def _check_supervised_location(self, mode: Mode) -> None:
        """That of the last authority: an emergency stop may be ordered too late to be met."""
        evc, vehicle = self._evc, self._vehicle
        if mode not in SUPERVISED_MODES and not (mode == Mode.TR and vehicle.speed_mps) and not evc.authority:
            self._supervised_m = inf
        if vehicle.front_m > self._supervised_m:
            words = f"has passed its supervised location at {self._in_words(self._place(self._supervised_m))}"
            self._recorder.tell(InvariantViolated(invariant="supervised location", warning=True), words)
            self._supervised_m = inf


def _lateness(late_s: float) -> str:
    return f", {late_s:.0f} s late" if late_s >= _LATE_ENOUGH_TO_SAY_S else ""
