"""The keys of `[[train]]` that describe the vehicle, its EVC and its driver, whatever line it runs on."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...codecs.errors import InputError
from ..etcs.units import KMH
from ..evc.supervision import BrakePosition, BrakingTrain, LambdaBrakes
from .base import Table
from .values import Engine, Kmh, Version

AxleLoadCategory = Literal["A", "HS17", "B1", "B2", "C2", "C3", "C4", "D2", "D3", "D4", "D4XL", "E4", "E5"]


class OnBoard(Table):
    engine: Engine
    running_number: int | None = Field(None, ge=0, le=99_999_999)
    length_m: int = Field(200, ge=1, le=4095)
    max_speed_kmh: Kmh = 160
    acceleration_mps2: float = Field(0.8, ge=0.05, le=2)
    service_brake_mps2: float = Field(0.8, ge=0.2, le=2.5)
    emergency_brake_mps2: float = Field(1.1, ge=0.2, le=3)
    brake_delay_s: float = Field(1.5, ge=0, le=20)
    brake_percent: float | None = None
    """Makes it a lambda train for the EVC. The vehicle still brakes as the three keys above say."""
    brake_position: Literal["passenger_p", "freight_p", "freight_g"] = "passenger_p"
    cant_deficiency_mm: Literal[80, 100, 130, 150, 165, 180, 210, 225, 245, 275, 300] = 80
    axle_load_category: AxleLoadCategory = "A"
    national_systems: tuple[Annotated[int, Field(ge=0, le=255)], ...] | None = Field(None, max_length=31)
    """NID_NTC of those fitted; by default all that its line has."""
    national_system_kmh: Kmh = 120
    odometry_percent: float = Field(2, ge=0, le=5)
    integrity: bool | None = None
    driver: Literal["attentive", "reckless"] = "attentive"
    reaction_s: float = Field(1, ge=0, le=60)
    versions: tuple[Version, ...] = Field(("2.1", "2.0", "1.1", "1.0"), min_length=1)
    clock: int = Field(0, ge=0, lt=2**32 - 1)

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
