"""Values from a folder that may be damaged, and how they are worded."""

from collections.abc import Iterator
from typing import Any, TypeGuard

from ..view.words import harmless, value_text

MAX_TEXT = 500
_LARGEST = 1e15
_DEEPEST = 8
_NUMBERS = int, float
_MAX_NAME = 80

UNUSABLE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)
"""What an event of the wrong shape raises."""


def is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, _NUMBERS) and -_LARGEST < value < _LARGEST


def number(value: Any) -> float:
    if isinstance(value, _NUMBERS) and -_LARGEST < value < _LARGEST:
        return float(value)
    raise ValueError("not a number")


def words(value: Any, limit: int = MAX_TEXT) -> str:
    """Any value as one bounded line."""
    text = harmless(value) if isinstance(value, str) else value_text(value)
    return text if len(text) <= limit else text[: limit - 1] + "…"


def name(value: Any) -> str:
    text = str(value) if type(value) is int else value
    if type(text) is str and len(text) <= _MAX_NAME and text.isprintable():
        return text
    return words(value, _MAX_NAME)


def amount(value: Any, unit: str = "") -> str:
    """A quantity to a sensible precision. Identities go through `name`, which does not group digits."""
    if not is_number(value) or isinstance(value, bool):
        return name(value)
    digits = f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 4) + 0.0:.3g}"
    return f"{digits} {unit}".rstrip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def dig(value: Any, *keys: str) -> Any:
    """The value under nested keys, or None."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def entries(value: Any) -> list[dict[str, Any]]:
    """The tables in what ought to be a list of them."""
    return [entry for entry in value if isinstance(entry, dict)] if isinstance(value, list) else []


def flattened(value: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    """Every plain value, under the path that `--set` would take."""
    if not isinstance(value, dict | list):
        yield path, words(str(value))
    elif depth < _DEEPEST:
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            step = f"[{key}]" if isinstance(value, list) else f".{key}" if path else str(key)
            yield from flattened(inner, path + step, depth + 1)
