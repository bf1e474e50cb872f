"""`railemu encode`."""

from typing import Annotated

import typer

from ..decoding.console import print_encoded
from .decode import EtcsVersion


def command(
    etcs_version: EtcsVersion = None,
    keep_lengths: Annotated[
        bool, typer.Option("--keep-lengths", help="Send lengths and check sums as given, right or wrong.")
    ] = False,
) -> None:
    """Turn lines of `decode --json`, from standard input, back into hex."""
    print_encoded(etcs_version, keep_lengths)
