"""`railemu bench`"""

import json as json_module
import sys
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
_DRIVE = "Drive test"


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
    nmea: Annotated[
        str | None,
        typer.Option(
            metavar="PORT|FILE", help="Positions from a GNSS receiver, or its log.", rich_help_panel=_DRIVE
        ),
    ] = None,
    nmea_baud: Annotated[
        int, typer.Option(min=50, help="The receiver's speed.", rich_help_panel=_DRIVE)
    ] = 9600,
    monitor: Annotated[
        str | None,
        typer.Option(
            metavar="PORT", help="The modem's second AT port, for signal and cell.", rich_help_panel=_DRIVE
        ),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the samples to this new file too.")
    ] = None,
    geojson: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the route to this new file too.", rich_help_panel=_DRIVE),
    ] = None,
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
    from ...emulator.host.events.bench import BenchProgress, BenchStarted
    from ...emulator.runtime.recording.folder import check_unused, default_folder
    from ...hil.bench.folder import POSITIONS, BenchFolder, PositionLog, summarise, write_summary
    from ...hil.bench.limits import built_in_limits, load_limits
    from ...hil.bench.route import GnssReceiver
    from ...hil.bench.run import Bench
    from ...hil.dongle import PacketPath
    from ..view.screen import Screen
    from ._around import report_on
    from ._service import OUTPUT_PATIENCE_S

    if print_limits:
        print(built_in_limits().read_text(encoding="utf-8"), end="")
        return
    for export in (csv, geojson):
        if export is not None and export.exists():
            raise InputError(f"{export} is already there and is never overwritten; name a new file")
    log = Path(nmea) if nmea and Path(nmea).is_file() else None
    if nmea and not (log or (judge is None and ("://" in nmea or Path(nmea).exists()))):
        raise InputError(f"--nmea {nmea}: there is no such {'file' if judge else 'file or port'}")
    if judge is not None:
        if port is not None:
            raise InputError("--judge measures nothing; leave out the port")
        summary = summarise(judge, limits)
        if log is not None:
            _add_route(judge, log)
            _export(judge, None, None, in_folder=True)
            report_on(judge)
        _export(judge, csv, geojson, in_folder=False)
        _conclude(summary, json)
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
    if geojson and not nmea:
        raise InputError("--geojson needs positions; give --nmea")
    if monitor and not port:
        raise InputError("--monitor is the modem's second port; name its first too")
    modem, pin = _modem.modem_settings(settings, overrides), _modem.sim_pin()
    if out is not None:
        check_unused(out)
    target = _modem.port_target(port, baud, framing, rtscts, no_lines, record) if port else None
    watched = _modem.port_target(monitor, baud, framing, rtscts, no_lines, None) if monitor else None
    receiver = _modem.port_target(nmea, nmea_baud, "8N1", False, True, None) if nmea and not log else None
    folder = BenchFolder(out or default_folder("bench"), port, plan, modem, limits, speed)
    screen = Screen("bench", json=json)

    def begin(host: "Host", finish: _modem.Finish) -> _modem.Interrupt:
        text = f"The samples go to {folder.path}."
        if isinstance(plan, CircuitPlan):
            text = f"{plan.calls} calls of {plan.hold_s:g} s to {modem.dial_string(plan.number)}. {text}"
        host.emit(BenchStarted(folder=str(folder.path), text=text))
        if receiver is not None:
            GnssReceiver(host, receiver, PositionLog(folder.path, nmea or "").add)
        if nmea and port and (ppp or not packet) and not (monitor or modem.multiplexer_option):
            advice = "to read signal and cell during calls, give --set multiplexer=advanced or --monitor PORT"
            host.emit(BenchProgress(text=f"The port is busy in a call; {advice}.", warning=True))
        return Bench(host, target, plan, modem, folder, finish, pin, path.starter(host), watched).interrupt

    try:
        problem = _modem.run_job("bench", begin, screen.event, speed)
    finally:
        screen.close(OUTPUT_PATIENCE_S)
    if folder.journal.failure:
        raise OperationError(f"{folder.journal.failure}; free space, then use --judge {folder.path}")
    summary = summarise(folder.path)
    write_summary(folder.path, summary)
    if summary["measures"]:
        try:
            if log is not None:
                _add_route(folder.path, log)
        except InputError as error:
            problem = problem or f"{error}; add a log later with --judge and --nmea"
        _export(folder.path, None, None, in_folder=True)
        _export(folder.path, csv, geojson if (folder.path / POSITIONS).exists() else None, in_folder=False)
        report_on(folder.path)
    if problem is not None and summary["measures"]:
        problem += f"; the samples so far are in {folder.path}"
    _conclude(summary, json, problem)


def _add_route(folder: Path, log: Path) -> None:
    from ...hil.bench.folder import PositionLog, read_bench, started_at
    from ...hil.bench.route import route_from_log

    heading, samples = read_bench(folder)
    duration_s = max((sample.t for sample in samples), default=0)
    if (started := started_at(heading)) is None:
        raise InputError(f"{folder} does not say when it began, so no log can be matched with it")
    route = route_from_log(log, started, duration_s, heading["speed"])
    if route.note:
        print(f"railemu: warning: {route.note}", file=sys.stderr)
    positions = PositionLog(folder, str(log), route.note)
    for position in route.positions:
        positions.add(position)
    positions.journal.close()
    if positions.journal.failure:
        raise OperationError(positions.journal.failure)


def _export(folder: Path, csv: Path | None, geojson: Path | None, *, in_folder: bool) -> None:
    from ...codecs.textfile import replace_text
    from ...hil.bench.export import CSV, GEOJSON, Journey

    if not (csv or geojson or in_folder):
        return
    journey = Journey(folder)
    if in_folder:
        csv, geojson = folder / CSV, folder / GEOJSON if journey.route else None
    elif geojson and journey.route is None:
        raise InputError(f"{folder} has no positions; give its receiver's log with --nmea")
    for path, text in ((csv, journey.as_csv), (geojson, journey.as_geojson)):
        try:
            if path is not None:
                replace_text(path, text())
        except OSError as error:
            raise OperationError(
                f"cannot write {path}: {error.strerror}; the samples are in {folder}"
            ) from None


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
