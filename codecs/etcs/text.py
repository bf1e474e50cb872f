"""The field view as lines for a person to read."""

from collections.abc import Iterator
from itertools import groupby

from .view import Reading, Section

_NAME_COLUMNS = 30


def _line(depth: int, name: str, value: object, meaning: str = "") -> str:
    return f"{'  ' * depth + name:<{_NAME_COLUMNS}} {value!s:>10}  {meaning}".rstrip()


def tree_lines(section: Section, depth: int = 0) -> Iterator[str]:
    if section.title:
        yield "  " * depth + section.title
        depth += 1
    for is_text, run in groupby(section.children, lambda child: child[0] == "X_TEXT"):
        if is_text:
            # repr keeps control characters from the wire away from the terminal.
            text = "".join(chr(int(child.value)) for child in run if isinstance(child, Reading))
            yield _line(depth, "X_TEXT", repr(text))
            continue
        for child in run:
            if isinstance(child, Section):
                yield from tree_lines(child, depth)
            else:
                yield _line(depth, child.name, child.value, child.meaning)
