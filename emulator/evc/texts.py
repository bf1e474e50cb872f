"""Texts for the driver, and the conditions of their display (SUBSET-026 3.12.3)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from math import inf
from typing import NamedTuple

from ...codecs.etcs import Level, Mode, Packet
from ..etcs.reading import NO_DISTANCE, metres
from ..host.events.train import TextShown
from .outputs import Brake
from .prompts import Prompts
from .recorder import Recorder

_FIXED = ("Level crossing not protected", "Acknowledgement")
_ANY_MODE, _ANY_LEVEL, _NO_TIME = 15, 5, 1023
_BRAKES = (Brake.NONE, Brake.NONE, Brake.SERVICE, Brake.EMERGENCY)
"""By Q_TEXTCONFIRM."""
_MOST_TEXTS = 64


class Situation(NamedTuple):
    now_s: float
    front_m: float
    mode: Mode
    level: Level
    national_system: int

    def has_level(self, level: int, national_system: int | None) -> bool:
        return level == self.level and national_system in (None, self.national_system)


@dataclass(eq=False)
class _Text:
    packet: Packet
    from_m: float | None
    to_m: float | None
    report: Callable[[], None]
    shown_s: float | None = None
    prompt: str | None = None
    """While it waits for the driver."""
    ended: bool = False
    ends_met: set[str] = field(default_factory=set)

    @property
    def words(self) -> str:
        packet = self.packet
        return str(packet["X_TEXT"] if "X_TEXT" in packet else _FIXED[packet["Q_TEXT"]])

    def starts(self, now: Situation) -> bool:
        packet, met = self.packet, []
        if self.from_m is not None:
            met.append(now.front_m >= self.from_m)
        if packet["M_MODETEXTDISPLAY"] != _ANY_MODE:
            met.append(packet["M_MODETEXTDISPLAY"] == now.mode)
        if packet["M_LEVELTEXTDISPLAY"] != _ANY_LEVEL:
            met.append(now.has_level(packet["M_LEVELTEXTDISPLAY"], packet.get("NID_NTC")))
        return not met or self._combined(met)

    def ends(self, before: Situation, now: Situation) -> bool:
        """A sub-condition that has been met stays met (3.12.3.4.3.1.2)."""
        packet, met = self.packet, {}
        if self.to_m is not None:
            met["place"] = now.front_m >= self.to_m
        if packet["T_TEXTDISPLAY"] != _NO_TIME and self.shown_s is not None:
            met["time"] = now.now_s >= self.shown_s + packet["T_TEXTDISPLAY"]
        if (mode := packet["M_MODETEXTDISPLAY_2"]) != _ANY_MODE:
            met["mode"] = before.mode == mode != now.mode
        if packet["M_LEVELTEXTDISPLAY_2"] != _ANY_LEVEL:
            level = packet["M_LEVELTEXTDISPLAY_2"], packet.get("NID_NTC_2")
            met["level"] = before.has_level(*level) and not now.has_level(*level)
        self.ends_met |= {name for name, is_met in met.items() if is_met}
        return bool(met) and self._combined([name in self.ends_met for name in met])

    def _combined(self, met: list[bool]) -> bool:
        return all(met) if self.packet["Q_TEXTDISPLAY"] else any(met)


class Texts:
    def __init__(self, recorder: Recorder, prompts: Prompts) -> None:
        self._recorder, self._prompts = recorder, prompts
        self._texts: list[_Text] = []
        self._before: Situation | None = None

    def __bool__(self) -> bool:
        return bool(self._texts)

    @property
    def shown(self) -> tuple[str, ...]:
        return tuple(text.words for text in self._texts if text.shown_s is not None)

    def awaits(self, number: int | None) -> bool:
        """Whether a text with this NID_TEXTMESSAGE has yet to be acknowledged."""
        waiting = (text for text in self._texts if text.prompt or text.shown_s is None)
        return number is not None and any(text.packet.get("NID_TEXTMESSAGE") == number for text in waiting)

    def take(self, packet: Packet, origin_m: float, report: Callable[[], None], now: Situation) -> None:
        from_m = to_m = None
        if packet["D_TEXTDISPLAY"] != NO_DISTANCE:
            from_m = origin_m + metres(packet, packet["D_TEXTDISPLAY"])
            if packet["L_TEXTDISPLAY"] != NO_DISTANCE:
                to_m = from_m + metres(packet, packet["L_TEXTDISPLAY"])
        self.follow(now)
        self._texts.append(_Text(packet, from_m, to_m, report))
        if len(self._texts) > _MOST_TEXTS:
            self._remove(next((text for text in self._texts if not text.prompt), self._texts[0]))
        self.follow(now)

    def follow(self, now: Situation) -> None:
        before, self._before = self._before or now, now
        for text in list(self._texts):
            if text.shown_s is None:
                if text.starts(now):
                    self._start(text, now)
            elif not text.ended and text.ends(before, now):
                text.ended = True
                if text.prompt:
                    brake = _BRAKES[text.packet["Q_TEXTCONFIRM"]]
                    self._prompts.ask(text.prompt, partial(self._acknowledged, text), now.now_s, brake)
                else:
                    self._remove(text)

    def cut(self, at_m: float = -inf) -> None:
        """Delete those that start beyond a place, or all."""
        for text in list(self._texts):
            if at_m == -inf or (text.from_m is not None and text.from_m > at_m):
                self._remove(text)

    def _start(self, text: _Text, now: Situation) -> None:
        text.shown_s = now.now_s
        if text.ends(now, now):
            self._remove(text)
            return
        self._recorder.tell(TextShown(shown=text.words), f"shows the text {text.words!r}")
        if text.packet["Q_TEXTCONFIRM"]:
            names = (f"text {number}" for number in count(text.packet.get("NID_TEXTMESSAGE", 0)))
            text.prompt = next(name for name in names if name not in self._prompts)
            self._prompts.ask(text.prompt, partial(self._acknowledged, text))

    def _acknowledged(self, text: _Text) -> None:
        text.prompt = None
        text.report()
        if text.ended or not text.packet.get("Q_CONFTEXTDISPLAY"):
            self._remove(text)

    def _remove(self, text: _Text) -> None:
        self._texts.remove(text)
        if text.prompt:
            self._prompts.withdraw(text.prompt)
