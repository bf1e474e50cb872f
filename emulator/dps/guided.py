"""What a guided CCUO does: obey the leader, and fall back on the brake pipe without it (D2.1 5)."""

from collections.abc import Mapping
from math import inf

from ...codecs.rcdps import CHECK_STEP, INAUGURATED, PANTOGRAPH_DOWN, Direction, Drive, Role
from ..host.events.dps import (
    FollowsLeader,
    LeaderLost,
    LeaderRegained,
    OrderActedOn,
    PipeBraking,
    TractionRemoved,
)
from ..scenario.consist import Equipment, Unit
from .inauguration import check_address, trial
from .pipe import FULL_SERVICE_MBAR, RELEASED_MBAR
from .reporting import Reporter

TRIGGER_DROP_MBAR = 200
# D2.1 prints 3.5 bar for the second step, but its next trigger is 3.8 bar.
_STEPS_MBAR = {"stepwise": (4500, 4000, FULL_SERVICE_MBAR), "direct": (FULL_SERVICE_MBAR,)}
_OPPOSITE: dict[int, int] = {Direction.FORWARD: Direction.REVERSE, Direction.REVERSE: Direction.FORWARD}


class Guided:
    def __init__(self, unit: Unit, settings: Equipment, report: Reporter) -> None:
        self._unit = unit
        self._settings = settings
        self._report = report
        self._applied = Drive(Role.GUIDED)
        self._led = False
        self._heard_t = -inf
        self._reference_mbar = RELEASED_MBAR
        self._traction_barred = True

    @property
    def mode(self) -> str:
        return "guided" if self._led else "on its own"

    def heard(self, drive: Drive, now: float) -> None:
        """Fresh data has arrived; the time limit runs from the last that was obeyed."""
        if self._led and drive.role == Role.LEADING:
            self._heard_t = now

    def cycle(self, now: float, remotes: Mapping[int, Drive], pipe_mbar: int) -> Drive:
        # A pipe that is still filling has not dropped.
        self._reference_mbar = min(self._applied.pipe_target_mbar, max(self._reference_mbar, pipe_mbar))
        leaders = [drive for drive in remotes.values() if drive.role == Role.LEADING]
        if len(leaders) == 1:
            self._obey(leaders[0], now)
        else:
            if self._led:
                self._led = False
                why = "two vehicles claim to lead" if leaders else "no valid data comes from the leader"
                self._report(LeaderLost(text=f"Vehicle {self._unit.uic} is on its own: {why}.", warning=True))
            self._fall_back(now, pipe_mbar)
        return self._applied

    def _obey(self, demand: Drive, now: float) -> None:
        known = self._heard_t > -inf
        if demand.order != self._applied.order and known:
            self._report(OrderActedOn(number=demand.order, via="radio"))
            # After a start or a removal, traction needs an order given while the radio works.
            self._traction_barred &= not self._led
        if not self._led:
            self._led, self._heard_t = True, now
            text = f"Vehicle {self._unit.uic} follows the leader{' again' if known else ''}."
            self._report(LeaderRegained(text=text) if known else FollowsLeader(text=text))
        step = demand.flags & CHECK_STEP if demand.checked_vehicle == check_address(self._unit.uic) else 0
        if self._traction_barred or not demand.flags & INAUGURATED:
            demand = demand._replace(traction_percent=0)
        wanted = trial(demand, step)
        defect = self._unit.defect
        opposite = _OPPOSITE.get(wanted.direction, Direction.NEUTRAL)
        direction = wanted.direction if opposite and defect != "direction" else opposite
        self._applied = Drive(
            Role.GUIDED,
            demand.order,
            direction,
            min(wanted.traction_percent, 100) if direction else 0,
            0 if defect == "ed-brake" else min(wanted.ed_brake_percent, 100),
            RELEASED_MBAR if defect == "brake-valve" else min(wanted.pipe_target_mbar, RELEASED_MBAR),
            step | demand.flags & PANTOGRAPH_DOWN,
        )

    def _fall_back(self, now: float, pipe_mbar: int) -> None:
        if now - self._heard_t >= self._settings.traction_timeout_s:
            self._remove_traction("time_limit", f"{self._settings.traction_timeout_s:g} s without the leader")
        if pipe_mbar > self._reference_mbar - TRIGGER_DROP_MBAR:
            return
        self._remove_traction("pipe", "a pressure drop in the brake pipe")
        lower = [
            step for step in _STEPS_MBAR[self._settings.fallback] if step < self._applied.pipe_target_mbar
        ]
        if lower and self._unit.defect != "brake-valve":
            target_mbar = next((step for step in lower if step < pipe_mbar), lower[-1])
            self._applied = self._applied._replace(pipe_target_mbar=target_mbar)
            pipe_bar, target_bar = pipe_mbar / 1000, target_mbar / 1000
            text = f"Vehicle {self._unit.uic} feels {pipe_bar:.1f} bar and vents to {target_bar} bar."
            self._report(PipeBraking(pipe_bar=pipe_bar, target_bar=target_bar, text=text))

    def _remove_traction(self, cause: str, explanation: str) -> None:
        self._traction_barred = True
        if self._applied.traction_percent:
            self._applied = self._applied._replace(traction_percent=0)
            text = f"Vehicle {self._unit.uic} removes traction after {explanation}."
            self._report(TractionRemoved(cause=cause, text=text, warning=True))
