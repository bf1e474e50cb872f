"""One variable of the ETCS language: a construct integer that knows its unit and its special values."""

from collections.abc import Mapping, Sequence
from typing import Literal

from construct import BitsInteger

Kind = Literal["number", "distance", "mask", "digits", "group", "version", "character"]

METRES_PER_UNIT = {0: 0.1, 1: 1, 2: 10}  # by Q_SCALE
GROUPS_PER_COUNTRY = 1 << 14


class Variable(BitsInteger):  # type: ignore[misc]
    """Values up to `top`, and those in `codes`, are defined; the others, and those in `spare`, are spare."""

    def __init__(
        self,
        bits: int,
        codes: Mapping[int, str] | None = None,
        *,
        kind: Kind = "number",
        unit: str = "",
        step: float = 1,
        top: int | None = None,
        spare: Sequence[int] = (),
        signed: bool = False,
        default: int = 0,
    ) -> None:
        super().__init__(bits, signed=signed)
        self.bits = bits
        self.mask = (1 << bits) - 1
        self.lowest = -(1 << bits - 1) if signed else 0
        self.highest = self.lowest + self.mask
        self.codes = codes or {}
        self.kind = kind
        self.unit = unit
        self.step = step
        self.top = self.highest if top is None else top
        self.spare = spare
        self.default = default

    def is_spare(self, value: int) -> bool:
        if value in self.codes and self.kind != "mask":
            return False
        if self.kind == "digits" and not set(f"{value:x}").isdisjoint("abcde"):
            return True
        return value > self.top or value in self.spare

    def first_spare(self) -> int | None:
        """The lowest spare value, so that a decoder can pass the usual ones with one comparison."""
        if self.kind == "digits":
            return 10
        above_top = (value for value in range(self.top + 1, self.highest + 1) if self.is_spare(value))
        return self.spare[0] if self.spare else next(above_top, None)

    def meaning(self, value: int, q_scale: int = 1) -> str:
        """The value in words or with its unit; empty where the number says it all."""
        if self.is_spare(value):
            return "spare"
        if self.kind == "mask":
            return ", ".join(text for bit, text in self.codes.items() if value & bit) or "none"
        if value in self.codes:
            return self.codes[value]
        match self.kind:
            case "distance":
                return f"{value * METRES_PER_UNIT[q_scale]:.10g} m" if q_scale in METRES_PER_UNIT else ""
            case "digits":
                return f"{value:0{self.bits // 4}x}".replace("f", "")
            case "group":
                return "country {}, group {}".format(*divmod(value, GROUPS_PER_COUNTRY))
            case "version":
                return f"{value >> 4}.{value & 15}"
            case "character":
                return repr(chr(value))
        return f"{value * self.step:.10g} {self.unit}".rstrip() if self.unit or self.step != 1 else ""


def distance(at_most: str = "", default: int = 0) -> Variable:
    """A distance in the unit that Q_SCALE sets; `at_most` is the meaning of 32767."""
    return Variable(15, {32767: at_most} if at_most else None, kind="distance", default=default)


def speed(codes: Mapping[int, str] | None = None) -> Variable:
    return Variable(7, codes, unit="km/h", step=5, top=120)


def seconds(bits: int, at_most: str, default: int = 0) -> Variable:
    return Variable(bits, {(1 << bits) - 1: at_most}, unit="s", default=default)


def choice(bits: int, *meanings: str, default: int = 0) -> Variable:
    """Codes counted from 0. An empty meaning, like a missing one, is a spare code."""
    codes = {code: meaning for code, meaning in enumerate(meanings) if meaning}
    return Variable(bits, codes, top=-1, default=default)


def mask(bits: int, *meanings: str, spare: range = range(0)) -> Variable:
    """One meaning for each bit, from the least significant."""
    codes = {1 << bit: meaning for bit, meaning in enumerate(meanings)}
    return Variable(bits, codes, kind="mask", top=(1 << len(meanings)) - 1, spare=spare)


def named(table: Mapping[str, Variable]) -> dict[str, Variable]:
    """Spread out a table in which one key may hold several names."""
    return {name: variable for names, variable in table.items() for name in names.split()}
