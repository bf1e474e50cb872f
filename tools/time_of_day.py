"""The time of day of a capture's stamps, in the zone that the reader chooses."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from ..codecs.errors import InputError
from ..codecs.etcs.checks import suggestion

WALL_CLOCK_FROM_S = 1e8
"""Stamps below this are scenario seconds, or come from a device whose clock was never set."""
_WALL_CLOCK_UNTIL_S = 2.5e11
"""A little before the year 10000."""
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])([01]?\d|2[0-3])(?::?([0-5]\d))?", re.ASCII | re.IGNORECASE)


def has_time_of_day(time_s: float | None) -> bool:
    return time_s is not None and WALL_CLOCK_FROM_S <= time_s < _WALL_CLOCK_UNTIL_S


def parse_zone(text: str | None) -> tzinfo | None:
    """None is this machine's."""
    if text is None or text.lower() == "local":
        return None
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if found := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        names = available_timezones()
    for name in sorted(names):
        if text.lower().replace(" ", "_") in (name.lower(), name.lower().rpartition("/")[2]):
            return ZoneInfo(name)
    hint = suggestion(text, names) or "; give UTC, an offset such as +02:00, or a name such as Europe/Berlin"
    raise InputError(f"--zone {text!r} is not known{hint}")


def moment(time_s: float, zone: tzinfo | None) -> datetime:
    return datetime.fromtimestamp(time_s, zone) if zone else datetime.fromtimestamp(time_s, UTC).astimezone()


def iso_time(time_s: float | None, zone: tzinfo | None) -> str | None:
    if time_s is None or not 0 <= time_s < _WALL_CLOCK_UNTIL_S:
        return None
    # A virtual run reads the same on every machine.
    return moment(time_s, zone if time_s >= WALL_CLOCK_FROM_S else UTC).isoformat(timespec="microseconds")


def time_of_day(time_s: float, zone: tzinfo | None) -> str:
    return moment(time_s, zone).time().isoformat(timespec="milliseconds")


def day_and_zone(time_s: float, zone: tzinfo | None) -> str:
    """As in `2026-09-21, UTC+02:00`."""
    when = moment(time_s, zone)
    return f"{when.date()}, {timezone(when.utcoffset() or timedelta())}"
