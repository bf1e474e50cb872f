"""`railemu dongle`"""

from functools import partial
from typing import Annotated

import typer

from ...codecs.errors import InputError
from . import _modem
from ._modem import Baud, Framing, Interface, NoLines, Ppp, PppOptions, Record, Rtscts, SetModem, SettingsFile
from ._options import Json, Mqtt, Out, Verbose, Web


def command(
    port: Annotated[
        str | None, typer.Argument(help=f"{_modem.PORT_HELP} Leave it out for a dongle with no AT port.")
    ] = None,
    listen: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="A local udp:// or tcp:// address; one for each --to."),
    ] = None,
    to: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="The address behind the dongle to which it leads.")
    ] = None,
    interface: Interface = None,
    ppp: Ppp = False,
    ppp_options: PppOptions = None,
    settings: SettingsFile = None,
    overrides: SetModem = None,
    out: Out = None,
    mqtt: Mqtt = None,
    web: Web = None,
    json: Json = False,
    verbose: Verbose = False,
    baud: Baud = _modem.DEFAULT_BAUD,
    framing: Framing = _modem.DEFAULT_FRAMING,
    rtscts: Rtscts = False,
    no_lines: NoLines = False,
    record: Record = None,
) -> None:
    """Keep a dongle's packet context up, and carry any program's traffic through it."""
    from ...emulator.host.node import NodePlan
    from ...emulator.runtime.urls import parse_url
    from ...hil.dongle import Dongle, PacketPath
    from ._service import serve

    if len(listen or ()) != len(to or ()):
        raise InputError("--listen and --to come in pairs; give one of each for every way")
    routes = list(zip(listen or (), to or (), strict=True))
    for near, far in routes:
        if parse_url(near).is_stream != parse_url(far).is_stream:
            raise InputError(f"{near} cannot lead to {far}; make both udp:// or both tcp://")
    if not port and (ppp or not routes):
        raise InputError("name the dongle's AT port; one without it takes --interface, --listen and --to")
    path = PacketPath(interface, ppp, ppp_options or ())
    if routes and path.name is None:
        raise InputError("name the dongle's network interface with --interface, or have one made with --ppp")
    build = partial(
        Dongle,
        path=path,
        routes=routes,
        settings=_modem.modem_settings(settings, overrides),
        pin=_modem.sim_pin(),
        modem=_modem.port_target(port, baud, framing, rtscts, no_lines, record) if port else None,
    )
    plan = NodePlan("dongle", "network", "dongle", build, takes=())
    serve([plan], out=out, mqtt=mqtt, web=web, until=_modem.FirstFault(), json=json, verbose=verbose)
