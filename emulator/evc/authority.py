"""The movement authority on board, and its timers (SUBSET-026 3.8.3 to 3.8.5)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Any, NamedTuple

from ...codecs.etcs import Packet
from ..etcs.reading import KMH_PER_UNIT, metres
from ..etcs.units import KMH
from .lull import AT_ONCE, Due
from .position import Position, Reference

NO_RELEASE, RELEASE_ON_BOARD, NATIONAL_RELEASE = 0, 126, 127
"""V_RELEASEDP and V_RELEASEOL."""
_UNLIMITED = 1023


class Section(NamedTuple):
    from_m: float
    to_m: float
    expires_s: float = inf
    timer_stops_m: float = -inf


class Beyond(NamedTuple):
    """A danger point or the end of an overlap."""

    distance_m: float
    release: int


_NOTHING_BEYOND = Beyond(0.0, NO_RELEASE)


class Timer(NamedTuple):
    """One that the max safe front starts, `before_m` short of the end of the authority."""

    before_m: float
    timeout_s: float


@dataclass(frozen=True, slots=True)
class Authority:
    origin: Reference
    sections: tuple[Section, ...]
    end_mps: float = 0.0
    """Above 0 for a limit of authority."""
    end_speed_expires_s: float = inf
    danger_point: Beyond | None = None
    overlap: Beyond | None = None
    end_timer: Timer | None = None
    overlap_timer: Timer | None = None

    @classmethod
    def read(cls, packet: Packet, origin: Reference, stamp_s: float) -> "Authority":
        """Packet 12 or 15, whose timers started at `stamp_s`."""

        def beyond(distance: str, release: str) -> Beyond | None:
            return Beyond(metres(packet, packet[distance]), packet[release]) if distance in packet else None

        def timer(start: str, timeout: str) -> Timer | None:
            return (
                Timer(metres(packet, packet[start]), _seconds(packet[timeout])) if start in packet else None
            )

        def section(from_m: float, length: int, values: Mapping[str, Any]) -> Section:
            to_m = from_m + metres(packet, length)
            if not values["Q_SECTIONTIMER"]:
                return Section(from_m, to_m)
            stops_m = from_m + metres(packet, values["D_SECTIONTIMERSTOPLOC"])
            return Section(from_m, to_m, stamp_s + _seconds(values["T_SECTIONTIMER"]), stops_m)

        sections, from_m = [], origin.origin_m
        for item in packet["items"]:
            sections.append(section(from_m, item["L_SECTION"], item))
            from_m = sections[-1].to_m
        sections.append(section(from_m, packet["L_ENDSECTION"], packet.values))
        return cls(
            origin,
            tuple(sections),
            packet["V_EMA"] * KMH_PER_UNIT * KMH,
            stamp_s + _seconds(packet["T_EMA"]) if packet["V_EMA"] else inf,
            beyond("D_DP", "V_RELEASEDP"),
            beyond("D_OL", "V_RELEASEOL"),
            timer("D_ENDTIMERSTARTLOC", "T_ENDTIMER"),
            timer("D_STARTOL", "T_OL"),
        )

    @property
    def end_m(self) -> float:
        return self.sections[-1].to_m

    @property
    def beyond(self) -> Beyond:
        """3.8.4.5.1."""
        return self.overlap or self.danger_point or _NOTHING_BEYOND

    @property
    def supervised_m(self) -> float:
        """For a limit of authority, which has no supervised location, its own place."""
        return self.sections[-1].to_m + (0.0 if self.end_mps else self.beyond.distance_m)

    @property
    def has_timers(self) -> bool:
        times_a_section = any(section.timer_stops_m > -inf for section in self.sections)
        return bool(times_a_section or self.end_speed_expires_s < inf or self.end_timer or self.overlap_timer)

    def withdrawn_to(self, end_m: float, beyond_m: float = 0.0, release: int = NO_RELEASE) -> "Authority":
        sections = [section for section in self.sections if section.from_m < end_m] or [Section(end_m, end_m)]
        sections[-1] = sections[-1]._replace(to_m=end_m)
        return Authority(self.origin, tuple(sections), danger_point=Beyond(beyond_m, release))

    def ended_at_train(self, front_m: float, doubt_m: float) -> "Authority":
        """A.3.4.1.3 [11]. No section timer acts on it any more (3.8.4.2.2)."""
        untimed = tuple(Section(section.from_m, section.to_m) for section in self.sections)
        return replace(self, sections=untimed).withdrawn_to(front_m, doubt_m)

    def stopped_at(self, at_m: float) -> "Authority":
        """By a conditional stop short of the supervised location (3.10.2.2). The timers before it stay."""
        if at_m > self.end_m and not self.end_mps:
            stop = Beyond(at_m - self.end_m, NO_RELEASE)
            danger_m = min(stop.distance_m, self.danger_point.distance_m if self.danger_point else 0.0)
            return replace(self, danger_point=Beyond(danger_m, NO_RELEASE), overlap=self.overlap and stop)
        shorter, timer = self.withdrawn_to(min(at_m, self.end_m)), self.end_timer
        if timer and (before_m := timer.before_m - (self.end_m - shorter.end_m)) >= 0:
            return replace(shorter, end_timer=Timer(before_m, timer.timeout_s))
        return shorter

    def after(self, earlier: "Authority") -> "Authority":
        """Infill replaces only what lies past its reference (3.8.5.1 b)."""
        kept = earlier.withdrawn_to(self.origin.origin_m).sections
        return replace(self, sections=(*kept, *self.sections))

    def repositioned(self, origin: Reference, front_m: float, section_end_m: float) -> "Authority":
        """The section that the train is in gets a new end, and those after it move along (3.8.5.2)."""
        now = next((i for i, s in enumerate(self.sections) if s.to_m >= front_m), len(self.sections) - 1)
        shift_m = section_end_m - self.sections[now].to_m
        later = (
            Section(s.from_m + shift_m, s.to_m + shift_m, s.expires_s, s.timer_stops_m + shift_m)
            for s in self.sections[now + 1 :]
        )
        current = self.sections[now]._replace(to_m=section_end_m)
        return replace(self, origin=origin, sections=(*self.sections[:now], current, *later))


class Expiry(NamedTuple):
    remaining: Authority | None
    """None if the authority is to end where the train is."""
    why: str
    clause: str


class HeldAuthority:
    def __init__(self, position: Position) -> None:
        self.current: Authority | None = None
        self._position = position
        self._has_timers = False
        self._end_started_s: float | None = None
        self._overlap_started_s: float | None = None
        self._reached_m = -inf
        """By the min safe front. A relocation may take that back, but restarts no section timer."""

    def take(self, authority: Authority) -> None:
        """A timer whose start lies behind keeps running, or else has run out (3.8.4.1.3, 3.8.4.4.4)."""

        def started_s(timer: Timer | None, running_s: float | None) -> float | None:
            if not self._is_at_start(authority, timer):
                return None
            return -inf if running_s is None else running_s

        self._end_started_s = started_s(authority.end_timer, self._end_started_s)
        self._overlap_started_s = started_s(authority.overlap_timer, self._overlap_started_s)
        self._reached_m = self._min_front_m(authority)
        self.change(authority)

    def change(self, authority: Authority) -> None:
        self.current, self._has_timers = authority, authority.has_timers
        if authority.end_timer is None:
            self._end_started_s = None
        if authority.overlap_timer is None:
            self._overlap_started_s = None

    def clear(self) -> None:
        self.current = self._end_started_s = self._overlap_started_s = None
        self._has_timers = False

    def next_due(self) -> Due:
        """No timer starts, stops or runs out, and the end is not passed, before that."""
        held, position = self.current, self._position
        if held is None or self._end_started_s is not None or self._overlap_started_s is not None:
            return AT_ONCE
        places_m, at_s = [held.end_m], inf
        if self._has_timers:
            places_m += (
                held.end_m - timer.before_m for timer in (held.end_timer, held.overlap_timer) if timer
            )
            places_m += (section.timer_stops_m for section in held.sections if self._is_running(section))
            at_s = self.next_expiry_s()
        return Due(min(places_m) - position.max_front_m - position.slack_m(held.origin.chain), at_s)

    def next_expiry_s(self) -> float:
        if not (self._has_timers and self.current):
            return inf
        running = (section.expires_s for section in self.current.sections if self._is_running(section))
        return min(self.current.end_speed_expires_s, min(running, default=inf))

    def expiry(self, now: float) -> Expiry | None:
        """Start the timers that the train has reached, and say what one that has run out leaves."""
        held = self.current
        if not (self._has_timers and held):
            return None
        min_front_m = self._min_front_m(held)
        self._reached_m = max(self._reached_m, min_front_m)
        has_reversed = not (self._position.moves_forward or self._position.speed_mps)
        for section in held.sections:
            if now > section.expires_s and self._is_running(section):
                why = "a section timer has run out", "3.8.4.2.2"
            elif has_reversed and min_front_m < section.timer_stops_m < self._reached_m:
                why = "it has rolled back behind the place where a section timer stops", "3.8.4.2.4"
            else:
                continue
            return Expiry(held.withdrawn_to(section.from_m, release=NATIONAL_RELEASE), *why)
        if self._end_started_s is None and self._is_at_start(held, held.end_timer):
            self._end_started_s = now
        if _has_run_out(held.end_timer, self._end_started_s, now):
            return Expiry(None, "the end section timer has run out", "3.8.4.1.2")
        if self._overlap_started_s is None and self._is_at_start(held, held.overlap_timer):
            self._overlap_started_s = now
        stands = not self._position.speed_mps and self._overlap_started_s is not None
        if held.overlap and (stands or _has_run_out(held.overlap_timer, self._overlap_started_s, now)):
            remaining = replace(held, overlap=None, overlap_timer=None, end_mps=0.0, end_speed_expires_s=inf)
            return Expiry(remaining, "its overlap has run out", "3.8.4.4.2")
        if now > held.end_speed_expires_s:
            remaining = replace(held, end_mps=0.0, end_speed_expires_s=inf)
            return Expiry(remaining, "the speed at its limit has run out", "3.8.4.3.2")
        return None

    def _is_running(self, section: Section) -> bool:
        return self._reached_m <= section.timer_stops_m

    def _min_front_m(self, authority: Authority) -> float:
        return self._position.min_front_m - self._position.slack_m(authority.origin.chain)

    def _is_at_start(self, authority: Authority, timer: Timer | None) -> bool:
        max_front_m = self._position.max_front_m + self._position.slack_m(authority.origin.chain)
        return timer is not None and max_front_m > authority.end_m - timer.before_m


def _has_run_out(timer: Timer | None, started_s: float | None, now: float) -> bool:
    if timer is None or started_s is None:
        return False
    return started_s == -inf or now > started_s + timer.timeout_s


def _seconds(raw: int) -> float:
    return inf if raw == _UNLIMITED else raw
