"""`railemu rcdps`."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import typer

from ...codecs.errors import InputError
from ...emulator.dps.bearers import CALL_RATE_BPS, Bearer, CallBearer, Deliver, PacketBearer, radio_url
from ...emulator.dps.rcdps import RcdpsNode
from ...emulator.dps.reporting import Reporter
from ...emulator.host import Host, Receiver, Tap
from ...emulator.host.carrier import Bearer as Network
from ...emulator.host.carrier import Destination, Radio
from ...emulator.host.node import Node, NodePlan
from ...emulator.scenario.consist import Equipment
from . import _modem
from ._dps import CCUO_BUS, RCDPS_BUS, REPEATER, Settings, settings_from, udp
from ._modem import Baud, Framing, NoLines, Record, Rtscts
from ._options import Json, Mqtt, Out, Verbose, Web


def command(
    bus: Annotated[str, typer.Option(metavar="URL", help="Where it hears TRDP from the CCUO.")] = RCDPS_BUS,
    ccuo: Annotated[str, typer.Option(metavar="URL", help="Where it sends TRDP to.")] = CCUO_BUS,
    repeater: Annotated[
        str,
        typer.Option(metavar="URL", help="Where telegrams go: a repeater, a broadcast address or a group."),
    ] = REPEATER,
    radio: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Its own address on the radio side, if it must have a certain one."),
    ] = None,
    life_sign_s: Annotated[float | None, typer.Option(help="The life-sign cycle; 5 s by default.")] = None,
    life_sign_timeout_s: Annotated[
        float | None,
        typer.Option(help="When a slot is interrupted; by default after 1.5 of the sender's cycles."),
    ] = None,
    modem: Annotated[
        str | None,
        typer.Option(metavar="PORT", help="Register through this modem, and open its packet context."),
    ] = None,
    dial: Annotated[
        str | None,
        typer.Option(metavar="NUMBER", help="Use a GSM-R data call to the other RCDPS instead of packets."),
    ] = None,
    answer: Annotated[bool, typer.Option("--answer", help="Take that data call.")] = False,
    set_: Settings = None,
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
    """One radio controller of distributed power. It learns its train and vehicle from the CCUO."""
    name = f"rcdps-{udp('--bus', bus).port}"
    udp("--ccuo", ccuo, target=True)
    udp("--repeater", repeater, target=True)
    udp("--radio", radio := radio or radio_url(repeater))
    by_call = answer or dial is not None
    if by_call and (modem is None or (answer and dial)):
        raise InputError("a data call needs --modem, and --dial at one end and --answer at the other")
    if dial is not None and not (dial.isascii() and dial.removeprefix("+").isdigit()):
        raise InputError(f"--dial takes the digits of a telephone number, not {dial!r}")
    of_modem = [pair for pair in set_ or () if pair.startswith("modem.")]
    own = [pair for pair in set_ or () if pair not in of_modem]
    settings = settings_from(Equipment, own, life_sign_s=life_sign_s, life_sign_timeout_s=life_sign_timeout_s)
    port = modem and _modem.port_target(modem, baud, framing, rtscts, no_lines, record)
    module = _radio_module(port, "gsm-r" if by_call else "lte", of_modem) if port else None

    def build(host: Host) -> Node:
        def bearer(deliver: Deliver, report: Reporter) -> Bearer:
            if module and by_call:
                destination = Destination("", dial) if dial else None
                return CallBearer(deliver, report, radio=partial(module, host), dial=destination)
            # A name that cannot be found ends the command now, not at the first life sign.
            host.resolve(repeater)
            dongle = module(host, None) if module else None
            return PacketBearer(host, deliver, report, url=radio, target=repeater, radio=dongle, tap=Tap.BOTH)

        host.resolve(ccuo)
        return RcdpsNode(host, settings, bearer, bus=bus, ccuo=ccuo, tap=Tap.BOTH)

    plan, ports = NodePlan(name, "dps", name, build), [port] if port else []
    _modem.serve_with_modem(
        plan, ports, name="rcdps", out=out, mqtt=mqtt, web=web, json=json, verbose=verbose
    )


def _radio_module(
    port: str, network: Network, pairs: list[str]
) -> Callable[[Host, Callable[[], Receiver] | None], Radio]:
    from ...emulator.dialler.radio import ModemRadio

    settings, pin = _modem.modem_settings(None, [f"rate_bps={CALL_RATE_BPS}", *pairs]), _modem.sim_pin()
    return lambda host, answer: ModemRadio(host, port, settings, network, answer=answer, pin=pin)
