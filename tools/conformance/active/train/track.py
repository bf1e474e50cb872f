"""A level track without end, on which each case lays its balises ahead of the vehicle."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import inf

from .....codecs.etcs import Packet, Telegram, encode_telegram
from .....codecs.etcs.variable import GROUPS_PER_COUNTRY
from .....emulator.etcs.units import KMH
from .....emulator.evc.outputs import Brake
from .....emulator.evc.recorder import Recorder
from .....emulator.host import Host
from .....emulator.scenario.onboard import OnBoard
from .....emulator.train.port.balises import SPACING_M
from .....emulator.train.port.body import Balise, Body
from .....emulator.train.port.outlet import Outlet
from .....emulator.train.port.setup import Setup
from ..context import CaseContext
from .call import UNIT
from .track_data import COUNTRY

VEHICLE = "vehicle"
_BALISES = 2
_FITS_ALL_MESSAGES = 255
_NUMBERS = 16_000


@dataclass(frozen=True)
class Group:
    id: int
    at_m: float
    nominal: bool


class ProvingTrack:
    def __init__(
        self,
        context: CaseContext,
        physics: OnBoard,
        setup: Setup,
        plug_in: Callable[[Host, Outlet], object],
        step_s: float,
    ) -> None:
        """`physics` is how the vehicle moves, and `setup` what it tells a unit that asks."""
        self.context = context
        self.groups: dict[int, Group] = {}
        self.outlet = Outlet(context.host, Recorder(context.host, physics.engine))
        self.body = Body(context.host, physics, 0.0, self.outlet, self, step_s)
        self.zero_m = 0.0
        """Where a case's metres count from."""
        self._setup, self._ahead, self._laid = setup, list[Balise](), 0
        self._brake, self._last_read = Brake.NONE, 0
        plug_in(context.host, self.outlet)
        self.halt()
        self.body.start()

    @property
    def front_m(self) -> float:
        return self.body.vehicle.front_m - self.zero_m

    @property
    def speed_mps(self) -> float:
        return self.body.vehicle.speed_mps

    @property
    def brake(self) -> Brake:
        """What the unit commands, and not what the vehicle applies for a fault of the port."""
        control = self.outlet.control
        if control is None:
            return Brake.NONE
        return Brake.EMERGENCY if control.emergency_brake else Brake(control.service_brake)

    @property
    def drives_itself(self) -> bool:
        return self.outlet.control is not None and self.outlet.control.traction is not None

    @property
    def intervenes(self) -> bool:
        """A unit that drives itself may use the service brake as any driver does."""
        return self.brake > (Brake.SERVICE if self.drives_itself else Brake.NONE)

    def run(self, kmh: float) -> None:
        """As far as the unit permits or pulls."""
        self.body.most_mps, self.body.driven_mps = kmh * KMH, None

    def force(self, kmh: float) -> None:
        """Whatever the unit permits. Its brakes still act."""
        self.context.tell("driver", "", f"Drives at {kmh:g} km/h, whatever is permitted.")
        self.body.driven_mps = kmh * KMH

    def coast(self) -> None:
        self.body.driven_mps = min(self.body.driven_mps or 0.0, self.speed_mps)

    def halt(self) -> None:
        self.body.driven_mps = 0.0

    def new_identity(self) -> int:
        self._laid += 1
        return COUNTRY * GROUPS_PER_COUNTRY + self._laid % _NUMBERS + 1

    def lay(
        self,
        at_m: float,
        packets: Sequence[Packet],
        version: str,
        *,
        identity: int | None = None,
        nominal: bool = True,
        m_version: int | None = None,
        lacks: int | None = None,
    ) -> Group:
        """A linked group of two balises, with its packets in the first. `lacks` is an N_PIG to omit."""
        group = Group(identity or self.new_identity(), self.zero_m + at_m, nominal)
        self.groups[group.id] = group
        for place in range(_BALISES):
            telegram = Telegram(
                packets=() if place else packets,
                N_PIG=place,
                N_TOTAL=_BALISES - 1,
                M_MCOUNT=_FITS_ALL_MESSAGES,
                NID_C=COUNTRY,
                NID_BG=group.id % GROUPS_PER_COUNTRY,
                Q_LINK=1,
            )
            if m_version is not None:
                telegram["M_VERSION"] = m_version
            if place != lacks:
                offset_m = SPACING_M * place * (1 if nominal else -1)
                self._ahead.append(
                    Balise(group.at_m + offset_m, encode_telegram(telegram, version), group.id)
                )
        self._ahead.sort()
        return group

    def clear(self) -> None:
        """A group that the vehicle has begun to pass is read to its end at once, so as not to be broken."""
        for balise in self._ahead:
            if balise.group == self._last_read:
                self.body.read_here(balise)
        self._ahead.clear()

    def permille_at(self, at_m: float) -> float:
        return 0.0

    def balises(self, after_m: float, up_to_m: float) -> Iterable[Balise]:
        passed = [each for each in self._ahead if each.at_m <= up_to_m]
        del self._ahead[: len(passed)]
        self._last_read = passed[-1].group if passed else self._last_read
        return passed

    def setup(self) -> Setup:
        return self._setup

    def stop_m(self, t: float) -> float:
        return inf

    def stepped(self, t: float, read: Iterable[Balise]) -> None:
        for balise in read:
            country, number = divmod(balise.group, GROUPS_PER_COUNTRY)
            title = f"Balise of group {country}/{number} at {balise.at_m - self.zero_m:.0f} m"
            self.context.tell(VEHICLE, UNIT, title, balise.telegram)
        if self.brake is not self._brake:
            self._brake = self.brake
            words = f"{self._brake.name.capitalize()} brake" if self._brake else "No brake"
            self.context.tell(UNIT, VEHICLE, f"{words}, {self.whereabouts}")
        self.context.scheduler.notify()

    @property
    def whereabouts(self) -> str:
        return f"at {self.front_m:.0f} m and {self.speed_mps / KMH:.0f} km/h"
