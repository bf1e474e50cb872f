"""The fields of a message that is known to decode, as the field view lists them but several times faster."""

from collections.abc import Iterable
from functools import cache

from ..etcs.language import LANGUAGES, Language
from ..etcs.layout import Field, Layout, Part, Repeat, Rest, Text, When
from ..etcs.view import WireField
from .layers import Layer

_Cut = tuple[str, int, int, int]
"""A variable's name, bits, mask and highest value."""
_Step = list[_Cut] | tuple[Part, "list[_Step]"]


def _cut(language: Language, name: str) -> _Cut:
    variable = language.variables[name]
    return name, variable.bits, variable.mask, variable.highest


def _steps(language: Language, parts: Iterable[Part]) -> list[_Step]:
    steps: list[_Step] = []
    for part in parts:
        if not isinstance(part, Field):
            steps.append((part, _steps(language, part.parts) if isinstance(part, When | Repeat) else []))
        elif steps and isinstance(steps[-1], list):
            steps[-1].append(_cut(language, part.name))
        else:
            steps.append([_cut(language, part.name)])
    return steps


@cache
def _plan(language: Language, layout: Layout) -> list[_Step]:
    return _steps(language, layout.parts)


class _Lister:
    __slots__ = ("_bits", "_language", "_latest", "_packet_left", "fields", "left")

    def __init__(self, language: Language, data: bytes) -> None:
        self.fields: list[WireField] = []
        self.left = self._packet_left = len(data) * 8
        self._language, self._bits = language, int.from_bytes(data)
        self._latest: dict[str, int] = {}

    def next_number(self) -> int:
        return self._bits >> self.left - 8 & 0xFF

    def read(self, layout: Layout) -> None:
        self._packet_left = self.left
        self._follow(_plan(self._language, layout))

    def _follow(self, steps: list[_Step]) -> None:
        for step in steps:
            if isinstance(step, list):
                self._take(step)
                continue
            part, inner = step
            if isinstance(part, When):
                if self._latest[part.flag.name] in part.codes:
                    self._follow(inner)
            elif isinstance(part, Repeat):
                if part.leading:
                    self._follow(inner)
                for _ in range(self._count("N_ITER")):
                    self._follow(inner)
            elif isinstance(part, Text):
                self._take([_cut(self._language, "X_TEXT")] * self._count("L_TEXT"))
            elif isinstance(part, Rest):
                size = self._latest["L_PACKET"] - (self._packet_left - self.left)
                self.left -= size
                self.fields.append((part.key, bin(self._bits >> self.left & (1 << size) - 1 | 1 << size)[3:]))

    def _count(self, name: str) -> int:
        self._take([_cut(self._language, name)])
        return self._latest[name]

    def _take(self, cuts: list[_Cut]) -> None:
        bits, left, latest, add = self._bits, self.left, self._latest, self.fields.append
        for name, size, mask, highest in cuts:
            left -= size
            if (value := bits >> left & mask) > highest:
                value -= mask + 1
            latest[name] = value
            add((name, value))
        self.left = left


def wire_fields(layer: Layer, data: bytes, version: str) -> list[WireField]:
    language = LANGUAGES[version]
    lister = _Lister(language, data)
    layout = (language.rbc if layer is Layer.RBC else language.radio).layouts[data[0]]
    lister.read(layout)
    packets = language.packets(layout.declaration.upward).layouts
    while lister.left >= 8:
        lister.read(packets[lister.next_number()])
    return lister.fields
