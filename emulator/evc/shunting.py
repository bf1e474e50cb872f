"""What the EVC keeps while shunting (SUBSET-026 4.4.8, 4.4.20)."""

from ...codecs.etcs import Mode
from ..etcs.deletion import Stored
from ..etcs.transitions import Condition
from .core import Core


class Shunting:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._groups: frozenset[int] | None = None
        self._continues = self._stops_on_opening = False
        core.deletes(Stored.SHUNTING_GROUPS, self.allow)
        core.deletes(Stored.STOP_SHUNTING, self._forget_stop)
        core.on_mode.append(self._mode_changed)

    def allow(self, groups: frozenset[int] | None = None) -> None:
        """The groups that may be passed; None for all."""
        self._groups = groups

    def is_listed(self, group: int) -> bool:
        return self._core.mode != Mode.SH or self._groups is None or group in self._groups

    def continue_on_closure(self) -> bool:
        self._continues = self._core.mode == Mode.SH
        return self._continues

    def stop_on_opening(self) -> None:
        self._stops_on_opening = True

    def closing_condition(self) -> Condition:
        if self._continues:
            return Condition.DESKS_CLOSED_AND_SHUNTING_CONTINUED
        return Condition.DESKS_CLOSED_IN_SHUNTING

    def opening_condition(self) -> Condition:
        if self._stops_on_opening:
            return Condition.DESK_OPEN_AND_SHUNTING_STOPPED
        return Condition.DESK_OPEN_AND_SHUNTING_CONTINUED

    def _forget_stop(self) -> None:
        self._stops_on_opening = False

    def _mode_changed(self, left: Mode) -> None:
        self._continues = False
