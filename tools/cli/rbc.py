"""`railemu rbc`"""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from ...codecs.errors import InputError
from ._options import Field, Json, Mqtt, Out, Set, Speed, Verbose, Web
from ._railway import (
    CIRCUIT_URL,
    RBC_URL,
    CopyKeys,
    Keys,
    ScenarioName,
    key_store,
    railway,
    rbc_named,
    refuse_laboratory_key,
    split_identity,
)
from ._tls import FRMCS_URL, Certs, KeyLog, check_tls_flags, secured
from ._vehicle import DEFAULT_BAUD, PORT_HELP, Baud, Watchdog, line_of_one_train, plug_in

if TYPE_CHECKING:
    from ...emulator.scenario.model import Scenario

NEIGHBOURS_URL = "tcp://127.0.0.1:7912"
_FURTHER_RBCS_FROM_PORT = 7931


def command(
    scenario: ScenarioName = None,
    listen: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[ID=]URL",
            help="tcp:// for packets, udp:// for circuits, tls:// for FRMCS. "
            "Default: the first two on port 7911, or with --certs the last on 7913. "
            "With --vehicle, further RBCs listen from port 7931 on.",
        ),
    ] = None,
    keys: Keys = None,
    copy_keys: CopyKeys = False,
    certs: Certs = None,
    key_log: KeyLog = None,
    accept_zero_mac: Annotated[
        bool,
        typer.Option("--accept-zero-mac", help="Admit simulators that send all-zero MACs, unauthenticated."),
    ] = False,
    identity: Annotated[
        int | None,
        typer.Option(
            "--id", metavar="N", help="Which RBC of the scenario; without one, this RBC's identity."
        ),
    ] = None,
    neighbour: Annotated[
        list[str] | None,
        typer.Option(metavar="[ID=]URL", help="Where a neighbouring RBC with a higher identity listens."),
    ] = None,
    listen_neighbours: Annotated[
        str, typer.Option(metavar="URL", help="Where neighbours with a lower identity reach this RBC.")
    ] = NEIGHBOURS_URL,
    vehicle: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help=f"Run the first train's vehicle too, with every RBC, and judge it. {PORT_HELP}",
        ),
    ] = None,
    engine: Annotated[
        int | None, typer.Option(metavar="N", help="With --vehicle, which train of the scenario.")
    ] = None,
    baud: Baud = DEFAULT_BAUD,
    watchdog: Watchdog = None,
    settings: Set = None,
    field: Field = None,
    out: Out = None,
    speed: Speed = 1.0,
    mqtt: Mqtt = None,
    web: Web = None,
    json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Run one RBC, for any train that holds a key."""
    from ...emulator.line.geometry import Line
    from ...emulator.nodes import rbc_addresses, rbc_plan
    from ...emulator.rbc.neighbours import neighbour_service
    from ...emulator.results.lone import LoneRbc
    from ...emulator.results.sight import NodeSight
    from ...emulator.results.vehicle import LoneVehicle, VehicleSight, VehicleVerdict
    from ...emulator.runtime.urls import parse_url
    from ...emulator.vehicle_nodes import trackside_plans
    from ._service import serve

    renamed = [f"rbc.id={identity}"] if scenario is None and identity is not None else []
    if vehicle is None and (engine is not None or watchdog is not None):
        raise InputError("--engine and --watchdog belong to a vehicle; give --vehicle URL")
    overrides = [*renamed, *(settings or ())]
    loaded = line_of_one_train(scenario, overrides, engine) if vehicle else railway(scenario, overrides)
    rbc, store = rbc_named(loaded, identity, "--id"), key_store(keys, copy_keys)
    usual = rbc_addresses(loaded, rbc, RBC_URL, CIRCUIT_URL, FRMCS_URL)
    usual = [FRMCS_URL] if (certs or key_log) and FRMCS_URL not in usual else usual
    places = _places(loaded, rbc.id, listen or [], usual, with_others=bool(vehicle) and identity is None)
    urls = [url for each in places.values() for url in each]
    outside = [other for other in loaded.rbcs if other.id > rbc.id and other.id not in places]
    directory = {neighbour_service(other.node): NEIGHBOURS_URL for other in outside}
    for named, url in map(split_identity, neighbour or ()):
        nodes = (
            [rbc_named(loaded, named, "--neighbour").node] if named else [other.node for other in loaded.rbcs]
        )
        directory |= {neighbour_service(node): url for node in nodes if node != rbc.node}
    for url in (listen_neighbours, *directory.values()):
        if not parse_url(url).is_stream:
            raise InputError(f"{url}: RBCs are linked by TCP; write tcp://HOST:PORT")
    check_tls_flags([*urls, listen_neighbours, *directory.values()], certs, key_log)
    listen_neighbours = secured(listen_neighbours, certs, key_log, rbc.node, listens=True)
    for each, own in places.items():
        own[:] = [secured(url, certs, key_log, f"rbc-{each}", listens=True) for url in own]
    directory = {service: secured(url, certs, key_log, rbc.node) for service, url in directory.items()}
    refuse_laboratory_key(store, [listen_neighbours, *directory.values(), *([] if accept_zero_mac else urls)])
    if accept_zero_mac:
        print(
            "railemu: warning: with --accept-zero-mac anyone who reaches this RBC can pass for any train.",
            file=sys.stderr,
        )
    sight = NodeSight(loaded, "rbc", rbc.id)
    verdict = VehicleVerdict(loaded) if vehicle else None
    serve(
        trackside_plans(loaded, plug_in(vehicle, baud, watchdog), store, places, accept_zero_mac)
        if vehicle
        else [
            rbc_plan(loaded, Line(loaded), rbc, store, urls=places[rbc.id], accept_zero_mac=accept_zero_mac)
        ],
        name=rbc.node,
        scenario=loaded,
        listen={neighbour_service(rbc.node): listen_neighbours} if len(places) == 1 else {},
        directory=directory,
        out=out,
        speed=speed,
        mqtt=mqtt,
        web=web,
        field=field,
        keys=store,
        tallies=[verdict] if verdict else [],
        judged=LoneVehicle(loaded, VehicleSight(sight), verdict)
        if verdict
        else LoneRbc(rbc.node, sight, rbc.version),
        json=json,
        verbose=verbose,
    )


def _places(
    scenario: "Scenario", first: int, listen: list[str], usual: list[str], with_others: bool
) -> dict[int, list[str]]:
    """Where each RBC of this process listens."""
    places: dict[int, list[str]] = {first: []}
    places |= {rbc.id: [] for rbc in scenario.rbcs if with_others and rbc.id != first}
    for named, url in map(split_identity, listen):
        identity = rbc_named(scenario, named, "--listen").id if named else first
        if identity not in places:
            raise InputError(f"--listen {named}: this command runs only RBC {first}; see --id and --vehicle")
        places[identity].append(url)
    for port, (identity, urls) in enumerate(places.items(), _FURTHER_RBCS_FROM_PORT - 1):
        urls += [] if urls else usual if identity == first else [f"tcp://127.0.0.1:{port}"]
    return places
