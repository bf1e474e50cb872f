"""Turn a layout into Python functions that shift one integer, many times faster than interpreting it.

The functions explain nothing: on bad input they raise one of `REFUSALS`, and the caller finds the cause.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count, groupby
from typing import Any, cast

from .layout import LENGTHS, NEW_NAMES, NUMBERS, Field, Layout, Part, Repeat, Rest, Text, When, settable

Values = dict[str, Any]
Spares = list[tuple[str, str, int]]  # the label of the layout, the variable, its value
# (all bits, how many are unread, where to note spare values) -> (values, how many are then unread)
Decoder = Callable[[int, int, Spares], tuple[Values, int]]
# values -> (bits, how many); L_MESSAGE is left at 0
Encoder = Callable[[Mapping[str, Any]], tuple[int, int]]

REFUSALS = (ValueError, TypeError, LookupError, AttributeError, OverflowError)
MOST_ITERATIONS = 31
MOST_CHARACTERS = 255
MOST_PACKET_BITS = 8191


def _indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"    {line}" for line in lines)


def _runs(parts: Iterable[Part]) -> Iterator[list[Field] | When | Repeat | Text | Rest]:
    """The parts, with neighbouring fields together, as one shift serves them all."""
    for are_fields, run in groupby(parts, lambda part: isinstance(part, Field)):
        if are_fields:
            yield cast(list[Field], list(run))
        else:
            yield from cast(Iterator[When | Repeat | Text | Rest], run)


class _Writer:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.names: dict[str, Any] = {}
        self._serial = count()

    def local(self, field: Field) -> str:
        return f"{field.key}_{id(field):x}"

    def fresh(self, stem: str) -> str:
        return f"{stem}{next(self._serial)}"

    def constant(self, value: object) -> str:
        name = self.fresh("constant")
        self.names[name] = value
        return name

    def condition(self, part: When) -> str:
        test = f"== {part.codes[0]}" if len(part.codes) == 1 else f"in {set(part.codes)}"
        return f"if {self.local(part.flag)} {test}:"

    def function(self, arguments: str, body: Iterable[str]) -> Any:
        source = "\n".join([f"def generated({arguments}):", *_indented(body)])
        exec(compile(source, f"<{self.layout.label}>", "exec"), self.names)
        return self.names["generated"]


class _DecoderWriter(_Writer):
    def body(self) -> Iterator[str]:
        yield "start = left"
        yield from self._scope(self.layout.parts, "values")
        for part in self.layout.parts:
            if isinstance(part, Field) and part.name == "L_PACKET":
                yield f"if start - left != {self.local(part)}: raise ValueError"
        yield "return values, left"

    def _scope(self, parts: tuple[Part, ...], target: str) -> Iterator[str]:
        if not isinstance(parts[0], Field):
            yield f"{target} = {{}}"
        yield from self._parts(parts, target, create=isinstance(parts[0], Field))

    def _parts(self, parts: Iterable[Part], target: str, create: bool = False) -> Iterator[str]:
        for part in _runs(parts):
            match part:
                case list():
                    yield from self._fields(part, target, create)
                    create = False
                case When():
                    yield self.condition(part)
                    yield from _indented(self._parts(part.parts, target))
                case Repeat():
                    yield from self._repeat(part, target)
                case Text():
                    yield "left -= 8; size = bits >> left & 255; left -= size * 8"
                    yield "text = (bits >> left & (1 << size * 8) - 1).to_bytes(size)"
                    yield f"{target}[{part.key!r}] = text.decode('latin-1')"
                case Rest():
                    length = next(f for f in self.layout.parts if isinstance(f, Field) and f.name in LENGTHS)
                    yield f"size = {self.local(length)} - (start - left); left -= size"
                    yield f"{target}[{part.key!r}] = bin(bits >> left & (1 << size) - 1 | 1 << size)[3:]"

    def _fields(self, fields: list[Field], target: str, create: bool) -> Iterator[str]:
        shift = sum(field.variable.bits for field in fields)
        yield f"left -= {shift}; run = bits >> left & {(1 << shift) - 1}"
        for field in fields:
            variable, local = field.variable, self.local(field)
            shift -= variable.bits
            if field.name in NUMBERS:
                continue
            yield f"{local} = run{f' >> {shift}' if shift else ''} & {variable.mask}"
            if variable.lowest:
                yield f"if {local} > {variable.highest}: {local} -= {variable.mask + 1}"
            if (first := variable.first_spare()) is not None:
                yield f"if {local} >= {first} and {self.constant(variable.is_spare)}({local}):"
                yield f"    spares.append(({self.layout.label!r}, {field.name!r}, {local}))"
        kept = [(field.key, self.local(field)) for field in fields if field.name not in NUMBERS + LENGTHS]
        if create:
            yield f"{target} = {{{', '.join(f'{key!r}: {local}' for key, local in kept)}}}"
        else:
            yield from (f"{target}[{key!r}] = {local}" for key, local in kept)

    def _repeat(self, part: Repeat, target: str) -> Iterator[str]:
        items, item = self.fresh("items"), self.fresh("item")
        group = [*self._scope(part.parts, item), f"{items}.append({item})"]
        yield f"{items} = {target}[{part.key!r}] = []"
        yield from group * part.leading
        yield "left -= 5"
        yield f"for _ in range(bits >> left & {MOST_ITERATIONS}):"
        yield from _indented(group)


class _EncoderWriter(_Writer):
    def body(self) -> Iterator[str]:
        yield "bits = size = 0"
        yield from self._scope(self.layout.parts, "values")
        header_bits = 0
        for part in self.layout.parts:
            header_bits += part.variable.bits if isinstance(part, Field) else 0
            if isinstance(part, Field) and part.name == "L_PACKET":
                yield f"if size > {MOST_PACKET_BITS}: raise ValueError"
                yield f"bits |= size << size - {header_bits}"
        yield "return bits, size"

    def _scope(self, parts: tuple[Part, ...], source: str) -> Iterator[str]:
        yield f"if not {self.constant(frozenset(settable(parts)).issuperset)}({source}): raise ValueError"
        yield from self._parts(parts, source)

    def _parts(self, parts: tuple[Part, ...], source: str) -> Iterator[str]:
        for part in _runs(parts):
            match part:
                case list():
                    yield from self._fields(part, parts, source)
                case When():
                    yield self.condition(part)
                    yield from _indented(self._parts(part.parts, source))
                case Repeat():
                    yield from self._repeat(part, source)
                case Text():
                    yield f"text = {source}.get({part.key!r}, '').encode('latin-1')"
                    yield f"if len(text) > {MOST_CHARACTERS}: raise ValueError"
                    yield "bits = (bits << 8 | len(text)) << 8 * len(text) | int.from_bytes(text)"
                    yield "size += 8 + 8 * len(text)"
                case Rest():
                    yield f"rest = {source}.get({part.key!r}, '')"
                    yield "if rest.strip('01'): raise ValueError"
                    yield "bits = bits << len(rest) | int('0' + rest, 2); size += len(rest)"

    def _default(self, field: Field, siblings: Iterable[Part], source: str) -> str:
        """An omitted flag takes the value that makes room for what was given."""
        implied = [
            f"{part.codes[0]} if {' or '.join(f'{key!r} in {source}' for key in settable(part.parts))} else "
            for part in siblings
            if isinstance(part, When) and part.flag is field
        ]
        default = "".join(implied) + str(field.variable.default)
        if other := NEW_NAMES.get(field.key):
            return f"{source}[{other!r}] if {other!r} in {source} else {default}"
        return default

    def _fields(self, fields: list[Field], siblings: Iterable[Part], source: str) -> Iterator[str]:
        size = shift = sum(field.variable.bits for field in fields)
        terms = []
        by_width: dict[int, list[str]] = {}
        for field in fields:
            variable, local = field.variable, self.local(field)
            shift -= variable.bits
            if field.name in NUMBERS:
                terms.append(str(self.layout.declaration.number << shift))
            elif field.name not in LENGTHS:
                default = self._default(field, siblings, source)
                yield f"{local} = {source}[{field.key!r}] if {field.key!r} in {source} else {default}"
                by_width.setdefault(variable.bits, []).append(
                    f"{local} + {-variable.lowest}" if variable.lowest else local
                )
                term = f"({local} & {variable.mask})" if variable.lowest else local
                terms.append(f"{term} << {shift}" if shift else term)
        if by_width:
            # A negative value leaves bits after the shift too.
            overflows = (f"({' | '.join(names)}) >> {width}" for width, names in by_width.items())
            yield f"if {' or '.join(overflows)}: raise ValueError"
        yield f"bits = bits << {size} | ({' | '.join(reversed(terms))}); size += {size}"

    def _repeat(self, part: Repeat, source: str) -> Iterator[str]:
        items, item = self.fresh("items"), self.fresh("item")
        group = list(self._scope(part.parts, item))
        yield f"{items} = {source}.get({part.key!r}, {self.constant(({},) * part.leading)})"
        yield f"more = len({items}) - {part.leading}"
        yield f"if not 0 <= more <= {MOST_ITERATIONS}: raise ValueError"
        if part.leading:
            yield f"{item} = {items}[0]"
            yield from group
        yield f"bits = bits << 5 | len({items}) - {part.leading}; size += 5"
        yield f"for {item} in {items}{'[1:]' if part.leading else ''}:"
        yield from _indented(group)


def make_decoder(layout: Layout) -> Decoder:
    writer = _DecoderWriter(layout)
    return cast(Decoder, writer.function("bits, left, spares", writer.body()))


def make_encoder(layout: Layout) -> Encoder:
    writer = _EncoderWriter(layout)
    return cast(Encoder, writer.function("values", writer.body()))
