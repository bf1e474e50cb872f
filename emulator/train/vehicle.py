"""The train as a moving body: a point mass with brakes that take time to bite."""

from collections.abc import Callable
from math import inf

from ..etcs.units import GRAVITY_MPS2
from ..evc.outputs import Brake
from ..scenario.onboard import OnBoard


class Vehicle:
    def __init__(
        self, train: OnBoard, permille_at: Callable[[float], float], front_m: float, odometer_error: float
    ) -> None:
        self.front_m = front_m
        self.speed_mps = 0.0
        self._train, self._permille_at = train, permille_at
        self._start_m, self._odometer_scale = front_m, 1 + odometer_error
        self._counted_m = 0.0
        self._way = 1
        self._acceleration_mps2 = 0.0
        self._bites_at_s = {Brake.SERVICE: inf, Brake.EMERGENCY: inf}
        self._is_braked = False
        self._pull_mps2, self._service_mps2 = train.acceleration_mps2, train.service_brake_mps2

    @property
    def rear_m(self) -> float:
        return self.front_m - self._train.length_m

    def odometer_m(self, front_m: float) -> float:
        """What the wheel sensors count from the start up to a true position."""
        return self._counted_m + (front_m - self._start_m) * self._odometer_scale

    def change_ends(self, front_m: float) -> None:
        """At a standstill. The other end leads, on an axis that rises its way; the odometer keeps its own."""
        self._counted_m, self._odometer_scale = self.odometer_m(self.front_m), -self._odometer_scale
        self.front_m = self._start_m = front_m

    def set_reversing(self, reversing: bool) -> None:
        """At a standstill."""
        self._way = -1 if reversing else 1

    def attainable_mps2(self, wanted_mps2: float) -> float:
        slope_mps2 = self._slope_mps2()
        most_mps2, least_mps2 = self._pull_mps2 - slope_mps2, -self._service_mps2 - slope_mps2
        if wanted_mps2 < least_mps2:
            return least_mps2
        return most_mps2 if wanted_mps2 > most_mps2 else wanted_mps2

    def control(self, now_s: float, driver_mps2: float, brake: Brake) -> None:
        """An intervention cuts traction at once, and the speed is held until the brake bites."""
        if not (brake or self._is_braked):
            self._acceleration_mps2 = driver_mps2
            return
        train, bites_at_s, self._is_braked = self._train, self._bites_at_s, bool(brake)
        for kind in bites_at_s:
            bites_at_s[kind] = min(bites_at_s[kind], now_s + train.brake_delay_s) if brake >= kind else inf
        if now_s >= bites_at_s[Brake.EMERGENCY]:
            self._acceleration_mps2 = -train.emergency_brake_mps2 - self._slope_mps2()
        elif now_s >= bites_at_s[Brake.SERVICE]:
            self._acceleration_mps2 = self.attainable_mps2(-inf)
        else:
            self._acceleration_mps2 = min(driver_mps2, 0) if brake else driver_mps2

    def run_on(self, driver_mps2: float) -> None:
        """`control`, where it was last called with no brake and there is none still."""
        self._acceleration_mps2 = driver_mps2

    def advance(self, duration_s: float) -> None:
        speed_mps = self.speed_mps + self._acceleration_mps2 * duration_s
        if speed_mps < 1e-6:
            speed_mps = 0.0
            duration_s = (
                min(duration_s, self.speed_mps / -self._acceleration_mps2)
                if self._acceleration_mps2 < 0
                else 0
            )
        self.front_m += self._way * (self.speed_mps + speed_mps) / 2 * duration_s
        self.speed_mps = speed_mps

    def _slope_mps2(self) -> float:
        return self._way * self._permille_at(self.front_m) * GRAVITY_MPS2 / 1000
