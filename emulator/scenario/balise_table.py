"""A track's balise groups, from a CSV or XLSX file as people save it."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from ...codecs.errors import InputError
from ...codecs.limits import limit
from ...codecs.textfile import MAX_FILE_BYTES, MAX_VALUES, check_count, check_values, read_text
from .values import FURTHEST_M, HIGHEST_NID_BG, HIGHEST_NID_C

Cell = str | int | float | None
Row = Sequence[Cell]
Body = list[tuple[int, Row]]
"""Rows with their numbers."""

_NAMES = {
    "nid_c": ("nidc",),
    "nid_bg": ("nidbg",),
    "at_m": ("atm", "positionm", "m"),
    "km": ("km", "atkm", "positionkm", "kilometre", "kilometres", "kilometer", "kilometers"),
    "direction": ("direction",),
    "track": ("track",),
}
_COLUMNS = {spelling: column for column, spellings in _NAMES.items() for spelling in spellings}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_ROWS = limit(
    "scenario.balise-table",
    200_000,
    "rows",
    "A table of balise groups",
    "Refused",
    "Ten groups a kilometre on ten of the longest tracks",
)
_MOST_UNPACKED_BYTES = limit(
    "scenario.workbook",
    64 * 2**20,
    "bytes",
    "A workbook, unpacked",
    "Refused; save the one sheet as CSV",
    "Its XML is slow to parse",
)
_FORMULA_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{3,}")
_THOUSANDS = re.compile(r"(?<=\d)['\u2019\s](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_CHAINAGE = re.compile(r"(\d+)\s*\+\s*(\d{3}(?:[.,]\d+)?)")


def read_balise_table(path: Path, track: str) -> list[dict[str, Any]]:
    """The rows for `track`, with the keys of a `BaliseGroup`. Raises ValueError that names file and row."""
    sheets = _sheets(path)
    for rows in sheets:
        for number, row in enumerate(rows, 1):
            if columns := _header(row, f"{path.name}, row {number}"):
                below = enumerate(rows[number:], number + 1)
                body = [(n, cells) for n, cells in below if _holds_data(cells, columns)]
                return _groups(path.name, columns, len(row), _of_track(path.name, body, columns, track))
    raise ValueError(f"{path.name} has no header row with the columns nid_c, nid_bg and at_m (or km)")


def _sheets(path: Path) -> list[list[Row]]:
    """The sheets of a workbook, or a text read with each separator in turn."""
    try:
        with path.open("rb") as file:
            magic = file.read(len(_ZIP))
        if magic == _OLD_EXCEL:
            raise ValueError(f"{path.name} is an old or protected Excel file; save it as .xlsx or .csv")
        if magic == _ZIP:
            return _workbook(path)
        check_values(text := read_text(path), path.name, marks=",;\t")
        return [list(csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)) for mark in ";\t,"]
    except OSError as error:
        raise ValueError(
            f"cannot read {path}: {error.strerror}; its path is from the scenario's folder"
        ) from None
    except InputError as error:
        raise ValueError(str(error)) from None
    except csv.Error as error:
        raise ValueError(f"{path.name} is not a table: {error}") from None


def _workbook(path: Path) -> list[list[Row]]:
    import openpyxl

    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(
            f"{path.name} is larger than the limit of {MAX_FILE_BYTES:,} bytes; is it the right file?"
        )
    try:
        with ZipFile(path) as packed:
            size = sum(part.file_size for part in packed.infolist())
            check_count(size, _MOST_UNPACKED_BYTES, "bytes when unpacked", path.name)
            elements = sum(xml.count(b"<") - xml.count(b"</") for xml in map(packed.read, packed.infolist()))
            check_count(elements, MAX_VALUES, "elements", path.name)
        cells = 0
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
            sheets: list[list[Row]] = []
            for sheet in book.worksheets:
                # Some programs state a wrong size, which would cut the table short.
                sheet.reset_dimensions()
                sheets.append([])
                for row in sheet.iter_rows(values_only=True):
                    check_count(cells := cells + (len(row) or 1), MAX_VALUES, "cells", path.name)
                    sheets[-1].append([_plain(cell) for cell in row])
            return sheets
    except InputError:
        raise
    # A damaged workbook raises whatever the ZIP or XML parser does.
    except Exception as error:
        raise ValueError(f"{path.name} is no readable workbook ({error}); save it as .xlsx or .csv") from None


def _plain(cell: object) -> Cell:
    return cell if cell is None or type(cell) in (int, float) else str(cell)  # type: ignore[return-value]


def _text(cell: Cell) -> str:
    return "" if cell is None else unicodedata.normalize("NFKC", str(cell)).replace("\u200b", "").strip()


def _holds_data(row: Row, columns: dict[str, int]) -> bool:
    """Not a comment, a subheading, a row of units or the header again. In doubt it does, and is checked."""
    first = _text(_cell(row, 0))
    is_label = 0 not in columns.values() and first[1:2].isdigit()
    if first.startswith("#") and not (is_label or _FORMULA_ERROR.fullmatch(first)):
        return False
    unit = "at_m" if "at_m" in columns else "km"
    nid_c, nid_bg, place = (_text(_cell(row, columns[name])) for name in ("nid_c", "nid_bg", unit))
    is_heading = not _plain_name(nid_c).isdigit() and _plain_name(nid_bg) in ("", "nidbg")
    return not (is_heading and _COLUMNS.get(_plain_name(place), _plain_name(place)) in ("", unit))


def _plain_name(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _header(row: Row, where: str) -> dict[str, int]:
    """The place of each column; nothing if this is not the header."""
    named = [_COLUMNS.get(_plain_name(_text(cell))) for cell in row]
    if "nid_bg" not in named:
        return {}
    if twice := next((name for name in named if name and named.count(name) > 1), None):
        raise ValueError(f"{where}: two columns are named {twice}; rename one")
    columns = {name: place for place, name in enumerate(named) if name}
    if "nid_c" not in columns or not columns.keys() & {"at_m", "km"}:
        missing = "nid_c" if "nid_c" not in columns else "at_m, or km for kilometres"
        raise ValueError(f"{where}: the header needs a column {missing}")
    if "km" in columns and _plain_name(_text(_cell(row, columns.get("at_m")))) == "m":
        raise ValueError(f"{where}: the columns km and m may be two parts of a place; give it whole, as at_m")
    # Passing over a column of directions would turn groups round in silence.
    alike = (_text(cell) for cell in row if re.search("^dir|orient", _text(cell).lower()))
    if "direction" not in columns and (other := next(alike, None)):
        raise ValueError(f"{where}: name the column {other!r} direction, and write rising or falling in it")
    return columns


def _cell(row: Row, place: int | None) -> Cell:
    return row[place] if place is not None and place < len(row) else None


def _of_track(name: str, body: Body, columns: dict[str, int], track: str) -> Body:
    """One table may list several tracks. If it lists only one, that may go by any name."""
    tracks = [_text(_cell(row, columns.get("track"))).lower() for _, row in body]
    if track.lower() in tracks:
        return [numbered for numbered, own in zip(body, tracks, strict=True) if own in (track.lower(), "")]
    if len(listed := sorted(set(tracks) - {""})) > 1:
        raise ValueError(f"{name} has no row for track {track!r}; it lists {', '.join(listed[:10])}")
    return body


def _groups(name: str, columns: dict[str, int], width: int, body: Body) -> list[dict[str, Any]]:
    if not 0 < len(body) <= _MOST_ROWS:
        raise ValueError(f"{name} must have from 1 to {_MOST_ROWS} groups under its header, not {len(body)}")
    unit = "at_m" if "at_m" in columns else "km"
    mark = _decimal_mark(_cell(row, columns[unit]) for _, row in body)
    groups: list[dict[str, Any]] = []
    seen: dict[object, int] = {}
    for number, row in body:
        try:
            if any(map(_text, row[width:])):
                raise ValueError("it has more cells than the header; is a decimal comma splitting a number?")
            nid_c = _whole(_cell(row, columns["nid_c"]), "nid_c", HIGHEST_NID_C)
            nid_bg = _whole(_cell(row, columns["nid_bg"]), "nid_bg", HIGHEST_NID_BG)
            at_m = _place_m(_cell(row, columns[unit]), unit, mark)
            direction = _direction(_cell(row, columns["direction"])) if "direction" in columns else "rising"
            if (earlier := seen.setdefault((nid_c, nid_bg), number)) != number:
                raise ValueError(f"nid_c {nid_c} with nid_bg {nid_bg} is repeated from row {earlier}")
            if (earlier := seen.setdefault(round(at_m), number)) != number:
                raise ValueError(f"row {earlier} has a group at {at_m:.0f} m too")
        except ValueError as error:
            raise ValueError(f"{name}, row {number}: {error}") from None
        groups.append({"nid_c": nid_c, "nid_bg": nid_bg, "at_m": at_m, "direction": direction})
    return groups


def _direction(cell: Cell) -> str:
    if (word := _text(cell).lower()) not in ("rising", "falling"):
        raise ValueError(f"direction should be rising or falling, not {_text(cell)[:40]!r}")
    return word


def _whole(cell: Cell, column: str, highest: int) -> int:
    text = re.sub(r"[.,]0{1,2}$", "", _THOUSANDS.sub("", _text(cell)))
    if isinstance(cell, str) and any(grouped.fullmatch(text) for grouped in _GROUPED.values()):
        raise ValueError(f"{column} {text!r} is ambiguous; write it with digits alone")
    if not re.fullmatch("[0-9]{1,9}", text) or int(text) > highest:
        raise ValueError(f"{column} should be a whole number from 0 to {highest}, not {_text(cell)[:40]!r}")
    return int(text)


def _digits(cell: Cell) -> str:
    return _THOUSANDS.sub("", re.sub(r"\s*k?m$", "", _text(cell), flags=re.IGNORECASE))


def _decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The one decimal mark that the column's plain cases show, if any."""
    marks = set()
    for text in (_digits(cell) for cell in cells if isinstance(cell, str)):
        if (found := re.findall("[.,]", text)) and not any(g.fullmatch(text) for g in _GROUPED.values()):
            marks.add(found[-1])
    return marks.pop() if len(marks) == 1 else None


