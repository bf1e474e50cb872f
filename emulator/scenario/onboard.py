"""The keys of `[[train]]` that describe the vehicle, its EVC and its driver, whatever line it runs on."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...codecs.errors import InputError
from ..etcs.units import KMH
from ..evc.supervision import BrakePosition, BrakingTrain, LambdaBrakes
from .base import Table
from .values import Engine, Kmh, Version

AxleLoadCategory = Literal["A", "HS17", "B1", "B2", "C2", "C3", "C4", "D2", "D3", "D4", "D4XL", "E4", "E5"]

Traction = tuple[Annotated[int, Field(ge=1, le=5)], Annotated[int, Field(ge=0, le=1023)]]


class OnBoard(Table):
    engine: Engine
    """NID_ENGINE."""
    running_number: int | None = Field(None, ge=0, le=99_999_999)
    """NID_OPERATIONAL; by default the engine."""
    length_m: int = Field(200, ge=1, le=4095)
    """L_TRAIN."""
    max_speed_kmh: Kmh = 160
    """V_MAXTRAIN, in steps of 5 km/h."""
    acceleration_mps2: float = Field(0.8, ge=0.05, le=2)
    """At full traction on level track."""
    service_brake_mps2: float = Field(0.8, ge=0.2, le=2.5)
    """The deceleration of the service brake on level track."""
    emergency_brake_mps2: float = Field(1.1, ge=0.2, le=3)
    """That of the emergency brake."""
    brake_delay_s: float = Field(1.5, ge=0, le=20)
    """From a brake command to its effect."""
    brake_percent: float | None = None
    """Makes it a lambda train for the EVC. The vehicle still brakes as the three keys above say."""
    brake_position: Literal["passenger_p", "freight_p", "freight_g"] = "passenger_p"
    """Of a lambda train."""
    cant_deficiency_mm: Literal[80, 100, 130, 150, 165, 180, 210, 225, 245, 275, 300] = 80
    """Selects among the speeds of packet 27."""
    axle_load_category: AxleLoadCategory = "A"
    """Selects among the speeds of packet 51. Packet 70 may bar it."""
    loading_gauge: Literal["G1", "GA", "GB", "GC", "other"] = "G1"
    """The train stops short of a place where packet 70 does not list it."""
    traction_systems: tuple[Traction, ...] | None = Field(None, max_length=31)
    """Pairs of M_VOLTAGE and NID_CTRACTION, for packet 70; `[]` needs no supply. By default not checked."""
    national_systems: tuple[Annotated[int, Field(ge=0, le=255)], ...] | None = Field(None, max_length=31)
    """NID_NTC of those fitted; by default all that its line has."""
    national_system_kmh: Kmh = 120
    """There is no STM: this ceiling stands in for every national system."""
    odometry_percent: float = Field(2, ge=0, le=5)
    """The confidence interval grows by this share of the distance. The true error is drawn from within it."""
    integrity: bool | None = None
    """Whether it has an integrity monitor; by default, if its way has level 3."""
    driver: Literal["attentive", "reckless"] = "attentive"
    """A reckless one leaves the permitted speed to the EVC's interventions."""
    reaction_s: float = Field(1, ge=0, le=60)
    """How long the driver takes to answer the display."""
    versions: tuple[Version, ...] = Field(("2.1", "2.0", "1.1", "1.0"), min_length=1)
    """The system versions that it supports."""
    clock: int = Field(0, ge=0, lt=2**32 - 1)
    """T_TRAIN at the start."""

    @model_validator(mode="after")
    def _has_a_lawful_highest_version(self) -> Self:
        if max(self.versions) == "2.3":
            raise ValueError(
                "a train's highest version is never 2.3 (SUBSET-026 6.4.2.1); add 3.0 to versions"
            )
        return self

    @model_validator(mode="after")
    def _fits_the_conversion_model(self) -> Self:
        try:
            self.lambda_train()
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    def lambda_train(self) -> BrakingTrain | None:
        if self.brake_percent is None:
            return None
        position = BrakePosition(self.brake_position)
        return BrakingTrain(
            LambdaBrakes(self.brake_percent), self.length_m, self.max_speed_kmh * KMH, position
        )
