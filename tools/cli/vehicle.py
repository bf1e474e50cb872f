"""`railemu vehicle`"""

from typing import Annotated

import typer

from ._options import Field, Json, Mqtt, Out, Set, Speed, Verbose, Web
from ._railway import ScenarioName
from ._vehicle import DEFAULT_BAUD, PORT_HELP, VEHICLE_URL, Baud, Watchdog, line_of_one_train, plug_in


def command(
    scenario: ScenarioName = None,
    listen: Annotated[str, typer.Option(metavar="URL", help=PORT_HELP)] = VEHICLE_URL,
    engine: Annotated[
        int | None,
        typer.Option(metavar="N", help="Which train of the scenario; without one, this train's identity."),
    ] = None,
    settings: Set = None,
    baud: Baud = DEFAULT_BAUD,
    watchdog: Watchdog = None,
    field: Field = None,
    out: Out = None,
    speed: Speed = 1.0,
    mqtt: Mqtt = None,
    web: Web = None,
    json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Run one train's vehicle and balise reader, for an on-board unit that is not ours."""
    from ...emulator.results.trains import TrainTally
    from ...emulator.results.vehicle import LoneVehicle, VehicleSight
    from ...emulator.vehicle_nodes import vehicle_plan
    from ._service import serve

    loaded = line_of_one_train(scenario, settings or (), engine)
    serve(
        [vehicle_plan(loaded, plug_in(listen, baud, watchdog))],
        scenario=loaded,
        name="vehicle",
        out=out,
        speed=speed,
        mqtt=mqtt,
        web=web,
        field=field,
        tallies=[TrainTally(loaded)],
        judged=LoneVehicle(loaded, VehicleSight(None), None),
        json=json,
        verbose=verbose,
    )