def _place_m(cell: Cell, column: str, mark: str | None) -> float:
    text = _text(cell).lower()
    if not isinstance(cell, str) and cell is not None:
        metres = Decimal(str(cell)) * (1000 if column == "km" else 1)
    elif chainage := _CHAINAGE.fullmatch(text):
        metres = int(chainage[1]) * 1000 + Decimal(chainage[2].replace(",", "."))
    else:
        in_km = text.endswith("km") or (column == "km" and not text.endswith("m"))
        metres = _number(_digits(cell), column, mark, in_km) * (1000 if in_km else 1)
    if not (metres.is_finite() and 0 <= metres <= FURTHEST_M):
        raise ValueError(f"{column} {text[:40]} is not between 0 and {FURTHEST_M // 1000} km")
    return float(round(metres, 3))


def _number(text: str, column: str, mark: str | None, in_km: bool) -> Decimal:
    for thousands, decimal in (".,", ",."):
        whole, point, fraction = text.partition(decimal)
        if not _GROUPED[thousands].fullmatch(whole):
            continue
        # One mark before three digits may be either kind. In kilometres those digits are the metres.
        if not point and whole.count(thousands) == 1:
            if in_km or mark == thousands:
                break
            if mark is None:
                raise ValueError(
                    f"{column} {text!r} is ambiguous: write {text.replace(thousands, '')} for metres, "
                    "or head the column km"
                )
        text = whole.replace(thousands, "") + point + fraction
        break
    if not re.fullmatch(r"[-+]?([0-9]{1,12}([.,][0-9]{0,20})?|[.,][0-9]{1,20})([eE][-+]?[0-9]{1,2})?", text):
        raise ValueError(f"{column} should be a number, not {text[:40]!r}")
    return Decimal(text.replace(",", "."))
