"""Tables of the nodes' states, redrawn at the foot of a terminal."""

from collections import defaultdict
from textwrap import fill
from typing import IO

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ...emulator.runtime.recording.record import States
from .tables import Row, is_rows, table_of
from .words import clock_time, harmless, heading

MAX_LINES_A_REDRAW = 200
_TITLES = {"train": "Trains", "network": "Network", "rbc": "RBCs", "dps": "Distributed power"}
_LINES_AROUND_A_TABLE = 3


class LiveView:
    def __init__(self, file: IO[str], title: str, duration_s: float | None) -> None:
        self._console = Console(file=file, highlight=False, markup=False)
        self._live = Live(
            console=self._console,
            auto_refresh=False,
            transient=True,
            vertical_overflow="crop",
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._title = harmless(title)
        self._duration_s = duration_s
        self._lines: list[Text] = []

    def tell(self, line: str, warning: bool, hanging: int) -> None:
        """Lines wait for the next redraw, since each print draws the tables again."""
        indent = " " * min(hanging, self._console.width // 3)
        folded = fill(
            line,
            self._console.width,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        self._lines.append(Text(folded, "yellow" if warning else ""))
        if len(self._lines) >= MAX_LINES_A_REDRAW:
            self._print_lines()

    def show(self, t: float, states: States) -> None:
        self._live.start()
        self._live.update(Group(Text(), self._progress(t), *self._tables(states)), refresh=not self._lines)
        self._print_lines()

    def close(self) -> None:
        self._live.stop()
        self._print_lines()

    def _print_lines(self) -> None:
        if self._lines:
            self._console.print(Text("\n").join(self._lines), soft_wrap=True)
            self._lines.clear()

    def _progress(self, t: float) -> RenderableType:
        label = Text(f"{self._title}  {clock_time(t)}", "bold cyan")
        if self._duration_s is None:
            return label.append("  Ctrl-C stops", "not bold dim")
        line = Table.grid(padding=(0, 2))
        line.add_row(
            label, ProgressBar(self._duration_s, t, width=30), f"at most {clock_time(self._duration_s)}"
        )
        return line

    def _tables(self, states: States) -> list[RenderableType]:
        """As many as leave a third of the terminal to the story."""
        groups = list(state_rows(states).items())
        room = self._console.height * 2 // 3
        tables: list[RenderableType] = []
        for number, (title, rows) in enumerate(groups):
            if room <= _LINES_AROUND_A_TABLE:
                break
            share = max(room // (len(groups) - number), room // 2) - _LINES_AROUND_A_TABLE
            table = table_of(title, rows, self._console.width, max(share, 1))
            tables += Text(), table
            room -= table.row_count + _LINES_AROUND_A_TABLE
        return tables


def state_rows(states: States) -> dict[str, list[Row]]:
    """A table for each role, and one for each list of rows within a state, such as a network's cells."""
    groups: defaultdict[str, list[Row]] = defaultdict(list)
    for role, title in _TITLES.items():
        for name, state in states.items():
            if state["role"] != role:
                continue
            lists = [key for key, value in state.items() if is_rows(value)]
            for key in lists:
                groups[f"{title}: {heading(key)}"] += state[key]
            told_by_name = [key for key in ("engine", "rbc") if name == f"{role}-{state.get(key)}"]
            if plain := {key: state[key] for key in state if key not in ("role", *lists, *told_by_name)}:
                groups[title].append({"node": name, **plain})
    return groups
