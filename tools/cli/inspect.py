"""`railemu inspect`."""

import json as json_module
import sys
from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path
from typing import Annotated

import typer

from ...codecs.errors import InputError
from ...codecs.etcs.language import LANGUAGES
from ..inspection import Account, Captures, Item, inspect_captures
from ..inspection.listing import Listing, Totals
from ..inspection.selection import Selection, parse_labels, parse_numbers
from ..inspection.table import MessageTable
from ..inspection.tls.key_log import beside_captures
from ..inspection.window import Window, parse_bound
from ..judging import Judging, as_item
from ..time_of_day import parse_zone
from ..view.words import harmless
from ._options import Json

Keys = Annotated[Path | None, typer.Option(metavar="FILE", help="Check MACs with these keys.")]
KeyLogs = Annotated[
    list[Path] | None,
    typer.Option("--key-log", "--keylog", metavar="FILE", help="Read inside TLS with this key log."),
]
Zone = Annotated[
    str | None,
    typer.Option(
        "--zone",
        "--tz",
        "--timezone",
        metavar="Z",
        help="For the time of day: UTC, +02:00 or Europe/Berlin. By default this machine's.",
    ),
]
Trains = Annotated[
    list[str] | None,
    typer.Option("--train", "--engine", metavar="N", help="Only these, by NID_ENGINE or train number."),
]
Start = Annotated[
    str | None, typer.Option("--from", metavar="T", help="From this time of day, or these seconds.")
]
End = Annotated[str | None, typer.Option("--to", "--until", metavar="T", help="Up to this time.")]
CaptureVersion = Annotated[
    str | None, typer.Option(metavar="V", help="The system version, if the capture lacks message 32.")
]


def command(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="CAPTURE...", help="Capture files, folders of them, runs' folders, or - for a pipe."
        ),
    ],
    keys: Keys = None,
    key_logs: KeyLogs = None,
    json: Json = False,
    train: Trains = None,
    rbc: Annotated[list[str] | None, typer.Option(metavar="N", help="Only these RBCs.")] = None,
    message: Annotated[
        list[str] | None, typer.Option(metavar="M", help="Only these messages or frames, as in 3,136,AU1.")
    ] = None,
    start: Start = None,
    end: End = None,
    zone: Zone = None,
    problems: Annotated[
        bool, typer.Option("--problems", help="Only what is wrong, with the findings of check.")
    ] = False,
    csv: Annotated[bool, typer.Option("--csv", help="A table of the messages, for a spreadsheet.")] = False,
    account_only: Annotated[
        bool, typer.Option("--account", help="Only say what became of the packets.")
    ] = False,
    chart: Annotated[bool, typer.Option("--chart", help="Draw a sequence chart.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show every layer and field.")] = False,
    everything: Annotated[
        bool, typer.Option("--all", help="Also list routine frames and unchanged cyclic data.")
    ] = False,
    legs: Annotated[bool, typer.Option("--legs", help="Show a message on each leg that it crosses.")] = False,
    etcs_version: CaptureVersion = None,
) -> None:
    """Decode captures: every layer, MACs, and requests with their replies."""
    if json + chart + csv > 1:
        raise InputError("give only one of --chart, --csv and --json")
    version, time_zone = etcs_version and LANGUAGES[etcs_version].version, parse_zone(zone)
    bounds = parse_bound("--from", start), parse_bound("--to", end)
    paths = beside_captures(paths, key_logs)
    captures, account, totals = Captures(paths), Account(), Totals()
    selection = Selection(
        parse_numbers("--train", train or ()),
        parse_numbers("--rbc", rbc or ()),
        parse_labels(message or ()),
        Window(*bounds, captures, time_zone, _notice) if any(bounds) else None,
        problems,
    )
    store = captures.keys(keys)
    if store is None and (folder := captures.folder_without_keys):
        _notice(f"{folder} holds no keys, so MACs are not checked; give the key file with --keys FILE")
    items = inspect_captures(captures, store, version=version, every_leg=legs, account=account)
    judging = Judging(paths, store, version) if problems and not legs else None
    if judging:
        items = (each if isinstance(each, Item) else as_item(each) for each in judging.beside(items))
    if selection != Selection():
        items = filter(selection.admits, items)
    is_live, is_text = captures.is_live, not (json or csv or account_only)
    write = _ignore if account_only else _writer(json, csv, time_zone, Listing(time_zone, chart, verbose))
    count = 0
    for item in items:
        count += 1
        is_plain = item.is_message if csv else json or not item.is_routine
        is_shown = everything or is_plain or bool(item.warnings)
        if is_text:
            totals.add(item, is_shown)
        if is_shown:
            write(item)
        if is_live:
            sys.stdout.flush()
    if is_text and count:
        totals.print()
    if is_text or account_only:
        print(json_module.dumps(account.as_json()) if json else "\n".join(account.lines()))
    for sentence in judging.limits if judging and is_text else ():
        print(f"Not checked: {sentence}")
    sys.stdout.flush()
    for text in account.notices():
        _notice(text)
    if not account.decoded:
        _notice(f"warning: {account.instead()}")
    elif not count:
        _notice("nothing matches the filters")


def _writer(json: bool, csv: bool, zone: tzinfo | None, listing: Listing) -> Callable[[Item], object]:
    if csv:
        return MessageTable(sys.stdout, zone).add
    if json:
        encode = json_module.JSONEncoder(check_circular=False).encode
        return lambda item: sys.stdout.write(encode(item.as_json(zone)) + "\n")
    return lambda item: print(*listing.lines(item), sep="\n")


def _ignore(item: Item) -> None:
    pass


def _notice(text: str) -> None:
    print(f"railemu: {harmless(text)}", file=sys.stderr)
