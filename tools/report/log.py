"""The messages and events that the report lists, and how long each message took."""

import json
from collections import OrderedDict, deque
from dataclasses import dataclass
from typing import Any

from ...codecs import etcs
from ...codecs.errors import InputError
from ...emulator.host.event import EventJson
from ...emulator.scenario.validation import without_secrets
from .bounded import Distribution, Ends, Few
from .stops import is_planned
from .values import name, words

MAX_MESSAGES = 4000
MAX_EVENTS = 2000
MAX_WARNINGS = 400
MAX_DETAIL_LINES = 400_000
_MAX_HEX = 2048
_MAX_IN_FLIGHT = 50_000
_MAX_FOLLOWED_TRAINS = 1000
_ROWS_BEFORE_A_STOP = 20
_MAX_ROWS_BEFORE_STOPS = 2000

# These come many times a second, and are drawn instead.
_DRAWN = frozenset(
    {"train.progress", "radio.delays", "radio.cell", "radio.sojourn", "radio.layout"}
    | {"dps.latency", "dps.trace", "dps.volume", "dps.monitor"}
)
_MESSAGES = frozenset(
    {"etcs.sent", "etcs.received", "nrbc.sent", "nrbc.received", "balise.read", "loop.read"}
)


@dataclass(eq=False, slots=True)
class Row:
    order: int
    event: EventJson
    receiver: str | None = None
    delay_ms: float | None = None


class Log:
    """Of a long run it keeps the start, the end, the warnings, and what led to a train's unplanned stop."""

    def __init__(self) -> None:
        self.messages: Ends[Row] = Ends(MAX_MESSAGES)
        self.events: Ends[Row] = Ends(MAX_EVENTS)
        self.warnings: Ends[Row] = Ends(MAX_WARNINGS)
        self.delays: dict[str, Distribution] = {}
        """From sender to receiver in ms, by direction."""
        self._before_stops: set[Row] = set()
        self._recent: Few[str, deque[Row]] = Few(
            _MAX_FOLLOWED_TRAINS, lambda: deque(maxlen=_ROWS_BEFORE_A_STOP)
        )
        self._in_flight: OrderedDict[tuple[str, str], Row] = OrderedDict()
        self._receivers: set[str] = set()
        """The directions whose receiving end is part of this record."""

    @property
    def seen(self) -> int:
        return self.messages.seen + self.events.seen + self.warnings.seen

    def feed(self, event: EventJson) -> None:
        kind = event["event"]
        if kind in _DRAWN:
            return
        row = Row(self.seen, event)
        if kind not in _MESSAGES:
            (self.warnings if event.get("warning") else self.events).add(row)
        elif self._is_news(row):
            self.messages.add(row)
        else:
            return
        if "engine" in event and (recent := self._recent.get(name(event["engine"]))) is not None:
            recent.append(row)
            unplanned = kind == "train.stopped" and not is_planned(event.get("cause"))
            if unplanned and len(self._before_stops) < _MAX_ROWS_BEFORE_STOPS:
                self._before_stops.update(recent)

    def _is_news(self, row: Row) -> bool:
        """False for the arrival of a message that is listed from when it was sent."""
        event = row.event
        direction = _direction(event)
        key = (name(event.get("engine")) if event["event"].startswith("etcs.") else "", event["hex"])
        if event["event"].endswith(".sent"):
            self._in_flight[key] = row
            if len(self._in_flight) > _MAX_IN_FLIGHT:
                self._in_flight.popitem(last=False)
            return True
        self._receivers.add(direction)
        if sent := self._in_flight.pop(key, None):
            sent.receiver, sent.delay_ms = event["node"], 1000 * (event["t"] - sent.event["t"])
            self.delays.setdefault(direction, Distribution()).add(sent.delay_ms)
            return False
        row.receiver = event["node"]
        return True

    def as_data(self) -> dict[str, Any]:
        """For the page's script. Lines of detail recur from message to message, so rows refer to them."""
        kept = {*self.messages, *self.events, *self.warnings, *self._before_stops}
        lines: dict[str, int] = {}
        rows, room = [], MAX_DETAIL_LINES
        for row in sorted(kept, key=lambda row: row.order):
            event = row.event
            cells, detail = self._message(row) if event["event"] in _MESSAGES else _event(event)
            detail = detail if len(detail) <= room else ["The fields are left out to keep the report small."]
            room -= len(detail)
            engine = "" if event.get("engine") is None else name(event["engine"])
            indexes = [lines.setdefault(line, len(lines)) for line in detail]
            rows.append({"t": round(event["t"], 3), "engine": engine, **cells, "detail": indexes})
        return {"rows": rows, "lines": list(lines)}

    def _message(self, row: Row) -> tuple[dict[str, str], list[str]]:
        event, direction = row.event, _direction(row.event)
        sender, _, receiver = direction.replace("train", f"train-{name(event.get('engine'))}").partition(
            " to "
        )
        outcome = "" if row.delay_ms is None else f"{row.delay_ms:,.0f} ms"
        if event["event"].endswith(".sent"):
            sender = name(event["node"])
            outcome = outcome or ("not received" if direction in self._receivers else "")
        title, *detail = _fields(event)
        cells = {
            "kind": "balise" if event["event"].endswith(".read") else "message",
            "who": f"{sender} → {name(row.receiver or receiver)}",
            "what": title,
            "outcome": outcome,
        }
        return cells, [*detail, f"  hex {words(event['hex'], _MAX_HEX)}"]


def _direction(event: EventJson) -> str:
    if event["event"].startswith("etcs."):
        return "train to RBC" if event["message"] >= etcs.MessageId.TRAIN_DATA else "RBC to train"
    area = event["event"].partition(".")[0]
    return "RBC to RBC" if area == "nrbc" else f"{area} to train"


def _fields(event: EventJson) -> list[str]:
    """A title, then the tree that `railemu decode` prints."""
    message: etcs.Message | etcs.RbcMessage | etcs.Telegram
    try:
        data = bytes.fromhex(event["hex"])
        if event["event"].endswith(".read"):
            message = etcs.decode_telegram(data, loop=event["event"] == "loop.read")
        elif event["event"].startswith("nrbc."):
            message = etcs.decode_rbc(data)
        else:
            message = etcs.decode(data, name(event.get("version", "2.1")))
        return [*message.show().split("\n"), *(f"  Warning: {warning}" for warning in message.warnings)]
    except (InputError, ValueError, TypeError) as error:
        return [f"Message {name(event.get('message'))}, which cannot be decoded", f"  {words(str(error))}"]


def _event(event: EventJson) -> tuple[dict[str, str], list[str]]:
    fields = {key: value for key, value in without_secrets(event).items() if key not in ("t", "node", "text")}
    brief = ", ".join(
        f"{key} {words(value)}" for key, value in fields.items() if key not in ("event", "engine")
    )
    cells = {
        "kind": "warning" if event.get("warning") else "event" if event.get("text") else "detail",
        "who": name(event["node"]),
        "what": words(event.get("text") or f"{event['event']}: {brief}".removesuffix(": ")),
        "outcome": "",
    }
    return cells, [
        words(f"  {key:<16} {json.dumps(value, ensure_ascii=False)}")
        for key, value in list(fields.items())[:30]
    ]
