"""The combinators in which messages and packets are declared, and the construct Struct they make.

A declaration names its variables; `Layout` binds the names to those of one system version. The fast codec,
the field view and the Wireshark dissector all walk `Layout.parts`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from construct import Array, Bit, Construct, GreedyRange, If, IfThenElse, Struct, Tell, this

from .variable import Variable

# Worked out by the encoder, and so not among the values of a message.
NUMBERS = ("NID_MESSAGE", "NID_NRBCMESSAGE", "NID_PACKET")
LENGTHS = ("L_MESSAGE", "L_PACKET")
# Issue 4.0.0 renames these. Values keep one key in every version, so that one program serves them all.
NEW_NAMES = {"Q_LENGTH": "Q_INTEGRITY", "Q_STATUS": "Q_STATUSLRBG"}
OTHER_NAMES = NEW_NAMES | {new: old for old, new in NEW_NAMES.items()}


class Field(NamedTuple):
    """One use of a variable. `key` is its name in 2.1, with `_2` on the second use in a scope."""

    name: str
    key: str
    variable: Variable


class When(NamedTuple):
    """Parts that are present only if the latest `flag` has one of `codes`."""

    flag: Field
    codes: tuple[int, ...]
    parts: "tuple[Part, ...]"


class Repeat(NamedTuple):
    """N_ITER and so many groups, after `leading` (0 or 1) groups that are always there."""

    key: str
    leading: int
    parts: "tuple[Part, ...]"


class Text(NamedTuple):
    """L_TEXT and so many X_TEXT."""

    key: str = "X_TEXT"


class Rest(NamedTuple):
    """Opaque bits up to L_PACKET."""

    key: str = "DATA"


Part = Field | When | Repeat | Text | Rest


class _Scope:
    """The fields declared so far in a packet, or in one of its groups."""

    def __init__(self, variables: Mapping[str, Variable], outer: Mapping[str, Field]) -> None:
        self.variables = variables
        self.latest = dict(outer)
        self.names: set[str] = set()

    def bind(self, declared: "Iterable[Declared]") -> Iterator[Part]:
        for item in declared:
            if isinstance(item, str):
                yield from map(self._field, item.split())
            elif isinstance(item, tuple):
                yield from self.bind(item)
            else:
                yield item(self)

    def _field(self, name: str) -> Field:
        shown = name if name in self.variables else NEW_NAMES[name]
        self.latest[name] = Field(shown, f"{name}_2" if name in self.names else name, self.variables[shown])
        self.names.add(name)
        return self.latest[name]


Declared = str | Callable[[_Scope], Part] | tuple["Declared", ...]


def when(flag: str, codes: int | Iterable[int], *declared: Declared) -> Declared:
    accepted = (codes,) if isinstance(codes, int) else tuple(codes)
    return lambda scope: When(scope.latest[flag], accepted, tuple(scope.bind(declared)))


def _repeat(key: str, leading: int, declared: tuple[Declared, ...]) -> Declared:
    return lambda scope: Repeat(key, leading, tuple(_Scope(scope.variables, scope.latest).bind(declared)))


def any_number(*declared: Declared, key: str = "items") -> Declared:
    """N_ITER, then the group N_ITER times."""
    return _repeat(key, 0, declared)


def one_or_more(*declared: Declared, key: str = "items") -> Declared:
    """The group, N_ITER, then the group N_ITER more times."""
    return _repeat(key, 1, declared)


TEXT: Declared = lambda _: Text()  # noqa: E731
REST: Declared = lambda _: Rest()  # noqa: E731


class Declaration(NamedTuple):
    """A message, telegram or packet as the standard gives it."""

    number: int
    title: str
    clause: str
    declared: tuple[Declared, ...]
    upward: bool = False  # from train to track, or carrying packets that are
    senders: str = ""  # of a packet: R for RBC, I for infill unit, B for balise, L for loop
    mandatory: tuple[tuple[int, ...], ...] = ()  # in order, each with its alternatives
    optional: frozenset[int] = frozenset()


def by_number(*declarations: Declaration) -> dict[int, Declaration]:
    return {declaration.number: declaration for declaration in declarations}


def without(table: dict[int, Declaration], *numbers: int) -> dict[int, Declaration]:
    return {number: declaration for number, declaration in table.items() if number not in numbers}


def holding(other: Declaration, clause: str, *declared: Declared) -> Declaration:
    """The same header, followed by other variables."""
    return other._replace(clause=clause, declared=(other.declared[0], *declared))


def own_parts(parts: Iterable[Part]) -> Iterator[Field | Repeat | Text | Rest]:
    """The parts of one scope, whatever their conditions."""
    for part in parts:
        if isinstance(part, When):
            yield from own_parts(part.parts)
        else:
            yield part


def settable(parts: Iterable[Part]) -> dict[str, Field | Repeat | Text | Rest]:
    """The parts of one scope that a user gives, by key."""
    found = {part.key: part for part in own_parts(parts) if part.key not in NUMBERS + LENGTHS}
    return found | {NEW_NAMES[key]: part for key, part in found.items() if key in NEW_NAMES}


class Layout(Struct):  # type: ignore[misc]
    """A declaration in one system version: an ordinary construct Struct over a stream of bits."""

    def __init__(self, noun: str, declaration: Declaration, variables: Mapping[str, Variable]) -> None:
        self.declaration = declaration
        self.variables = variables
        self.label = declaration.title.lower() if noun == "telegram" else f"{noun} {declaration.number}"
        self.parts = tuple(_Scope(variables, {}).bind(declaration.declared))
        has_rest = any(isinstance(part, Rest) for part in self.parts)
        super().__init__(*["_start" / Tell] * has_rest, *self._members(self.parts))

    def _members(self, parts: Iterable[Part]) -> Iterator[Construct]:
        for part in parts:
            match part:
                case Field():
                    yield part.key / part.variable
                case When():
                    for member in self._members(part.parts):
                        yield member.name / If(_condition(part), member.subcon)
                case Repeat():
                    group = Struct(*self._members(part.parts))
                    if part.leading:
                        yield f"{part.key}_first" / group
                    yield f"{part.key}_count" / self.variables["N_ITER"]
                    yield part.key / Array(this[f"{part.key}_count"], group)
                case Text():
                    yield "L_TEXT" / self.variables["L_TEXT"]
                    yield part.key / Array(this.L_TEXT, self.variables["X_TEXT"])
                case Rest():
                    yield "_here" / Tell
                    to_the_end = Array(this.L_PACKET - (this._here - this._start), Bit)
                    yield part.key / IfThenElse(this._parsing, to_the_end, GreedyRange(Bit))


def _condition(part: When) -> Callable[[Any], bool]:
    def holds(context: Any) -> bool:
        while part.flag.key not in context:
            context = context._
        return context[part.flag.key] in part.codes

    return holds
