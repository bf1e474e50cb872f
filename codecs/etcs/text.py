"""The field view as lines for a person to read."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby

from .variable import Variable
from .view import Reading, Section

_NAME_COLUMNS = 30


def _line(depth: int, name: str, value: object, meaning: str = "") -> str:
    return f"{'  ' * depth + name:<{_NAME_COLUMNS}} {value!s:>10}  {meaning}".rstrip()


@lru_cache(maxsize=4096)
def _reading_line(depth: int, name: str, value: int | str, variable: Variable | None, q_scale: int) -> str:
    """Most lines recur from message to message."""
    return _line(depth, name, value, Reading(name, value, 0, variable, q_scale).meaning)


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
                yield _reading_line(depth, child.name, child.value, child.variable, child.q_scale)
