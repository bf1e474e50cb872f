"""`railemu train`"""

from collections.abc import Sequence
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...codecs.errors import InputError
from . import _modem
from ._modem import Baud, Framing, Interface, NoLines, Ppp, PppOptions, Record, Rtscts
from ._options import Field, Json, Mqtt, Out, Set, Speed, Verbose, Web
from ._railway import (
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

if TYPE_CHECKING:
    from ...emulator.host import Host
    from ...emulator.host.carrier import Radio, Stack
    from ...emulator.scenario.model import Scenario
    from ...emulator.scenario.railway import Train
    from ...hil.dongle import PacketPath

DEFAULT_ENGINE = 4711
FIRST_SESSION_WAIT_S = 20
_SHORT_MISSION = {"start_m": 500, "stop_m": 650}


def command(
    scenario: ScenarioName = None,
    engine: Annotated[
        int | None,
        typer.Option(metavar="N", help="Which train of the scenario; without one, this train's identity."),
    ] = None,
    rbc: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[ID=]URL",
            help="tcp:// for packets, udp:// for a circuit, tls:// for FRMCS, which falls back to "
            f"another if one is given too. Default: {RBC_URL}, or with --certs {FRMCS_URL}.",
        ),
    ] = None,
    modem: Annotated[
        list[str] | None,
        typer.Option(metavar="PORT", help=f"{_modem.PORT_HELP} Twice for two radios. With --rbc: packets."),
    ] = None,
    number: Annotated[
        str | None, typer.Option(metavar="DIGITS", help="With --modem, dial this for every RBC.")
    ] = None,
    modes: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help='With modem.transmission_mode = "auto", keep each RBC\'s mode here from start to start.',
        ),
    ] = None,
    wait_s: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            min=0,
            help=f"End if no RBC has given a session after S real seconds; inf never does. Default: "
            f"{FIRST_SESSION_WAIT_S}, or inf with a scenario, a duration_s, a modem, --mqtt or --web.",
        ),
    ] = None,
    keys: Keys = None,
    copy_keys: CopyKeys = False,
    certs: Certs = None,
    key_log: KeyLog = None,
    settings: Set = None,
    field: Field = None,
    out: Out = None,
    speed: Speed = 1.0,
    mqtt: Mqtt = None,
    web: Web = None,
    json: Json = False,
    verbose: Verbose = False,
    interface: Interface = None,
    ppp: Ppp = False,
    ppp_options: PppOptions = None,
    baud: Baud = _modem.DEFAULT_BAUD,
    framing: Framing = _modem.DEFAULT_FRAMING,
    rtscts: Rtscts = False,
    no_lines: NoLines = False,
    record: Record = None,
) -> None:
    """Run one train from its start of mission to its end."""
    from ...emulator.dialler.systems import KnownSystems, SystemChoice
    from ...emulator.host.carrier import FRMCS_ESTABLISHMENT_S, Stack, is_frmcs_service
    from ...emulator.line.geometry import Line
    from ...emulator.nodes import train_plan
    from ...emulator.results.lone import LoneTrain
    from ...emulator.results.sight import NodeSight
    from ...emulator.results.trains import TrainTally
    from ...emulator.train.direct import DirectRadio
    from ...hil.dongle import PacketPath
    from ...hil.mode_file import ModeFile
    from ...hil.train_radios import coordinated_radios, train_radios

    lone = {"engine": DEFAULT_ENGINE if engine is None else engine, **_SHORT_MISSION}
    loaded = railway(scenario, settings, train=[lone])
    if renamed := _renamed_rbc(loaded, rbc or []):
        loaded = railway(scenario, [*(settings or ()), renamed], train=[lone])
    train, store = _train_named(loaded, engine), key_store(keys, copy_keys)
    ports, path = modem or [], PacketPath(interface, ppp, ppp_options or ())
    chooses = bool(ports) and loaded.modem.chooses_mode
    if ports and not rbc and (chooses or path.name is None):
        stack, directory = Stack.CIRCUIT, dict[str, str]()
    else:
        stack, directory = _directory(loaded, rbc or [FRMCS_URL if certs or key_log else RBC_URL])
    check_tls_flags(list(directory.values()), certs, key_log)
    flaw = None if train.certificate == "valid" else train.certificate
    directory = {
        service: secured(url, certs, key_log, train.node, certificate=flaw)
        for service, url in directory.items()
    }
    has_both, known = any(map(is_frmcs_service, directory)), KnownSystems()
    if ports and has_both:
        raise InputError("a modem carries one radio system; with --modem give only tls:// or only tcp://")
    if chooses:
        _check_choosing_flags(ports, stack, rbc, record)
    else:
        _check_radio_flags(ports, path, stack, rbc, number, record)
    if modes and not chooses:
        raise InputError("--modes needs --modem and --set modem.transmission_mode=auto")
    refuse_laboratory_key(store, list(directory.values()))
    dialling, pin = loaded.modem, _modem.sim_pin() if ports else None
    if number is not None:
        numbers = dict.fromkeys(loaded.phone_book(), _modem.dialable(number))
        dialling = dialling.model_copy(update={"numbers": numbers})
    targets = [_modem.port_target(port, baud, framing, rtscts, no_lines, record) for port in ports]
    mode_file = ModeFile(modes) if modes else None

    if wait_s is None:
        is_part_of_a_bench = scenario or ports or mqtt or web or "duration_s" in loaded.model_fields_set
        wait_s = inf if is_part_of_a_bench else FIRST_SESSION_WAIT_S
    give_up_s = train.start_s + wait_s * speed

    def radios(host: "Host") -> Sequence["Radio"]:
        if chooses:
            return coordinated_radios(host, train.engine, targets, dialling, pin, path, mode_file)
        if targets:
            return train_radios(host, train.engine, targets, dialling, pin, path if directory else None)
        direct = [DirectRadio(host, stack) for _ in train.terminals]
        if not has_both:
            return direct
        frmcs = DirectRadio(host, Stack.PACKET, {rbc.node for rbc in loaded.rbcs})
        frmcs_wait_s = FRMCS_ESTABLISHMENT_S * max(speed, 1)
        return SystemChoice(host, train.engine, frmcs, direct, known, frmcs_wait_s).radios()

    _modem.serve_with_modem(
        train_plan(loaded, Line(loaded), train, store, radios, has_company=False),
        targets,
        scenario=loaded,
        directory={service: path.through(url) for service, url in directory.items()},
        out=out,
        speed=speed,
        mqtt=mqtt,
        web=web,
        field=field,
        keys=store,
        tallies=[TrainTally(loaded, [train])],
        judged=LoneTrain(train.node, NodeSight(loaded, "train", train.engine), train.engine, give_up_s),
        json=json,
        verbose=verbose,
    )


