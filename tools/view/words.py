"""Events and values as text for people."""

import re
from collections.abc import Mapping
from typing import Any

EVENT_TEXT_COLUMN = 22

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_UNITS = {"m": "m", "s": "s", "ms": "ms", "kmh": "km/h", "mps": "m/s", "bar": "bar", "percent": "%"}
_ABBREVIATIONS = {"etcs": "ETCS", "rbc": "RBC", "rbcs": "RBCs", "lte": "LTE", "eoa": "EoA", "rtt": "RTT"}


def harmless(text: object) -> str:
    """Text from the wire must not steer the terminal or forge a line."""
    words = str(text)
    return words if words.isprintable() else _CONTROL.sub("\ufffd", words)


def clock_time(t: float) -> str:
    minutes, tenths = divmod(int(max(t, 0) * 10), 600)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{tenths / 10:04.1f}" if hours else f"{minutes}:{tenths / 10:04.1f}"


def event_line(event: Mapping[str, Any]) -> str:
    words = event.get("text")
    if not words:
        fields = (f"{key}={value}" for key, value in event.items() if key not in ("t", "node", "event"))
        words = " ".join([str(event["event"]), *fields])
    mark = "!" if event.get("warning") else " "
    return harmless(f"{clock_time(event['t']):>7} {mark} {event['node']:<11} {words}")


def heading(key: str) -> str:
    """`stopped_by_radio_s` gives `stopped by radio (s)`."""
    words = key.split("_")
    unit = f" ({_UNITS[words.pop()]})" if len(words) > 1 and words[-1] in _UNITS else ""
    return " ".join(_ABBREVIATIONS.get(word, word) for word in words) + unit


def value_text(value: Any) -> str:
    if value is None or value in ("", [], ()):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return (
            f"{value:.0f}"
            if abs(value) >= 100
            else f"{value:.3g}"
            if abs(value) < 1
            else f"{round(value, 1):g}"
        )
    if isinstance(value, list | tuple):
        return ", ".join(map(value_text, value[:6])) + (", ..." if len(value) > 6 else "")
    if isinstance(value, Mapping):
        return (
            ", ".join(f"{harmless(key)} {value_text(item)}" for key, item in list(value.items())[:6]) or "-"
        )
    return harmless(value)
