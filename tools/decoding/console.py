"""The work of `decode` and `encode`: one result for each input, and a bad one loses none of the others."""

import io
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, cast

from ...codecs.errors import DecodeError, InputError
from ...codecs.etcs.language import LANGUAGES
from ...codecs.stack.language import Options
from .decoder import Decoder
from .encoder import encode_value
from .pasted import numbered_lines, parse_json, whole_values


def print_decoded(arguments: Sequence[str], layer: str, options: Options, as_json: bool) -> None:
    _check_version(options.version)
    decoder = Decoder(layer.lower(), options)

    def show(text: str) -> None:
        data = decoder.parse(text)
        try:
            for result in decoder.decode(data):
                print(json.dumps(result.as_json()) if as_json else "\n".join(result.lines()))
        except DecodeError as error:
            if not as_json and (lines := decoder.latest.lines()):
                print("\n".join(lines))
            raise InputError(f"{error}{decoder.advice(data)}") from None

    if arguments:
        texts = decoder.separate(list(arguments))
        _for_each(enumerate(texts, 1), "argument" if len(texts) > 1 else "", show)
    else:
        _for_each(_standard_input(), "line", show)


def print_encoded(version: str | None, keep_lengths: bool) -> None:
    _check_version(version)
    values = whole_values(_standard_input())
    _for_each(values, "line", lambda text: print(encode_value(parse_json(text), version, keep_lengths).hex()))


def decode_if_plain(arguments: Sequence[str]) -> bool:
    """Do a `decode` that has only the usual flags. Loading Typer would take longer than all the rest."""
    flags: dict[str, str] = {}
    messages = []
    remaining = iter(arguments)
    for argument in remaining:
        name, equals, value = argument.partition("=")
        if name in ("--layer", "--etcs-version"):
            flags[name] = value if equals else next(remaining, "")
        elif not argument.startswith("-"):
            messages.append(argument)
        elif argument != "--json":
            return False
    if not all(flags.values()):
        return False
    options = Options(flags.get("--etcs-version"))
    print_decoded(messages, flags.get("--layer", "etcs"), options, "--json" in arguments)
    return True


def _check_version(version: str | None) -> None:
    if version is not None:
        LANGUAGES[version]


def _standard_input() -> Iterator[tuple[int, str]]:
    if sys.stdin is None:
        raise InputError("standard input is closed; pipe lines into the command")
    if sys.stdin.isatty():
        print("One message a line; Ctrl-D ends.", file=sys.stderr)
    return numbered_lines(cast("io.BufferedReader[Any]", sys.stdin.buffer))


def _for_each(inputs: Iterable[tuple[int, str]], noun: str, handle: Callable[[str], None]) -> None:
    failed = False
    for number, text in inputs:
        try:
            handle(text)
        except InputError as error:
            failed = True
            sys.stdout.flush()
            print(f"railemu: {noun} {number}: {error}" if noun else f"railemu: {error}", file=sys.stderr)
        sys.stdout.flush()
    if failed:
        sys.exit(2)
