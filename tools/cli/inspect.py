"""`railemu inspect`."""

import json as json_module
import os
import stat
import sys
from contextlib import nullcontext
from math import inf
from pathlib import Path
from typing import Annotated, BinaryIO

import typer

from ...codecs.errors import InputError
from ...codecs.etcs.language import LANGUAGES
from ...emulator.euroradio.keys import KeyStore
from ..inspection import inspect_capture
from ..inspection.listing import Chart, Totals, detail_lines, list_line
from ..inspection.selection import Selection, parse_labels, parse_numbers, parse_time
from ._options import Json


def command(
    capture: Annotated[
        Path,
        typer.Argument(metavar="CAPTURE", help="A pcap or pcapng file, a run's folder, or - for a pipe."),
    ],
    keys: Annotated[Path | None, typer.Option(metavar="FILE", help="Check MACs with these keys.")] = None,
    json: Json = False,
    train: Annotated[
        list[str] | None, typer.Option("--train", "--engine", metavar="N", help="Only these trains.")
    ] = None,
    rbc: Annotated[list[str] | None, typer.Option(metavar="N", help="Only these RBCs.")] = None,
    message: Annotated[
        list[str] | None, typer.Option(metavar="M", help="Only these messages or frames, as in 3,136,AU1.")
    ] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="T", help="From this time on.")] = None,
    until: Annotated[str | None, typer.Option(metavar="T", help="Up to this time.")] = None,
    problems: Annotated[bool, typer.Option("--problems", help="Only what has a warning.")] = False,
    chart: Annotated[bool, typer.Option("--chart", help="Draw a sequence chart.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show every layer and field.")] = False,
    everything: Annotated[
        bool, typer.Option("--all", help="Also list routine frames and unchanged cyclic data.")
    ] = False,
    legs: Annotated[bool, typer.Option("--legs", help="Show a message on each leg that it crosses.")] = False,
    etcs_version: Annotated[
        str | None, typer.Option(metavar="V", help="The system version, if the capture lacks message 32.")
    ] = None,
) -> None:
    """Decode a capture: every layer, MACs, and requests with their replies."""
    selection = Selection(
        parse_numbers("--train", train or ()),
        parse_numbers("--rbc", rbc or ()),
        parse_labels(message or ()),
        parse_time("--from", start, -inf),
        parse_time("--until", until, inf),
        problems,
    )
    if json and chart:
        raise InputError("a chart is text; give --chart or --json, not both")
    version = etcs_version and LANGUAGES[etcs_version].version
    if os.path.isdir(capture):
        keys = keys or next(capture.glob("keys.toml"), None)
        capture /= "capture.pcapng"
    store = KeyStore.load(keys) if keys else None
    totals, drawing = Totals(), Chart()
    try:
        with nullcontext(sys.stdin.buffer) if str(capture) == "-" else open(capture, "rb") as file:
            is_live = _is_pipe(file)
            for item in inspect_capture(file, store, version=version, every_leg=legs, notice=_notice):
                if not selection.admits(item):
                    continue
                is_shown = everything or bool(item.warnings) or not item.is_routine
                totals.add(item, is_shown)
                if json:
                    print(json_module.dumps(item.as_json()), flush=is_live)
                elif is_shown:
                    lines = [*drawing.lines(item)] if chart else [list_line(item)]
                    print(*lines, *(detail_lines(item) if verbose else ()), sep="\n", flush=is_live)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot inspect {capture}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{capture} {error}") from None
    if not totals.items:
        _notice("nothing matches the filters" if selection != Selection() else "found no railway traffic")
    elif not json:
        totals.print()


def _is_pipe(file: BinaryIO) -> bool:
    return not stat.S_ISREG(os.fstat(file.fileno()).st_mode)


def _notice(text: str) -> None:
    print(f"railemu: {text}", file=sys.stderr)
