"""What the bench measures."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

Mode = Literal["circuit", "packet"]
Direction = Literal["up", "down", "loop"]
"""Towards the far end, back from it, or both together where the far end is a plain loop."""


class Measure(StrEnum):
    REGISTRATION = "registration_delay_s"
    SETUP = "setup_delay_s"
    SETUP_ERRORS = "setup_error_ratio"
    TRANSFER = "transfer_delay_s"
    INTERFERENCE = "interference_s"
    ERROR_FREE = "error_free_s"
    CALL = "call_s"
    LOSSES = "losses_per_hour"
    ATTACH = "attach_delay_s"
    ACTIVATION = "activation_delay_s"
    ROUND_TRIP = "round_trip_s"

    @property
    def label(self) -> str:
        return _LABELS[self]

    @property
    def unit(self) -> str:
        return {Measure.SETUP_ERRORS: "", Measure.LOSSES: "/h"}.get(self, "s")

    @property
    def mishap(self) -> str:
        return "Call lost" if self is Measure.CALL else f"{self.label.removesuffix(' delay')} failed"

    @property
    def mode(self) -> Mode:
        return "packet" if self in (Measure.ATTACH, Measure.ACTIVATION, Measure.ROUND_TRIP) else "circuit"


LOST_AFTER_S = 10.0
"""A packet that is not back by then is lost."""

_LABELS = {
    Measure.REGISTRATION: "Registration delay",
    Measure.SETUP: "Set-up delay",
    Measure.SETUP_ERRORS: "Set-up error ratio",
    Measure.TRANSFER: "Transfer delay",
    Measure.INTERFERENCE: "Interference period",
    Measure.ERROR_FREE: "Error-free period",
    Measure.CALL: "Call duration",
    Measure.LOSSES: "Connection loss rate",
    Measure.ATTACH: "Attach delay",
    Measure.ACTIVATION: "Activation delay",
    Measure.ROUND_TRIP: "Round trip",
}

DERIVED = (Measure.SETUP_ERRORS, Measure.LOSSES)
"""Counted from the failures among set-ups and calls; they have no samples of their own."""


@dataclass(frozen=True, slots=True)
class Sample:
    t: float
    measure: Measure
    value: float | None = None
    """None for an attempt that failed. A lost call has both its duration and its failure."""
    failure: str | None = None
    direction: Direction | None = None
    cut_short: bool = False
    """An error-free period that the end of its call interrupted."""
    clean: bool = False
    """A call in which every block came back."""

    @property
    def began_t(self) -> float:
        """When the thing measured began; for a call, when it ended or was lost."""
        if self.measure is Measure.ROUND_TRIP and self.value is None:
            return self.t - LOST_AFTER_S
        return self.t if self.measure is Measure.CALL else self.t - (self.value or 0)
