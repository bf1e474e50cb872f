"""`railemu dns`"""

from dataclasses import replace
from ipaddress import IPv4Address
from typing import Annotated

import typer

from ...codecs.errors import InputError
from ._options import Json, Mqtt, Out, Set, Verbose, Web
from ._railway import ScenarioName, railway, rbc_named, split_identity

_DEFAULT_URL = "udp://127.0.0.1:7953"


def command(
    scenario: ScenarioName = None,
    listen: Annotated[str, typer.Option(metavar="URL", help="Where it takes queries.")] = _DEFAULT_URL,
    rbc: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[ID=]ADDRESS",
            help="An RBC's IPv4 address, or `circuit` for one that has none. Default: 127.0.0.1.",
        ),
    ] = None,
    settings: Set = None,
    out: Out = None,
    mqtt: Mqtt = None,
    web: Web = None,
    json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Answer the DNS queries by which a train finds a scenario's RBCs."""
    from ...emulator.host.node import NodePlan
    from ...emulator.network.name_server import NameServer
    from ...emulator.runtime.urls import LOOPBACK
    from ...emulator.scenario.dns_zone import zone_of
    from ._service import serve

    loaded = railway(scenario, settings)
    rbc_named(loaded, None, "--rbc")
    zone = zone_of(loaded, LOOPBACK)
    for identity, text in sorted(map(split_identity, rbc or ()), key=lambda pair: pair[0] is not None):
        node, address = identity and rbc_named(loaded, identity, "--rbc").node, _address(text.strip())
        zone = [
            replace(entry, address=address) if (entry.node == node if node else entry.address) else entry
            for entry in zone
        ]
    plan = NodePlan("dns", "network", "dns", lambda host: NameServer(host, zone, listen), takes=())
    serve([plan], scenario=loaded, out=out, mqtt=mqtt, web=web, json=json, verbose=verbose)


def _address(text: str) -> str | None:
    try:
        return None if text == "circuit" else str(IPv4Address(text))
    except ValueError:
        raise InputError(f"--rbc {text}: write an IPv4 address without a port, or `circuit`") from None
