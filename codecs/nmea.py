"""Positions in NMEA 0183: the sentences RMC, GGA and GLL of any talker."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import reduce
from operator import xor

_SENTENCE = re.compile(r"\$([A-OQ-Z][A-Z](RMC|GGA|GLL),[^$*\r\n]*)(?:\*([0-9A-Fa-f]{2}))?")
_ANGLE = re.compile(r"([0-9]{1,3})([0-5][0-9](?:\.[0-9]*)?)")
_TIME = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9])([0-6][0-9](?:\.[0-9]*)?)")
_KMH_A_KNOT = 1.852
_FIELDS_READ = 10
_FIRST_YEAR = 1980


@dataclass(frozen=True, slots=True)
class GnssFix:
    time_of_day_s: float
    """UTC."""
    latitude: float
    longitude: float
    day: date | None = None
    speed_kmh: float | None = None


def fixes(text: str) -> list[GnssFix]:
    """What a logger writes around the sentences is passed over, as are void fixes and wrong check sums."""
    found = []
    for body, kind, check_sum in map(re.Match.groups, _SENTENCE.finditer(text)):
        if check_sum and reduce(xor, map(ord, body)) != int(check_sum, 16):
            continue
        with suppress(ValueError, IndexError):
            found.append(_fix(kind, [field.strip() for field in body.split(",", _FIELDS_READ)[1:]]))
    return found


def _fix(kind: str, fields: list[str]) -> GnssFix:
    if kind == "GGA" and fields[5] not in ("", "0"):
        return GnssFix(_time_s(fields[0]), *_place(fields[1:5]))
    if kind == "GLL" and fields[5] == "A":
        return GnssFix(_time_s(fields[4]), *_place(fields[:4]))
    if kind == "RMC" and fields[1] == "A":
        speed_kmh = (
            float(fields[6]) * _KMH_A_KNOT if re.fullmatch(r"[0-9]{1,4}(\.[0-9]*)?", fields[6]) else None
        )
        return GnssFix(_time_s(fields[0]), *_place(fields[2:6]), _day(fields[8]), speed_kmh)
    raise ValueError("no fix")


def _time_s(text: str) -> float:
    if (found := _TIME.fullmatch(text)) is None:
        raise ValueError("no time")
    return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3])


def _day(text: str) -> date | None:
    try:
        return date(_FIRST_YEAR + (int(text[4:6]) - _FIRST_YEAR) % 100, int(text[2:4]), int(text[:2]))
    except ValueError:
        return None


def _place(fields: list[str]) -> tuple[float, float]:
    return _degrees(fields[0], fields[1], ("N", "S"), 90), _degrees(fields[2], fields[3], ("E", "W"), 180)


def _degrees(text: str, side: str, sides: tuple[str, str], most: int) -> float:
    found = _ANGLE.fullmatch(text)
    if found is None or (degrees := int(found[1]) + float(found[2]) / 60) > most:
        raise ValueError("no angle")
    return -degrees if sides.index(side) else degrees