def _check_radio_flags(
    ports: list[str],
    path: "PacketPath",
    stack: "Stack",
    rbc: list[str] | None,
    number: str | None,
    record: Path | None,
) -> None:
    if not ports and (path.ppp or number or record):
        raise InputError("--ppp, --number and --record need a modem; name its port with --modem")
    if path.name is not None and not rbc:
        raise InputError("packets through a dongle need the RBC's address; give --rbc tcp://HOST:PORT")
    if ports and rbc and (number or stack == "circuit"):
        raise InputError("a data call finds its RBC by --number, and packets by --rbc tcp://; give one")
    if len(ports) > (1 if rbc or record else 2):
        raise InputError("give --modem once, or twice for data calls without --record")


def _check_choosing_flags(
    ports: list[str], stack: "Stack", rbc: list[str] | None, record: Path | None
) -> None:
    if rbc and stack == "circuit":
        raise InputError("a data call finds its RBC by its number; --rbc takes only tcp:// here")
    if len(ports) > (1 if record else 2):
        raise InputError("give --modem once, or twice without --record")


def _train_named(scenario: "Scenario", engine: int | None) -> "Train":
    if not scenario.trains:
        raise InputError(f"the scenario {scenario.name} has no train; add a [[train]] table")
    for train in scenario.trains:
        if engine in (None, train.engine):
            return train
    known = ", ".join(str(train.engine) for train in scenario.trains[:10])
    raise InputError(f"--engine {engine}: the scenario {scenario.name} has no such train; use {known}")


def _renamed_rbc(scenario: "Scenario", texts: list[str]) -> str | None:
    """The setting that gives a line's only RBC the identity that the user calls."""
    identities = {identity for identity, _ in map(split_identity, texts) if identity}
    if len(identities) != 1 or len(scenario.rbcs) != 1 or identities == {str(scenario.rbcs[0].id)}:
        return None
    (identity,) = identities
    if not (identity.isascii() and identity.isdigit()):
        raise InputError(f"--rbc {identity}: an RBC's identity is a number, NID_C * 16384 + NID_RBC")
    return f"rbc.id={identity}" if scenario.rbc else f"rbc=[{{id = {identity}}}]"


def _directory(scenario: "Scenario", texts: list[str]) -> tuple["Stack", dict[str, str]]:
    """A URL without an identity serves every RBC that has none of its own."""
    from ...emulator.host.carrier import Stack, service_on, trackside_service
    from ...emulator.runtime.urls import parse_url

    given = [split_identity(text) for text in texts]
    schemes = {parse_url(url).scheme for _, url in given}
    if schemes >= {"tcp", "udp"}:
        raise InputError("--rbc: a train has one kind of GSM-R radio; give only tcp:// or only udp://")
    stack = Stack.CIRCUIT if "udp" in schemes else Stack.PACKET
    directory = {}
    for identity, url in sorted(given, key=lambda pair: pair[0] is not None):
        for unit in [rbc_named(scenario, identity, "--rbc")] if identity else scenario.rbcs:
            # With one system there is no choice to make, and TLS is just the way to the packet stack.
            service = service_on(unit.node, parse_url(url).scheme)
            directory[service if len(schemes) > 1 else trackside_service(unit.node, stack)] = url
    return stack, directory
