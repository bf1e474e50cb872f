"""Events of a vehicle that carries another's on-board unit."""

from ..event import declare
from .train import TrainEvent


@declare("vehicle.connected")
class UnitConnected(TrainEvent):
    """An on-board unit has connected to the vehicle port."""


@declare("vehicle.disconnected")
class UnitDisconnected(TrainEvent):
    """The unit has left the vehicle port, so the emergency brake is on."""

    reason: str


@declare("vehicle.line_refused")
class LineRefused(TrainEvent):
    """A line on the vehicle port was malformed, too long or too frequent. A vehicle brakes for it."""

    problem: str
    count: int


@declare("vehicle.brake")
class BrakeChanged(TrainEvent):
    """The vehicle's brake is now `none`, `service` or `emergency`."""

    brake: str


@declare("vehicle.driver")
class DriverAsked(TrainEvent):
    """The vehicle has told the unit's driver to act."""

    do: str


@declare("vehicle.fault")
class FaultActed(TrainEvent):
    """An ordered fault has taken effect: a balise is missed or damaged, or odometry errs."""

    fault: str


@declare("vehicle.identified")
class UnitIdentified(TrainEvent):
    """The first engine to call the RBC, `calls_as`, is taken for the vehicle's train."""

    calls_as: int
