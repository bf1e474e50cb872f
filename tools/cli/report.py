"""`railemu report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def command(
    folders: Annotated[
        list[Path],
        Argument(metavar="DIR...", help="The folder of a run, a service or a bench. Several are compared."),
    ],
    out: Annotated[Path | None, Option(metavar="FILE", help="Write here, not into the first folder.")] = None,
) -> None:
    """Write the report of a run, also of one that was cut short, or compare runs. Prints the file's path."""
    from ..report import write_comparison, write_report

    print(write_report(folders[0], out) if len(folders) == 1 else write_comparison(folders, out))
