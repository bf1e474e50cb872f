"""Protection against unwanted movement, and reversing (SUBSET-026 3.14.2, 3.14.3, 3.15.4, 4.4.14, 4.4.18)."""

from functools import partial
from math import inf

from ...codecs.etcs import Mode, Packet
from ..etcs.deletion import Stored
from ..etcs.reading import KMH_PER_UNIT, NO_DISTANCE, metres
from ..etcs.transitions import Condition
from ..etcs.units import KMH
from ..etcs.values import SUPERVISED_MODES, TrackPacket
from .actions import Controller
from .brakes import Reason
from .core import Core
from .outputs import Brake
from .position import Reference

# The ways that each protected mode may move: forward, backward (4.5.2).
_WAYS = {
    **dict.fromkeys((*SUPERVISED_MODES, Mode.SR), (True, False)),
    **dict.fromkeys((Mode.PT, Mode.RV), (False, True)),
    **dict.fromkeys((Mode.SH, Mode.UN), (True, True)),
    Mode.SB: (False, False),
}
_PROMPTS = {Reason.MOVEMENT: "movement", Reason.REVERSING_DISTANCE: "reversing distance"}


class Movement:
    def __init__(self, core: Core) -> None:
        self.reversing_mps = 0.0
        self._core = core
        self._controller = Controller.FORWARD
        self._forward_from_m = self._backward_from_m = self._entered_m = self._last_m = 0.0
        self._area_m: tuple[float, float] | None = None
        self._area_end_m = 0.0
        self._reversing_m: float | None = None
        core.deletes(Stored.REVERSING, self._delete_area)
        core.on_turn.append(self.restart)
        core.on_cut.append(self._cut)
        core.on_mode.append(self._mode_changed)

    @property
    def is_unauthorised(self) -> bool:
        """Whether the train moves against its authorised direction, and so ignores balises (3.14.3.6)."""
        forward, backward = _WAYS.get(self._core.mode, (True, True))
        return forward != backward and self._core.position.moves_forward != forward

    @property
    def is_driven_forward(self) -> bool:
        return self._controller is Controller.FORWARD and self._core.position.moves_forward

    def set_controller(self, controller: Controller) -> None:
        self._controller = controller
        self.restart()

    def restart(self) -> None:
        self._forward_from_m = self._backward_from_m = self._last_m = self._core.position.odometer_m

    def take(self, packet: Packet, origin: Reference) -> None:
        """Packet 138 or 139."""
        if packet.nid == TrackPacket.REVERSING_AREA:
            from_m = origin.origin_m + metres(packet, packet["D_STARTREVERSE"])
            self._area_end_m = from_m + metres(packet, packet["L_REVERSEAREA"])
            self._area_m = from_m, self._area_end_m
        else:
            unlimited = packet["D_REVERSE"] == NO_DISTANCE
            self._reversing_m = inf if unlimited else metres(packet, packet["D_REVERSE"])
            self.reversing_mps = packet["V_REVERSE"] * KMH_PER_UNIT * KMH

    def follow(self) -> None:
        core = self._core
        odometer_m = core.position.odometer_m
        if odometer_m != self._last_m and core.mode in _WAYS:
            self._check_direction(odometer_m)
            if odometer_m < self._last_m and self._is_too_far():
                brake = Brake.EMERGENCY if core.mode == Mode.RV else Brake.SERVICE
                core.brake(Reason.REVERSING_DISTANCE, "reversing", "it has reversed too far", brake)
        self._last_m = odometer_m
        if core.brakes.command:
            self._offer_release()
        if self._area_m:
            self._offer_reversing(*self._area_m)

    def _check_direction(self, odometer_m: float) -> None:
        core = self._core
        forward, backward = _WAYS[core.mode]
        if (
            forward
            and self.is_driven_forward
            and odometer_m >= self._backward_from_m
            and not core.faces_backwards
        ):
            self._forward_from_m = self._backward_from_m = odometer_m
            return
        ahead, back = Controller.FORWARD, Controller.REVERSE
        if core.faces_backwards:
            ahead, back = back, ahead
        if forward and self._controller is ahead:
            self._forward_from_m = odometer_m
        if backward and self._controller is back:
            self._backward_from_m = odometer_m
        self._forward_from_m = min(self._forward_from_m, odometer_m)
        self._backward_from_m = max(self._backward_from_m, odometer_m)
        rolled_m = max(odometer_m - self._forward_from_m, self._backward_from_m - odometer_m)
        if rolled_m > core.national.values.roll_away_m:
            way = "forward" if core.position.moves_forward else "backward"
            core.brake(Reason.MOVEMENT, "movement", f"it has moved {way} without leave", Brake.EMERGENCY)

    def _is_too_far(self) -> bool:
        core = self._core
        if core.mode == Mode.PT:
            return self._entered_m - core.position.odometer_m > core.national.values.post_trip_m
        return core.mode == Mode.RV and self._area_end_m - core.position.front_m > (self._reversing_m or 0)

    def _offer_release(self) -> None:
        """At a standstill, on the driver's acknowledgement (3.14.1.5, 3.14.1.7.1, 3.14.1.7.4)."""
        core = self._core
        if core.mode == Mode.RV and not self._is_too_far():
            self._release(Reason.REVERSING_DISTANCE)
        for reason, prompt in _PROMPTS.items():
            if reason in core.brakes and not core.position.speed_mps:
                core.prompts.ask(prompt, partial(self._release, reason))

    def _release(self, reason: Reason) -> None:
        if reason in self._core.brakes:
            self._core.release(reason)
            self._core.prompts.withdraw(_PROMPTS[reason])
            self.restart()

    def _offer_reversing(self, from_m: float, to_m: float) -> None:
        """To a driver who stands inside the area and selects reverse (5.13)."""
        core, position = self._core, self._core.position
        if (
            self._controller is Controller.REVERSE
            and self._reversing_m is not None
            and not position.speed_mps
            and from_m <= position.front_m <= to_m
            and core.allows(Condition.REVERSING_ACKNOWLEDGED)
        ):
            core.prompts.ask(Mode.RV.name, partial(core.fulfil, Condition.REVERSING_ACKNOWLEDGED))
        else:
            core.prompts.withdraw(Mode.RV.name)

    def _cut(self, at_m: float) -> None:
        if self._area_m:
            self._area_m = self._area_m[0], min(self._area_m[1], at_m)

    def _delete_area(self) -> None:
        self._area_m = self._reversing_m = None

    def _mode_changed(self, left: Mode) -> None:
        core = self._core
        self._entered_m = core.position.odometer_m
        self.restart()
        core.prompts.withdraw(*(prompt for reason, prompt in _PROMPTS.items() if reason not in core.brakes))
