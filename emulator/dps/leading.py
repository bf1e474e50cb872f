"""What the leading CCUO does: turn the driver's orders into a demand, and watch the feedback."""

from collections.abc import Mapping
from typing import Any

from ...codecs.rcdps import INAUGURATED, PANTOGRAPH_DOWN, Direction, Drive, Role
from ..host.events.dps import (
    DriverOrdered,
    OrderActedOn,
    OrderConfirmed,
    OrderRefused,
    OrderUnconfirmed,
    TractionRemoved,
    UnitLost,
)
from ..scenario.consist import Order
from .inauguration import Inauguration, check_address, effort
from .pipe import RELEASED_MBAR
from .reporting import Reporter

_FEEDBACK_PATIENCE_S = 5.0


class Leading:
    def __init__(self, guided: int, report: Reporter) -> None:
        self._inauguration = Inauguration(guided, report)
        self._report = report
        self._demand = Drive(Role.LEADING)
        self._acted_on = 0
        self._ordered_t = 0.0
        self._heard: set[int] = set()
        self._unconfirmed: set[int] = set()

    @property
    def mode(self) -> str:
        return "leading" if self._inauguration.complete else "checking"

    def order(self, order: Order, now: float) -> None:
        if refusal := self._refusal(order):
            text = f"{_describe(order).capitalize()} is refused: {refusal}."
            self._report(OrderRefused(order=order.order, text=text, warning=True))
            return
        number = (self._demand.order + 1) % 256
        self._demand = self._demand._replace(order=number, **self._levers(order))
        self._ordered_t, self._unconfirmed = now, set(self._heard)
        self._report(
            DriverOrdered(order=order.order, number=number, text=f"The driver orders {_describe(order)}.")
        )

    def cycle(self, now: float, remotes: Mapping[int, Drive], pipe_mbar: int) -> Drive:
        guided = {uic: drive for uic, drive in remotes.items() if drive.role == Role.GUIDED}
        for uic in sorted(self._heard - guided.keys()):
            text = f"The leader no longer hears vehicle {uic}."
            self._report(UnitLost(remote=uic, text=text, warning=True))
        self._heard = set(guided)
        check = self._inauguration
        check.advance(now, self._demand, guided)
        if not check.complete and self._demand.traction_percent:
            self._demand = self._demand._replace(traction_percent=0)
            text = "Traction is removed: an unchecked unit has joined the train."
            self._report(TractionRemoved(cause="unchecked_unit", text=text, warning=True))
        if self._acted_on != self._demand.order:
            self._acted_on = self._demand.order
            self._report(OrderActedOn(number=self._acted_on, via="cab"))
        self._await_feedback(now, guided)
        return self._demand._replace(
            flags=self._demand.flags | check.step | (INAUGURATED if check.complete else 0),
            checked_vehicle=0 if check.checking is None else check_address(check.checking),
        )

    def _await_feedback(self, now: float, guided: Mapping[int, Drive]) -> None:
        waited_s = now - self._ordered_t
        for uic in sorted(self._unconfirmed):
            feedback = guided.get(uic)
            if feedback and feedback.order == self._demand.order and effort(feedback) == effort(self._demand):
                self._report(
                    OrderConfirmed(remote=uic, number=feedback.order, delay_ms=round(1000 * waited_s, 1))
                )
            elif waited_s > _FEEDBACK_PATIENCE_S:
                text = f"Vehicle {uic} has not confirmed the driver's order."
                self._report(OrderUnconfirmed(remote=uic, number=self._demand.order, text=text, warning=True))
            else:
                continue
            self._unconfirmed.remove(uic)

    def _refusal(self, order: Order) -> str | None:
        if order.order not in ("traction", "ed-brake"):
            return None
        if self._demand.flags & PANTOGRAPH_DOWN:
            return "the pantographs are down"
        if order.order == "traction" and not self._inauguration.complete:
            return "not every guided unit has passed its check"
        if order.order == "traction" and self._demand.pipe_target_mbar < RELEASED_MBAR:
            return "the brake is applied"
        return None

    def _levers(self, order: Order) -> dict[str, Any]:
        idle = {"traction_percent": 0, "ed_brake_percent": 0}
        # Only `release` raises the pressure after an emergency brake.
        service_mbar = round(1000 * order.pipe_bar) if self._demand.pipe_target_mbar else 0
        direction = Direction[order.direction.upper()]
        levers: dict[str, dict[str, Any]] = {
            "traction": idle | {"traction_percent": order.percent, "direction": direction},
            "coast": idle,
            "ed-brake": idle | {"ed_brake_percent": order.percent},
            "service-brake": {"traction_percent": 0, "pipe_target_mbar": service_mbar},
            "emergency-brake": {"traction_percent": 0, "pipe_target_mbar": 0},
            "release": {"ed_brake_percent": 0, "pipe_target_mbar": RELEASED_MBAR},
            "pantograph-down": idle | {"flags": PANTOGRAPH_DOWN},
            "pantograph-up": {"flags": 0},
        }
        return levers[order.order]


def _describe(order: Order) -> str:
    return {
        "traction": f"{order.percent} % traction {order.direction}",
        "coast": "coasting",
        "ed-brake": f"{order.percent} % electrodynamic braking",
        "service-brake": f"service braking to {order.pipe_bar:g} bar",
        "emergency-brake": "emergency braking",
        "release": "the brakes released",
        "pantograph-down": "the pantographs lowered",
        "pantograph-up": "the pantographs raised",
    }[order.order]
