"""What a command has a driver do out of the ordinary. Each begins by stopping."""

from ...codecs.etcs import Level, Mode
from ..evc.actions import Action, Consist, Controller, Key, SelectLevel, SetConsist, SetSignal, Signal
from ..evc.outputs import Display, Hold
from ..evc.recorder import Recorder
from ..evc.unit import Evc
from ..host.events.train import DriverUnable, ShuntingRefused
from ..scenario import train_commands as commands
from .vehicle import Vehicle

SCHEDULED = "scheduled"
_LEVELS = {"0": Level.L0, "NTC": Level.NTC, "1": Level.L1, "2": Level.L2, "3": Level.L3}
_MODE_ACTIONS: dict[str, tuple[Action, ...]] = {
    "NL": (SetSignal(Signal.NON_LEADING_PERMITTED, True), Key.NON_LEADING),
    "SL": (Key.CLOSE_DESK, SetSignal(Signal.SLEEPING, True)),
    "IS": (Key.ISOLATE,),
}


class Manoeuvre:
    hold = Hold(SCHEDULED, "its driver has been told to")

    def __init__(self, evc: Evc, vehicle: Vehicle, recorder: Recorder) -> None:
        self.to_m: float | None = None
        """Where it moves to; None while the train is to stand."""
        self.sets_back = False
        self._evc, self._vehicle, self._recorder = evc, vehicle, recorder

    def step(self, shown: Display, cannot_go_on: bool) -> bool:
        """Called at a standstill, until it returns True for done."""
        raise NotImplementedError


class Selection(Manoeuvre):
    def __init__(
        self,
        evc: Evc,
        vehicle: Vehicle,
        recorder: Recorder,
        command: commands.Override | commands.ChangeLevel | commands.ChangeMode,
    ) -> None:
        super().__init__(evc, vehicle, recorder)
        self._command = command

    def step(self, shown: Display, cannot_go_on: bool) -> bool:
        if shown.mode == Mode.TR:
            return False
        command = self._command
        actions: tuple[Action, ...] = (Key.OVERRIDE,)
        if isinstance(command, commands.ChangeLevel):
            actions = (SelectLevel(_LEVELS[command.level], command.nid_ntc),)
        elif isinstance(command, commands.ChangeMode):
            actions = _MODE_ACTIONS[command.mode]
        if not all(self._evc.act(action) for action in actions):
            words = f"cannot follow the command {command.do} in mode {shown.mode.name}"
            self._recorder.tell(DriverUnable(what=command.do, warning=True), words)
        elif isinstance(command, commands.Override):
            self._evc.act(Key.START)
        return True


class Shunt(Manoeuvre):
    hold = Hold(SCHEDULED, "to shunt")

    def __init__(self, evc: Evc, vehicle: Vehicle, recorder: Recorder, distance_m: float) -> None:
        super().__init__(evc, vehicle, recorder)
        self._distance_m, self._has_asked = distance_m, False

    def step(self, shown: Display, cannot_go_on: bool) -> bool:
        evc = self._evc
        if shown.mode == Mode.SH and self.to_m is None:
            self.to_m = self._vehicle.front_m + self._distance_m
        elif self.to_m is not None:
            return shown.mode != Mode.SH or (cannot_go_on and evc.act(Key.EXIT_SHUNTING))
        elif not shown.desk_open:
            self._recorder.tell(ShuntingRefused(), "may not shunt")
            return True
        elif not self._has_asked:
            self._has_asked = evc.act(Key.SHUNTING)
        else:
            return not evc.awaits_shunting
        return False


class Supervised(Manoeuvre):
    hold = Hold(SCHEDULED, "to manoeuvre")

    def __init__(self, evc: Evc, vehicle: Vehicle, recorder: Recorder, distance_m: float) -> None:
        super().__init__(evc, vehicle, recorder)
        self._distance_m, self._has_asked = distance_m, False

    def step(self, shown: Display, cannot_go_on: bool) -> bool:
        evc, vehicle = self._evc, self._vehicle
        if not self._has_asked:
            evc.act(SetConsist(Consist(0, vehicle.front_m - vehicle.rear_m)))
            self._has_asked = evc.act(Key.SUPERVISED_MANOEUVRE)
            if not self._has_asked:
                words = f"is not offered Supervised Manoeuvre in mode {shown.mode.name} with this RBC"
                self._recorder.tell(DriverUnable(what="supervised-manoeuvre", warning=True), words)
            return not self._has_asked
        if self.to_m is None and shown.mode != Mode.SM:
            return not evc.awaits_manoeuvre
        if self.to_m is None:
            self._select_way(shown.backwards)
            self.to_m = vehicle.front_m + (-self._distance_m if self.sets_back else self._distance_m)
            return False
        if shown.mode == Mode.TR or (shown.mode == Mode.SM and not cannot_go_on):
            return False
        self._select_way(False)
        # After a trip only closing the desk ends the manoeuvre.
        evc.act(Key.EXIT_MANOEUVRE if shown.mode == Mode.SM else Key.CLOSE_DESK)
        return True

    def _select_way(self, sets_back: bool) -> None:
        self.sets_back = sets_back
        self._evc.act(Controller.REVERSE if sets_back else Controller.FORWARD)
        self._vehicle.set_reversing(sets_back)


class Reversal(Manoeuvre):
    hold = Hold(SCHEDULED, "to set back")

    def __init__(self, evc: Evc, vehicle: Vehicle, recorder: Recorder, distance_m: float) -> None:
        super().__init__(evc, vehicle, recorder)
        self._distance_m, self._has_selected, self.sets_back = distance_m, False, True

    def step(self, shown: Display, cannot_go_on: bool) -> bool:
        if shown.mode == Mode.TR:
            return False
        if not self._has_selected:
            self._has_selected = self._evc.act(Controller.REVERSE)
            return not self._has_selected
        if self.to_m is None:
            if not shown.prompts:
                self.to_m = self._vehicle.front_m - self._distance_m
                self._vehicle.set_reversing(True)
            return False
        if not (cannot_go_on or self._evc.brake):
            return False
        self._vehicle.set_reversing(False)
        # The only way out of RV is to close the desk.
        self._evc.act(Key.CLOSE_DESK if shown.mode == Mode.RV else Controller.FORWARD)
        return True
