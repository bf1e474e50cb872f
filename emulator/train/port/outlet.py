"""The vehicle's end of the port: one unit at a time, and the brake for whatever goes wrong with it."""

from collections.abc import Mapping
from typing import Any

from ....codecs.errors import DecodeError
from ....codecs.limits import limit
from ....codecs.vehicle_port import Control, LineReader, encode_line
from ...evc.outputs import Brake
from ...evc.recorder import Recorder
from ...host import Channel, Host, Receiver
from ...host.events.vehicle import LineRefused, UnitConnected, UnitDisconnected
from ...host.node import is_worth_reporting

VEHICLE_SERVICE = "vehicle"
MOST_LINES_PER_S = limit(
    "vehicle.line_rate",
    100,
    "lines a second",
    "What a unit sends on the vehicle port, after a burst of 500",
    "An error line, the emergency brake, and the connection ends",
    "Five times the rate of odometry",
)
LONGEST_BURST = 500
"""Lines, since a unit that answers each odometry line sends many at once after a pause."""
_REOPEN_S = 2.0


class Outlet:
    def __init__(self, host: Host, recorder: Recorder) -> None:
        self.control: Control | None = None
        """None until the unit gives one, and again after a fault."""
        self.connections = 0
        self.address, self.is_serial = "", False
        self.problem: str | None = None
        """What was last wrong with the unit's lines, or why the port did not open."""
        self.watchdog_s: float | None = None
        self._host, self._recorder = host, recorder
        self._unit: _Unit | None = None
        self._must_stop = False
        self._refusals = self._spare = 0
        self._allowance, self._allowed_s = float(LONGEST_BURST), 0.0
        self._serial: str | None = None

    @property
    def is_connected(self) -> bool:
        return self._unit is not None

    @property
    def brake(self) -> Brake:
        control = self.control
        if self._must_stop or (control and control.emergency_brake):
            return Brake.EMERGENCY
        return Brake.SERVICE if control and control.service_brake else Brake.NONE

    def listen(self, url: str) -> None:
        self.address = self._host.listen(url, self.accept, service=VEHICLE_SERVICE).url

    def open_serial(self, target: str) -> None:
        """It is opened again if it closes, as when an adapter is unplugged."""
        self._serial = target
        self._host.call_later(0, self._reopen)

    def accept(self) -> Receiver:
        return _Unit(self)

    def send(self, line: Mapping[str, Any]) -> None:
        if self._unit:
            self._unit.send(line)

    def follow(self, is_standing: bool) -> None:
        """A brake for a fault is released only at a standstill, and by a good line since the fault."""
        if self.watchdog_s and self.control and self._host.now() > self._allowed_s + self.watchdog_s:
            self._refuse(f"no line has come for {self.watchdog_s:g} s")
        if is_standing:
            self._must_stop &= self.control is None

    def was_late(self, lines: int) -> None:
        """The unit is not to blame for answering so many of ours at once."""
        self._spare = max(self._spare, lines)

    def close(self) -> None:
        if self._unit:
            self._unit.close()
        self._unit = self._serial = None

    def joined(self, unit: "_Unit") -> None:
        if self._unit:
            unit.send({"type": "error", "text": "another unit is on this vehicle"})
            unit.close()
            return
        self._unit, self._allowance = unit, LONGEST_BURST
        self.connections += 1
        self._recorder.tell(UnitConnected(), "has an on-board unit on its port")

    def left(self, unit: "_Unit", reason: str) -> None:
        if unit is self._unit:
            self._unit, self.control, self._must_stop = None, None, True
            self._recorder.tell(UnitDisconnected(reason=reason), f"has lost its on-board unit: {reason}")
        elif self._serial and not self.connections and self.problem is None:
            self.problem = reason
            self._recorder.tell(UnitDisconnected(reason=reason, warning=True), f"has no port: {reason}")
        if self._serial and not self._unit:
            self._host.call_later(_REOPEN_S, self._reopen)

    def take(self, unit: "_Unit", line: Mapping[str, Any] | DecodeError) -> None:
        if unit is not self._unit:
            return
        now = self._host.now()
        self._allowance = min(self._allowance + (now - self._allowed_s) * MOST_LINES_PER_S, LONGEST_BURST) - 1
        self._allowed_s = now
        if self._allowance < 0 and self._spare:
            self._allowance, self._spare = self._allowance + 1, self._spare - 1
        if self._allowance < 0:
            self._refuse(f"lines are too frequent: the limit is {MOST_LINES_PER_S} a second")
            unit.close()
            self.left(unit, "it sent too many lines")
        elif isinstance(line, DecodeError):
            self._refuse(str(line))
        else:
            try:
                self.control = Control.read(line)
            except DecodeError as error:
                self._refuse(str(error))

    def _refuse(self, problem: str) -> None:
        self.control, self._must_stop, self.problem = None, True, problem
        self._refusals += 1
        self.send({"type": "error", "text": f"{problem}; the vehicle brakes to a stand"})
        if is_worth_reporting(self._refusals):
            event = LineRefused(problem=problem, count=self._refusals, warning=True)
            self._recorder.tell(event, f"brakes for a line of its on-board unit: {problem}")

    def _reopen(self) -> None:
        if self._serial:
            self._host.connect(self._serial, self.accept())


class _Unit:
    def __init__(self, outlet: Outlet) -> None:
        self._outlet, self._reader = outlet, LineReader()
        self._channel: Channel | None = None

    def send(self, line: Mapping[str, Any]) -> None:
        if self._channel:
            self._channel.send(encode_line(line))

    def close(self) -> None:
        if self._channel:
            self._channel.close()
        self._channel = None

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        self._outlet.joined(self)

    def received(self, data: bytes) -> None:
        for line in self._reader.feed(data):
            if self._channel is None:
                return
            self._outlet.take(self, line)

    def closed(self, reason: str) -> None:
        self._channel = None
        self._outlet.left(self, reason)
