"""What the commands that drive a modem share."""

import asyncio
import os
import re
import sys
from collections.abc import Callable, Sequence
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...codecs.errors import InputError
from ...emulator.host.catalogue import typed_event
from ...emulator.host.events import modem as events
from ...emulator.host.events.run import NodeError

if TYPE_CHECKING:
    from ...emulator.host import Host
    from ...emulator.host.event import EventJson
    from ...emulator.host.node import NodePlan
    from ...emulator.scenario.modem import ModemSettings

PIN_VARIABLE = "RAILEMU_SIM_PIN"
PORT_HELP = "A device, socket://HOST:PORT or rfc2217://HOST:PORT."
DEFAULT_BAUD = 115_200
DEFAULT_FRAMING = "8N1"
REOPEN_AFTER_S = 0.3
"""A port is closed in the background."""
HANG_UP_TIMEOUT_S = 5.0

Finish = Callable[[str | None], None]
Interrupt = Callable[[], None]

_SERIAL = "Serial line"
_PACKETS = "Packets"

Baud = Annotated[int, typer.Option(min=50, max=12_000_000, help="The port's speed.", rich_help_panel=_SERIAL)]
Framing = Annotated[str, typer.Option(help="Data bits, parity and stop bits.", rich_help_panel=_SERIAL)]
Rtscts = Annotated[bool, typer.Option("--rtscts", help="Use hardware flow control.", rich_help_panel=_SERIAL)]
NoLines = Annotated[
    bool, typer.Option("--no-lines", help="The cable has no DTR and DCD wires.", rich_help_panel=_SERIAL)
]
Record = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Record the serial line in this new file, less PINs.", rich_help_panel=_SERIAL
    ),
]
SettingsFile = Annotated[
    Path | None, typer.Option("--settings", metavar="FILE", help="A TOML file with a table named modem.")
]
SetModem = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a modem setting, such as apn or dial_prefix."),
]
Interface = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Send packets through this interface alone.", rich_help_panel=_PACKETS),
]
Ppp = Annotated[
    bool, typer.Option("--ppp", help="Have the system's pppd make the interface.", rich_help_panel=_PACKETS)
]
PppOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--ppp-option", metavar="WORD", help="One more argument for pppd.", rich_help_panel=_PACKETS
    ),
]


def port_target(name: str, baud: int, framing: str, rtscts: bool, no_lines: bool, record: Path | None) -> str:
    """What `Host.connect` takes to open the port."""
    from dataclasses import replace

    from ...hil.serial.ports import Port
    from ...hil.serial.recording import Recorder

    port = Port(name, baud, framing.upper(), rtscts, not no_lines)
    return replace(port, recorder=Recorder(record, name) if record else None).target()


def sim_pin() -> str | None:
    """From the environment, since a command line is public."""
    from ...emulator.dialler.procedures import Pin

    if digits := os.environ.get(PIN_VARIABLE, "").strip():
        try:
            Pin(digits)
        except InputError as error:
            raise InputError(f"{PIN_VARIABLE}: {error}") from None
    return digits or None


def dialable(number: str) -> str:
    digits = re.sub(r"[ ()-]", "", number)
    if not re.fullmatch(r"\+?[0-9*#]{1,32}", digits):
        raise InputError(f"--number {number!r} cannot be dialled; write its digits")
    return digits


def modem_settings(path: Path | None, overrides: list[str] | None) -> "ModemSettings":
    from ...codecs.textfile import read_toml
    from ...emulator.scenario.loader import build_scenario

    table = read_toml(path).get("modem") if path else {}
    if table is None:
        raise InputError(f"{path} has no [modem] table; add one")
    dotted = [f"modem.{override.strip().removeprefix('modem.')}" for override in overrides or ()]
    return build_scenario(
        {"name": "modem", "rbc": [{}], "modem": table}, dotted, str(path or "settings")
    ).modem


class FirstFault:
    """Ends a service whose modem is unusable from the start. One that fails later is waited for."""

    def __init__(self) -> None:
        self._has_worked = False

    def __call__(self, event: "EventJson") -> int | None:
        match typed_event(event):
            case events.ModemReady():
                self._has_worked = True
            case events.ModemFaulty(port_closed=True, problem=problem) if not self._has_worked:
                sys.stderr.write(f"railemu: {problem}\n")
                return 1
        return None


def serve_with_modem(
    plan: "NodePlan",
    targets: Sequence[str],
    until: Callable[["EventJson"], int | None] = lambda event: None,
    **options: Any,
) -> None:
    """As `serve`, but a modem that never works ends it, and a call that is left open is ended.

    Of several modems, each labels its events with `terminal`, its place among `targets`.
    """
    from ._service import serve

    first_fault, in_call = FirstFault(), [False] * len(targets)

    def watch(event: "EventJson") -> int | None:
        match typed := typed_event(event):
            case events.Dialling() | events.Answered():
                in_call[typed.terminal or 0] = True
            case events.DialFailed() | events.HungUp() | events.Released() | events.ModemFaulty():
                in_call[typed.terminal or 0] = False
        return first_fault(event) or until(event)

    try:
        serve([plan], until=watch, **options)
    finally:
        for target in compress(targets, in_call):
            _end_call(target)


def _end_call(target: str) -> None:
    """Closing the port ends a call only if DTR reaches the modem, and a call costs money."""
    from ...emulator.dialler.procedures import clear_line
    from ...emulator.dialler.session import Session

    def begin(host: "Host", finish: Finish) -> Interrupt:
        def reopen() -> None:
            Session(host, target, HANG_UP_TIMEOUT_S, clear_line, finish)

        host.call_later(REOPEN_AFTER_S, reopen)
        return lambda: finish("interrupted")

    if problem := run_job("modem", begin, lambda event: None):
        print(f"railemu: warning: the modem may still be in its call: {problem}", file=sys.stderr)


def circuit_url(url: str) -> str:
    from ...emulator.runtime.urls import parse_url

    if parse_url(url).scheme != "udp":
        print(
            f"railemu: warning: a call's octets go to {url} as they are. "
            "`railemu rbc` expects packets there, and circuits on udp://.",
            file=sys.stderr,
        )
    return url


def run_job(
    name: str,
    begin: Callable[["Host", Finish], Interrupt],
    tell: Callable[["EventJson"], None],
    speed: float = 1,
) -> str | None:
    """Run a job until it calls `Finish` with its problem or None. `begin` gives what a signal is to do."""
    from ...emulator.runtime.real.runtime import RealRuntime, new_loop
    from ._around import on_signals

    async def main() -> str | None:
        runtime = RealRuntime(asyncio.get_running_loop(), speed=speed)
        outcome: asyncio.Future[str | None] = runtime.loop.create_future()

        def finish(problem: str | None) -> None:
            if not outcome.done():
                outcome.set_result(problem)

        def watch(event: "EventJson") -> None:
            if isinstance(error := typed_event(event), NodeError):
                finish(error.text)

        runtime.on_event += [tell, watch]
        try:
            runtime.start_clock()
            host = runtime.host(name)
            interrupt = begin(host, finish)
            with on_signals(lambda: runtime.loop.call_soon_threadsafe(host.guard, interrupt)):
                return await outcome
        finally:
            runtime.close()

    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(main())
