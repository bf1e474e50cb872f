"""The leader's check of each guided unit in turn, before any traction (D2.1 4.2)."""

from collections.abc import Mapping
from math import inf

from ...codecs.rcdps import CHECK_STEP, Direction, Drive
from ..host.events.dps import Inaugurated, UnitChecked
from .reporting import Reporter

STEP_TIMEOUT_S = 10.0
_MAX_REMEMBERED = 16

# Step 0 is no check: the unit is back under the driver's orders.
_STEPS = {
    1: ("forward traction", {"direction": Direction.FORWARD, "traction_percent": 5}),
    2: ("reverse traction", {"direction": Direction.REVERSE, "traction_percent": 5}),
    3: ("electrodynamic braking", {"ed_brake_percent": 20}),
    4: ("pneumatic braking", {"pipe_target_mbar": 4500}),
    5: ("releasing", {}),
}


def check_address(uic: int) -> int:
    return uic % 2**32


def trial(demand: Drive, step: int) -> Drive:
    """What a unit must do in a step of the check. It never releases a brake that the driver applied."""
    wanted = demand._replace(**_STEPS.get(step, ("", {}))[1])
    return wanted._replace(pipe_target_mbar=min(wanted.pipe_target_mbar, demand.pipe_target_mbar))


def effort(drive: Drive) -> tuple[int, ...]:
    return drive.direction, drive.traction_percent, drive.ed_brake_percent, drive.pipe_target_mbar


class Inauguration:
    def __init__(self, expected: int, report: Reporter) -> None:
        self.complete = False
        self.checking: int | None = None
        self.step = 0
        self._expected = expected
        self._report = report
        self._passed: list[int] = []
        self._failed: set[int] = set()
        self._deadline_t = inf

    def advance(self, now: float, demand: Drive, guided: Mapping[int, Drive]) -> None:
        """`guided` has the feedback of each unit now heard. A failed unit is tried anew when it returns."""
        self._failed &= guided.keys()
        if self.checking is not None and self.checking in guided:
            self._judge(self.checking, now, demand, guided[self.checking])
        else:
            self.checking, self.step = None, 0
        unchecked = [uic for uic in guided if uic not in self._passed]
        assembled = len(guided.keys() | self._passed) >= self._expected
        waiting = sorted(set(unchecked) - self._failed)
        if self.checking is None and assembled and waiting:
            self.checking, self.step, self._deadline_t = waiting[0], 1, now + STEP_TIMEOUT_S
        was_complete, self.complete = (
            self.complete,
            assembled and not unchecked and len(self._passed) >= self._expected,
        )
        if self.complete and not was_complete:
            text = "Every guided unit has passed its check: the train may take traction."
            self._report(Inaugurated(guided=len(guided), text=text))

    def _judge(self, uic: int, now: float, demand: Drive, feedback: Drive) -> None:
        name = _STEPS[self.step][0]
        if feedback.flags & CHECK_STEP != self.step or feedback.order != demand.order:
            if now >= self._deadline_t:
                self._fail(uic, name, "it does not answer")
        elif effort(feedback) != effort(trial(demand, self.step)):
            self._fail(uic, name, "it reports something other than it was told")
        elif self.step + 1 in _STEPS:
            self.step, self._deadline_t = self.step + 1, now + STEP_TIMEOUT_S
        else:
            self._passed = [*self._passed, uic][-_MAX_REMEMBERED:]
            self.checking, self.step = None, 0
            self._report(UnitChecked(remote=uic, passed=True, text=f"Vehicle {uic} has passed its check."))

    def _fail(self, uic: int, name: str, why: str) -> None:
        self._failed.add(uic)
        self.checking, self.step = None, 0
        text = f"Vehicle {uic} fails its check at {name}: {why}."
        self._report(UnitChecked(remote=uic, passed=False, step=name, text=text, warning=True))
