"""The vehicle computer as a node."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

from ...codecs.rcdps import PANTOGRAPH_DOWN, Direction
from ..etcs.units import KMH
from ..host import Address, Fix, Host, Tap
from ..host.command import Command
from ..host.events.dps import FaultInjected
from ..host.node import Node
from ..scenario.consist import Consist, Equipment, Fault, Order, Pairing, Unit
from .computer import Computer
from .cycle import Cycle, Task
from .guided import Guided
from .leading import Leading
from .pipe import BrakePipe
from .reporting import Reporter

_PIPE_REPEAT_S = 1.0
_FIX_INTERVAL_S = 1.0


def pipe_service(node: str) -> str:
    return f"{node}/pipe"


class CcuoNode(Node):
    """Leads if its position is 1.

    `moves` is the consist whose position it tells the radio network. CCUOs that are started apart need a
    `shared_clock` to measure latency.
    """

    def __init__(
        self,
        host: Host,
        unit: Unit,
        settings: Equipment,
        *,
        bus: str,
        rcdps: str,
        guided: int,
        pipe: str | None = None,
        pipe_peers: Sequence[str] = (),
        moves: Consist | None = None,
        shared_clock: Callable[[], float] | None = None,
        tap: Tap = Tap.NONE,
    ) -> None:
        self._host = host
        self._unit = unit
        self._settings = settings
        self._moves = moves
        self._shared_clock = shared_clock
        self._random = host.random("cycles")
        self._report = Reporter(
            host.emit, train_number=unit.train_number, position=unit.position, vehicle=unit.uic
        )
        self._role = (
            Leading(guided, self._report) if unit.position == 1 else Guided(unit, settings, self._report)
        )
        self._pipe = BrakePipe(unit.behind_m, settings.pipe_speed_mps, host.now())
        self._computer = Computer(unit, settings, self._role, self._pipe, self._random, self._report)
        self._port = host.bind(bus, self._hear_bus, service=host.name, tap=tap)
        self._pipe_port = host.bind(pipe, self._feel, service=pipe_service(host.name)) if pipe else None
        self._rcdps = rcdps
        self._pipe_peers = pipe_peers
        self._addresses: dict[str, Address | None] = {}
        self._tasks: list[Task] = []
        self._silent_t = -inf
        self._pipe_repeat_t = 0.0

    def start(self) -> None:
        host, settings = self._host, self._settings
        if self._shared_clock:
            self._computer.epoch_s = self._shared_clock() - host.now()
        self._tasks = [
            Task(
                host,
                Cycle.draw(self._random, settings.ccu_cycle_ms, settings.cycle_slip_percent),
                self._cycle,
            ),
            Task(host, Cycle.draw(self._random, settings.bus_cycle_ms), self._publish),
        ]
        if consist := self._moves:
            self._tasks.append(Task(host, Cycle(_FIX_INTERVAL_S), lambda now: host.move(_fix(consist, now))))

    def command(self, command: Command) -> bool:
        if not isinstance(command, Order | Pairing | Fault) or not command.concerns(self._unit):
            return False
        if isinstance(command, Order) and isinstance(self._role, Leading):
            self._role.order(command, self._host.now())
        elif isinstance(command, Pairing):
            self._computer.connect = command.connect
        elif isinstance(command, Fault) and command.device == "ccuo":
            self._silent_t = self._host.now() + command.duration_s
            text = f"The CCUO is cut off from the vehicle bus for {command.duration_s:g} s."
            self._report(FaultInjected(device="ccuo", duration_s=command.duration_s, text=text, warning=True))
        else:
            return False
        return True

    def state(self) -> dict[str, Any]:
        applied = self._computer.applied
        return {
            "vehicle": self._unit.uic,
            "mode": self._role.mode,
            "direction": Direction(applied.direction).name.lower(),
            "traction_percent": applied.traction_percent,
            "ed_brake_percent": applied.ed_brake_percent,
            "valve_bar": applied.pipe_target_mbar / 1000,
            "pipe_bar": applied.pipe_mbar / 1000,
            "pantograph": "down" if applied.flags & PANTOGRAPH_DOWN else "up",
            "dropped": dict(self._report.dropped),
        }

    def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._report.flush()
        self._port.close()
        if self._pipe_port:
            self._pipe_port.close()

    def _address(self, target: str) -> Address | None:
        address = self._addresses[target] = self._addresses.get(target) or self._host.resolve(target)
        return address

    def _hear_bus(self, data: bytes, source: Address) -> None:
        now = self._host.now()
        if now >= self._silent_t:
            self._computer.hear_bus(data, source, now)

    def _feel(self, data: bytes, _: Address) -> None:
        if not self._pipe.feel(data, self._host.now()):
            self._report.drop("malformed")

    def _cycle(self, now: float) -> None:
        self._report.tick(now)
        valve_mbar = self._pipe.valve_mbar
        self._computer.cycle(now)
        if self._pipe_port and (self._pipe.valve_mbar != valve_mbar or now >= self._pipe_repeat_t):
            self._pipe_repeat_t = now + _PIPE_REPEAT_S
            for address in filter(None, map(self._address, self._pipe_peers)):
                self._pipe_port.send_to(self._pipe.setting(), address)

    def _publish(self, now: float) -> None:
        if now >= self._silent_t and (address := self._address(self._rcdps)):
            for packet in self._computer.publish():
                self._port.send_to(packet, address)


def _fix(consist: Consist, now: float) -> Fix:
    speed_mps = consist.speed_kmh * KMH
    front_m = consist.start_m + speed_mps * now
    return Fix(consist.mover, now, "", front_m, front_m - consist.length_m, speed_mps)
