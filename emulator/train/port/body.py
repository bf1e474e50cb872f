"""A vehicle on the port: it moves as its unit allows, and gives odometry and balises."""

from collections.abc import Iterable
from math import inf
from typing import Any, NamedTuple, Protocol

from ....codecs.vehicle_port import DriverAct
from ...etcs.units import KMH
from ...evc.actions import Cab
from ...evc.outputs import Brake
from ...evc.recorder import Recorder
from ...host import Host, Timer
from ...host.command import Answer, Declined
from ...host.events.vehicle import BrakeChanged, DriverAsked, FaultActed
from ...scenario import vehicle_commands as commands
from ...scenario.onboard import OnBoard
from ..approach import Curve
from ..cab import acceleration_for
from ..vehicle import Vehicle
from .outlet import Outlet
from .setup import Setup

STEP_S = 0.05
_SETUP_EVERY_S = 1.0


class Balise(NamedTuple):
    at_m: float
    telegram: bytes
    group: int


class Surroundings(Protocol):
    """Places are on an axis that rises the way that the train faces."""

    def permille_at(self, at_m: float) -> float: ...

    def balises(self, after_m: float, up_to_m: float) -> Iterable[Balise]:
        """In the order passed."""

    def setup(self) -> Setup: ...

    def stop_m(self, t: float) -> float:
        """Where the built-in driver is to stop."""

    def stepped(self, t: float, read: Iterable[Balise]) -> None: ...


