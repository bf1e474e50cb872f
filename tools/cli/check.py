"""`railemu check`."""

import json as json_module
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ...codecs.errors import InputError
from ..conformance import Judge, Severity
from ..conformance.junit import JunitCase, write_junit
from ..conformance.recordings import separate_recordings
from ..conformance.verdict import Verdict
from ..inspection import Account, Captures, inspect_captures
from ..inspection.tls.key_log import beside_captures
from ._options import Json
from .inspect import KeyLogs


def command(
    capture: Annotated[
        list[Path],
        typer.Argument(
            metavar="CAPTURE...", help="Capture files, folders of them, runs' folders, or - for a pipe."
        ),
    ],
    keys: Annotated[Path | None, typer.Option(metavar="FILE", help="Check MACs with these keys.")] = None,
    key_logs: KeyLogs = None,
    json: Json = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write one test case a rule.")] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Also fail on a remark, or if there was nothing to judge.")
    ] = False,
) -> None:
    """Judge the exchanges in captures against the standards."""
    if junit and (junit.is_dir() or not junit.parent.is_dir()):
        raise InputError(f"cannot write {junit}; name a file in a folder that exists")
    recordings = separate_recordings(capture)
    logs = beside_captures([], key_logs)
    suites: dict[str, Sequence[JunitCase]] = {}
    has_failed = False
    for paths in recordings:
        name = str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        judge = Judge()
        verdict = _judge(judge, Captures([*paths, *logs]), keys, json, name if len(recordings) > 1 else None)
        suites[name] = verdict.junit_cases()
        is_doubtful = judge.count(Severity.REMARK) > 0 or not judge.messages
        has_failed |= judge.count(Severity.VIOLATION) > 0 or (strict and is_doubtful)
    if junit:
        write_junit(junit, suites)
    if has_failed:
        raise typer.Exit(1)


def _judge(judge: Judge, captures: Captures, keys: Path | None, as_json: bool, name: str | None) -> Verdict:
    account, verdict, is_live = Account(), Verdict(judge), captures.is_live
    items = inspect_captures(captures, captures.keys(keys), account=account)
    if name and not as_json:
        print(f"{name}:")
    for finding in judge.findings(items):
        verdict.add(finding)
        line = (
            json_module.dumps(finding.as_json() | ({"capture": name} if name else {})) if as_json else finding
        )
        print(line, flush=is_live)
    notices = account.notices()
    if not judge.connections:
        found = "found no EuroRadio traffic" if account.decoded else account.instead()
        notices.append(f"nothing was judged: {found}")
    elif not as_json:
        print(*verdict.lines(), sep="\n")
    for text in notices:
        print(f"railemu: {name + ': ' if name else ''}{text}", file=sys.stderr)
    return verdict
