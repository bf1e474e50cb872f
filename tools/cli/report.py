"""`railemu report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...codecs.errors import InputError
from .inspect import CaptureVersion, End, KeyLogs, Keys, Start, Trains, Zone


def command(
    paths: Annotated[
        list[Path],
        Argument(metavar="DIR|CAPTURE...", help="Captures, or the folders of runs, services or benches."),
    ],
    out: Annotated[Path | None, Option(metavar="FILE", help="Write here, not beside the first.")] = None,
    merge: Annotated[
        bool | None,
        Option(
            "--merge/--compare", help="Of several folders. By default, services that ran together are merged."
        ),
    ] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Also write a table of all messages.")] = None,
    keys: Keys = None,
    key_logs: KeyLogs = None,
    zone: Zone = None,
    train: Trains = None,
    start: Start = None,
    end: End = None,
    etcs_version: CaptureVersion = None,
) -> None:
    """Write the report of captures or of a run, merge services, or compare runs. Prints the file's path."""
    from ...codecs.etcs.language import LANGUAGES
    from ...hil.bench.folder import is_bench
    from ..inspection.files.captures import is_run_folder, runs_within
    from ..inspection.selection import parse_numbers
    from ..inspection.tls.key_log import beside_captures
    from ..inspection.window import parse_bound
    from ..report import write_comparison, write_report
    from ..report.captured.page import Choices
    from ..report.judged import write_capture_report, write_story, write_table
    from ..report.run import ran_together
    from ..time_of_day import parse_zone

    version, trains = etcs_version and LANGUAGES[etcs_version].version, parse_numbers("--train", train or ())
    choices = Choices(
        keys, version, parse_zone(zone), trains, parse_bound("--from", start), parse_bound("--to", end)
    )
    paths = [each for path in paths for each in runs_within(path) or [path]]
    if csv and not all(
        path.is_file() or path.is_dir() for path in paths if path.exists() or str(path) == "-"
    ):
        raise InputError("a pipe can be read only once; make the table with railemu inspect --csv")
    if not all(is_run_folder(path) or is_bench(path) for path in paths):
        paths = beside_captures(paths, key_logs)
        if merge is False:
            raise InputError("only the folders of runs or of benches can be compared")
        written, warnings = write_capture_report(paths, out, choices)
        for text in warnings:
            print(f"railemu: {text}", file=sys.stderr)
    elif trains or start or end:
        raise InputError(f"--train, --from and --to are for captures; give {paths[0] / 'capture.pcapng'}")
    elif any(map(is_bench, paths)):
        written = write_report(paths[0], out) if len(paths) == 1 else write_comparison(paths, out)
    elif len(paths) == 1 or (ran_together(paths) if merge is None else merge):
        written = write_story(paths, out, choices.zone, keys)
    else:
        written = write_comparison(paths, out)
    print(written)
    if csv:
        print(write_table(paths, csv, choices))
