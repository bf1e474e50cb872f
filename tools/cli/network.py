"""`railemu network`"""

from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING, Annotated

import typer

from ...codecs.errors import InputError
from ._options import Field, Json, Mqtt, Out, Set, Speed, Verbose, Web
from ._railway import CIRCUIT_URL, RBC_URL, split_identity
from ._tls import FRMCS_URL

if TYPE_CHECKING:
    from ...emulator.scenario.model import Scenario
    from ...emulator.scenario.network import Network

DEFAULT_SPARE_MODEMS = 2
DEFAULT_LAND_MODEMS = 1
_FIRST_SPARE_NUMBER = 8001
_FIRST_LAND_NUMBER = 7001


def command(
    scenario: Annotated[
        str | None, typer.Argument(help="A file or a built-in name. Without one: a line of GSM-R cells.")
    ] = None,
    rbc: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[ID=]URL",
            help="Where an RBC listens: udp:// for circuits, tcp:// for packets, tls:// for FRMCS. "
            "Default: ports 7911, 7911 and 7913.",
        ),
    ] = None,
    repeater: Annotated[
        str | None, typer.Option(metavar="URL", help="Where the repeater of distributed power listens.")
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="URL", help="The first modem's tcp:// address; the rest follow it.")
    ] = None,
    spare: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=400, help="Mobile modems to add. Default: 2.")
    ] = None,
    land: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=400, help="Land-side modems to add. Default: 1.")
    ] = None,
    settings: Set = None,
    field: Field = None,
    out: Out = None,
    speed: Speed = 1.0,
    mqtt: Mqtt = None,
    web: Web = None,
    json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Run the radio network alone: cells, emulated modems and shaped links."""
    from ...emulator.host.carrier import Stack, trackside_service
    from ...emulator.network.plan import phone_book, plan, services
    from ...emulator.results.radio import RadioTally
    from ...emulator.scenario.loader import build_scenario, load_scenario
    from ...emulator.scenario.network import Network
    from ._service import serve

    if scenario is None:
        loaded = build_scenario({"name": "network", "rbc": [{}], "network": {}}, settings or ())
    else:
        loaded = load_scenario(scenario, settings or ())
    network = _with_spares(loaded, loaded.network or Network(), spare, land)
    loaded = loaded.model_copy(update={"network": network})
    numbers = phone_book(loaded)
    if loaded.rbcs:
        # Somebody else's equipment dials the numbers of its own railway.
        numbers[""] = trackside_service(loaded.rbcs[0].node, Stack.CIRCUIT)
    serve(
        [plan(loaded, network, numbers)],
        scenario=loaded,
        listen=_addresses(services(loaded, network), listen) if listen else None,
        directory=_directory(loaded, rbc or [], repeater),
        out=out,
        speed=speed,
        mqtt=mqtt,
        web=web,
        field=field,
        tallies=[RadioTally()],
        json=json,
        verbose=verbose,
    )


def _with_spares(scenario: "Scenario", network: "Network", spare: int | None, land: int | None) -> "Network":
    """A scenario that declares modems of its own gets more only when asked."""
    from ...emulator.scenario.network import SpareModem

    taken = {network.echo_number, *scenario.phone_book()}
    for lines in (network.modem, scenario.subscribers()):
        taken.update(label for line in lines for label in (line.name, line.number))

    def free(prefix: str, first: int) -> Iterator[str]:
        return (f"{prefix}{number}" for number in count(first) if f"{prefix}{number}" not in taken)

    mobile_bearer = "gsm-r" if network.bearer == "direct" else network.bearer
    modems = list(network.modem)
    for prefix, first_number, bearer, wanted, default in (
        ("spare-", _FIRST_SPARE_NUMBER, mobile_bearer, spare, DEFAULT_SPARE_MODEMS),
        ("land-", _FIRST_LAND_NUMBER, "land", land, DEFAULT_LAND_MODEMS),
    ):
        names, numbers = free(prefix, 1), free("", first_number)
        for _ in range(wanted if wanted is not None else 0 if network.modem else default):
            modems.append(
                SpareModem.model_validate({"name": next(names), "number": next(numbers), "bearer": bearer})
            )
    return network.model_copy(update={"modem": tuple(modems)})


def _addresses(services: dict[str, str], first_url: str) -> dict[str, str]:
    from ...emulator.runtime.urls import format_url, parse_url

    first = parse_url(first_url)
    if first.scheme != "tcp":
        raise InputError(f"--listen {first_url}: a modem's line is TCP; write tcp://HOST:PORT")
    if first.port + len(services) > 2**16:
        raise InputError(f"--listen {first_url}: {len(services)} ports are needed; begin at a lower one")
    return {
        service: format_url(scheme, (first.host, first.port and first.port + index))
        for index, (service, scheme) in enumerate(services.items())
    }


def _directory(scenario: "Scenario", rbc_urls: list[str], repeater_url: str | None) -> dict[str, str]:
    """A URL without an identity serves every RBC that has none of its own."""
    from ...emulator.host.carrier import service_on
    from ...emulator.runtime.urls import parse_url

    nodes = {str(identity): unit.node for identity, unit in scenario.trackside.items()}
    if rbc_urls and not nodes:
        raise InputError(f"the scenario {scenario.name} has no RBC; leave out --rbc, or add an [[rbc]] table")
    directory: dict[str, str] = {}
    for text in rbc_urls or (CIRCUIT_URL, RBC_URL, FRMCS_URL):
        identity, url = split_identity(text)
        if identity and identity not in nodes:
            raise InputError(f"--rbc {text}: the scenario has no RBC {identity}; use {', '.join(nodes)}")
        scheme = parse_url(url).scheme
        if identity:
            directory[service_on(nodes[identity], scheme)] = url
        else:
            directory = {service_on(node, scheme): url for node in nodes.values()} | directory
    if repeater_url:
        if parse_url(repeater_url).scheme != "udp":
            raise InputError(
                f"--repeater {repeater_url}: the repeater takes datagrams; write udp://HOST:PORT"
            )
        directory["repeater"] = repeater_url
    return directory
