"""`railemu bench`"""

import json as json_module
from dataclasses import replace
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...codecs.errors import InputError, OperationError
from ...hil.bench.plan import MAX_CALLS, MAX_HOLD_S, MIN_BLOCK_INTERVAL_S, CircuitPlan, PacketPlan
from . import _modem
from ._modem import Baud, Framing, Interface, NoLines, Ppp, PppOptions, Record, Rtscts, SetModem, SettingsFile
from ._options import Json

if TYPE_CHECKING:
    from ...emulator.host import Host
    from ...hil.dongle import PacketPath

_CALLS = "Circuit calls"
_PACKETS = "Packets"


def _count(text: str, default: int, panel: str, least: int = 0, most: int = MAX_CALLS) -> Any:
    return typer.Option(
        metavar="N", min=least, max=most, help=f"{text} Default: {default}.", rich_help_panel=panel
    )


def command(
    port: Annotated[str | None, typer.Argument(help=_modem.PORT_HELP)] = None,
    number: Annotated[
        str | None,
        typer.Option(
            metavar="DIGITS", help="The far end's number. Calls cost money.", rich_help_panel=_CALLS
        ),
    ] = None,
    calls: Annotated[int | None, _count("Calls to make.", CircuitPlan.calls, _CALLS)] = None,
    hold_s: Annotated[
        float | None,
        typer.Option(
            min=0, max=MAX_HOLD_S, help="The length of each call. Default: 30.", rich_help_panel=_CALLS
        ),
    ] = None,
    registrations: Annotated[
        int | None, _count("Times to leave the network and register.", CircuitPlan.registrations, _CALLS)
    ] = None,
    patience_s: Annotated[
        int | None,
        typer.Option(
            min=0, max=86_400, help="Wait for a modem that fails. Default: 10.", rich_help_panel=_CALLS
        ),
    ] = None,
    packet: Annotated[
        bool, typer.Option("--packet", help="Measure packet data instead.", rich_help_panel=_PACKETS)
    ] = False,
    to: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The far end, on udp:// or tcp://.", rich_help_panel=_PACKETS),
    ] = None,
    attaches: Annotated[
        int | None, _count("Times to attach and activate.", PacketPlan.attaches, _PACKETS)
    ] = None,
    round_trips: Annotated[
        int | None, _count("Packets to send.", PacketPlan.round_trips, _PACKETS, 1, 1_000_000)
    ] = None,
    interface: Interface = None,
    ppp: Ppp = False,
    ppp_options: PppOptions = None,
    interval_s: Annotated[
        float | None,
        typer.Option(min=MIN_BLOCK_INTERVAL_S, max=5, help="Between blocks (0.1), or between packets (1)."),
    ] = None,
    pause_s: Annotated[float, typer.Option(min=0, max=3600, help="Between attempts.")] = CircuitPlan.pause_s,
    limits: Annotated[Path | None, typer.Option(metavar="FILE", help="Your own limits.")] = None,
    print_limits: Annotated[
        bool, typer.Option("--print-limits", help="Print the built-in limits file, to copy and edit.")
    ] = False,
    judge: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Measure nothing; judge an earlier bench's samples.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A new folder for the samples.")] = None,
    speed: Annotated[
        float, typer.Option(metavar="N", help="Only for an emulated network that runs with this --speed.")
    ] = 1.0,
    settings: SettingsFile = None,
    overrides: SetModem = None,
    json: Json = False,
    baud: Baud = _modem.DEFAULT_BAUD,
    framing: Framing = _modem.DEFAULT_FRAMING,
    rtscts: Rtscts = False,
    no_lines: NoLines = False,
    record: Record = None,
) -> None:
    """Measure a modem and its network against the limits of SUBSET-093."""
    from ...emulator.host.events.bench import BenchStarted
    from ...emulator.runtime.recording.folder import check_unused, default_folder
    from ...hil.bench.folder import BenchFolder, summarise, write_summary
    from ...hil.bench.limits import built_in_limits, load_limits
    from ...hil.bench.run import Bench
    from ...hil.dongle import PacketPath
    from ..view.screen import Screen
    from ._service import OUTPUT_PATIENCE_S, report_on

    if print_limits:
        print(built_in_limits().read_text(encoding="utf-8"), end="")
        return
    if judge is not None:
        if port is not None:
            raise InputError("--judge measures nothing; leave out the port")
        _conclude(summarise(judge, limits), json)
        return
    if not all(isfinite(value) for value in (hold_s or 0, interval_s or 0, pause_s, speed)) or speed <= 0:
        raise InputError("--hold-s, --interval-s, --pause-s and --speed take plain numbers, the last above 0")
    path = PacketPath(interface, ppp, ppp_options or ())
    shared = _given(interval_s=interval_s, pause_s=pause_s)
    of_calls = _given(
        number=number, calls=calls, hold_s=hold_s, registrations=registrations, patience_s=patience_s
    )
    of_packets = _given(
        to=to, attaches=attaches, round_trips=round_trips, interface=interface, ppp=ppp or None
    )
    if misplaced := of_calls if packet else of_packets:
        flag = "--" + min(misplaced).replace("_", "-")
        raise InputError(
            f"{flag} is for calls; it does not go with --packet" if packet else f"{flag} needs --packet"
        )
    plan = _packet_plan(port, path, of_packets, shared) if packet else _circuit_plan(port, of_calls | shared)
    limits = limits or built_in_limits()
    if not any(limit.measure.mode == plan.mode for limit in load_limits(limits).limit):
        raise InputError(
            f"{limits} has no limit for {plan.mode} data; `railemu bench --print-limits` shows some"
        )
    modem, pin = _modem.modem_settings(settings, overrides), _modem.sim_pin()
    if out is not None:
        check_unused(out)
    target = _modem.port_target(port, baud, framing, rtscts, no_lines, record) if port else None
    folder = BenchFolder(out or default_folder("bench"), port, plan, modem, limits)
    screen = Screen("bench", json=json)

    def begin(host: "Host", finish: _modem.Finish) -> _modem.Interrupt:
        text = f"The samples go to {folder.path}."
        if isinstance(plan, CircuitPlan):
            text = f"{plan.calls} calls of {plan.hold_s:g} s to {modem.dial_string(plan.number)}. {text}"
        host.emit(BenchStarted(folder=str(folder.path), text=text))
        return Bench(host, target, plan, modem, folder, finish, pin, path.starter(host)).interrupt

    try:
        problem = _modem.run_job("bench", begin, screen.event, speed)
    finally:
        screen.close(OUTPUT_PATIENCE_S)
    if folder.journal.failure:
        raise OperationError(f"{folder.journal.failure}; free space, then use --judge {folder.path}")
    summary = summarise(folder.path)
    write_summary(folder.path, summary)
    if summary["measures"]:
        report_on(folder.path)
    if problem is not None and summary["measures"]:
        problem += f"; the samples so far are in {folder.path}"
    _conclude(summary, json, problem)


