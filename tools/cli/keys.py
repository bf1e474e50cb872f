"""`railemu keys`"""

from pathlib import Path
from typing import Annotated

import typer

from ...codecs.errors import InputError
from ...codecs.limits import limit

DEFAULT_RBC = 16385
MOST_RBCS = limit("keys.rbcs", 100, "RBCs", "One `railemu keys`", "Refused", "Each two get a key")


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file that is not there yet.")],
    rbc: Annotated[
        list[int] | None,
        typer.Option(
            metavar="N",
            help=f"An RBC, as NID_C * 16384 + NID_RBC. Each two also get a key. Default: {DEFAULT_RBC}.",
        ),
    ] = None,
    engine: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="An engine. Default: one key for any engine, at each RBC."),
    ] = None,
) -> None:
    """Write new random keys to a file that only you can read."""
    import secrets
    from itertools import combinations, product

    from ...codecs.euroradio.identity import MAX_ID
    from ...emulator.euroradio.keys import KeyStore

    rbcs, engines = list(dict.fromkeys(rbc or [DEFAULT_RBC])), list(dict.fromkeys(engine or ()))
    for flag, identities in ("--rbc", rbcs), ("--engine", engines):
        for identity in identities:
            if not 0 <= identity <= MAX_ID:
                raise InputError(f"{flag} {identity}: an ETCS identity is a whole number from 0 to {MAX_ID}")
    if len(rbcs) > MOST_RBCS:
        raise InputError(f"--rbc: {len(rbcs)} RBCs are more than the limit of {MOST_RBCS}; write two files")
    callers: list[int | None] = [*engines] or [None]
    pairs, neighbours = list(product(rbcs, callers)), list(combinations(rbcs, 2))
    KeyStore.generate(pairs, secrets.token_bytes, neighbours).save_new(file)
    count = len(pairs) + len(neighbours)
    whom = _listed("engine", engines) if engines else "any engine"
    print(f"Wrote {count:,} {'key' if count == 1 else 'keys'} for {_listed('RBC', rbcs)} and {whom}.")
    print(f"Give both ends --keys {file}, and keep the file secret.")


def _listed(kind: str, identities: list[int]) -> str:
    return f"{kind} {identities[0]}" if len(identities) == 1 else f"{len(identities):,} {kind}s"
