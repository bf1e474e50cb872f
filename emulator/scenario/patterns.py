"""Patterns over events, for triggers, expectations and tests."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Any

from pydantic import AfterValidator

_BOUNDS = {"min", "max"}


def matches(pattern: Mapping[str, Any], event: Mapping[str, Any]) -> bool:
    """Whether the event has every field of the pattern, with a value that fits."""
    return all(key in event and fits(wanted, event[key]) for key, wanted in pattern.items())


def fits(wanted: Any, found: Any) -> bool:
    """Equal; or text with `*`; or one of a list; or within `{min, max}`."""
    if isinstance(wanted, str):
        return wanted == found or ("*" in wanted and isinstance(found, str) and fnmatchcase(found, wanted))
    if isinstance(wanted, list | tuple):
        if isinstance(found, list | tuple):
            return list(wanted) == list(found)
        return any(fits(choice, found) for choice in wanted)
    if isinstance(wanted, Mapping):
        if wanted and wanted.keys() <= _BOUNDS:
            return is_number(found) and wanted.get("min", found) <= found <= wanted.get("max", found)
        return isinstance(found, Mapping) and matches(wanted, found)
    return bool(wanted == found)


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def describe(pattern: Mapping[str, Any]) -> str:
    fields = ", ".join(f"{key} = {value}" for key, value in pattern.items() if key != "event")
    name = pattern.get("event", "an event")
    return f"{name} with {fields}" if fields else str(name)


def check_pattern(pattern: dict[str, Any]) -> dict[str, Any]:
    for key, wanted in pattern.items():
        if isinstance(wanted, list):
            for choice in wanted:
                check_pattern({key: choice})
        elif isinstance(wanted, dict) and wanted.keys() & _BOUNDS:
            if not (wanted.keys() <= _BOUNDS and all(map(is_number, wanted.values()))):
                raise ValueError(f"the range of {key} takes the numbers min and max, and nothing else")
        elif isinstance(wanted, dict):
            check_pattern(wanted)
    return pattern


Pattern = Annotated[dict[str, Any], AfterValidator(check_pattern)]
