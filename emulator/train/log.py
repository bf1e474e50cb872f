"""Reports where a train really is, and why it stands. Nothing here reaches the EVC."""

from collections.abc import Callable
from math import inf
from typing import Any

from ...codecs.etcs import Mode
from ..etcs.units import KMH
from ..etcs.values import SUPERVISED_MODES, level_name
from ..evc.outputs import Extent, Hold
from ..evc.recorder import Recorder
from ..evc.unit import Evc
from ..host import Fix, Host
from ..host.events.train import AuthorityTaken, InvariantViolated, MovedOff, Progress, Stopped, Waiting
from ..scenario.railway import Train
from .cab import NO_AUTHORITY, CabRoutine
from .manoeuvres import SCHEDULED
from .vehicle import Vehicle

FIX_EVERY_S = 1.0
PROGRESS_EVERY_S = 2.0


class JourneyLog:
    def __init__(
        self,
        host: Host,
        train: Train,
        evc: Evc,
        cab: CabRoutine,
        vehicle: Vehicle,
        group_at_m: Callable[[int], float | None],
    ) -> None:
        self._host, self._train, self._evc, self._cab = host, train, evc, cab
        self._vehicle, self._group_at_m = vehicle, group_at_m
        self._recorder = Recorder(host, train.engine)
        self._standing_for: str | None = SCHEDULED
        self._fix_s = self._progress_s = -inf
        self._supervised_m = inf
        self._end_m: float | None = None
        self._shown: tuple[object, ...] = ()

    def figures(self) -> dict[str, Any]:
        train, vehicle, shown, authority = self._train, self._vehicle, self._evc.display, self._evc.authority
        permitted_mps = self._cab.permitted_mps if train.equipped else inf
        return {
            "track": train.track,
            "front_m": round(vehicle.front_m, 1),
            "speed_kmh": round(vehicle.speed_mps / KMH, 1),
            "permitted_kmh": round(permitted_mps / KMH, 1) if permitted_mps < inf else None,
            "eoa_m": self._on_track_m(authority.group, authority.end_m) if authority else None,
            "mode": shown.mode.name if train.equipped else None,
            "level": level_name(shown.level) if train.equipped else None,
        }

    def note(self, now: float, reason: Hold) -> None:
        evc, vehicle, tell = self._evc, self._vehicle, self._recorder.tell
        moving = vehicle.speed_mps > 0
        changed = moving != (self._standing_for is None)
        if changed or (moving and now >= self._fix_s + FIX_EVERY_S):
            self.fix(now)
        mode, level, *_ = evc.display
        shown = mode, level, None if moving else evc.authority
        if changed or shown != self._shown or (moving and now >= self._progress_s + PROGRESS_EVERY_S):
            self._shown = shown
            self.progress(now)
        if moving and changed:
            self._standing_for = None
            tell(MovedOff(at_m=round(vehicle.front_m, 1)), f"moves off from {vehicle.front_m:.0f} m")
        elif not moving and reason.cause != self._standing_for:
            self._standing_for, at_m = reason.cause, round(vehicle.front_m, 1)
            if changed:
                tell(
                    Stopped(cause=reason.cause, at_m=at_m),
                    f"stops at {vehicle.front_m:.0f} m: {reason.words}",
                )
            else:
                told = reason.cause not in (SCHEDULED, NO_AUTHORITY.cause)
                tell(Waiting(cause=reason.cause, at_m=at_m), f"waits: {reason.words}" if told else None)
        self._check_supervised_location(mode)

    def fix(self, now: float, present: bool = True) -> None:
        train, vehicle = self._train, self._vehicle
        self._fix_s = now
        self._host.move(
            Fix(
                train.node,
                now,
                train.track or "",
                vehicle.front_m,
                vehicle.rear_m,
                vehicle.speed_mps,
                present,
            )
        )

    def progress(self, now: float) -> None:
        self._progress_s = now
        self._recorder.tell(Progress(**self.figures(), rear_m=round(self._vehicle.rear_m, 1)))

    def authority_taken(self, authority: Extent, always: bool = False) -> None:
        end_m = self._on_track_m(authority.group, authority.end_m)
        supervised_m = self._on_track_m(authority.group, authority.supervised_m)
        self._supervised_m = inf if supervised_m is None or authority.end_mps else supervised_m
        if always or end_m != self._end_m or not self._vehicle.speed_mps:
            self._end_m = end_m
            self._recorder.tell(AuthorityTaken(eoa_m=end_m, svl_m=supervised_m))

    def _on_track_m(self, group: int, past_m: float) -> float | None:
        group_m = self._group_at_m(group)
        return None if group_m is None else round(group_m + past_m, 1)

    def _check_supervised_location(self, mode: Mode) -> None:
        """That of the last authority: an emergency stop may be ordered too late to be met."""
        evc, vehicle = self._evc, self._vehicle
        if mode not in SUPERVISED_MODES and not (mode == Mode.TR and vehicle.speed_mps) and not evc.authority:
            self._supervised_m = inf
        if vehicle.front_m > self._supervised_m:
            words = f"has passed its supervised location at {self._supervised_m:.0f} m"
            self._recorder.tell(InvariantViolated(invariant="supervised location", warning=True), words)
            self._supervised_m = inf
