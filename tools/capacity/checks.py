"""Range checks on the inputs of the planning models."""

from ...codecs.errors import InputError
from ...codecs.limits import limit

LARGEST = limit(
    "capacity.input",
    1e9,
    "in any unit",
    "An input of the capacity formulas",
    "Refused",
    "It keeps every answer within seconds",
)


def within(name: str, value: float, low: float = 0, high: float = LARGEST) -> None:
    # Written so that NaN fails too.
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low:,.10g} to {high:,.10g}, not {value}")


def positive(name: str, value: float) -> None:
    within(name, value, 1 / LARGEST)


def whole(name: str, value: float, low: int = 0, high: float = LARGEST) -> None:
    within(name, value, low, high)
    if value != int(value):
        raise InputError(f"{name} must be a whole number, not {value}")
