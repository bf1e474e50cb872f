"""Rows of values as a table."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich.table import Table
from rich.text import Text

from .words import heading, value_text

Row = Mapping[str, Any]


def is_rows(value: Any) -> bool:
    return isinstance(value, list | tuple) and bool(value) and isinstance(value[0], Mapping)


def table_of(title: str, rows: Sequence[Row], width: int, max_rows: int) -> Table:
    """Columns that are empty, or past the width, are left out; so are rows past the limit."""
    shown = rows[:max_rows]
    hidden = f" ({len(shown)} of {len(rows)})" if len(rows) > len(shown) else ""
    table = Table(
        title=Text(title + hidden, "bold", no_wrap=True, overflow="ignore"),
        title_justify="left",
        box=None,
        pad_edge=False,
        padding=(0, 2, 0, 0),
        header_style="dim underline",
    )
    columns = []
    for key in dict.fromkeys(key for row in shown for key in row):
        cells = [value_text(row.get(key)) for row in shown]
        needed = max(map(len, [*cells, *heading(key).split()])) + 2
        if set(cells) != {"-"} and needed <= width:
            width -= needed
            numeric = all(type(row.get(key)) in (int, float, type(None)) for row in shown)
            table.add_column(Text(heading(key)), justify="right" if numeric else "left", min_width=needed - 2)
            columns.append(cells)
    # Headings stay on one line as far as the room that is left allows.
    for column in table.columns:
        spare = min(width, max(0, len(str(column.header)) - (column.min_width or 0)))
        column.width = (column.min_width or 0) + spare
        width -= spare
    for cells_of_row in zip(*columns, strict=True):
        table.add_row(*map(Text, cells_of_row))
    return table
