"""The nodes around an on-board unit that is not ours: its vehicle, and the trackside beside it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from .euroradio.keys import KeyStore
from .host import Host
from .host.node import NodePlan
from .line.geometry import Line
from .line.lineside import Lineside
from .nodes import interlocking_plan
from .rbc.stand_in import FirstCaller, RbcBesideVehicle
from .rbc.standing_orders import StandingOrders
from .scenario.model import Scenario
from .scenario.railway import Train
from .scenario.train_commands import EndMission
from .scenario.vehicle_commands import VehicleCommand
from .train.journey import Journey
from .train.port.node import VehicleNode
from .train.port.outlet import Outlet

PlugIn = Callable[[Host, Outlet], object]


def with_only(scenario: Scenario, train: Train) -> Scenario:
    """The line with that train alone, which stands on it from the start and needs no radio network."""
    alone = train.model_copy(update={"enters_s": None, "equipped": True, "bearer": None})
    engines = (None, train.engine)
    events = tuple(event for event in scenario.event if dict(event.command).get("engine") in engines)
    return _rebuilt(scenario, train=(alone,), consist=(), event=events)


def vehicle_plan(scenario: Scenario, plug_in: PlugIn) -> NodePlan:
    """The one train of a scenario, by itself: its signals clear as it comes."""
    line = Line(scenario)
    return _vehicle(scenario, line, Lineside(scenario, line), plug_in, is_alone=True)


def trackside_plans(
    scenario: Scenario,
    plug_in: PlugIn,
    keys: KeyStore,
    urls: Mapping[int, Sequence[str]],
    accept_zero_mac: bool = False,
) -> list[NodePlan]:
    """That vehicle, the interlocking, and the RBCs that `urls` names, all for one process."""
    line, has_routes = Line(scenario), scenario.needs_route_setting
    shared: dict[str, Any] = {"line": line, "keys": keys, "accept_zero_mac": accept_zero_mac}
    build = partial(
        RbcBesideVehicle, caller=FirstCaller(_rebuilt(scenario)), follows_routes=has_routes, **shared
    )
    return [
        *(
            NodePlan(
                rbc.node, "rbc", rbc.node, partial(build, rbc=rbc, orders=StandingOrders(line), urls=at), True
            )
            for rbc in scenario.rbcs
            if (at := urls.get(rbc.id))
        ),
        *([interlocking_plan(scenario, line)] if has_routes else []),
        _vehicle(scenario, line, Lineside(scenario, line, has_routes), plug_in, is_alone=False),
    ]


def _vehicle(scenario: Scenario, line: Line, lineside: Lineside, plug_in: PlugIn, is_alone: bool) -> NodePlan:
    (train,) = scenario.trains
    journey = Journey(scenario.itineraries[train.engine], line)
    build = partial(VehicleNode, journey=journey, lineside=lineside, plug_in=plug_in, is_alone=is_alone)
    takes = VehicleCommand, EndMission
    return NodePlan(train.node, "train", "vehicle", build, not is_alone and lineside.observe, takes)


def _rebuilt(scenario: Scenario, **changes: Any) -> Scenario:
    """A copy that shares nothing of what follows from its tables."""
    given = {name: value for name, value in scenario if name in scenario.model_fields_set}
    return Scenario.model_construct(**(given | changes))
