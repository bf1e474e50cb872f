"""`railemu modem`"""

import re
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ...codecs.at.values import ACCESS_GSM, ACCESS_LTE, ACCESS_NR
from ...codecs.cmux import Option
from ...codecs.errors import InputError
from ...emulator.modem.exchange import Fault
from ...emulator.modem.quirks import Quirk
from . import _modem
from ._modem import Baud, Record, Rtscts
from ._options import Json, Mqtt, Out, Speed, Verbose, Web

FIRST_NUMBER = 1001
MAX_MODEMS = 200
MAX_CHANNELS = 61
_OWN = "On its own"
_MUX = "Another modem's multiplexer"


def command(
    pty: Annotated[
        list[Path] | None, typer.Option(metavar="PATH", help="Make a modem, with a link to its pty here.")
    ] = None,
    listen: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="Make a modem on rfc2217://HOST:PORT or socket://HOST:PORT."),
    ] = None,
    network: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", help="For each port in turn, the modem of `railemu network` behind it."),
    ] = None,
    replay: Annotated[Path | None, typer.Option(metavar="FILE", help="Answer as in this recording.")] = None,
    rbc: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="Carry calls to all unknown numbers to udp://.", rich_help_panel=_OWN
        ),
    ] = None,
    route: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NUMBER=URL",
            help="Carry calls to this number to a socket; *99# is PPP.",
            rich_help_panel=_OWN,
        ),
    ] = None,
    incoming: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="A connection to this socket rings the first modem.", rich_help_panel=_OWN
        ),
    ] = None,
    number: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DIGITS", help="Each modem's number. Default: 1001 onwards.", rich_help_panel=_OWN
        ),
    ] = None,
    quirk: Annotated[
        list[Quirk] | None,
        typer.Option(metavar="NAME", help=f"One of: {', '.join(Quirk)}.", rich_help_panel=_OWN),
    ] = None,
    fault: Annotated[
        list[Fault] | None,
        typer.Option(metavar="NAME", help=f"One of: {', '.join(Fault)}.", rich_help_panel=_OWN),
    ] = None,
    drop_after_s: Annotated[
        float | None, typer.Option(help="Lose each call after this long.", rich_help_panel=_OWN)
    ] = None,
    pin: Annotated[
        str | None,
        typer.Option(metavar="DIGITS", help="The emulated SIM asks for this.", rich_help_panel=_OWN),
    ] = None,
    lte: Annotated[bool, typer.Option("--lte", help="Register on LTE.", rich_help_panel=_OWN)] = False,
    nr: Annotated[bool, typer.Option("--5g", help="Register on 5G alone.", rich_help_panel=_OWN)] = False,
    multiplex: Annotated[
        str | None,
        typer.Option(
            metavar="PORT", help="Offer the channels of this modem's multiplexer.", rich_help_panel=_MUX
        ),
    ] = None,
    option: Annotated[Option, typer.Option(help="Of TS 27.010.", rich_help_panel=_MUX)] = Option.ADVANCED,
    baud: Baud = _modem.DEFAULT_BAUD,
    rtscts: Rtscts = False,
    record: Record = None,
    out: Out = None,
    speed: Speed = 1.0,
    mqtt: Mqtt = None,
    web: Web = None,
    json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Emulate modems on ptys or RFC 2217 ports. They can call each other, an RBC, or the echo at 1999."""
    from ...emulator.host.node import NodePlan
    from ...hil import modem_service
    from ...hil.serial.recording import Recorder
    from ._service import serve

    places: list[Path | str] = [*(pty or ()), *(listen or ())]
    if not 0 < len(places) <= MAX_MODEMS:
        raise InputError(f"give 1 to {MAX_MODEMS} ports, as --pty PATH or --listen rfc2217://HOST:PORT")
    if len(places) > 1 and (record or replay) and not multiplex:
        raise InputError("a recording is of one line; give one port")
    own_options = rbc or route or incoming or number or quirk or fault or drop_after_s or pin or lte or nr
    if sum(map(bool, (network, replay, multiplex, own_options))) > 1:
        raise InputError(
            "--network, --replay, --multiplex and the options of a modem on its own exclude each other"
        )
    run = partial(serve, out=out, speed=speed, mqtt=mqtt, web=web, json=json, verbose=verbose)
    if multiplex:
        if len(places) > MAX_CHANNELS:
            raise InputError(f"--multiplex offers up to {MAX_CHANNELS} channels; give fewer ports")
        target = _modem.port_target(multiplex, baud, _modem.DEFAULT_FRAMING, rtscts, False, record)
        build = partial(modem_service.offer_channels, target=target, option=option, places=places)
        run([NodePlan("modem", "network", "modem", build, takes=())], until=_modem.FirstFault())
        return
    if network:
        devices = modem_service.attached(_one_each("--network", network, len(places)))
    elif replay:
        devices = modem_service.replayed(replay)
    else:
        if drop_after_s is not None and not 0 < drop_after_s < 1e9:
            raise InputError("--drop-after-s takes a number of seconds above 0")
        if pin is not None and not re.fullmatch(r"[0-9]{4,8}", pin):
            raise InputError("--pin takes four to eight digits")
        devices = modem_service.OwnModems(
            _numbers(number, len(places)),
            _routes(rbc, route or []),
            incoming,
            quirk or (),
            fault or (),
            drop_after_s,
            pin,
            ACCESS_NR if nr else ACCESS_LTE if lte else ACCESS_GSM,
        ).devices
    recorder = Recorder(record, str(places[0])) if record else None
    plan = NodePlan(
        "modem", "network", "modem", lambda host: modem_service.offer(host, devices(host), places, recorder)
    )
    run([plan])


def _one_each(flag: str, values: list[str], count: int) -> list[str]:
    if len(set(values)) != count or len(values) != count:
        raise InputError(f"give {flag} once for each of the {count} ports, with a value of its own")
    return values


def _numbers(given: list[str] | None, count: int) -> list[str]:
    for number in given or ():
        if not re.fullmatch(r"[0-9]{1,16}", number):
            raise InputError(f"--number {number!r}: write up to 16 digits")
    return _one_each("--number", given, count) if given else [str(FIRST_NUMBER + n) for n in range(count)]


def _routes(rbc: str | None, given: list[str]) -> dict[str, str]:
    from ...emulator.runtime.urls import parse_url

    routes = {"": _modem.circuit_url(rbc)} if rbc else {}
    for text in given:
        number, _, url = text.partition("=")
        if not re.fullmatch(r"\+?[0-9]{1,32}|\*99#", number) or not url:
            raise InputError(f"--route {text}: write NUMBER=URL, such as 1500=udp://127.0.0.1:7911")
        parse_url(url)
        routes[number] = url
    return routes
