"""`railemu test-train`"""

import sys
from collections.abc import Mapping
from ipaddress import IPv4Address
from typing import Annotated

import typer

from ...codecs.errors import InputError
from ._cases import Junit, ListOnly, ReportFolder, selection
from ._options import Json, Set, Speed
from ._railway import CIRCUIT_URL, RBC_URL, Keys, key_store, railway, rbc_named, refuse_laboratory_key
from ._tls import Certs, KeyLog, check_tls_flags, secured
from ._vehicle import DEFAULT_BAUD, PORT_HELP, Baud, plug_in


def command(
    listen: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL",
            help="Where the unit calls: tcp://, udp:// or tls://. Default: the first two on 7911.",
        ),
    ] = None,
    vehicle: Annotated[
        str | None, typer.Option(metavar="URL", help=f"Without it only the radio is tested. {PORT_HELP}")
    ] = None,
    keys: Keys = None,
    accept_zero_mac: Annotated[
        bool, typer.Option("--accept-zero-mac", help="Admit a simulator that sends all-zero MACs.")
    ] = False,
    certs: Certs = None,
    key_log: KeyLog = None,
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="S", help="Take its first RBC, and the brakes of its first train. Not its line."
        ),
    ] = None,
    settings: Set = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="CLAUSE", help="Only these cases: 3.5, 037, or a name such as 'linking-*'."),
    ] = None,
    identity: Annotated[
        int | None,
        typer.Option("--id", metavar="N", help="The RBC's identity. Default: whichever the unit calls."),
    ] = None,
    version: Annotated[
        str | None,
        typer.Option(
            "--etcs-version", metavar="X.Y", help="The RBC's system version. Default: 2.1, or else 1.0."
        ),
    ] = None,
    driver: Annotated[
        str | None,
        typer.Option(
            metavar="WHO", help="In place of the port's driver lines: a command, or `ask` to prompt."
        ),
    ] = None,
    wait: Annotated[
        float, typer.Option(metavar="S", help="How long a unit is waited for, in real seconds.")
    ] = 120.0,
    patience: Annotated[
        float, typer.Option(metavar="S", help="How long an answer is waited for; a brake gets a third of it.")
    ] = 15.0,
    baud: Baud = DEFAULT_BAUD,
    speed: Speed = 1.0,
    out: ReportFolder = None,
    json: Json = False,
    junit: Junit = None,
    list_only: ListOnly = False,
) -> None:
    """Play the RBC and the line against an on-board unit, case by case. Exits with 1 if a case fails."""
    from ...emulator.euroradio.link import LinkSettings
    from ..conformance.active.campaign import Campaign, Options
    from ..conformance.active.listing import print_cases
    from ..conformance.active.operator import operator_from
    from ..conformance.active.train.cases import SUITE
    from ..conformance.active.train.rig import DEFAULT_ENGINE, Setup, TrainRig
    from ..conformance.active.train.switchboard import Answering
    from ._around import on_signals

    chosen = SUITE.cases(selection(only))
    if list_only:
        print_cases(SUITE, chosen, json)
        return
    if not 0 < wait < float("inf"):
        raise InputError(f"--wait {wait:g} is not usable; give a number above 0")
    overrides = list(settings or ())
    has_train = scenario is not None or any(each.strip().startswith("train") for each in overrides)
    if scenario is None and identity is not None:
        overrides.append(f"rbc.id={identity}")
    if version is not None:
        overrides.append(f"rbc.version={version}")
    loaded = railway(scenario, overrides, train=[{"engine": DEFAULT_ENGINE}])
    rbc, store, urls = rbc_named(loaded, identity, "--id"), key_store(keys), listen or [RBC_URL, CIRCUIT_URL]
    check_tls_flags(urls, certs, key_log)
    refuse_laboratory_key(store, [] if accept_zero_mac else urls)
    given = rbc.model_fields_set
    answering = Answering(
        store,
        LinkSettings(rbc.euroradio, loaded.modem.rate_bps, accept_zero_mac),
        rbc.id if "id" in given else next((each for each, _ in store.engine_pairs()), rbc.id),
        "id" in given,
        rbc.version,
        rbc.number or _number_of(urls[0]),
    )

    def tell_ready(addresses: Mapping[str, str]) -> None:
        places = ", ".join(f"{name} at {url}" for name, url in addresses.items())
        print(f"test-train ready: {places}", file=sys.stderr if json else sys.stdout, flush=True)

    rig = TrainRig(
        Setup(
            [secured(url, certs, key_log, rbc.node, listens=True) for url in urls],
            answering,
            plug_in(vehicle, baud) if vehicle else None,
            loaded.trains[0] if has_train and loaded.trains else None,
            has_person=driver is not None,
            wait_s=wait * speed,
            is_version_fixed="version" in given,
            on_ready=tell_ready,
        )
    )
    operator = None if driver is None else operator_from("--driver", driver)
    campaign = Campaign(SUITE, rig, Options(out, speed, patience, operator, json, junit))
    campaign.run(rig.in_order(chosen), on_signals)


def _number_of(url: str) -> str:
    """Some simulators read a telephone number as an IPv4 address times 65536, plus a port."""
    from ...emulator.runtime.urls import LOOPBACK, parse_url

    place = parse_url(url)
    try:
        address = IPv4Address(place.host)
    except ValueError:
        address = IPv4Address(LOOPBACK)
    return str(int(IPv4Address(LOOPBACK) if address.is_unspecified else address) << 16 | place.port)
