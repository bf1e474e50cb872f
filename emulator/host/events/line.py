"""Events of the interlocking that sets routes, and of the timetable."""

from ..event import Event, declare
from .train import TrainEvent


@declare("interlocking.route")
class RouteLocked(Event):
    """A train's route is set and locked as far as a danger point."""

    engine: int
    track: str
    to_m: float


@declare("interlocking.points")
class PointsSet(Event):
    """Points are set and locked for a train, `straight` or `diverging`."""

    engine: int
    points: str
    track: str
    at_m: float
    lie: str


@declare("interlocking.waiting")
class RouteRefused(Event):
    """A train's route, or its entry to the line, waits for other trains; with none, it waits no longer."""

    engine: int
    trains: list[int]


@declare("interlocking.deadlock")
class Deadlock(Event):
    """Trains wait for one another, and no order of moves can free them."""

    trains: list[int]


@declare("train.entered")
class Entered(TrainEvent):
    """A train with `enters_s` is put on the line."""

    track: str
    at_m: float
    late_s: float


@declare("train.departed")
class Departed(TrainEvent):
    """A train leaves a place for which its timetable has a `depart_s`."""

    track: str
    at_m: float
    due_s: float
    late_s: float


@declare("train.reversed")
class Reversed(TrainEvent):
    """The driver has changed cab, and the train now faces `direction`."""

    track: str
    at_m: float
    direction: str
