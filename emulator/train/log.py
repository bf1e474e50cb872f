"""Reports where a train really is, and why it stands. Nothing here reaches the EVC."""

from math import inf

from ..evc.braking import KMH
from ..evc.evc import Evc
from ..evc.track_data import Authority
from ..host import Fix
from ..line.geometry import Line, level_name
from .driver import SCHEDULED, Reason
from .vehicle import Vehicle

FIX_EVERY_S = 1.0
PROGRESS_EVERY_S = 2.0


class JourneyLog:
    def __init__(self, evc: Evc, vehicle: Vehicle, line: Line) -> None:
        self._evc, self._vehicle, self._groups = evc, vehicle, line.groups
        self._standing_for: str | None = SCHEDULED
        self._fix_s = self._progress_s = -inf
        self._supervised_m = inf
        self._end_m: float | None = None
        self._shown: tuple[object, ...] = ()
        evc.on_authority = self._authority_taken

    def figures(self) -> dict[str, object]:
        evc, vehicle = self._evc, self._vehicle
        authority = evc.track.authority
        return {
            "track": evc.train.track,
            "front_m": round(vehicle.front_m, 1),
            "speed_kmh": round(vehicle.speed_mps / KMH, 1),
            "permitted_kmh": round(evc.permitted_mps / KMH, 1) if evc.train.equipped else None,
            "eoa_m": self._on_track_m(authority, authority.end_m) if authority else None,
            "mode": evc.mode.name if evc.train.equipped else None,
            "level": level_name(evc.level) if evc.train.equipped else None,
        }

    def note(self, now: float, reason: Reason) -> None:
        evc, vehicle = self._evc, self._vehicle
        moving = vehicle.speed_mps > 0
        changed = moving != (self._standing_for is None)
        if changed or (moving and now >= self._fix_s + FIX_EVERY_S):
            self.fix(now)
        shown = evc.mode, evc.level, None if moving else evc.track.authority
        if changed or shown != self._shown or (moving and now >= self._progress_s + PROGRESS_EVERY_S):
            self._shown = shown
            self.progress(now)
        if moving and changed:
            self._standing_for = None
            evc.tell(
                "train.moving", f"moves off from {vehicle.front_m:.0f} m", at_m=round(vehicle.front_m, 1)
            )
        elif not moving and reason[0] != self._standing_for:
            self._standing_for = reason[0]
            fields = {"cause": reason[0], "at_m": round(vehicle.front_m, 1)}
            if changed:
                evc.tell("train.stopped", f"stops at {vehicle.front_m:.0f} m: {reason[1]}", **fields)
            else:
                told = reason[0] not in (SCHEDULED, "authority")
                evc.tell("train.waiting", f"waits: {reason[1]}" if told else None, **fields)
        self._check_supervised_location()

    def fix(self, now: float, present: bool = True) -> None:
        train, vehicle = self._evc.train, self._vehicle
        self._fix_s = now
        self._evc.host.move(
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
        self._evc.tell("train.progress", None, **self.figures(), rear_m=round(self._vehicle.rear_m, 1))

    def _on_track_m(self, authority: Authority, axis_m: float) -> float | None:
        origin = authority.origin
        group = self._groups.get(origin.group) if origin else None
        if origin is None or group is None:
            return None
        # A shifted reference keeps its group's name, so the group's own place is looked up.
        passed = self._evc.position.passed(origin.group)
        from_m = passed.axis_m if passed and passed.drift_m == origin.drift_m else origin.axis_m
        return round(group.position_m + axis_m - from_m, 1)

    def _authority_taken(self, authority: Authority) -> None:
        end_m = self._on_track_m(authority, authority.end_m)
        supervised_m = self._on_track_m(authority, authority.supervised_m)
        self._supervised_m = inf if supervised_m is None or authority.end_mps else supervised_m
        if end_m != self._end_m or not self._vehicle.speed_mps:
            self._end_m = end_m
            self._evc.tell("train.authority", eoa_m=end_m, svl_m=supervised_m)

    def _check_supervised_location(self) -> None:
        """That of the last authority: an emergency stop may be ordered too late to be met."""
        evc, vehicle = self._evc, self._vehicle
        if evc.track.authority is None and not (evc.brake and vehicle.speed_mps):
            self._supervised_m = inf
        if vehicle.front_m > self._supervised_m:
            words = f"has passed its supervised location at {self._supervised_m:.0f} m"
            evc.tell("invariant.violated", words, invariant="supervised location", warning=True)
            self._supervised_m = inf
