"""The driver of our unit on a vehicle port, who does what the port's `driver` lines ask."""

from collections.abc import Mapping
from typing import Any

from ....codecs.etcs import Level, Mode
from ....codecs.euroradio.identity import MAX_ID, Party
from ....codecs.vehicle_port import DriverAct
from ...etcs.values import REPEAT_WAIT_S
from ...evc.actions import Acknowledge, Cab, Consist, Key, OpenDesk, SelectLevel, SetConsist
from ...evc.outputs import Connection
from ...evc.settings import Directory
from ...evc.unit import Evc
from ...scenario.onboard import OnBoard
from ..cab import CabRoutine
from .setup import LEVELS

ANY_RBC = MAX_ID
_KEYS = {
    DriverAct.SHUNTING: Key.SHUNTING,
    DriverAct.EXIT_SHUNTING: Key.EXIT_SHUNTING,
    DriverAct.OVERRIDE: Key.OVERRIDE,
}


class PortDesk:
    def __init__(
        self, evc: Evc, train: OnBoard, directory: Directory, rbc: int | None, is_prompted: bool
    ) -> None:
        """A driver who is not prompted acknowledges and starts again unasked."""
        self.cab = Cab.A
        self.is_closing = self.is_done = False
        self._evc, self._routine, self._directory = evc, CabRoutine(evc, train), directory
        self._rbc, self._is_prompted = rbc, is_prompted
        self._closed_s = 0.0
        self._start: Mapping[str, Any] | None = None
        self._is_last, self._length_m = False, train.length_m

    def order(self, act: DriverAct, line: Mapping[str, Any]) -> None:
        evc = self._evc
        if act is DriverAct.START:
            self._start, self.is_closing = line, self.is_closing and evc.display.desk_open
        elif act is DriverAct.CLOSE_DESK:
            self._start, self.is_closing, self._is_last = None, True, not line.get("more")
        elif act is DriverAct.ACKNOWLEDGE:
            for what in evc.display.prompts:
                evc.act(Acknowledge(what))
        elif act is DriverAct.SUPERVISED_MANOEUVRE:
            evc.act(SetConsist(Consist(0, self._length_m)))
            evc.act(Key.SUPERVISED_MANOEUVRE)
        else:
            evc.act(_KEYS[act])

    def work(self, now: float, speed_mps: float) -> None:
        evc, routine = self._evc, self._routine
        if not self._is_prompted or self.is_closing:
            routine.acknowledge(now, evc.display)
        shown = evc.display
        routine.ask_to_go_on(shown, speed_mps)
        if speed_mps:
            return
        if self.is_closing or (shown.refusal and not self._is_prompted):
            if shown.mode != Mode.TR:
                self._closed_s = now if shown.desk_open else self._closed_s
                evc.act(Key.CLOSE_DESK)
                evc.act(SetConsist(None))
                self.is_done = (self._is_last or not self._is_prompted) and evc.radio.is_idle
                self.is_closing = self._start is None
        elif self._start is None:
            return
        elif not shown.desk_open:
            # A unit of Baseline 4 ends a session that the RBC has kept (5.4.1.4); an older one waits.
            if evc.radio.connection is Connection.OFF or now >= self._closed_s + REPEAT_WAIT_S:
                self._open(self._start)
        elif shown.mode in (Mode.SB, Mode.PT):
            routine.start_mission(now, shown)
        elif self._is_prompted:
            self._start = None

    def wanted_mps(self, speed_mps: float) -> float:
        """Where the EVC does not protect the train, this driver cannot see the line, and so stands."""
        wanted_mps = None if self.is_closing else self._routine.wanted_mps(self._evc.display, speed_mps)
        return wanted_mps or 0.0

    def _open(self, start: Mapping[str, Any]) -> None:
        named = start.get("rbc")
        is_usable = isinstance(named, int) and 0 <= named <= MAX_ID
        rbc = self._rbc if self._rbc is not None else named if is_usable and named is not None else ANY_RBC
        self._evc.act(OpenDesk(self.cab, self._directory(Party("rbc", rbc), "")))
        level = LEVELS.get(str(start.get("level")))
        if level is not None and level != self._evc.display.level:
            system = start.get("nid_ntc")
            self._evc.act(
                SelectLevel(level, system if level == Level.NTC and isinstance(system, int) else None)
            )
