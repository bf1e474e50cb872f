"""Every stated limit, for the reference."""

import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from ..codecs.limits import Limit, declared

_FOLDERS = ("codecs", "emulator", "hil", "tools")
_DECLARATION = re.compile(r"^\s*\w+ = limit\(", re.MULTILINE)


def all_limits() -> list[Limit]:
    for name in _FOLDERS:
        for folder in map(Path, import_module(f"railemu.{name}").__path__):
            for file in folder.rglob("*.py"):
                if _DECLARATION.search(file.read_text(encoding="utf-8")):
                    steps = file.relative_to(folder).with_suffix("").parts
                    import_module(".".join(("railemu", name, *steps)).removesuffix(".__init__"))
    return sorted(declared.values())


def markdown() -> Iterator[str]:
    yield from ("| Limit | Value | Bounds | Beyond it | Why |", "|---|---|---|---|---|")
    for each in all_limits():
        yield f"| `{each.name}` | {each.amount} | {each.bounds} | {each.beyond} | {each.why} |"
