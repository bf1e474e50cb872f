"""Orders to a vehicle with another's on-board unit. It is the only train, so it needs no `engine`."""

from typing import ClassVar, Literal

from pydantic import Field

from ...codecs.vehicle_port import DriverAct
from .base import Command, Role
from .values import Engine


class VehicleCommand(Command):
    role: ClassVar[Role] = "train"

    engine: Engine | None = None


class MissBalise(VehicleCommand):
    """The vehicle port leaves out the next `count` balises."""

    do: Literal["miss-balise"] = "miss-balise"
    count: int = Field(1, ge=1, le=1000)


class DamageBalise(VehicleCommand):
    """The vehicle port gives the next `count` balises without their telegrams."""

    do: Literal["damage-balise"] = "damage-balise"
    count: int = Field(1, ge=1, le=1000)


class Slip(VehicleCommand):
    """For a time the vehicle port counts `percent` too much: wheel slip, or slide if negative."""

    do: Literal["slip"] = "slip"
    percent: float = Field(20, ge=-100, le=200)
    duration_s: float = Field(5, gt=0, le=3600)


class Drift(VehicleCommand):
    """From now on the vehicle port counts `percent` too much, as with a wrong wheel diameter."""

    do: Literal["drift"] = "drift"
    percent: float = Field(ge=-50, le=50)


class TellDriver(VehicleCommand):
    """The vehicle port tells the unit's driver to act."""

    do: Literal["driver"] = "driver"
    act: DriverAct


class CutConnection(Command):
    """The RBC drops the safe connection of one train, or of all, and refuses it for `duration_s`."""

    role: ClassVar[Role] = "rbc"

    do: Literal["cut-connection"] = "cut-connection"
    engine: Engine | None = None
    duration_s: float = Field(0, ge=0, le=86_400)


COMMANDS = (MissBalise, DamageBalise, Slip, Drift, TellDriver, CutConnection)
