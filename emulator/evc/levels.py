"""Orders to change the level, and the driver's acknowledgement of them (SUBSET-026 5.10)."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from ...codecs.etcs import Level, Mode, Packet
from ..etcs.deletion import Stored
from ..etcs.reading import NO_DISTANCE, metres
from ..etcs.values import ACKNOWLEDGE_WITHIN_S, RADIO_LEVELS, TrackPacket, level_name
from ..host.events.train import LevelAnnounced
from .core import UNFITTED_MODES, Core
from .position import Reference

PROMPT = "level"
_SHUNTING_MODES = (Mode.SH, Mode.PS, Mode.SM)


class Choice(NamedTuple):
    level: Level
    national_system: int | None = None


@dataclass(eq=False)
class Transition:
    to: Choice
    at_m: float
    """Minus infinity for an immediate order."""
    acknowledge_from_m: float
    supported: list[Choice]
    prompted: bool = False


def is_immediate(packet: Packet) -> bool:
    return packet.get("D_LEVELTR", NO_DISTANCE) in (0, NO_DISTANCE)


class Levels:
    def __init__(self, core: Core) -> None:
        self.transition: Transition | None = None
        self.generation = 0
        """Rises whenever what was kept for an announced level is void (4.8.5.4)."""
        self._core = core
        self._supported: list[Choice] = []
        self._after_shunting: Packet | None = None
        core.deletes(Stored.LEVEL_ANNOUNCEMENT, self._cancel)
        core.on_mode.append(self._mode_changed)

    @property
    def announced(self) -> Level | None:
        """The level that the train is about to change to."""
        transition = self.transition
        return transition.to.level if transition and not self._is_current(transition.to) else None

    @property
    def is_due(self) -> bool:
        """By the estimated front (5.10.1.5)."""
        return self.transition is not None and self._core.position.front_m >= self.transition.at_m

    def take(self, packet: Packet, origin: Reference | None, infill: bool = False) -> None:
        """Packet 41 or 46. By infill, "now" is at the signal that it refers to (3.6.2.3.1)."""
        core = self._core
        if core.mode in _SHUNTING_MODES:
            self._after_shunting = packet
            return
        levels = [Level(item["M_LEVELTR"]) for item in packet["items"]]
        offered = [
            Choice(core.merged(Level(item["M_LEVELTR"])), item.get("NID_NTC")) for item in packet["items"]
        ]
        if any(level in RADIO_LEVELS for level in levels):
            core.note_offer(levels)
        if packet.nid == TrackPacket.CONDITIONAL_LEVEL_ORDER and any(map(self._is_current, offered)):
            self._supported = offered
            return
        # The first that the train is fitted for, or else the last (5.10.2.4, 5.10.2.7).
        fitted = (None, *core.settings.national_systems)
        index = next((i for i, choice in enumerate(offered) if choice.national_system in fitted), -1)
        at_m = acknowledge_from_m = -inf
        if origin and (infill or not is_immediate(packet)):
            at_m = origin.origin_m + (0 if is_immediate(packet) else metres(packet, packet["D_LEVELTR"]))
            acknowledge_from_m = at_m - metres(packet, packet["items"][index]["L_ACKLEVELTR"])
        earlier, chosen = self.transition, offered[index]
        is_repeat = earlier is not None and earlier.to == chosen
        if not is_repeat:
            self._cancel()
        self.transition = Transition(chosen, at_m, acknowledge_from_m, offered)
        if earlier and is_repeat:
            self.transition.prompted = earlier.prompted
        elif not self._is_current(chosen):
            core.recorder.tell(LevelAnnounced(level=level_name(chosen.level)))

    def select(self, choice: Choice) -> bool:
        """The driver's choice is among the levels that the trackside supports (3.18.4.2.5)."""
        core, selected = self._core, choice.level
        choice = choice._replace(level=core.merged(selected))
        if self._supported and choice not in self._supported:
            return False
        if not self._supported:
            core.note_offer([selected])
        self._cancel()
        self.transition = Transition(choice, -inf, inf, self._supported, prompted=True)
        return True

    def follow(self) -> None:
        transition, core = self.transition, self._core
        if transition and core.mode != Mode.SB and core.position.max_front_m >= transition.acknowledge_from_m:
            self._prompt(transition)

    def execute(self) -> bool:
        """Carry out the order that is due; False if the level stays as it is."""
        core, transition = self._core, self.transition
        assert transition
        self._prompt(transition)
        self.transition, self._supported = None, transition.supported
        if self._is_current(transition.to):
            return False
        if PROMPT in core.prompts:
            core.prompts.ask(PROMPT, brake_at_s=core.host.now() + ACKNOWLEDGE_WITHIN_S)
        core.enter_level(*transition.to)
        return True

    def _is_current(self, choice: Choice) -> bool:
        core = self._core
        return choice.level == core.level and choice.national_system in (None, core.national_system)

    def _prompt(self, transition: Transition) -> None:
        """Where ETCS supervision ends (5.10.4.1), and, up to 3.6.0, where a national system hands back."""
        core = self._core
        is_asked = transition.to.level in UNFITTED_MODES or (
            core.level == Level.NTC and not core.settings.is_baseline_4
        )
        has_driver = core.desk_open and core.mode != Mode.NL
        if is_asked and has_driver and not transition.prompted and not self._is_current(transition.to):
            transition.prompted = True
            core.prompts.ask(PROMPT)

    def _cancel(self) -> None:
        if self.transition and self.transition.prompted:
            self._core.prompts.withdraw(PROMPT)
        self.transition = None
        self.generation += 1

    def _mode_changed(self, left: Mode) -> None:
        core = self._core
        if core.mode in (Mode.SB, Mode.SH, Mode.TR):
            core.prompts.withdraw(PROMPT)
        if self._after_shunting and core.mode not in _SHUNTING_MODES:
            packet, self._after_shunting = self._after_shunting, None
            self.take(packet, None)
