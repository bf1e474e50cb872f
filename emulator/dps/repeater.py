"""The land-side repeater, registrar and monitor as a node."""

from itertools import islice
from typing import Any

from ..host import ANY_UDP_PORT, Address, Host, Tap
from ..host.events.dps import VehicleMonitored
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
                figures.text = _sentence(figures)
            self._report.record(figures)

    def _supervise(self, now: float) -> None:
        self._report.tick(now)
        for request, vehicle in self._registrar.supervise(now):
            vehicle.down_bytes += len(request)
            self._port.send_to(request, vehicle.address)


def _row(figures: VehicleMonitored) -> dict[str, Any]:
    return {
        "train_number": figures.train_number,
        "vehicle": figures.vehicle,
        "rtt_ms": figures.rtt_ms and figures.rtt_ms["mean"],
        "jitter_ms": figures.jitter_ms,
        "loss_percent": figures.loss_percent,
        "up_bytes": figures.up_bytes,
        "down_bytes": figures.down_bytes,
        "address": figures.address,
    }


def _sentence(figures: VehicleMonitored) -> str:
    trips = "no round trip measured"
    if figures.rtt_ms:
        trips = f"round trip {figures.rtt_ms['mean']} ms, jitter {figures.jitter_ms} ms"
        trips += f", loss {figures.loss_percent} %"
    return (
        f"Vehicle {figures.vehicle} of train {figures.train_number}: {trips}, "
        f"{figures.up_bytes} bytes up, {figures.down_bytes} down."
    )
