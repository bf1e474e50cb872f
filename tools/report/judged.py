"""The reports that read captures, which takes too long for the one that every run writes as it ends."""

import io
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

from ...codecs.errors import InputError, OperationError
from ..inspection import Captures, inspect_captures
from ..inspection.files.captures import PIPE
from ..inspection.selection import Selection
from ..inspection.table import COLUMNS, MessageTable
from ..inspection.window import Window
from ..judging import Judging
from .captured.page import CaptureReport, Choices
from .findings import Findings
from .markup import Content, note
from .page import page
from .run import Run
from .writing import beside_the_first, write_page


def write_story(
    folders: Sequence[Path], out: Path | None = None, zone: tzinfo | None = None, keys: Path | None = None
) -> Path:
    """Of one run, or of services that ran together, with the findings of `check`."""
    run = Run(*folders, zone=zone)
    return write_page(out or beside_the_first(folders, "with"), page(run, _findings(run, folders, keys)))


def _findings(run: Run, folders: Sequence[Path], keys: Path | None) -> Content:
    captured = [folder for folder in folders if (folder / "capture.pcapng").is_file()]
    if not (captured and run.log.has_messages):
        return None
    findings = Findings()
    try:
        judging = Judging(captured, Captures(captured).keys(keys))
        for finding in judging.alone():
            findings.add(finding)
    except InputError as error:
        if keys:
            raise
        return note(f"The traffic could not be judged: {error}")
    return findings.section(run.timeline, judging.limits)


def write_capture_report(paths: Sequence[Path], out: Path | None, choices: Choices) -> tuple[Path, list[str]]:
    """Gives the file, and what the reader should be warned of."""
    first = paths[0]
    beside = (
        first / "capture-report.html"
        if first.is_dir()
        else first.with_name(f"{first.name.partition('.')[0] or first.name}-report.html")
    )
    report = CaptureReport(paths, choices)
    warnings = report.account.notices() + (
        [] if report.account.decoded else [f"warning: {report.account.instead()}"]
    )
    is_pipe = first == PIPE or not (first.is_file() or first.is_dir())
    return write_page(out or (Path("report.html") if is_pipe else beside), report.page()), warnings


def write_table(paths: Sequence[Path], out: Path, choices: Choices) -> Path:
    """Every message. The byte-order mark tells a spreadsheet that it is UTF-8."""
    captures = Captures(paths)
    window = Window(choices.start, choices.end, captures, choices.zone, lambda text: None)
    selection = Selection(choices.trains, window=window)
    items = inspect_captures(captures, captures.keys(choices.keys), version=choices.version)
    unfinished = out.with_name(f".{out.name}.part")
    try:
        if out.exists() and not _is_table(out):
            raise InputError(f"{out} is not a table of messages and is never overwritten; name another")
        with open(unfinished, "w", encoding="utf-8-sig", newline="") as file:
            table = MessageTable(file, choices.zone)
            for item in filter(selection.admits, items):
                if item.is_message:
                    table.add(item)
        unfinished.replace(out)
    except OSError as error:
        raise OperationError(f"cannot write {out}: {error.strerror}; name another file") from None
    finally:
        unfinished.unlink(missing_ok=True)
    return out


def _is_table(path: Path) -> bool:
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        return file.readline(io.DEFAULT_BUFFER_SIZE).strip() in ("", ",".join(COLUMNS))
