"""The train-related inputs of speed and distance monitoring (3.13.2.2)."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from ....codecs.errors import InputError
from ...etcs.units import KMH
from .steps import Steps

_ONE, _ZERO = Steps.constant(1.0), Steps.constant(0.0)


class BrakePosition(StrEnum):
    PASSENGER_P = "passenger_p"
    FREIGHT_P = "freight_p"
    FREIGHT_G = "freight_g"


class BuildUp(NamedTuple):
    """From a brake command until the force starts to rise, and until the step that stands for its rise."""

    reaction_s: float
    equivalent_s: float

    @classmethod
    def step(cls, delay_s: float) -> "BuildUp":
        """A brake that bites fully after a delay, so that A.3.12 has nothing to reduce."""
        return cls(delay_s, delay_s)

    def times(self, factor: float) -> "BuildUp":
        return BuildUp(self.reaction_s * factor, self.equivalent_s * factor)


@dataclass(frozen=True, slots=True)
class GammaBrakes:
    """Braking models given as train data. Tables are over m/s."""

    emergency_mps2: Steps
    service_mps2: Steps
    emergency_build_up: BuildUp
    service_build_up: BuildUp
    kdry: tuple[Steps, ...] = (_ONE,)
    """By M_NVEBCL, from 0. The last also serves all higher levels."""
    kwet: Steps = _ONE


@dataclass(frozen=True, slots=True)
class LambdaBrakes:
    """A brake percentage, for the conversion model."""

    percent: float


@dataclass(frozen=True, slots=True)
class NormalServiceBrake:
    """What the guidance curve is built from (3.13.6.4)."""

    deceleration_mps2: Steps
    kn_uphill_mps2: Steps = _ZERO
    kn_downhill_mps2: Steps = _ZERO


class ConversionError(InputError):
    """A train is outside the validity limits of the conversion model (3.13.3.2.1)."""

    def __init__(self, field: str, limit: str) -> None:
        super().__init__(
            f"the conversion model holds only {limit} (SUBSET-026 3.13.3.2.1); "
            "describe this train by its decelerations, as a gamma train"
        )
        self.field = field


@dataclass(frozen=True, slots=True)
class BrakingTrain:
    brakes: GammaBrakes | LambdaBrakes
    length_m: float
    max_speed_mps: float
    position: BrakePosition = BrakePosition.PASSENGER_P
    rotating_mass_percent: float | None = None
    traction_cut_off_s: float = 0.0
    service_brake_command: bool = True
    traction_cut_off_command: bool = True
    adhesion_independent_brake: bool = False
    normal_service: NormalServiceBrake | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.brakes, LambdaBrakes):
            return
        longest_m = 900 if self.position is BrakePosition.PASSENGER_P else 1500
        if round(self.max_speed_mps / KMH, 6) > 200:
            raise ConversionError("max_speed_kmh", "up to a maximum speed of 200 km/h")
        if not 30 <= self.brakes.percent <= 250:
            raise ConversionError("brake_percent", "for a brake percentage of 30 to 250")
        if self.length_m > longest_m:
            raise ConversionError("length_m", f"up to {longest_m} m in brake position {self.position}")

    @classmethod
    def simple(
        cls,
        length_m: float,
        max_speed_mps: float,
        service_mps2: float,
        emergency_mps2: float,
        brake_delay_s: float,
        latency_s: float = 0.0,
    ) -> "BrakingTrain":
        """A gamma train that is a point mass with even brakes, whose traction ends with a brake command.

        `latency_s` is how late a command may come, such as one cycle. Traction goes on for that long.
        """
        build_up = BuildUp.step(brake_delay_s + latency_s)
        return cls(
            GammaBrakes(Steps.constant(emergency_mps2), Steps.constant(service_mps2), build_up, build_up),
            length_m,
            max_speed_mps,
            rotating_mass_percent=0.0,
            traction_cut_off_s=latency_s,
            traction_cut_off_command=False,
        )
