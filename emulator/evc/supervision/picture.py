"""What the monitor is told. Places are metres on an axis that rises in the direction the train faces."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


class Motion(NamedTuple):
    """The odometry of one cycle."""

    speed_mps: float
    """Never negative, and exactly 0 at a standstill."""
    acceleration_mps2: float
    estimated_front_m: float
    max_safe_front_m: float
    min_safe_front_m: float


class SpeedStep(NamedTuple):
    """An element of the MRSP. It holds until the next; the first also holds behind its start."""

    from_m: float
    speed_mps: float
    tsr: bool = False
    """It is due to a temporary speed restriction, so the default gradient applies to it."""


class GradientStep(NamedTuple):
    from_m: float
    permille: float | None
    """Uphill is positive. None: not known from here, as before the first step."""


class Stretch(NamedTuple):
    from_m: float
    to_m: float


class ReleaseSpeed(Enum):
    """A release speed that the trackside does not give as a value (3.13.9.4.3)."""

    NATIONAL = auto()
    ON_BOARD = auto()


class EndOfAuthority(NamedTuple):
    eoa_m: float
    svl_m: float | None = None
    """None only for a temporary EOA that brings no SvL of its own."""
    release: float | ReleaseSpeed | None = None
    """In m/s if given; None if there is no release speed."""


class LimitOfAuthority(NamedTuple):
    at_m: float
    speed_mps: float


@dataclass(frozen=True, slots=True)
class Picture:
    """The trackside inputs (3.13.2.3), as they stand until the data change."""

    mrsp: tuple[SpeedStep, ...] = ()
    """In order, with the train length delay and the mode's ceiling. The train's maximum always applies."""
    gradients: tuple[GradientStep, ...] = ()
    default_gradient_permille: float | None = None
    """For TSRs, where the profile says nothing (3.13.4.1.3)."""
    slippery: tuple[Stretch, ...] = ()
    """As the trackside gives them, without the train length. The driver's choice runs from -inf to inf."""
    authority: EndOfAuthority | LimitOfAuthority | None = None
    temporary_ends: tuple[EndOfAuthority, ...] = ()
    """Such as the start of a mode profile (3.13.1.5)."""
    staff_responsible_end_m: float | None = None
    reference_m: float | None = None
    """The group that distances count from. With its accuracy, it predicts the doubt at the EOA."""
    reference_accuracy_m: float = 0.0
    level_1_antenna_m: float | None = None
    """From the front back to the antenna, if the EOA will be passed in level 1 (3.13.9.4.8.2)."""
