"""RBCs beside one vehicle, whose on-board unit has an identity that the scenario does not know."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..host import Fix, Host
from ..host.command import Answer, Command
from ..host.events.vehicle import UnitIdentified
from ..scenario.model import Scenario
from .centre import RbcNode
from .session import Session


class FirstCaller:
    """The first engine to open a session, which gets the timetable and the detection of the one train."""

    def __init__(self, scenario: Scenario) -> None:
        """It enters that engine in the timetable of `scenario`, which therefore must be the RBCs' own."""
        self.scenario = scenario
        (self.train,) = scenario.trains
        self.engine: int | None = None
        self.on_known: dict[str, Callable[[], None]] = {}

    def identify(self, engine: int) -> None:
        self.engine, timetable = engine, self.scenario.itineraries
        as_called = self.train.model_copy(update={"engine": engine})
        timetable[engine] = replace(timetable[self.train.engine], train=as_called)
        for tell in self.on_known.values():
            tell()


class RbcBesideVehicle(RbcNode):
    def __init__(self, host: Host, *, caller: FirstCaller, **parts: Any) -> None:
        super().__init__(host, scenario=caller.scenario, **parts)
        self._caller = caller
        self._waiting: dict[type[Fix], Fix] = {}
        caller.on_known[host.name] = self._catch_up

    def session_opened(self, session: Session) -> None:
        if self._caller.engine is None:
            own, engine = self._caller.train.engine, session.engine
            text = f"Engine {engine} has called first, and is taken for train {own}."
            self._host.emit(UnitIdentified(engine=own, calls_as=engine, text=text if engine != own else None))
            self._caller.identify(engine)
        super().session_opened(session)

    def observe(self, fix: Fix) -> None:
        kind, _, engine = fix.mover.partition("-")
        if engine != str(self._caller.train.engine):
            super().observe(fix)
        elif self._caller.engine is None:
            self._waiting[type(fix)] = fix
        else:
            super().observe(replace(fix, mover=f"{kind}-{self._caller.engine}"))

    def command(self, command: Command) -> Answer:
        if dict(command).get("engine") == self._caller.train.engine and self._caller.engine is not None:
            command = command.model_copy(update={"engine": self._caller.engine})
        return super().command(command)

    def _catch_up(self) -> None:
        for fix in self._waiting.values():
            self.observe(fix)
