"""Orders to a vehicle with another's on-board unit. It is the only train, so it needs no `engine`."""

from typing import ClassVar, Literal

from pydantic import Field

from ...codecs.vehicle_port import DriverAct
from .base import Command, Role
from .values import Engine


class VehicleCommand(Command):
    role: ClassVar[Role] = "train"

    engine: Engine | None = None
    """Not needed, as the vehicle is the only train."""


class MissBalise(VehicleCommand):
    """The vehicle port leaves out the next `count` balises."""

    do: Literal["miss-balise"] = "miss-balise"
    count: int = Field(1, ge=1, le=1000)
    """Of balises, not of groups."""


class DamageBalise(VehicleCommand):
    """The vehicle port gives the next `count` balises without their telegrams."""

    do: Literal["damage-balise"] = "damage-balise"
    count: int = Field(1, ge=1, le=1000)
    """Of balises, not of groups."""


class Slip(VehicleCommand):
    """For a time the vehicle port counts `percent` too much: wheel slip, or slide if negative."""

    do: Literal["slip"] = "slip"
    percent: float = Field(20, ge=-100, le=200)
    """Negative to count too little."""
    duration_s: float = Field(5, gt=0, le=3600)
    """How long it lasts."""


class Drift(VehicleCommand):
    """From now on the vehicle port counts `percent` too much, as with a wrong wheel diameter."""

    do: Literal["drift"] = "drift"
    percent: float = Field(ge=-50, le=50)
    """Negative to count too little."""


class TellDriver(VehicleCommand):
    """The vehicle port tells the unit's driver to act."""

    do: Literal["driver"] = "driver"
    act: DriverAct
    """The `do` of the `driver` line."""


class CutConnection(Command):
    """The RBC drops the safe connection of one train, or of all, and refuses it for `duration_s`."""

    role: ClassVar[Role] = "rbc"

    do: Literal["cut-connection"] = "cut-connection"
    engine: Engine | None = None
    """The train's NID_ENGINE; by default every train."""
    duration_s: float = Field(0, ge=0, le=86_400)
    """How long its calls are refused."""


COMMANDS = (MissBalise, DamageBalise, Slip, Drift, TellDriver, CutConnection)
