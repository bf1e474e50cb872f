"""`railemu bridge`"""

from functools import partial
from typing import Annotated

import typer

from ...codecs.errors import InputError
from . import _modem
from ._modem import Baud, Framing, NoLines, Record, Rtscts, SetModem, SettingsFile
from ._options import Json, Mqtt, Out, Speed, Verbose, Web
from ._railway import CIRCUIT_URL


def command(
    port: Annotated[str | None, typer.Argument(help=_modem.PORT_HELP)] = None,
    rbc: Annotated[
        str | None, typer.Option(metavar="URL", help=f"Where the RBC takes circuits. Default: {CIRCUIT_URL}.")
    ] = None,
    echo: Annotated[bool, typer.Option("--echo", help="Be the far end of `railemu bench` instead.")] = False,
    listen: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="With --echo, echo on this udp:// or tcp:// socket."),
    ] = None,
    fixed_line: Annotated[
        bool, typer.Option("--fixed-line", help="The modem is on ISDN or a telephone line, and has no SIM.")
    ] = False,
    settings: SettingsFile = None,
    overrides: SetModem = None,
    out: Out = None,
    speed: Speed = 1.0,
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
    """Answer calls on a land-side modem and carry them to an RBC, or echo them for the bench."""
    from ...emulator.host.node import NodePlan
    from ...hil.bridge import Bridge

    if echo and rbc:
        raise InputError("calls go either to --rbc or to --echo; leave out one")
    if listen and not echo:
        raise InputError("--listen needs --echo; `railemu link` carries one socket to another")
    if not (port or listen):
        raise InputError("name the modem's port, such as /dev/ttyUSB1, or give --echo --listen URL")
    outgoing = None if echo else _modem.circuit_url(rbc or CIRCUIT_URL)
    modem, pin = _modem.modem_settings(settings, overrides), _modem.sim_pin()
    target = _modem.port_target(port, baud, framing, rtscts, no_lines, record) if port else None
    build = partial(
        Bridge,
        modem=target,
        rbc=outgoing,
        settings=modem,
        pin=pin,
        listen=listen or (),
        fixed_line=fixed_line,
    )
    plan = NodePlan("bridge", "network", "bridge", build, takes=())
    _modem.serve_with_modem(
        plan, [target] if target else [], out=out, speed=speed, mqtt=mqtt, web=web, json=json, verbose=verbose
    )
