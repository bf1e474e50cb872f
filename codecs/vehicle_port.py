"""The vehicle port: JSON lines between a vehicle and an on-board unit. It is our own, and no standard's."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from enum import StrEnum
from math import isfinite
from typing import Any

from .errors import DecodeError
from .limits import limit

MOST_LINE_OCTETS = limit(
    "vehicle.line",
    4096,
    "bytes",
    "A line on the vehicle port",
    "An error line, and the emergency brake",
    "The longest telegram needs half of it",
)
HIGHEST_KMH = 600
_BRAKES = ("service_brake", "emergency_brake")
_CONTROL_KEYS = ("type", "permitted_kmh", "traction", *_BRAKES, "prompt", "mode", "level")
_MOST_NAME_CHARACTERS = 3

Line = dict[str, Any]


class DriverAct(StrEnum):
    START = "start"
    ACKNOWLEDGE = "acknowledge"
    CLOSE_DESK = "close-desk"
    SHUNTING = "shunting"
    EXIT_SHUNTING = "exit-shunting"
    OVERRIDE = "override"
    SUPERVISED_MANOEUVRE = "supervised-manoeuvre"


@dataclass(frozen=True, slots=True)
class Control:
    """What the unit wants of the vehicle, until its next such line."""

    permitted_kmh: float = 0.0
    traction: float | None = None
    """Given by a unit that drives itself."""
    service_brake: bool = False
    emergency_brake: bool = False
    prompt: bool | None = None
    """Whether something waits to be acknowledged; None from a unit that does not tell."""
    mode: str | None = None
    level: str | None = None

    @classmethod
    def read(cls, line: Mapping[str, Any]) -> "Control":
        """Unknown keys are passed over, unless one looks like a slip that could lose a brake command."""
        line = {key: value for key, value in line.items() if value is not None or key in _BRAKES}
        if line.get("type") != "control":
            raise DecodeError(f'must be "control", not {_shown(line.get("type"))}', "type")
        for key in line.keys() - _CONTROL_KEYS:
            if close := get_close_matches(key.lower(), _CONTROL_KEYS[1:5], 1, 0.7):
                raise DecodeError(f"is not known; did you mean {close[0]}?", _shown(key))
        for key in (*_BRAKES, "prompt"):
            if not isinstance(line.get(key, False), bool):
                raise DecodeError(f"must be true or false, not {_shown(line[key])}", key)
        if "permitted_kmh" in line and "traction" in line:
            raise DecodeError("give permitted_kmh or traction, not both")
        return cls(
            number(line, "permitted_kmh", 0, HIGHEST_KMH) if "permitted_kmh" in line else 0.0,
            number(line, "traction", 0, 1) if "traction" in line else None,
            line.get("service_brake", False),
            line.get("emergency_brake", False),
            line.get("prompt"),
            _name(line, "mode"),
            _name(line, "level"),
        )

    def line(self) -> Line:
        drive = (
            {"permitted_kmh": self.permitted_kmh} if self.traction is None else {"traction": self.traction}
        )
        told = {"prompt": self.prompt, "mode": self.mode, "level": self.level}
        brakes = {"service_brake": self.service_brake, "emergency_brake": self.emergency_brake}
        return {"type": "control", **drive, **brakes, **{k: v for k, v in told.items() if v is not None}}


def number(line: Mapping[str, Any], key: str, lowest: float = -1e12, highest: float = 1e12) -> float:
    value = line.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not lowest <= value <= highest:
        limits = f" from {lowest:g} to {highest:g}" if highest - lowest < 1e12 else ""
        raise DecodeError(f"must be a number{limits}, not {_shown(value)}", key)
    return float(value)


def _name(line: Mapping[str, Any], key: str) -> str | None:
    """These are only for the record, so a unit may have its own idea of them."""
    value = line.get(key)
    is_usable = isinstance(value, str) and value.isalnum() and len(value) <= _MOST_NAME_CHARACTERS
    return value if is_usable else None


def _shown(value: object) -> str:
    return "nothing" if value is None else json.dumps(value, default=str)[:40]


def encode_line(line: Mapping[str, Any]) -> bytes:
    return json.dumps(line).encode() + b"\n"


class LineReader:
    def __init__(self) -> None:
        self._rest = b""
        self._is_skipping = False

    def feed(self, octets: bytes) -> Iterator[Line | DecodeError]:
        """Empty lines are passed over. One that is too long gives one error, however long it goes on."""
        *lines, self._rest = (self._rest + octets).split(b"\n")
        for line in lines:
            if self._is_skipping:
                self._is_skipping = False
            elif line.strip():
                yield _parse(line)
        if len(self._rest) > MOST_LINE_OCTETS:
            if not self._is_skipping:
                yield _parse(self._rest)
            self._rest, self._is_skipping = b"", True


def _parse(octets: bytes) -> Line | DecodeError:
    if len(octets) > MOST_LINE_OCTETS:
        return DecodeError(f"the line is longer than {MOST_LINE_OCTETS} octets")
    try:
        line = json.loads(octets.decode("utf-8-sig"), parse_constant=_refuse, parse_float=_finite)
    except (ValueError, RecursionError) as error:
        why = error.msg if isinstance(error, json.JSONDecodeError) else "it has what JSON does not allow"
        return DecodeError(f"the line is not JSON: {why[0].lower()}{why[1:]}")
    return line if isinstance(line, dict) else DecodeError("the line must be a JSON object, in braces")


def _refuse(constant: str) -> float:
    raise ValueError(constant)


def _finite(text: str) -> float:
    return value if isfinite(value := float(text)) else _refuse(text)
