"""Distributed power: latency over time and by stage, and the delay from each order to its action."""

from typing import Any

from .chart import Chart, Line, Span, figure
from .locomotives import Locomotive
from .markup import Content, Rows, badge, folded, note, side_by_side, table, tag
from .run import Run
from .values import amount, counted, dig, entries, is_number, name

_MAX_CONSISTS = 20
_MAX_COLUMNS = 8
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
    is_short = len(run.listed("consists")) > _MAX_CONSISTS or run.locomotives.is_short
    shortened = note("Some trains or locomotives are left out here; summary.json has them all.")
    return [listed, shortened if is_short else None, _monitor(run.listed("monitor"), {}, opened=True)]


def _consist(run: Run, consist: dict[str, Any]) -> Content:
    train, vehicles = name(consist.get("train_number")), amount(consist.get("vehicles"))
    chart = Chart("From CCU to CCU, by receiving locomotive", "Latency", "ms", run.end_s, height=250)
    locomotives = run.locomotives.of(train)
    names: Rows = []
    for colour, (position, locomotive) in enumerate(locomotives.items()):
        label = f"Locomotive {position}"
        if locomotive.latencies.points:
            chart.lines.append(Line(label, locomotive.latencies.points, colour, "dots", legend=label))
        chart.spans += [
            Span(start, end, f"{label}: {text}") for start, end, text in locomotive.outages.until(run.end_s)
        ]
        names.append([label, locomotive.vehicle, ", ".join(sorted(locomotive.nodes))])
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
        _orders(run, entries(consist.get("actions"))),
        _monitor(entries(consist.get("monitor")), locomotives),
        folded(
            "The locomotives' names in the message list", table(["", "Vehicle", "Nodes"], names, figures=3)
        ),
    ]


def _stages(stages_ms: Any) -> Content:
    found = {stage: ms for stage in _STAGES if is_number(ms := dig(stages_ms, stage))}
    rows: Rows = []
    for stage, ms in found.items():
        limit = badge(f"limit {_RADIO_LIMIT_MS} ms", "good" if ms <= _RADIO_LIMIT_MS else "warn")
        bar = tag("progress", value=ms, max=max(found.values()))
        rows.append([(_STAGES[stage], " ", limit if stage == "radio" else None), bar, amount(ms, "ms")])
    return table(["Stage", "", "Mean"], rows, figures=2)


def _orders(run: Run, actions: list[dict[str, Any]]) -> Content:
    positions = sorted(
        {name(action.get("position")) for action in actions}, key=lambda each: (len(each), each)
    )
    more = (
        note(f"{len(positions) - _MAX_COLUMNS} locomotives are left out here.")
        if positions[_MAX_COLUMNS:]
        else None
    )
    del positions[_MAX_COLUMNS:]
    orders: dict[tuple[float, str], dict[str, str]] = {}
    for action in actions:
        if is_number(action.get("t")):
            cells = orders.setdefault((action["t"], name(action.get("order"))), {})
            cells[name(action.get("position"))] = (
                f"{amount(action.get('delay_ms'), 'ms')} by {name(action.get('via'))}"
            )
    rows: Rows = [
        [run.timeline.moment(t), order, *(cells.get(position, "never") for position in positions)]
        for (t, order), cells in orders.items()
    ]
    heads = ["Time", "Order", *(f"Locomotive {position} acts after" for position in positions)]
    return folded(counted(len(rows), "order"), [table(heads, rows, figures=2), more], opened=True)


def _monitor(
    records: list[dict[str, Any]], locomotives: dict[str, Locomotive], *, opened: bool = False
) -> Content:
    """A repeater on its own knows a locomotive only by its vehicle number."""
    called = {each.vehicle: f"Locomotive {position}" for position, each in locomotives.items()}
    rows = [
        [
            name(record.get("train_number")),
            called.get(vehicle := name(record.get("vehicle")), f"Vehicle {vehicle}"),
            *(amount(dig(record, "rtt_ms", key), "ms") for key in ("mean", "sd", "max")),
            amount(record.get("loss_percent"), "%"),
        ]
        for record in records
    ]
    heads = ["Train", "To", "Mean", "Deviation", "Longest", "Lost"]
    return folded("Round trips from the repeater's monitor", table(heads, rows, figures=2), opened=opened)
