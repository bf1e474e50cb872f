"""`report.html`: one file that works offline, made from a run's folder."""

from collections.abc import Sequence
from pathlib import Path

from ...codecs.errors import InputError, OperationError
from ...codecs.textfile import replace_text
from ...hil.bench.folder import is_bench
from .bench import Bench, bench_page
from .comparison import comparison
from .markup import OPENING
from .page import page
from .run import Run
from .values import name

MAX_COMPARED = 8


def write_report(folder: Path, out: Path | None = None) -> Path:
    (label,) = _labels([folder])
    html = bench_page({label: Bench(folder)}) if is_bench(folder) else page(Run(folder))
    return _write(out or folder / "report.html", html)


def write_comparison(folders: Sequence[Path], out: Path | None = None) -> Path:
    if len(folders) > MAX_COMPARED:
        raise InputError(f"at most {MAX_COMPARED} runs can be compared; for more, use railemu sweep")
    labelled = dict(zip(_labels(folders), folders, strict=True))
    benches = {label: Bench(folder) for label, folder in labelled.items() if is_bench(folder)}
    runs = {label: Run(folder) for label, folder in labelled.items() if label not in benches}
    if benches and runs:
        raise InputError(
            f"{next(iter(benches))} is a bench and {next(iter(runs))} a run; compare like with like"
        )
    others = "-".join(folder.resolve().name for folder in folders[1:])[:50]
    return _write(
        out or folders[0] / f"against-{others}.html", comparison(runs) if runs else bench_page(benches)
    )


def _labels(folders: Sequence[Path]) -> list[str]:
    """The folders' names, numbered where some are alike."""
    names = [name(folder.resolve().name) for folder in folders]
    alike = len(set(names)) < len(names)
    return [f"{number}: {each}" if alike else each for number, each in enumerate(names, 1)]


def _write(path: Path, html: str) -> Path:
    """Whole or not at all, and over nothing but an earlier report."""
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"cannot write {path}; give --out a file in a folder that exists")
    try:
        if path.exists() and not _is_replaceable(path):
            raise InputError(f"{path} is not a report and is never overwritten; name another with --out")
        replace_text(path, html)
    except OSError as error:
        raise OperationError(f"cannot write {path}: {error.strerror}; name another file with --out") from None
    return path


def _is_replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(len(OPENING)) in (b"", OPENING.encode())
