"""The stated limits of railemu's readers. Each is declared once, beside the code that holds it."""

from typing import NamedTuple, TypeVar

_Number = TypeVar("_Number", int, float)


class Limit(NamedTuple):
    name: str
    """The reader, a dot, and the quantity."""
    value: float
    unit: str
    bounds: str
    beyond: str
    """What happens past it."""
    why: str

    @property
    def amount(self) -> str:
        """As a person would write it."""
        for size, prefix in ((2**20, "MiB"), (2**10, "KiB")) if self.unit == "bytes" else ():
            if self.value >= size and not self.value % size:
                return f"{self.value // size:,.0f} {prefix}"
        return f"{self.value:,.10g} {self.unit}"


declared: dict[str, Limit] = {}
"""Those of the modules imported so far; `railemu.tools.limits` finds them all."""


def limit(name: str, value: _Number, unit: str, bounds: str, beyond: str, why: str) -> _Number:
    """Gives `value` back, for a module's constant."""
    new = Limit(name, value, unit, bounds, beyond, why)
    if declared.setdefault(name, new) != new:
        raise ValueError(f"the limit {name} is declared twice")
    return value
