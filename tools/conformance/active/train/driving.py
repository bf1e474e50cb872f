"""Moving the vehicle, and what a unit must or must not do about it."""

from .....emulator.etcs.units import KMH
from .....emulator.evc.outputs import Brake
from ..case import Failed
from .track import ProvingTrack

CRUISE_KMH = 35
"""Under the speed in SR and the release speed, so that only what a case is about can call for a brake."""
DOUBT_M = 50
"""More than a group's accuracy, the antenna's place and SUBSET-041's odometry error make on these runs."""
_OVER_THE_LIMIT_KMH = 15
"""Twice the margin of the emergency brake (A.3.1)."""
_UNDER_THE_LIMIT_KMH = 5
_OVERRUN_M = 10
_LONGEST_RUN_S = 300.0
_COASTING_S = 90.0


class Driving:
    def __init__(self, track: ProvingTrack, react_s: float, answer_s: float) -> None:
        self._track, self._react_s, self._answer_s = track, react_s, answer_s
        self._until = track.context.until

    async def stop(self) -> None:
        self._track.halt()
        await self._until(lambda: not self._track.speed_mps, _LONGEST_RUN_S)

    async def to(self, at_m: float, kmh: float = CRUISE_KMH, where: str = "under its authority") -> None:
        """The unit must let the train get there, and not intervene. It runs on afterwards."""
        track = self._track
        track.run(kmh)
        while track.front_m < at_m:
            before_m = track.front_m
            await self._until(lambda: track.front_m >= at_m or track.intervenes, 2 * self._answer_s)
            if track.intervenes:
                raise Failed(f"The unit brakes without cause {where}, {track.whereabouts}.")
            if track.front_m == before_m:
                raise Failed(f"The unit does not let the train move {where}; it stands at {before_m:.0f} m.")

    async def at(self, kmh: float, duration_s: float, where: str) -> None:
        """The driver holds this speed, and the unit must not intervene."""
        track = self._track
        track.force(kmh)
        await self._until(lambda: track.speed_mps / KMH > kmh - 1 or track.intervenes, self._answer_s * 4)
        if await self._until(lambda: track.intervenes, duration_s):
            raise Failed(f"The unit brakes {where}, {track.whereabouts}.")

    async def expect_brake(self, after: str, emergency: bool = False) -> None:
        """A unit without a service brake applies the emergency brake in its place."""
        track, least = self._track, Brake.EMERGENCY if emergency else Brake.SERVICE
        if not await self._until(lambda: track.brake >= least, self._react_s):
            kind = "the emergency brake" if emergency else "a brake"
            raise Failed(f"{after} the unit has not commanded {kind} in {self._react_s:.0f} s.")

    async def past(self, at_m: float, kmh: float = CRUISE_KMH) -> bool:
        """The driver takes the train there, unless the unit intervenes. False if its own driving holds it."""
        track = self._track
        track.force(kmh)
        while True:
            before_m = track.front_m
            if await self._until(lambda: track.front_m >= at_m or track.intervenes, 2 * self._answer_s):
                return True
            if track.front_m < before_m + _OVERRUN_M:
                return False

    async def too_fast_for(self, limit_kmh: float, what: str) -> None:
        """The unit must let the train run just under the limit, and brake it above."""
        track, kmh = self._track, limit_kmh + _OVER_THE_LIMIT_KMH
        await self.at(limit_kmh - _UNDER_THE_LIMIT_KMH, 1, f"under {what} of {limit_kmh:g} km/h")
        track.force(kmh)
        await self._until(lambda: track.speed_mps / KMH > kmh - 1 or track.brake, self._answer_s * 4)
        await self.expect_brake(f"At {kmh:g} km/h, over {what} of {limit_kmh:g} km/h,")

    async def held_before(self, limit_m: float, what: str) -> None:
        """The driver heeds nothing, and from the first brake on lets the train roll. It must stop in time."""
        track = self._track
        track.force(CRUISE_KMH)
        await self._until(lambda: track.brake or track.front_m > limit_m + _OVERRUN_M, _LONGEST_RUN_S)

        def has_ended() -> bool:
            track.coast()
            return not track.speed_mps or track.front_m > limit_m + _OVERRUN_M

        await self._until(has_ended, _COASTING_S)
        if track.front_m > limit_m + _OVERRUN_M:
            raise Failed(
                f"The unit has let the train pass {what} at {limit_m:.0f} m; it is {track.whereabouts}."
            )
