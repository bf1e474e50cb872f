"""`railemu evc`"""

from functools import partial
from typing import Annotated

import typer

from ...codecs.errors import InputError
from ._options import Json, Mqtt, Out, Speed, Verbose, Web
from ._railway import RBC_URL, CopyKeys, Keys, key_store, railway, refuse_laboratory_key, split_identity
from ._tls import Certs, KeyLog, check_tls_flags, secured
from ._vehicle import DEFAULT_BAUD, VEHICLE_URL, Baud, port_target

_MOST_ID = 2**24 - 1


def command(
    vehicle: Annotated[
        str, typer.Option(metavar="URL", help="The vehicle port: tcp://HOST:PORT or a serial device.")
    ] = VEHICLE_URL,
    rbc: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[ID=]URL",
            help=f"tcp:// for packets, udp:// for a circuit, tls:// for FRMCS. Default: {RBC_URL}.",
        ),
    ] = None,
    engine: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=_MOST_ID, help="Its identity. Default: what the vehicle names."),
    ] = None,
    keys: Keys = None,
    copy_keys: CopyKeys = False,
    certs: Certs = None,
    key_log: KeyLog = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key of its train, such as versions."),
    ] = None,
    baud: Baud = DEFAULT_BAUD,
    out: Out = None,
    speed: Speed = 1.0,
    mqtt: Mqtt = None,
    web: Web = None,
    json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Run our on-board unit and its driver on a vehicle port, to the end of its mission."""
    from ...emulator.host.carrier import Stack
    from ...emulator.host.node import NodePlan
    from ...emulator.results.lone import LoneTrain
    from ...emulator.results.vehicle import VehicleSight
    from ...emulator.runtime.urls import parse_url
    from ...emulator.scenario.train_commands import EndMission
    from ...emulator.train.port.unit import DEFAULT_ENGINE, RbcAddresses, UnitNode
    from ._service import serve

    given = [split_identity(text) for text in rbc or [RBC_URL]]
    for identity, _ in given:
        if identity and not (identity.isascii() and identity.isdigit() and int(identity) <= _MOST_ID):
            raise InputError(f"--rbc {identity}: an RBC's identity is a number, NID_C * 16384 + NID_RBC")
    stacks = {Stack.on(parse_url(url).scheme) for _, url in given}
    if len(stacks) > 1:
        raise InputError("--rbc: a train has one kind of radio; give only tcp:// or only udp://")
    check_tls_flags([url for _, url in given], certs, key_log)
    node = "train" if engine is None else f"train-{engine}"
    given = [(identity, secured(url, certs, key_log, node)) for identity, url in given]
    store = key_store(keys, copy_keys)
    refuse_laboratory_key(store, [url for _, url in given])
    addresses = RbcAddresses(
        stacks.pop(), {int(identity) if identity else None: url for identity, url in given}
    )
    dotted = [f"train.{setting.strip().removeprefix('train.')}" for setting in settings or ()]
    (train,) = railway(None, dotted, train=[{"engine": DEFAULT_ENGINE}]).train
    changes = {name: value for name, value in train if name in train.model_fields_set}
    if engine is not None:
        changes["engine"] = engine
    elif train.engine == DEFAULT_ENGINE:
        del changes["engine"]
    build = partial(
        UnitNode,
        vehicle=port_target(vehicle, baud),
        addresses=addresses,
        keys=store,
        changes=changes,
        speed=speed,
    )
    serve(
        [NodePlan("evc", "train", "evc", build, takes=(EndMission,))],
        directory=addresses.services,
        out=out,
        speed=speed,
        mqtt=mqtt,
        web=web,
        keys=store,
        judged=LoneTrain("evc", VehicleSight(None), changes.get("engine", DEFAULT_ENGINE)),
        json=json,
        verbose=verbose,
    )
