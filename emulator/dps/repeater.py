"""The land-side repeater, registrar and monitor as a node."""

from itertools import islice
from typing import Any

from ..host import ANY_UDP_PORT, Address, Host, Tap
from ..host.node import Node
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
        narrate: bool = False,
        tap: Tap = Tap.NONE,
    ) -> None:
        self._host = host
        self._narrate = narrate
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
            Task(self._host, Cycle(_RECORD_INTERVAL_S), lambda _: self._record()),
        ]

    def state(self) -> dict[str, Any]:
        vehicles = self._registrar.vehicles
        return {
            "registered": len(vehicles),
            "vehicles": [
                _row(vehicle.figures()) for vehicle in islice(vehicles.values(), _MAX_VEHICLES_SHOWN)
            ],
            "dropped": dict(self._report.dropped),
        }

    def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._record()
        self._report.flush()
        self._port.close()

    def _received(self, data: bytes, address: Address) -> None:
        for vehicle in self._registrar.route(data, address, self._host.now()):
            vehicle.down_bytes += len(data)
            self._port.send_to(data, vehicle.address)

    def _record(self) -> None:
        for count, vehicle in enumerate(self._registrar.vehicles.values()):
            figures = vehicle.figures()
            if self._narrate and count < _MAX_VEHICLES_SHOWN:
                figures["text"] = _sentence(figures)
            self._report.record("dps.monitor", **figures)

    def _supervise(self, now: float) -> None:
        self._report.tick(now)
        for request, vehicle in self._registrar.supervise(now):
            vehicle.down_bytes += len(request)
            self._port.send_to(request, vehicle.address)


def _row(figures: dict[str, Any]) -> dict[str, Any]:
    keys = (
        "train_number",
        "vehicle",
        "rtt_ms",
        "jitter_ms",
        "loss_percent",
        "up_bytes",
        "down_bytes",
        "address",
    )
    return {key: figures[key] for key in keys} | {"rtt_ms": figures["rtt_ms"] and figures["rtt_ms"]["mean"]}


def _sentence(figures: dict[str, Any]) -> str:
    trips = "round trip {rtt_ms[mean]} ms, jitter {jitter_ms} ms, loss {loss_percent} %"
    return (
        "Vehicle {vehicle} of train {train_number}: "
        + (trips if figures["rtt_ms"] else "no round trip measured")
        + ", {up_bytes} bytes up, {down_bytes} down."
    ).format_map(figures)
