"""`report.html`: one file that works offline, made from the folders of runs or from captures."""

from collections.abc import Sequence
from pathlib import Path

from ...codecs.errors import InputError
from ...codecs.limits import limit
from ...hil.bench.folder import is_bench
from .bench import Bench, bench_page
from .comparison import comparison
from .page import page
from .run import Run
from .values import name
from .writing import beside_the_first, write_page

MAX_COMPARED = limit(
    "report.compared", 8, "folders", "One comparison", "Refused", "Each has a colour and a column"
)


def write_report(folder: Path, out: Path | None = None) -> Path:
    (label,) = _labels([folder])
    html = bench_page({label: Bench(folder)}) if is_bench(folder) else page(Run(folder))
    return write_page(out or folder / "report.html", html)


def write_comparison(folders: Sequence[Path], out: Path | None = None) -> Path:
    if len(folders) > MAX_COMPARED:
        raise InputError(f"at most {MAX_COMPARED} runs can be compared; for more, use railemu sweep")
    labelled = dict(zip(_labels(folders), folders, strict=True))
    benches = {label: Bench(folder) for label, folder in labelled.items() if is_bench(folder)}
    runs = {
        label: Run(folder, lists_messages=False) for label, folder in labelled.items() if label not in benches
    }
    if benches and runs:
        raise InputError(
            f"{next(iter(benches))} is a bench and {next(iter(runs))} a run; compare like with like"
        )
    html = comparison(runs) if runs else bench_page(benches)
    return write_page(out or beside_the_first(folders, "against"), html)


def _labels(folders: Sequence[Path]) -> list[str]:
    """The folders' names, numbered where some are alike."""
    names = [name(folder.resolve().name) for folder in folders]
    alike = len(set(names)) < len(names)
    return [f"{number}: {each}" if alike else each for number, each in enumerate(names, 1)]
