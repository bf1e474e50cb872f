"""What `test-rbc` and `test-train` share on the command line."""

from pathlib import Path
from typing import Annotated

import typer

ReportFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A new folder for the report and the captures.")
]
Junit = Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML too.")]
ListOnly = Annotated[bool, typer.Option("--list", help="Print the cases, and run none.")]


def selection(only: list[str] | None) -> list[str]:
    """`--only` may be repeated, and may hold a list with commas."""
    return [part.strip() for text in only or () for part in text.split(",")]
