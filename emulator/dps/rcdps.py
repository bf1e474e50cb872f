"""The radio controller as a node."""

from collections.abc import Callable
from math import inf
from typing import Any

from ...codecs.rcdps import Operation, SlotState, Telegram, Type
from ..host import Address, Host, Tap
from ..host.command import Command
from ..host.events.dps import FaultInjected, VolumeSample
from ..host.node import Node
from ..scenario.consist import Equipment, Fault, Unit
from .bearers import Bearer, Deliver
from .controller import Controller
from .cycle import Cycle, Task
from .reporting import Reporter

_VOLUME_INTERVAL_S = 10.0


class RcdpsNode(Node):
    """Knows its train and vehicle from the CCUO alone; `unit` only lets a scenario's commands find it."""

    def __init__(
        self,
        host: Host,
        settings: Equipment,
        bearer: Callable[[Deliver, Reporter], Bearer],
        *,
        bus: str,
        ccuo: str,
        unit: Unit | None = None,
        tap: Tap = Tap.NONE,
    ) -> None:
        self._host = host
        self._settings = settings
        self._unit = unit
        self._random = host.random("cycles")
        self._report = Reporter(host.emit, unit.train_number, unit.position) if unit else Reporter(host.emit)
        poll = Cycle.draw(self._random, settings.poll_cycle_ms, settings.cycle_slip_percent)
        self._controller = Controller(settings, poll, self._report, analyse=not host.alone)
        self._port = host.bind(bus, self._hear_bus, service=host.name, tap=tap)
        self._bearer = bearer(self._hear_radio, self._report)
        self._ccuo_target = ccuo
        self._ccuo: Address | None = None
        self._tasks: list[Task] = []
        self._antenna_t = -inf
        self._sent_bytes = self._received_bytes = 0
        self._counted_t, self._fewest_remotes = host.now(), 0

    @property
    def url(self) -> str:
        return self._port.url

    def start(self) -> None:
        host, settings, random = self._host, self._settings, self._random
        self._tasks = [
            Task(host, Cycle.draw(random, settings.rcdps_cycle_ms, settings.cycle_slip_percent), self._work),
            Task(host, Cycle.draw(random, settings.bus_cycle_ms), self._publish),
            Task(host, Cycle(_VOLUME_INTERVAL_S), self._report_volume),
        ]
        if self._bearer.paced:
            self._tasks.append(Task(host, Cycle.draw(random, settings.call_cycle_ms), self._send_newest))

    def command(self, command: Command) -> bool:
        if not (isinstance(command, Fault) and command.device == "antenna" and command.concerns(self._unit)):
            return False
        self._antenna_t = self._host.now() + command.duration_s
        text = f"The antenna is cut off for {command.duration_s:g} s."
        self._report(FaultInjected(device="antenna", duration_s=command.duration_s, text=text, warning=True))
        return True

    def state(self) -> dict[str, Any]:
        controller = self._controller
        return {
            "operation": controller.operation.name.lower(),
            "connection": controller.connection.name.lower(),
            "radio": controller.radio.name.lower(),
            "quality": int(controller.status().quality),
            "slots": [place.state.name.lower() for place in controller.slots.places],
            "dropped": dict(self._report.dropped),
        }

    def stop(self) -> None:
        now = self._host.now()
        for task in self._tasks:
            task.cancel()
        self._report_volume(now)
        self._report.flush()
        self._report.mute()
        self._controller.go_offline(now, "the RCDPS is switched off")
        self._send_all(now)
        self._bearer.close()
        self._port.close()

    def _hear_bus(self, data: bytes, source: Address) -> None:
        self._controller.hear_bus(data, source, self._host.now())

    def _hear_radio(self, telegram: Telegram, size: int) -> None:
        now = self._host.now()
        if (
            now >= self._antenna_t
            and self._controller.hear_radio(telegram, now)
            and telegram.type <= Type.DATA
        ):
            self._received_bytes += size

    def _work(self, now: float) -> None:
        controller, bearer = self._controller, self._bearer
        self._report.tick(now)
        controller.work(now, bearer.radio_state, bearer.up)
        if not bearer.paced:
            self._send_all(now)
        bearer.require(controller.operation == Operation.ACTIVE, controller.online, now)
        self._fewest_remotes = min(self._fewest_remotes, self._remotes())

    def _publish(self, now: float) -> None:
        self._ccuo = self._ccuo or self._host.resolve(self._ccuo_target)
        if self._ccuo:
            for packet in self._controller.publish(now):
                self._port.send_to(packet, self._ccuo)

    def _send_all(self, now: float) -> None:
        while telegram := self._controller.next_telegram(now):
            self._send(telegram, now)

    def _send_newest(self, now: float) -> None:
        if telegram := self._controller.next_telegram(now, newest_only=True):
            self._send(telegram, now)

    def _send(self, telegram: Telegram, now: float) -> None:
        if now >= self._antenna_t:
            self._sent_bytes += self._bearer.send(telegram)

    def _remotes(self) -> int:
        return sum(place.state == SlotState.CONNECTED for place in self._controller.slots.places)

    def _report_volume(self, now: float) -> None:
        if self._sent_bytes or self._received_bytes:
            self._report.record(
                VolumeSample(
                    interval_s=round(now - self._counted_t, 4),
                    remotes=self._fewest_remotes,
                    sent_bytes=self._sent_bytes,
                    received_bytes=self._received_bytes,
                )
            )
        self._sent_bytes = self._received_bytes = 0
        self._counted_t, self._fewest_remotes = now, self._remotes()