def _given(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _circuit_plan(port: str | None, flags: dict[str, Any]) -> CircuitPlan:
    if not port:
        raise InputError("name the modem's port, such as /dev/ttyUSB0")
    if "number" not in flags:
        raise InputError("calls cost money, so no number is assumed; give the far end's with --number")
    return replace(CircuitPlan(**flags), number=_modem.dialable(flags["number"]))


def _packet_plan(
    port: str | None, path: "PacketPath", flags: dict[str, Any], shared: dict[str, Any]
) -> PacketPlan:
    if "to" not in flags and (not port or flags.keys() - {"attaches"}):
        raise InputError("round trips need a far end; give its address with --to udp://HOST:PORT")
    if not port and (path.ppp or flags.get("attaches")):
        raise InputError("--ppp and --attaches need the dongle's AT port; name it")
    counts = _given(attaches=flags.get("attaches") if port else 0, round_trips=flags.get("round_trips"))
    return PacketPlan(path.through(flags["to"]) if "to" in flags else "", **counts, **shared)


def _conclude(summary: dict[str, Any], json: bool, problem: str | None = None) -> None:
    from ...hil.bench.verdict import FAIL
    from ..view.bench import print_bench

    if json:
        print(json_module.dumps(summary))
    elif summary["measures"] or problem is None:
        print_bench(summary)
    if problem is not None:
        raise OperationError(problem)
    if summary["verdict"] == FAIL:
        raise typer.Exit(1)
