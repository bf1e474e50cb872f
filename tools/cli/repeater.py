"""`railemu repeater`."""

import sys
from functools import partial
from typing import Annotated

import typer

from ...emulator.dps.registrar import MAX_VEHICLES, AllowList
from ...emulator.dps.repeater import RepeaterNode
from ...emulator.euroradio.keys import is_loopback
from ...emulator.host import Tap
from ...emulator.host.node import NodePlan
from ._dps import REPEATER, udp
from ._options import Json, Mqtt, Out, Verbose, Web


def command(
    listen: Annotated[str, typer.Option(metavar="URL", help="Where the RCDPS send to.")] = REPEATER,
    allow: Annotated[
        list[str] | None,
        typer.Option(
            metavar="UIC|NETWORK", help="Register only these vehicles, or only from these addresses."
        ),
    ] = None,
    max_vehicles: Annotated[int, typer.Option(min=1, help="The size of the table.")] = MAX_VEHICLES,
    monitor_interval_s: Annotated[
        int, typer.Option(min=0, max=3600, help="Between round-trip measurements of a vehicle; 0 for none.")
    ] = 1,
    out: Out = None,
    mqtt: Mqtt = None,
    web: Web = None,
    json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Repeater, registrar and monitor for distributed power. It has no authentication of its own."""
    from ...emulator.results.consists import MonitorTally
    from ._service import serve

    place = udp("--listen", listen)
    build = partial(
        RepeaterNode,
        url=listen,
        allowed=AllowList(allow or ()),
        max_vehicles=max_vehicles,
        monitor_interval_s=monitor_interval_s,
        # A terminal shows the figures in a table.
        narrate=not sys.stdout.isatty(),
        tap=Tap.BOTH,
    )
    if not is_loopback(place.host):
        print(
            f"railemu: warning: the repeater has no authentication, and {place.host} is not loopback: "
            "whoever reaches it can join a train. Keep it inside a VPN, and narrow it with --allow.",
            file=sys.stderr,
        )
    plan = NodePlan("repeater", "dps", "repeater", build, takes=())
    serve([plan], out=out, mqtt=mqtt, web=web, tallies=[MonitorTally()], json=json, verbose=verbose)
