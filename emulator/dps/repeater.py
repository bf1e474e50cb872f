"""The land-side repeater, registrar and monitor as a node."""

from itertools import islice
from typing import Any

from ..host import ANY_UDP_PORT, Address, Host, Tap
from ..node import Node
from ..scenario.consist import REPEATER
from .cycle import Cycle, Task
from .registrar import MAX_VEHICLES, AllowList, Registrar
from .reporting import Reporter

_SUPERVISION_S = 0.25
_RECORD_INTERVAL_S = 10.0
_MAX_VEHICLES_SHOWN = 64


class RepeaterNode(Node):
    def __init__(
        self,
        host: Host,
        url: str = ANY_UDP_PORT,
        *,
        allowed: AllowList | None = None,
        max_vehicles: int = MAX_VEHICLES,
        monitor_interval_s: float = 1.0,
        tap: Tap = Tap.NONE,
    ) -> None:
        self._host = host
        self._report = Reporter(host.emit)
        self._registrar = Registrar(self._report, allowed, max_vehicles, monitor_interval_s)
        self._tasks: list[Task] = []
        self._port = host.bind(url, self._received, service=REPEATER, tap=tap)

    @property
    def url(self) -> str:
        return self._port.url

    def start(self) -> None:
        self._tasks = [
            Task(self._host, Cycle(_SUPERVISION_S), self._supervise),
            Task(self._host, Cycle(_RECORD_INTERVAL_S), lambda _: self._registrar.record()),
        ]

    def state(self) -> dict[str, Any]:
        vehicles = self._registrar.vehicles
        return {
            "registered": len(vehicles),
            "vehicles": [vehicle.figures() for vehicle in islice(vehicles.values(), _MAX_VEHICLES_SHOWN)],
            "dropped": dict(self._report.dropped),
        }

    def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._registrar.record()
        self._report.flush()
        self._port.close()

    def _received(self, data: bytes, address: Address) -> None:
        for vehicle in self._registrar.route(data, address, self._host.now()):
            vehicle.down_bytes += len(data)
            self._port.send_to(data, vehicle.address)

    def _supervise(self, now: float) -> None:
        self._report.tick(now)
        for request, vehicle in self._registrar.supervise(now):
            vehicle.down_bytes += len(request)
            self._port.send_to(request, vehicle.address)
