"""`railemu curves`: braking curves by SUBSET-026 3.13."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..curves.compute import CaseCurves
from ..curves.drawing import draw
from ..curves.file import read_cases, select
from ..curves.text import as_json, print_case
from ._options import Json


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="Cases of train, track and target, as JSON lines.")],
    case: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Only this case; * stands for any text. May be repeated."),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Also draw them, as .png, .svg or .pdf.")
    ] = None,
    json: Json = False,
) -> None:
    """Compute braking curves and supervision limits, as the on-board unit does."""
    results = [(entry, CaseCurves(entry.case)) for entry in select(read_cases(file), case or ())]
    if plot:
        draw(plot, [(entry.name, curves) for entry, curves in results])
    for entry, curves in results:
        if json:
            print(as_json(entry, curves))
        else:
            print_case(entry, curves)
