"""Messages, telegrams and bare packets of the ETCS language as a tree with warnings."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import DecodeError
from ..etcs.codec import Message, check_size, decode, decode_rbc, decode_telegram, telegram_version
from ..etcs.language import DEFAULT_VERSION, LANGUAGES, M_VERSIONS
from ..etcs.messages import BALISE, LOOP
from ..etcs.text import tree_lines
from ..etcs.view import Reader, Section
from .layers import TELEGRAM_LAYERS, Layer

_LIKELIEST_FIRST = tuple(sorted(M_VERSIONS, key=lambda each: each != DEFAULT_VERSION))


class Options(NamedTuple):
    version: str | None = None
    """None is 2.1, or for a telegram what its header gives."""
    upward: bool | None = None
    """Of bare packets. None tries both ways."""
    skip_unknown: bool = False


@dataclass
class Decoded:
    layer: Layer
    data: bytes
    tree: Section = field(default_factory=lambda: Section("", []))
    """After an error it holds what came before."""
    facts: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    reassembled: "list[Decoded]" = field(default_factory=list)
    """What this frame completed, having come in several."""

    def as_json(self) -> dict[str, Any]:
        whole = {"layer": self.layer, "hex": self.data.hex(), **self.facts}
        whole |= {"fields": self.tree.fields(), "warnings": self.warnings}
        if self.reassembled:
            whole["reassembled"] = [each.as_json() for each in self.reassembled]
        return whole

    def lines(self) -> list[str]:
        lines = [*tree_lines(self.tree), *(f"Warning: {warning}" for warning in self.warnings)]
        for each in self.reassembled:
            lines += [f"Reassembled, {len(each.data)} bytes:", *each.lines()]
        return lines


def decode_in_any_version(data: bytes, versions: Sequence[str] = _LIKELIEST_FIRST) -> Message:
    """In the first version if it fits, or else the best of the others, where the agreed one was not seen."""
    first, *others = versions
    try:
        return decode(data, first)
    except DecodeError:
        fitting = []
        for version in others:
            with suppress(DecodeError):
                fitting.append(decode(data, version))
        if not fitting:
            raise
        return min(fitting, key=lambda message: len(message.warnings))


def read_language(result: Decoded, options: Options) -> None:
    """Fill in a result whose layer is one of LANGUAGE_LAYERS."""
    data, layer, skip = result.data, result.layer, options.skip_unknown
    check_size(data)
    version = options.version or (telegram_version(data) if layer in TELEGRAM_LAYERS else DEFAULT_VERSION)
    language = LANGUAGES[DEFAULT_VERSION if layer is Layer.RBC else version]
    result.facts["version"] = language.version
    if layer is Layer.PACKETS:
        _read_packets(result, version, options)
        return
    reader = Reader(data, language, skip)
    result.tree = reader.root
    if layer in TELEGRAM_LAYERS:
        reader.telegram(LOOP if layer is Layer.LOOP else BALISE)
        result.warnings = decode_telegram(data, version, loop=layer is Layer.LOOP, skip_unknown=skip).warnings
    else:
        reader.message(language.rbc if layer is Layer.RBC else language.radio)
        message = (
            decode_rbc(data, skip_unknown=skip)
            if layer is Layer.RBC
            else decode(data, version, skip_unknown=skip)
        )
        result.facts |= {"message": message.nid, "title": message.title}
        result.warnings = message.warnings
    result.warnings += [f"packet {number} is unknown, and was passed over" for number in reader.skipped]


def _read_packets(result: Decoded, version: str, options: Options) -> None:
    failures = []
    for upward in (False, True) if options.upward is None else (options.upward,):
        reader = Reader(result.data, LANGUAGES[version], options.skip_unknown)
        try:
            result.tree = reader.packets(upward)
        except DecodeError as error:
            failures.append((error, reader.root))
            continue
        result.facts["direction"] = "up" if upward else "down"
        result.warnings = [
            f"{reading.name} = {reading.value} is a spare value"
            for reading in result.tree.readings()
            if reading.meaning == "spare"
        ]
        return
    furthest, result.tree = max(failures, key=lambda failure: len(failure[1].fields()))
    raise furthest
