"""Channel use in each cell, and what each link carried."""

from functools import partial

from .chart import Chart, Colour, Line, Mark, Rule, Span, figure
from .markup import Content, folded, note, side_by_side, table
from .run import Run
from .samples import MAX_CELLS, CellUse
from .values import amount, counted, dig, name

_MAX_CELLS_APART = 4
_CELL_COLUMNS = {
    "channels": "Channels",
    "peak_etcs_calls": "Peak ETCS calls",
    "peak_packet_users": "Peak packet users",
    "blocked_calls": "Blocked",
    "preempted_calls": "Pre-empted",
    "dropped_calls": "Dropped",
    "handovers": "Handovers in",
    "voice_offered": "Voice calls",
    "voice_blocked": "Voice blocked",
}
_CURVES: dict[str, tuple[str, Colour]] = {
    "used": ("All calls", "plain"),
    "etcs": ("Data calls", 0),
    "packet_users": ("Packet users", 2),
}
_REFUSAL_TONES: dict[str, Colour] = {"blocked": "warn", "dropped": "bad"}


def cells(run: Run) -> Content:
    charts = [_cell_chart(run, cell, use) for cell, use in run.samples.cells.items.items()]
    charts = sorted(
        (chart for chart in charts if chart.lines or chart.lanes), key=lambda chart: not chart.marks
    )
    rows = [
        [name(cell.get("name")), *(amount(cell.get(key)) for key in _CELL_COLUMNS)]
        for cell in run.listed("cells")
    ]
    return [
        side_by_side(*map(figure, charts)) if len(charts) <= _MAX_CELLS_APART else figure(*charts),
        table(["Cell", *_CELL_COLUMNS.values()], rows),
        note(f"The {MAX_CELLS} busiest cells are drawn.") if run.samples.cells.is_short else None,
        table(
            [
                "LTE or FRMCS cell",
                "Way",
                "Messages",
                "Mean time in the cell",
                "Background messages",
                "Their mean time",
            ],
            _lte(run),
            figures=2,
        ),
    ]


def _lte(run: Run) -> list[list[str]]:
    return [
        [
            name(cell.get("name")) + suffix,
            way,
            amount(load.get("messages")),
            amount(load.get("sojourn_ms"), "ms"),
            amount(load.get("background_messages")),
            amount(load.get("background_sojourn_ms"), "ms"),
        ]
        for cell in run.listed("cells")
        for technology, suffix in (("lte", ""), ("frmcs", " (FRMCS)"))
        for way in ("up", "down")
        if isinstance(load := dig(cell, technology, way), dict)
    ]


def _cell_chart(run: Run, cell: str, use: CellUse) -> Chart:
    chart = Chart(cell, "Channels or users", end_s=run.end_s, height=170)
    for key, (label, colour) in _CURVES.items():
        points = use.curves[key].points
        only_data = key == "used" and points == use.curves["etcs"].points
        if any(value for _, value in points) and not only_data:
            until_the_end = [*points, (run.end_s, points[-1][1])]
            chart.lines.append(Line(label, until_the_end, colour, "area", True, label))
    if any(value for _, value in use.curves["used"].points):
        chart.rules.append(Rule(use.channels, counted(int(use.channels), "channel"), "bad"))
    if states := use.states.until(run.end_s):
        chart.lanes.append(("", [Span(*state) for state in states]))
    for how, times in use.refusals.items():
        mark = partial(Mark, text=f"Call {how}", legend=f"Call {how}", shape="cross")
        chart.marks += [mark(t, use.channels, colour=_REFUSAL_TONES[how]) for t, _ in times.points]
    return chart


def links(run: Run) -> Content:
    rows = [
        [
            name(link.get("name")),
            name(link.get("bearer")),
            *(amount(link.get(key)) for key in ("messages", "lost", "corrupted")),
            amount(link.get("outage_s"), "s"),
            *(amount(dig(link, "delay_ms", key), "ms") for key in ("mean", "p95", "p99", "max")),
        ]
        for link in run.listed("links")
    ]
    heads = [
        "Link",
        "Bearer",
        "Delivered",
        "Lost",
        "Corrupted",
        "Outage",
        "Mean delay",
        "95 %",
        "99 %",
        "Longest",
    ]
    return folded(counted(len(rows), "link"), table(heads, rows, figures=2))
