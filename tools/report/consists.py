"""Distributed power: latency over time and by stage, and the delay from each order to its action."""

from typing import Any

from .chart import Chart, Line, figure
from .markup import Content, Rows, badge, folded, moment, note, side_by_side, table, tag
from .run import Run
from .values import amount, counted, dig, entries, is_number, name

_MAX_CONSISTS = 20
_RADIO_LIMIT_MS = 500
"""Marathon2Operation D2.1: the typical radio latency that is required."""
_STAGES = {
    "ccu_out": "Sending CCU",
    "bus_out": "Its bus",
    "poll_out": "Its polling",
    "rcdps_out": "Its RCDPS",
    "radio": "Radio",
    "rcdps_in": "Receiving RCDPS",
    "bus_in": "Its bus",
    "poll_in": "Its polling",
    "ccu_in": "Its CCU",
}


def consists(run: Run) -> Content:
    """A repeater on its own has a monitor and no consists."""
    listed = [_consist(run, consist) for consist in run.listed("consists")[:_MAX_CONSISTS]]
    return [listed, _monitor(run.listed("monitor"), opened=True)]


def _consist(run: Run, consist: dict[str, Any]) -> Content:
    train, vehicles = name(consist.get("train_number")), amount(consist.get("vehicles"))
    chart = Chart("From CCU to CCU, by receiving locomotive", "Latency", "ms", run.end_s, height=250)
    for colour, ((number, position), series) in enumerate(sorted(run.samples.latencies.items.items())):
        if number == train:
            chart.lines.append(
                Line(f"To locomotive {position}", series.points, colour, "dots", legend=position)
            )
    latency = ", ".join(
        f"{key} {amount(dig(consist, 'latency_ms', key), 'ms')}" for key in ("mean", "p95", "max")
    )
    paired = consist.get("inaugurated_s")
    facts = [
        f"Latency: {latency}",
        "never inaugurated" if paired is None else f"inaugurated after {amount(paired, 's')}",
        f"radio losses: {amount(consist.get('radio_losses'))}",
        f"{amount(dig(consist, 'volume', 'month_gb'), 'GB')} a month for each mobile",
    ]
    return [
        tag("h3", f"Train {train}: {vehicles} locomotives over {name(consist.get('bearer')).upper()}"),
        note(" · ".join(facts)),
        side_by_side(figure(chart) if chart.lines else None, _stages(consist.get("stages_ms"))),
        _orders(entries(consist.get("actions"))),
        _monitor(entries(consist.get("monitor"))),
    ]


def _stages(stages_ms: Any) -> Content:
    found = {stage: ms for stage in _STAGES if is_number(ms := dig(stages_ms, stage))}
    rows: Rows = []
    for stage, ms in found.items():
        limit = badge(f"limit {_RADIO_LIMIT_MS} ms", "good" if ms <= _RADIO_LIMIT_MS else "warn")
        bar = tag("progress", value=ms, max=max(found.values()))
        rows.append([(_STAGES[stage], " ", limit if stage == "radio" else None), bar, amount(ms, "ms")])
    return table(["Stage", "", "Mean"], rows, figures=2)


def _orders(actions: list[dict[str, Any]]) -> Content:
    positions = sorted({name(action.get("position")) for action in actions})[:8]
    orders: dict[tuple[float, str], dict[str, str]] = {}
    for action in actions:
        if is_number(action.get("t")):
            cells = orders.setdefault((action["t"], name(action.get("order"))), {})
            cells[name(action.get("position"))] = (
                f"{amount(action.get('delay_ms'), 'ms')} by {name(action.get('via'))}"
            )
    rows: Rows = [
        [moment(t), order, *(cells.get(position, "never") for position in positions)]
        for (t, order), cells in orders.items()
    ]
    heads = ["Time", "Order", *(f"Locomotive {position} acts after" for position in positions)]
    return folded(counted(len(rows), "order"), table(heads, rows, figures=2), opened=True)


def _monitor(records: list[dict[str, Any]], *, opened: bool = False) -> Content:
    rows = [
        [
            *(name(record.get(key)) for key in ("train_number", "vehicle")),
            *(amount(dig(record, "rtt_ms", key), "ms") for key in ("mean", "sd", "max")),
            amount(record.get("loss_percent"), "%"),
        ]
        for record in records
    ]
    heads = ["Train", "Vehicle", "Mean", "Deviation", "Longest", "Lost"]
    return folded("Round trips from the repeater's monitor", table(heads, rows, figures=2), opened=opened)