class Body:
    def __init__(
        self,
        host: Host,
        train: OnBoard,
        front_m: float,
        outlet: Outlet,
        surroundings: Surroundings,
        step_s: float = STEP_S,
    ) -> None:
        self._step_s = step_s
        self.vehicle = Vehicle(train, surroundings.permille_at, front_m, 0)
        self.cab = Cab.A
        self.brake = Brake.NONE
        self.most_mps = inf
        """What the vehicle keeps under, however much the unit permits or pulls."""
        self.driven_mps: float | None = None
        """What the driver keeps to in place of the permitted speed, to see whether the unit intervenes."""
        self._host, self._train, self._outlet, self._surroundings = host, train, outlet, surroundings
        self._recorder, self._curve = Recorder(host, train.engine), Curve.on_sight(train)
        self._travelled_m = 0.0
        self._drift = self._slip = self._slip_until_s = 0.0
        self._to_miss = self._to_damage = 0
        self._steps, self._setup_s, self._connections = 0, -inf, 0
        self._timer: Timer | None = None

    def start(self) -> None:
        self._steps = int(self._host.now() / self._step_s)
        self._tick()

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._outlet.close()

    def change_ends(self, front_m: float) -> None:
        self.vehicle.change_ends(front_m)
        self.cab = Cab.B if self.cab is Cab.A else Cab.A

    def tell_driver(self, act: DriverAct, **fields: Any) -> bool:
        if not self._outlet.is_connected:
            return False
        self._outlet.send({"type": "driver", "do": act.value, **fields})
        self._recorder.tell(DriverAsked(do=act.value))
        return True

    def command(self, command: commands.VehicleCommand) -> Answer:
        match command:
            case commands.MissBalise():
                self._to_miss = command.count
            case commands.DamageBalise():
                self._to_damage = command.count
            case commands.Slip():
                self._slip, self._slip_until_s = command.percent / 100, self._host.now() + command.duration_s
                self._tell_fault("slip", f"counts {command.percent:+g} % for {command.duration_s:g} s")
            case commands.Drift():
                self._drift = command.percent / 100
                self._tell_fault("drift", f"counts {command.percent:+g} % from now on")
            case commands.TellDriver():
                return self.tell_driver(command.act) or Declined("no on-board unit is on the vehicle port")
        return True

    def read_here(self, balise: Balise) -> None:
        self._read(self._steps * self._step_s, balise, self._travelled_m)

    def _tick(self) -> None:
        """A late timer runs each missed step, so the unit gets every line."""
        self._outlet.was_late(int(self._host.now() / self._step_s) - self._steps)
        while (t := (self._steps + 1) * self._step_s) <= self._host.now() + 1e-9:
            self._steps += 1
            self._step(t)
        self._timer = self._host.call_at(t, self._tick)

    def _step(self, t: float) -> None:
        vehicle, outlet = self.vehicle, self._outlet
        outlet.follow(is_standing=not vehicle.speed_mps)
        self._set_brake(outlet.brake)
        vehicle.control(t, self._acceleration_mps2(t), self.brake)
        before_m, counted_m = vehicle.front_m, self._travelled_m
        vehicle.advance(self._step_s)
        scale = (1 + self._drift) * (1 + self._slip if t < self._slip_until_s else 1)
        signed = scale if self.cab is Cab.A else -scale
        self._travelled_m += (vehicle.front_m - before_m) * signed
        passed = self._surroundings.balises(before_m, vehicle.front_m) if vehicle.front_m > before_m else ()
        read = [each for each in passed if self._read(t, each, counted_m + (each.at_m - before_m) * signed)]
        line = {
            "type": "odometry",
            "t": round(t, 3),
            "travelled_m": round(self._travelled_m, 3) + 0.0,
            "speed_mps": round(vehicle.speed_mps * scale, 3),
            "cab": self.cab.value,
        }
        outlet.send(line | self._setup_if_due(t))
        self._surroundings.stepped(t, read)

    def _setup_if_due(self, t: float) -> dict[str, Any]:
        """A serial line does not show when a unit begins to listen, so it is repeated until one speaks."""
        outlet = self._outlet
        is_new = outlet.connections != self._connections
        if not (
            outlet.is_connected
            and (is_new or (outlet.control is None and t >= self._setup_s + _SETUP_EVERY_S))
        ):
            return {}
        self._setup_s, self._connections = t, outlet.connections
        return {"setup": self._surroundings.setup().fields()}

    def _acceleration_mps2(self, t: float) -> float:
        vehicle, control, train = self.vehicle, self._outlet.control, self._train
        if control is None:
            return vehicle.attainable_mps2(acceleration_for(0, vehicle.speed_mps))
        if self.driven_mps is not None:
            return vehicle.attainable_mps2(acceleration_for(self.driven_mps, vehicle.speed_mps))
        top_mps = min(train.max_speed_kmh * KMH, self.most_mps)
        if control.traction is None:
            curve = self._curve.on_slope(min(self._surroundings.permille_at(vehicle.front_m), 0))
            approach_mps = curve.approach_mps(self._surroundings.stop_m(t) - vehicle.front_m)
            wanted_mps = min(control.permitted_kmh * KMH, top_mps, approach_mps)
            return vehicle.attainable_mps2(acceleration_for(wanted_mps, vehicle.speed_mps))
        if not (vehicle.speed_mps or control.traction):
            return 0.0
        coasting_mps2 = vehicle.attainable_mps2(inf) - train.acceleration_mps2
        pulled_mps2 = coasting_mps2 + control.traction * train.acceleration_mps2
        return vehicle.attainable_mps2(min(pulled_mps2, acceleration_for(top_mps, vehicle.speed_mps)))

    def _read(self, t: float, balise: Balise, travelled_m: float) -> bool:
        line: dict[str, Any] = {"type": "balise", "t": round(t, 3), "travelled_m": round(travelled_m, 3)}
        if self._to_miss:
            self._to_miss -= 1
            self._tell_fault("missed balise", f"misses a balise of group {balise.group}")
            return False
        if self._to_damage:
            self._to_damage -= 1
            self._tell_fault("damaged balise", f"cannot read a balise of group {balise.group}")
            self._outlet.send(line | {"hex": "", "damaged": True})
            return False
        self._outlet.send(line | {"hex": balise.telegram.hex()})
        return True

    def _set_brake(self, brake: Brake) -> None:
        if brake is not self.brake:
            self.brake, name = brake, brake.name.lower()
            words = f"applies its {name} brake" if brake and self.vehicle.speed_mps else None
            self._recorder.tell(BrakeChanged(brake=name), words)

    def _tell_fault(self, fault: str, words: str) -> None:
        self._recorder.tell(FaultActed(fault=fault), words)
