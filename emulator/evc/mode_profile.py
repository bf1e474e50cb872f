"""The mode that an authority and its mode profile call for (SUBSET-026 3.12.4, 5.7, 5.9, 5.19)."""

from collections.abc import Iterator
from functools import partial
from math import inf

from ...codecs.etcs import Level, Mode
from ..etcs.deletion import Stored
from ..etcs.transitions import Condition as C
from ..etcs.values import ACKNOWLEDGE_WITHIN_S, SUPERVISED_MODES
from .core import UNFITTED_MODES, Core
from .track import ModeArea, Stretch

_REACHED = {
    Mode.OS: (C.OS_AREA_REACHED, C.OS_AREA_REACHED_FROM_LS, C.LEVEL_ENTERED_IN_OS_AREA),
    Mode.LS: (C.LS_AREA_REACHED, C.LS_AREA_REACHED_FROM_OS, C.LEVEL_ENTERED_IN_LS_AREA),
    Mode.SH: (C.SH_AREA_REACHED, C.LEVEL_ENTERED_IN_SH_AREA),
}
_ACKNOWLEDGED = {Mode.OS: C.OS_ACKNOWLEDGED, Mode.LS: C.LS_ACKNOWLEDGED, Mode.SH: C.SH_ACKNOWLEDGED}
_FULL = (C.AUTHORITY_IN_STANDBY, C.LEVEL_ENTERED_WITH_AUTHORITY, C.OS_AREA_LEFT, C.LS_AREA_LEFT)


class ModeProfile:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._area: ModeArea | None = None
        """The one that the present mode is due to."""
        self._offered: Mode | None = None
        self._reached: list[ModeArea] = []
        self._left: list[ModeArea] = []
        """A relocation takes neither back (A.3.5.1)."""
        core.on_mode.append(self._mode_changed)
        core.deletes(Stored.ROUTE, self._forget_areas)

    @property
    def mps(self) -> float:
        """The ceiling in OS, LS or SH."""
        return self._mps(self._core.mode, self._area)

    def limits(self) -> Iterator[Stretch]:
        """The speeds of the present mode's areas, of which a later one may be slower (3.11.2.2 f)."""
        for area in self._core.track.mode_areas:
            if area.mode == self._core.mode:
                yield Stretch(area.from_m, area.to_m, self._mps(area.mode, area), area.chain, False)

    def ahead(self) -> list[ModeArea]:
        """The areas whose start the train may not pass in its present mode (3.12.4.7)."""
        core = self._core
        return [a for a in core.track.mode_areas if a.mode != core.mode and not self._has_reached(a)]

    def first_end_m(self) -> float:
        return min((area.from_m for area in self.ahead()), default=inf)

    def follow(self) -> None:
        core = self._core
        if core.mode == Mode.FS and not core.track.mode_areas:
            self._offer(None)
        elif core.authority.current and core.level not in UNFITTED_MODES:
            self._follow(core.track.mode_areas)

    def _follow(self, areas: list[ModeArea]) -> None:
        core, position = self._core, self._core.position
        self._reached = [area for area in areas if self._has_reached(area)]
        self._left = [
            area
            for area in self._reached
            if area in self._left or position.min_front_m - position.slack_m(area.chain) > area.to_m
        ]
        inside = [area for area in self._reached if area not in self._left]
        near = [
            a for a in areas if a.from_m - a.acknowledge_m <= position.front_m and not self._has_reached(a)
        ]
        area = inside[-1] if inside else None
        if not (area and area.mode in (core.mode, Mode.SH)) and core.mode in SUPERVISED_MODES:
            # A mode that the driver took early lasts up to its area (4.6.3 [73] to [76]).
            area = next((each for each in near if each.mode == core.mode), area)
        if area and core.mode in (Mode.SB, Mode.PT):
            self._offer(area)
            return
        if area is None:
            by_level = C.AUTHORITY_IN_LEVEL_1 if core.level == Level.L1 else C.AUTHORITY_BY_RADIO
            core.fulfil(by_level, *_FULL)
        elif area.mode == core.mode:
            self._area = area
        elif core.fulfil(*_REACHED[area.mode]):
            self._area = area
            core.prompts.ask(area.mode.name, brake_at_s=core.host.now() + ACKNOWLEDGE_WITHIN_S)
        if core.mode in SUPERVISED_MODES:
            coming = next((each for each in near if each.mode != core.mode), None)
            is_slow = coming and position.speed_mps <= self._mps(coming.mode, coming)
            self._offer(coming if is_slow or (coming and coming.mode == self._offered) else None)

    def _forget_areas(self) -> None:
        self._reached, self._left = [], []

    def _offer(self, area: ModeArea | None) -> None:
        if self._offered is not None and (area is None or area.mode != self._offered):
            self._core.prompts.withdraw(self._offered.name)
        self._offered = area.mode if area else None
        if area:
            self._core.prompts.ask(area.mode.name, partial(self._acknowledged, area))

    def _acknowledged(self, area: ModeArea) -> None:
        if self._core.fulfil(_ACKNOWLEDGED[area.mode]):
            self._area = area

    def _has_reached(self, area: ModeArea) -> bool:
        position = self._core.position
        return area in self._reached or position.max_front_m + position.slack_m(area.chain) >= area.from_m

    def _mps(self, mode: Mode, area: ModeArea | None) -> float:
        if area and area.mps is not None:
            return area.mps
        national = self._core.national.values
        if mode == Mode.SH:
            return national.shunting_mps
        return national.on_sight_mps if mode == Mode.OS else national.limited_supervision_mps

    def _mode_changed(self, left: Mode) -> None:
        self._offered = None
        if not {left, self._core.mode} <= {Mode.SH, Mode.PS}:
            self._area = None
