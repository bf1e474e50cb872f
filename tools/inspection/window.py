"""`--from` and `--to`: seconds since the start, a time of day, or a date with its time."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from math import inf

from ...codecs.errors import InputError
from ..time_of_day import has_time_of_day, moment
from .files.captures import Captures

_MINUTE_S, _HOUR_S, _DAY_S = 60, 3600, 86_400
_ELAPSED = re.compile(r"(\d+:){0,2}\d+(\.\d*)? ?s?", re.ASCII)
_CLOCK = re.compile(r"T?(\d\d?)[:h](\d\d(?::\d\d(?:[.,]\d+)?)?) ?(Z|[+-][\d:]+)?", re.ASCII | re.IGNORECASE)
_DATED = re.compile(r"\d{4}-\d\d-\d\d.*", re.ASCII)
_ROUNDING_S = 5e-7
"""JSON gives a time to the microsecond, and that time must select its item."""


@dataclass(frozen=True)
class Bound:
    """Each meaning that its text can have. `14:32` has two."""

    flag: str
    text: str
    elapsed_s: float | None = None
    of_day: time | None = None
    dated: datetime | None = None


def parse_bound(flag: str, text: str | None) -> Bound | None:
    if text is None:
        return None
    text, elapsed_s, of_day, dated = text.strip(), None, None, None
    if _ELAPSED.fullmatch(text):
        parts = reversed(text.rstrip("s").split(":"))
        elapsed_s = sum(float(part) * _MINUTE_S**power for power, part in enumerate(parts))
    with suppress(ValueError):
        if found := _CLOCK.fullmatch(text):
            of_day = time.fromisoformat(f"{found[1]:0>2}:{found[2]}{(found[3] or '').upper()}")
        elif _DATED.fullmatch(text):
            dated = datetime.fromisoformat(text.upper())
    if elapsed_s is None and of_day is None and dated is None:
        forms = "seconds (95.5), a time of day (14:32 or 14:32:05), or a date with it (2026-03-01T14:32)"
        raise InputError(f"{flag} {text!r} is no time; write {forms}")
    return Bound(flag, text, elapsed_s, of_day, dated)


class Window:
    """Settled at the first item, when the capture's own time is known."""

    def __init__(
        self, start: Bound | None, end: Bound | None, captures: Captures, zone: tzinfo | None,
        notice: Callable[[str], None],
    ) -> None:  # fmt: skip
        self._bounds, self._captures, self._zone, self._notice = (start, end), captures, zone, notice
        self._given = [bound for bound in self._bounds if bound]
        self._span_s = captures.span_s() if any(bound.of_day for bound in self._given) else None
        self._limits: tuple[float, float] | None = None

    def overlaps(self, from_s: float, until_s: float) -> bool:
        if self._limits is None or self._captures.origin is None:
            self._limits = self._settle()
        return self._limits[0] <= until_s and from_s <= self._limits[1]

    def _settle(self) -> tuple[float, float]:
        origin = self._captures.origin
        first_s = self._span_s[0] if self._span_s else origin.started_s if origin else None
        if origin is None or first_s is None or not has_time_of_day(first_s):
            return self._without_time_of_day()
        by_clock, limits, after_s = self._means_time_of_day(first_s), [-inf, inf], None
        for index, bound in enumerate(self._bounds):
            if bound and bound.elapsed_s is not None and not (by_clock and bound.of_day):
                limits[index] = bound.elapsed_s
            elif bound:
                after_s = self._instant_s(bound, first_s, after_s)
                limits[index] = (
                    after_s - origin.started_s + (_ROUNDING_S if index else -_ROUNDING_S)
                ) * origin.speed
        return limits[0], limits[1]

    def _without_time_of_day(self) -> tuple[float, float]:
        limits = [-inf, inf]
        for index, bound in enumerate(self._bounds):
            if bound and bound.elapsed_s is not None:
                limits[index] = bound.elapsed_s
            elif (
                bound and bound.dated and bound.dated.tzinfo and not has_time_of_day(bound.dated.timestamp())
            ):
                limits[index] = bound.dated.timestamp()
            elif bound:
                raise InputError(f"this capture has no time of day; give {bound.flag} in seconds")
        return limits[0], limits[1]

    def _means_time_of_day(self, first_s: float) -> bool:
        """Whether `14:32` is a time of day, and not 14 minutes and 32 seconds. Both flags are read alike."""
        doubtful = [bound for bound in self._given if bound.of_day and bound.elapsed_s is not None]
        if len(doubtful) < sum(bound.elapsed_s is None or bool(bound.of_day) for bound in self._given):
            return True
        last_s = self._span_s[1] if self._span_s else first_s + _DAY_S
        for bound in doubtful:
            has_two_digits = bound.text[2:3] == ":"
            margin_s = _HOUR_S if has_two_digits else _MINUTE_S
            is_near = first_s - margin_s <= self._instant_s(bound, first_s, None) <= last_s + margin_s
            begins_after_the_end = bound is self._bounds[0] and (bound.elapsed_s or 0) > last_s - first_s
            if begins_after_the_end or (is_near and (has_two_digits or self._span_s)):
                return True
        for bound in doubtful:
            if bound.text[2:3] == ":":
                self._notice(
                    f"{bound.flag} {bound.text} counts from the start; the time of day is T{bound.text}"
                )
        return False

    def _instant_s(self, bound: Bound, first_s: float, after_s: float | None) -> float:
        """A time of day is its first in the capture, or else the nearest; the end follows the start."""
        if bound.dated:
            return bound.dated.replace(tzinfo=bound.dated.tzinfo or self._zone).timestamp()
        assert bound.of_day is not None
        zone = bound.of_day.tzinfo or self._zone
        day = moment(first_s if after_s is None else after_s, zone).date()
        instants = [
            datetime.combine(day + timedelta(days), bound.of_day, zone).timestamp() for days in (-1, 0, 1)
        ]
        if after_s is not None:
            return next(each for each in instants if each >= after_s)
        last_s = self._span_s[1] if self._span_s else first_s + _DAY_S - 2 * _HOUR_S
        return min(instants, key=lambda each: max(first_s - _MINUTE_S - each, each - last_s, 0))
