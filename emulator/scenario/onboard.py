"""The keys of `[[train]]` that describe the vehicle, its EVC and its driver, whatever line it runs on."""

from typing import Literal

from pydantic import Field

from .base import Table
from .values import Engine, Kmh, Version


class OnBoard(Table):
    engine: Engine
    running_number: int | None = Field(None, ge=0, le=99_999_999)
    length_m: int = Field(200, ge=1, le=4095)
    max_speed_kmh: Kmh = 160
    acceleration_mps2: float = Field(0.8, ge=0.05, le=2)
    service_brake_mps2: float = Field(0.8, ge=0.2, le=2.5)
    emergency_brake_mps2: float = Field(1.1, ge=0.2, le=3)
    brake_delay_s: float = Field(1.5, ge=0, le=20)
    odometry_percent: float = Field(2, ge=0, le=5)
    integrity: bool | None = None
    driver: Literal["attentive", "reckless"] = "attentive"
    reaction_s: float = Field(1, ge=0, le=60)
    versions: tuple[Version, ...] = Field(("2.1", "2.0", "1.1", "1.0"), min_length=1)
    clock: int = Field(0, ge=0, lt=2**32 - 1)
