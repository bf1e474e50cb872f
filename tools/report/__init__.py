"""`report.html`: one file that works offline, made from the folders of runs or from captures."""

from collections.abc import Sequence
from pathlib import Path

from ...codecs.errors import InputError
from ...codecs.limits import limit
from ...emulator.scenario.measurements import BENCH_SAMPLES
from .page import page
from .run import Run
from .values import name
from .writing import beside_the_first, write_page

MAX_COMPARED = limit(
    "report.compared", 8, "folders", "One comparison", "Refused", "Each has a colour and a column"
)


def write_report(folder: Path, out: Path | None = None) -> Path:
    (label,) = _labels([folder])
    html = _bench_page({label: folder}) if _is_bench(folder) else page(Run(folder))
    return write_page(out or folder / "report.html", html)


def write_comparison(folders: Sequence[Path], out: Path | None = None) -> Path:
    from .comparison import comparison

    if len(folders) > MAX_COMPARED:
        raise InputError(f"at most {MAX_COMPARED} runs can be compared; for more, use railemu sweep")
    labelled = dict(zip(_labels(folders), folders, strict=True))
    benches = {label: folder for label, folder in labelled.items() if _is_bench(folder)}
    runs = {
        label: Run(folder, lists_messages=False) for label, folder in labelled.items() if label not in benches
    }
    if benches and runs:
        raise InputError(
            f"{next(iter(benches))} is a bench and {next(iter(runs))} a run; compare like with like"
        )
    html = comparison(runs) if runs else _bench_page(benches)
    return write_page(out or beside_the_first(folders, "against"), html)


def _is_bench(folder: Path) -> bool:
    return (folder / BENCH_SAMPLES).is_file()


def _bench_page(folders: dict[str, Path]) -> str:
    from .bench import Bench, bench_page  # Every run ends with a report, and need not wait for this.

    return bench_page({label: Bench(folder) for label, folder in folders.items()})


def _labels(folders: Sequence[Path]) -> list[str]:
    """The folders' names, numbered where some are alike."""
    names = [name(folder.resolve().name) for folder in folders]
    alike = len(set(names)) < len(names)
    return [f"{number}: {each}" if alike else each for number, each in enumerate(names, 1)]
