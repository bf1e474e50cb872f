"""`railemu decode`."""

from typing import Annotated

import typer

from ...codecs.errors import InputError
from ...codecs.stack.language import Options
from ..decoding.console import print_decoded
from ..decoding.decoder import LAYERS
from ._options import Json

EtcsVersion = Annotated[
    str | None,
    typer.Option(
        metavar="V",
        help="System version: 1.0, 1.1, 2.0 to 2.3 or 3.0; 2.1 by default. A telegram names its own.",
    ),
]

_UPWARD = {None: None, "up": True, "down": False}


def command(
    messages: Annotated[
        list[str] | None,
        typer.Argument(metavar="HEX", help="Messages in hex. Without any, lines of standard input."),
    ] = None,
    layer: Annotated[str, typer.Option(metavar="L", help=f"One of {', '.join(LAYERS)}.")] = "etcs",
    etcs_version: EtcsVersion = None,
    direction: Annotated[
        str | None,
        typer.Option(
            metavar="up|down", help="Of bare packets: from the train, or to it. By default what fits."
        ),
    ] = None,
    skip_unknown: Annotated[
        bool, typer.Option("--skip-unknown", help="Pass over packets that the version does not define.")
    ] = False,
    json: Json = False,
) -> None:
    """Show a message or frame as a tree, with units and meanings."""
    if direction not in _UPWARD:
        raise InputError(f"--direction is up or down, not {direction!r}")
    print_decoded(messages or (), layer, Options(etcs_version, _UPWARD[direction], skip_unknown), json)
