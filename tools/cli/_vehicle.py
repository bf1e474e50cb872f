"""What the commands with a vehicle port share."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from ...codecs.errors import InputError
from ._railway import railway

if TYPE_CHECKING:
    from ...emulator.host import Host
    from ...emulator.scenario.model import Scenario
    from ...emulator.train.port.outlet import Outlet
    from ...emulator.vehicle_nodes import PlugIn

VEHICLE_URL = "tcp://127.0.0.1:7920"
PORT_HELP = "tcp://HOST:PORT, a serial device, rfc2217://HOST:PORT, or pty:PATH to make a pseudo-terminal."
DEFAULT_BAUD = 115_200
_LOWEST_BAUD = 38_400
_PTY = "pty:"
_LONE_TRAIN = {"engine": 4711, "start_m": 500}

Baud = Annotated[
    int, typer.Option(min=_LOWEST_BAUD, max=12_000_000, help="The speed of a serial vehicle port, with 8N1.")
]
Watchdog = Annotated[
    float | None,
    typer.Option(metavar="S", help="Brake if the unit sends no line for so long, as when a cable is cut."),
]


def line_of_one_train(source: str | None, settings: Sequence[str], engine: int | None) -> "Scenario":
    """A scenario without a train gets one that runs the length of its line."""
    from ...emulator.vehicle_nodes import with_only

    lone: dict[str, Any] = _LONE_TRAIN | ({} if engine is None else {"engine": engine})
    scenario = railway(source, list(settings), train=[lone])
    if not scenario.trains:
        scenario = railway(source, [*settings, f"train=[{{engine = {lone['engine']}}}]"])
    for train in scenario.trains:
        if engine in (None, train.engine):
            return with_only(scenario, train)
    known = ", ".join(str(train.engine) for train in scenario.trains[:10])
    raise InputError(f"--engine {engine}: the scenario {scenario.name} has no such train; use {known}")


def port_target(place: str, baud: int) -> str:
    """What `Host.connect` takes to reach a vehicle, or to open the serial line to a unit."""
    from ...emulator.runtime.urls import parse_url

    if "://" in place and not place.startswith(("rfc2217://", "socket://")):
        parts = place.partition("://")
        if parts[0] != "tcp" or not parts[2].rstrip("/").rpartition(":")[2].isdigit():
            raise InputError(f"{place!r} is no vehicle port; write tcp://HOST:PORT, or name a serial device")
        parse_url(place)
        return place
    if "://" not in place and sys.platform != "win32" and not Path(place).exists():
        raise InputError(f"{place!r} is no serial device; name one, or write tcp://HOST:PORT")
    from ...hil.serial.ports import Port

    return Port(place, baud, use_lines=False).target()


def plug_in(place: str, baud: int, watchdog_s: float | None = None) -> "PlugIn":
    from ...emulator.euroradio.keys import is_loopback
    from ...emulator.runtime.real.runtime import RealHost
    from ...emulator.runtime.urls import parse_url
    from ...emulator.train.port.outlet import VEHICLE_SERVICE

    if watchdog_s is not None and not 0 < watchdog_s <= 3600:
        raise InputError(f"--watchdog {watchdog_s:g} is not usable; give seconds above 0, up to 3600")
    target = place if place.startswith(_PTY) else port_target(place, baud)
    if target.startswith("tcp://") and not is_loopback(parse_url(target).host):
        print(f"railemu: warning: anyone who reaches {target} can drive the vehicle.", file=sys.stderr)

    def plug(host: "Host", outlet: "Outlet") -> None:
        outlet.watchdog_s = watchdog_s
        if target.startswith("tcp://"):
            outlet.listen(target)
            return
        real = cast(RealHost, host)
        if target.startswith(_PTY):
            from ...hil.serial.pty_port import PtyPort  # Not to be had on Windows.

            PtyPort(real, Path(target.removeprefix(_PTY)), outlet.accept, lambda: None)
        else:
            outlet.open_serial(target)
        outlet.address, outlet.is_serial = place.removeprefix(_PTY), True
        real.runtime.publish(VEHICLE_SERVICE, outlet.address)

    return plug
