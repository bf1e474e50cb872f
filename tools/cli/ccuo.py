"""`railemu ccuo`."""

import time
from enum import StrEnum
from typing import Annotated, Any

import typer

from ...codecs.errors import InputError
from ...emulator.dps.ccuo import CcuoNode
from ...emulator.host import Host, Tap
from ...emulator.host.events.dps import Inaugurated
from ...emulator.host.node import Node, NodePlan
from ...emulator.runtime.urls import is_group
from ...emulator.scenario.consist import MAX_LOCOMOTIVES, Equipment, Order
from ...emulator.scenario.validation import validate
from ._dps import CCUO_BUS, RCDPS_BUS, Settings, settings_from, udp
from ._options import Json, Mqtt, Out, Verbose, Web


class Role(StrEnum):
    LEADING = "leading"
    GUIDED = "guided"


def command(
    role: Annotated[Role, typer.Option(help="Whether it commands or obeys.")] = Role.LEADING,
    bus: Annotated[str, typer.Option(metavar="URL", help="Where it hears TRDP from the RCDPS.")] = CCUO_BUS,
    rcdps: Annotated[str, typer.Option(metavar="URL", help="Where it sends TRDP to.")] = RCDPS_BUS,
    train_number: Annotated[int, typer.Option(help="The same on every locomotive of the train.")] = 1,
    uic: Annotated[
        int | None, typer.Option(help="Its UIC number; by default one made from its position.")
    ] = None,
    locomotives: Annotated[
        int,
        typer.Option(min=2, max=MAX_LOCOMOTIVES, help="In the whole train; the leader waits for them all."),
    ] = 2,
    position: Annotated[
        int | None,
        typer.Option(min=2, max=MAX_LOCOMOTIVES, help="A guided unit's place in the train; 2 by default."),
    ] = None,
    length_m: Annotated[float, typer.Option(help="The length over which the locomotives are spread.")] = 1500,
    order: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECONDS:ORDER[:VALUE]",
            help="A driver's order, so long after the inauguration: 2:traction:80, 30:service-brake:4.2.",
        ),
    ] = None,
    pipe: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A multicast group that stands for the train's brake pipe."),
    ] = None,
    defect: Annotated[
        str | None, typer.Option(help="A fault for the check to find: direction, ed-brake or brake-valve.")
    ] = None,
    set_: Settings = None,
    out: Out = None,
    mqtt: Mqtt = None,
    web: Web = None,
    json: Json = False,
    verbose: Verbose = False,
) -> None:
    """One vehicle computer of distributed power, leading or guided."""
    from ...emulator.results.consists import CcuoTally
    from ...emulator.scenario.loader import build_scenario
    from ._service import serve

    udp("--bus", bus)
    udp("--rcdps", rcdps, target=True)
    if pipe is not None and not is_group(udp("--pipe", pipe, target=True).host):
        raise InputError("--pipe must reach every locomotive; give a group such as udp://239.255.0.1:17231")
    if role == Role.LEADING and (position or defect):
        raise InputError("--position and --defect are for a guided unit; add --role guided")
    if role == Role.GUIDED and order:
        raise InputError("only the leading unit takes an --order")
    place = 1 if role == Role.LEADING else position or 2
    table = {
        **settings_from(Equipment, set_).model_dump(exclude_unset=True),
        "train_number": train_number,
        "bearer": "direct",
        "length_m": length_m,
        "locomotives": max(locomotives, place),
        "locomotive": [*[{}] * (place - 1), {"uic": uic, "defect": defect}],
    }
    events = [_timed_order(text) for text in order or ()]
    scenario = build_scenario({"name": "ccuo", "consist": [table], "event": events}, source="settings")
    consist = scenario.consist[0]
    unit = consist.units()[place - 1]

    def build(host: Host) -> Node:
        # A name that cannot be found ends the command now, not in each cycle.
        host.resolve(rcdps)
        return CcuoNode(
            host,
            unit,
            consist,
            bus=bus,
            rcdps=rcdps,
            guided=consist.locomotives - 1,
            pipe=pipe,
            pipe_peers=[pipe] if pipe else [],
            shared_clock=time.time,
            tap=Tap.BOTH,
        )

    plans = [NodePlan(unit.ccuo, "dps", unit.ccuo, build)]
    tallies = [CcuoTally(scenario)]
    serve(
        plans,
        scenario=scenario,
        name="ccuo",
        out=out,
        mqtt=mqtt,
        web=web,
        tallies=tallies,
        json=json,
        verbose=verbose,
    )


def _timed_order(text: str) -> dict[str, Any]:
    seconds, _, rest = text.partition(":")
    name, _, value = rest.partition(":")
    if not name or not seconds.replace(".", "", 1).isdecimal():
        raise InputError(f"--order {text!r} is not SECONDS:ORDER[:VALUE]; write for example 2:traction:80")
    values = {"pipe_bar" if name == "service-brake" else "percent": value} if value else {}
    order = validate(Order, {"order": name, **values}, f"--order {text}")
    return {"when": {"event": Inaugurated.event}, "after_s": float(seconds), **order.model_dump()}
