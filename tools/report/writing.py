"""Putting a page on the disk."""

from collections.abc import Sequence
from pathlib import Path

from ...codecs.errors import InputError, OperationError
from ...codecs.textfile import replace_text
from .markup import OPENING


def beside_the_first(folders: Sequence[Path], joining: str) -> Path:
    others = "-".join(folder.resolve().name for folder in folders[1:])[:50]
    return folders[0] / (f"{joining}-{others}.html" if others else "report.html")


def write_page(path: Path, html: str) -> Path:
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
