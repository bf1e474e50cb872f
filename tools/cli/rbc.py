"""`railemu rbc`"""

import sys
from typing import Annotated

import typer

from ...codecs.errors import InputError
from ._options import Field, Json, Mqtt, Out, Set, Speed, Verbose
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

NEIGHBOURS_URL = "tcp://127.0.0.1:7912"


def command(
    scenario: ScenarioName = None,
    listen: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL",
            help="tcp:// for packets, udp:// for circuits, tls:// for FRMCS. "
            "Default: the first two on port 7911, or with --certs the last on 7913.",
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
    settings: Set = None,
    field: Field = None,
    out: Out = None,
    speed: Speed = 1.0,
    mqtt: Mqtt = None,
    json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Run one RBC, for any train that holds a key."""
    from ...emulator.line.geometry import Line
    from ...emulator.nodes import rbc_addresses, rbc_plan
    from ...emulator.rbc.neighbours import neighbour_service
    from ...emulator.results.lone import LoneRbc
    from ...emulator.results.sight import NodeSight
    from ...emulator.runtime.urls import parse_url
    from ._service import serve

    renamed = [f"rbc.id={identity}"] if scenario is None and identity is not None else []
    loaded = railway(scenario, [*renamed, *(settings or ())])
    rbc, store = rbc_named(loaded, identity, "--id"), key_store(keys, copy_keys)
    usual = rbc_addresses(loaded, rbc, RBC_URL, CIRCUIT_URL, FRMCS_URL)
    urls = listen or ([FRMCS_URL] if (certs or key_log) and FRMCS_URL not in usual else usual)
    directory = {neighbour_service(other.node): NEIGHBOURS_URL for other in loaded.rbcs if other.id > rbc.id}
    for named, url in map(split_identity, neighbour or ()):
        nodes = (
            [rbc_named(loaded, named, "--neighbour").node] if named else [other.node for other in loaded.rbcs]
        )
        directory |= {neighbour_service(node): url for node in nodes if node != rbc.node}
    for url in (listen_neighbours, *directory.values()):
        if not parse_url(url).is_stream:
            raise InputError(f"{url}: RBCs are linked by TCP; write tcp://HOST:PORT")
    check_tls_flags([*urls, listen_neighbours, *directory.values()], certs, key_log)
    listen_neighbours, *urls = (
        secured(url, certs, key_log, rbc.node, listens=True) for url in (listen_neighbours, *urls)
    )
    directory = {service: secured(url, certs, key_log, rbc.node) for service, url in directory.items()}
    refuse_laboratory_key(store, [listen_neighbours, *directory.values(), *([] if accept_zero_mac else urls)])
    if accept_zero_mac:
        print(
            "railemu: warning: with --accept-zero-mac anyone who reaches this RBC can pass for any train.",
            file=sys.stderr,
        )
    serve(
        [rbc_plan(loaded, Line(loaded), rbc, store, urls=urls, accept_zero_mac=accept_zero_mac)],
        scenario=loaded,
        listen={neighbour_service(rbc.node): listen_neighbours},
        directory=directory,
        out=out,
        speed=speed,
        mqtt=mqtt,
        field=field,
        keys=store,
        judged=LoneRbc(rbc.node, NodeSight(loaded, "rbc", rbc.id), rbc.version),
        json=json,
        verbose=verbose,
    )
