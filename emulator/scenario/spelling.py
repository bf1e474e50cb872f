"""Names in patterns that no event has. They would fit nothing, and so pass every `max = 0`."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from ..host.catalogue import catalogue
from ..host.event import Event
from .patterns import fits

_COMMON_FIELDS = ("t", "node", "event")


def kinds_named(pattern: Mapping[str, Any]) -> list[type[Event]]:
    return [kind for name, kind in catalogue().items() if fits(pattern.get("event", "*"), name)]


def misspellings(pattern: Mapping[str, Any]) -> Iterator[str]:
    """A sentence for each, with the likely fix."""
    named = pattern.get("event", "*")
    for name in named if isinstance(named, list | tuple) else [named]:
        if not kinds_named({"event": name}):
            remedy = _likely(str(name), list(catalogue())) or "the manual lists them"
            yield f"no event is called {name}; {remedy}"
    kinds = kinds_named(pattern)
    fields = list(dict.fromkeys(field for kind in kinds for field in kind.field_names()))
    for key in pattern if kinds else ():
        if key not in fields and key not in _COMMON_FIELDS:
            known = f"it has {', '.join(fields)}" if len(kinds) == 1 else "the manual lists their fields"
            yield f"{named} has no field {key}; {_likely(key, [*fields, *_COMMON_FIELDS]) or known}"


def _likely(word: str, choices: list[str]) -> str | None:
    close = get_close_matches(word.lower(), choices, n=1, cutoff=0.7)
    close = close or [choice for choice in choices if choice.endswith(f".{word}")]
    return f"did you mean {close[0]}?" if close else None
