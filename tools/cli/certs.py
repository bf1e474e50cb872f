"""`railemu certs`"""

import json as json_module
import re
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated

import typer

from ...codecs.errors import InputError
from ...codecs.euroradio.identity import MAX_ID
from ._options import Json

_HOST_NAME = re.compile(r"(?=.{1,253}$)([\w-]{1,63}\.)*[\w-]{1,63}", re.ASCII)


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder, or one to add to.")],
    rbc: Annotated[
        list[int] | None,
        typer.Option(metavar="N", min=0, max=MAX_ID, help="A certificate of its own for this RBC."),
    ] = None,
    engine: Annotated[
        list[int] | None,
        typer.Option(metavar="N", min=0, max=MAX_ID, help="A certificate of its own for this train."),
    ] = None,
    host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A name or address of the RBCs, for callers that check it."),
    ] = None,
    days: Annotated[int, typer.Option(metavar="N", min=1, max=3650, help="How long they are valid.")] = 365,
    faulty: Annotated[
        bool, typer.Option("--faulty", help="Also write DIR/expired and DIR/foreign, to see them refused.")
    ] = False,
    json: Json = False,
) -> None:
    """Make a laboratory CA, and certificates for tls://. No file is ever replaced."""
    from ...emulator.runtime.tls.authority import FLAWS, LOOPBACK_NAMES
    from ...emulator.runtime.tls.folder import add_holders, open_authority

    hosts = [*LOOPBACK_NAMES, *map(_host, host or ())]
    holders = {"rbc": hosts, "train": []}
    # The name of SUBSET-037-3 6.4.3.2.3.
    holders |= {f"rbc-{n}": [*hosts, f"id{n:06x}.ty01.cc{n >> 14:03x}.ertms"] for n in rbc or ()}
    holders |= {f"train-{n}": [] for n in engine or ()}
    authority = open_authority(folder)
    written = add_holders(folder, authority, holders, days)
    for flaw in FLAWS if faulty else ():
        written += [f"{flaw}/{name}" for name in add_holders(folder / flaw, authority, holders, days, flaw)]
    kept = [name for name in holders if name not in written]
    if json:
        print(json_module.dumps({"folder": str(folder), "written": written, "kept": kept}))
        return
    if written:
        print(f"Wrote NAME.pem and NAME.key in {folder} for: {', '.join(written)}.")
    if kept:
        print(f"Kept as they were: {', '.join(kept)}. Delete a pair to have it made anew.")
    print(f"Give each end --certs {folder}. It needs ca.pem and its own pair; ca.key signs, so keep it here.")


def _host(text: str) -> str:
    try:
        return str(ip_address(text.strip().strip("[]")))
    except ValueError:
        if not _HOST_NAME.fullmatch(text.strip()):
            raise InputError(f"--host {text}: give a host name or an IP address, with no port") from None
    return text.strip()
