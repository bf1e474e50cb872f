"""`railemu probe`"""

import json as json_module
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...codecs.at.values import ACCESS_NAMES
from ...codecs.errors import OperationError
from . import _modem
from ._modem import Baud, Framing, NoLines, Record, Rtscts
from ._options import Json

if TYPE_CHECKING:
    from ...emulator.host import Host
    from ...emulator.host.event import EventJson

COMMAND_TIMEOUT_S = 5.0
_DOMAINS = {"cs": "Circuits (+CREG)", "ps": "GPRS (+CGREG)", "eps": "LTE (+CEREG)", "5gs": "5G (+C5GREG)"}
_UNTOLD = "not told"


def command(
    port: Annotated[str, typer.Argument(help=_modem.PORT_HELP)],
    scan: Annotated[bool, typer.Option("--scan", help="List the networks in reach; takes minutes.")] = False,
    wait_s: Annotated[
        int, typer.Option(min=0, max=600, help="Wait for a modem that is still searching.")
    ] = 10,
    json: Json = False,
    baud: Baud = _modem.DEFAULT_BAUD,
    framing: Framing = _modem.DEFAULT_FRAMING,
    rtscts: Rtscts = False,
    no_lines: NoLines = False,
    record: Record = None,
) -> None:
    """Ask a modem what it is and what it can be used for. Dials nothing, and changes nothing stored."""
    from ...emulator.dialler.session import Session
    from ...hil.probe import Probe, as_json

    target = _modem.port_target(port, baud, framing, rtscts, no_lines, record)
    probe = Probe(scan, wait_s)

    def begin(host: "Host", finish: _modem.Finish) -> _modem.Interrupt:
        Session(host, target, COMMAND_TIMEOUT_S, probe.script, finish)
        return lambda: finish("interrupted")

    probe.findings.problem = problem = _modem.run_job("probe", begin, _warn)
    if not probe.findings.answered:
        raise OperationError(problem if port in str(problem) else f"{port}: {problem}")
    found = as_json(probe.findings)
    if json:
        print(json_module.dumps(found))
        return
    for name, value in _rows(found):
        print(f"{name:<18}{value}")
    print("", *found["verdict"]["text"], sep="\n")


def _warn(event: "EventJson") -> None:
    if event.get("warning"):
        print(f"railemu: {event['text']}", file=sys.stderr)


def _rows(found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Modem", _joined(found["manufacturer"], found["model"], found["revision"])
    yield "IMEI", _joined(found["imei"])
    yield "DTR and DCD", "on the port" if found["control_lines"] else "none; calls are ended by +++"
    yield "SIM", _joined(found["sim"])
    yield "Network", _joined(found["operator_name"], found["operator"])
    yield (
        "Signal",
        _UNTOLD if found["signal_dbm"] is None else f"{found['signal_dbm']} dBm {found['signal_measure']}",
    )
    for domain, name in _DOMAINS.items():
        yield name, _registration(found[domain])
    rates = [
        f"{name} at {', '.join(map(str, found[key]))} bit/s"
        for name, key in (("V.110", "v110_rates_bps"), ("analogue", "analogue_rates_bps"))
        if found[key]
    ]
    transparency = {True: ["transparent"], False: ["not transparent"], None: []}[found["transparent"]]
    yield "Circuit bearers", "; ".join(rates + transparency) or "none"
    yield "Packets", {True: "attached", False: "not attached", None: _UNTOLD}[found["attached"]]
    for context in found["contexts"] or ():
        state = "active" if context["active"] else "not active"
        yield (
            f"Context {context['cid']}",
            _joined(f"APN {context['apn'] or 'not set'}", state, context["address"]),
        )
    for network in found["networks"] or ():
        yield "In reach", _joined(network["operator"], network["name"], network["status"])
    yield (
        "TS 27.010",
        " and ".join(found["multiplexer_options"]) or ("offered" if found["multiplexer"] else "not offered"),
    )
    if found["refused"]:
        yield "Refused", ", ".join(found["refused"])


def _registration(report: dict[str, Any] | None) -> str:
    if report is None:
        return _UNTOLD
    place = [f"{key} {report[key]:X} (hex)" for key in ("area", "cell") if report[key] is not None]
    return _joined(report["registration"].replace("_", " "), *place, ACCESS_NAMES.get(report["access"]))


def _joined(*parts: str | None) -> str:
    return ", ".join(filter(None, parts)) or _UNTOLD
