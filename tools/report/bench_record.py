"""What a bench's report says of the device, the network and the dates, and the files that it offers."""

from base64 import b64encode
from datetime import UTC, datetime
from typing import Any

from ...codecs.at.values import ACCESS_NAMES
from ...hil.bench.export import CSV, GEOJSON, Journey
from .markup import Content, callout, note, side_by_side, table, tag
from .values import amount, counted, dig, flattened, words

_UNKNOWN = "not recorded"
_MOST_CELLS_NAMED = 6
_MOST_EMBEDDED_BYTES = 2 * 2**20


def circumstances(summary: dict[str, Any]) -> Content:
    radio, plan = summary["radio"], summary.get("plan")
    device = {
        "Maker": dig(summary, "modem", "manufacturer"),
        "Model": dig(summary, "modem", "model"),
        "Firmware": dig(summary, "modem", "revision"),
        "IMEI": dig(summary, "modem", "imei"),
        "Port": summary.get("port"),
    }
    operators = [" ".join(filter(None, (each["name"], each["code"]))) for each in radio["operators"]]
    network = {
        "Operator": ", ".join(operators),
        "Access": ", ".join(ACCESS_NAMES.get(access, str(access)) for access in radio["access"]),
        "Cells": _cells(radio["cells"]),
        "Signal": _signal(radio),
        "Bearer": _bearer(summary),
    }
    measurement = {
        "Far end": dig(plan, "number") or dig(plan, "target"),
        "Began": _date(summary.get("started")),
        "Ended": _date(summary.get("finished")),
        "Outcome": summary["ended"],
        "Measured by": summary.get("railemu") and f"railemu {summary['railemu']}",
    }
    warnings = [f"The clock ran {summary['speed']:g} times as fast as a real one."] * (summary["speed"] != 1)
    if faults := summary["modem_faults"]:
        warnings.append(f"The modem or its port failed {counted(faults, 'time')}.")
    facts = _facts("Device", device), _facts("Network", network), _facts("Measurement", measurement)
    return [
        tag("div", side_by_side(*facts), kind="facts"),
        callout([words(summary["problem"])] if summary["problem"] else [], "bad"),
        callout(warnings, "warn"),
        note("The plan: ", ", ".join(f"{key} = {value}" for key, value in flattened(plan))) if plan else None,
    ]


def _facts(title: str, facts: dict[str, Any]) -> Content:
    rows = [
        [name, words(value) if value else tag("span", _UNKNOWN, kind="note")] for name, value in facts.items()
    ]
    return table([title, ""], rows, figures=2, tall=True)


def _cells(cells: list[str]) -> str:
    more = len(cells) - _MOST_CELLS_NAMED
    return ", ".join(cells[:_MOST_CELLS_NAMED]) + (f" and {more} more" if more > 0 else "")


def _signal(radio: dict[str, Any]) -> str | None:
    if (levels := radio["signal_dbm"]) is None:
        return None
    spread = f", from {levels['min']} to {levels['max']}" if levels["min"] != levels["max"] else ""
    return f"{levels['median']:g} dBm {'/'.join(radio['signal_measures'])}{spread}"


def _bearer(summary: dict[str, Any]) -> str:
    settings = summary.get("settings")
    if summary["mode"] == "packet":
        rate = dig(settings, "guaranteed_kbps")
        apn = dig(settings, "apn")
        return f"packet data, {f'APN {apn}' if apn else 'default APN'}, " + (
            f"{rate} kbit/s asked for" if rate else "no rate asked for"
        )
    rate, connected = dig(settings, "rate_bps"), summary.get("connect_rate_bps")
    parts = [
        "circuit data",
        rate and amount(rate, "bit/s"),
        {"v110": "V.110", "analogue": "analogue"}.get(str(dig(settings, "interworking"))),
        {"True": "transparent", "False": "not transparent"}.get(str(dig(settings, "transparent"))),
        connected and connected != rate and f"CONNECT {connected}",
    ]
    return ", ".join(part for part in parts if part)


def _date(text: Any) -> str | None:
    try:
        return f"{datetime.fromisoformat(text).astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (TypeError, ValueError, OverflowError):
        return None


def downloads(label: str, journey: Journey) -> Content:
    """The files are inside the page, so that it can be handed on alone."""
    files = {CSV: ("text/csv", journey.as_csv())}
    if journey.route is not None:
        files[GEOJSON] = "application/geo+json", journey.as_geojson()
    links: list[Content] = [f"{label}: {counted(len(journey.samples), 'sample')}."]
    for name, (kind, text) in files.items():
        data = text.encode("utf-8", "replace")
        if len(data) > _MOST_EMBEDDED_BYTES:
            links.append(f" {name} is too large for this page; it is in the bench's folder.")
        else:
            links += [
                " ",
                tag("a", name, href=f"data:{kind};base64,{b64encode(data).decode()}", download=name),
            ]
    return note(*links)
