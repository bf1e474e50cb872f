"""The rows of the searchable list, and the section that holds it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

from ...codecs.limits import limit
from .bounded import Ends, Few
from .markup import Content, data_block, note, tag

MAX_MESSAGES = limit(
    "report.messages",
    4000,
    "rows",
    "Messages listed, besides the last before each stop",
    "The middle is left out, and marked",
    "The page must not grow with the run",
)
MAX_EVENTS = limit(
    "report.events",
    2000,
    "rows",
    "Events listed, and details",
    "The middle is left out, and marked",
    "The page must not grow with the run",
)
MAX_WARNINGS = 400
MAX_DETAIL_LINES = 400_000
_MAX_FOLLOWED_TRAINS = 1000
_ROWS_BEFORE_A_STOP = 20
_MAX_ROWS_BEFORE_STOPS = 2000


class Kind(StrEnum):
    MESSAGE = auto()
    BALISE = auto()
    EVENT = auto()
    WARNING = auto()
    DETAIL = auto()


_LABELS = {
    Kind.MESSAGE: "Messages",
    Kind.BALISE: "Telegrams",
    Kind.EVENT: "Events",
    Kind.WARNING: "Warnings",
    Kind.DETAIL: "Details",
}


@dataclass(eq=False, slots=True)
class Row:
    t: float
    engine: str
    kind: Kind
    who: str
    describe: Callable[[], list[str]]
    """Gives the title and the lines under it. That is slow, and most rows of a long record are dropped."""
    outcome: str = ""
    is_bad: bool = False
    """Of the outcome."""
    order: int = 0


class Log:
    """Of a long record it keeps the start, the end, the warnings, and what led to an unplanned stop."""

    def __init__(self) -> None:
        self.seen = 0
        self.warnings: Ends[Row] = Ends(MAX_WARNINGS)
        self._messages: Ends[Row] = Ends(MAX_MESSAGES)
        self._events: Ends[Row] = Ends(MAX_EVENTS)
        self._details: Ends[Row] = Ends(MAX_EVENTS)
        self._before_stops: set[Row] = set()
        self._recent: Few[str, deque[Row]] = Few(
            _MAX_FOLLOWED_TRAINS, lambda: deque(maxlen=_ROWS_BEFORE_A_STOP)
        )

    def add(self, row: Row) -> Row:
        row.order, self.seen = self.seen, self.seen + 1
        if row.kind is Kind.WARNING:
            self.warnings.add(row)
        elif row.kind is Kind.DETAIL:
            self._details.add(row)
        else:
            (self._events if row.kind is Kind.EVENT else self._messages).add(row)
        if row.engine and (recent := self._recent.get(row.engine)) is not None:
            recent.append(row)
        return row

    def keep_latest(self, engine: str) -> None:
        """The train has stopped, and its last rows may tell why."""
        if len(self._before_stops) < _MAX_ROWS_BEFORE_STOPS:
            self._before_stops.update(self._recent.get(engine) or ())

    def as_data(self) -> dict[str, Any]:
        """For the page's script. Lines of detail recur from message to message, so rows refer to them."""
        kept = {*self._messages, *self._events, *self._details, *self.warnings, *self._before_stops}
        lines: dict[str, int] = {}
        rows: list[dict[str, Any]] = []
        room = MAX_DETAIL_LINES
        for row in sorted(kept, key=lambda row: row.order):
            what, *detail = row.describe()
            detail = detail if len(detail) <= room else ["The fields are left out to keep the report small."]
            room -= len(detail)
            cells = {
                "t": round(row.t, 3),
                "engine": row.engine,
                "kind": row.kind,
                "who": row.who,
                "what": what,
            }
            cells |= {"outcome": row.outcome, "bad": row.is_bad, "dropped": row.order - len(rows)}
            rows.append(cells | {"detail": [lines.setdefault(line, len(lines)) for line in detail]})
        return {"rows": rows, "lines": list(lines), "dropped": self.seen - len(rows)}

    def section(self, where_all_are: str) -> Content:
        data = self.as_data()
        if not (rows := data["rows"]):
            return None
        shortened = (
            f"Of {self.seen:,} messages and events, {len(rows):,} are listed: the first, the last, and those "
            f"before unplanned stops. {where_all_are}"
        )
        controls = _controls({row["engine"] for row in rows} - {""}, {row["kind"] for row in rows})
        whole = tag("div", controls, tag("div", kind="rows"), data_block(data), id="log")
        return [note(shortened) if data["dropped"] else None, whole]


def _controls(engines: set[str], kinds: set[Kind]) -> Content:
    """The page restores them itself after Back, so the browser must not."""

    def box(kind: Kind) -> Content:
        checked = None if kind is Kind.DETAIL and len(kinds) > 1 else ""
        return tag("input", type="checkbox", value=kind, checked=checked, autocomplete="off")

    by_number = sorted(engines, key=lambda engine: (len(engine), engine))
    choices: Content = [
        tag("option", "All trains", value=""),
        (tag("option", f"Train {e}", value=e) for e in by_number),
    ]
    hint = "Search: message 3, packet 15, M_MODE=FS, or any words"
    return tag(
        "div",
        tag("input", type="search", aria_label="Search", placeholder=hint, autocomplete="off"),
        tag("select", choices, aria_label="Train", hidden=None if engines else "", autocomplete="off"),
        (tag("label", box(kind), label) for kind, label in _LABELS.items() if kind in kinds),
        tag("output"),
        tag("button", "Export CSV", type="button", title="The rows that the search and the filters leave"),
        kind="controls",
    )
