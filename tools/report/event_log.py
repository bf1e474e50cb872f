"""A run's events as rows, with each message listed once: from when it was sent, with how long it took."""

import json
from collections import OrderedDict, defaultdict
from dataclasses import dataclass
from functools import lru_cache, partial
from math import inf
from types import UnionType

from ...codecs import etcs
from ...codecs.errors import InputError
from ...emulator.host.event import Event, EventJson
from ...emulator.host.events import dps, radio, rbc, train
from ...emulator.host.events.etcs import MessageReceived, MessageRejected, MessageSent
from ...emulator.results.delays import DelayHistogram
from ...emulator.scenario.validation import without_secrets
from .log import Kind, Log, Row
from .stops import is_planned
from .values import name, words

_MAX_HEX = 2048
_MAX_FIELDS = 30
_MAX_ALIKE = 16
_MAX_IN_FLIGHT = 50_000
_UNDER_WAY_S = 5.0
"""So long before the end, or twice the longest delay, a message may still have been on its way."""
_ONE_INSTANT_S = 0.1
_CLOCK_ERROR_S = 5.0
"""Between the machines of two services."""
_as_json = json.JSONEncoder(ensure_ascii=False).encode
_UP, _DOWN, _ACROSS = "train to RBC", "RBC to train", "RBC to RBC"

# These come many times a second, and are drawn instead.
_DRAWN = (
    *(train.Progress, radio.LinkDelays, radio.CellOccupancy, radio.Sojourn, radio.Layout),
    *(dps.LatencySample, dps.TraceSample, dps.VolumeSample, dps.VehicleMonitored),
)
_Sent = MessageSent | rbc.NeighbourMessageSent
_Received = MessageReceived | rbc.NeighbourMessageReceived
_Message = _Sent | _Received
_Way = tuple[str, str]
"""A direction, and the train whose connection it is."""


@dataclass(eq=False, slots=True)
class _Unpaired:
    row: Row
    event: _Sent | _Received


class EventLog(Log):
    def __init__(self) -> None:
        super().__init__()
        self.delays: defaultdict[str, DelayHistogram] = defaultdict(DelayHistogram)
        """From sender to receiver, by direction."""
        self.has_messages = False
        self.clock_error_s = 0.0
        """The most by which a message arrived before it was sent."""
        # A train in a handover sends the same octets to two RBCs.
        self._unpaired: OrderedDict[tuple[_Way, str], list[_Unpaired]] = OrderedDict()
        self._settled_until_s: dict[_Way, float] = {}
        """For each way whose receiver is in the record: what was sent earlier can arrive no more."""

    def take(self, line: EventJson, event: Event | None) -> None:
        """`event` is None for one that a later release declares."""
        if isinstance(event, _DRAWN):
            return
        engine = "" if line.get("engine") is None else name(line["engine"])
        if isinstance(event, _Message):
            self.has_messages = True
            self._take_message(event, engine)
        elif isinstance(event, train.BaliseRead | train.LoopRead):
            medium = "loop" if isinstance(event, train.LoopRead) else "balise"
            self.add(
                Row(event.t, engine, Kind.BALISE, f"{medium} → {name(event.node)}", partial(_fields, event))
            )
        else:
            kind = Kind.WARNING if line.get("warning") else Kind.EVENT if line.get("text") else Kind.DETAIL
            self.add(Row(line["t"], engine, kind, name(line["node"]), partial(_event, line)))
            self._learn(event, engine)

    def close(self, end_s: float) -> None:
        """Say what became of the messages that did not arrive."""
        longest_s = max((delays.max_ms for delays in self.delays.values()), default=0) / 1000
        for (way, _), unpaired in self._unpaired.items():
            for each in unpaired:
                if isinstance(each.event, _Sent) and way in self._settled_until_s:
                    is_late = each.row.t > end_s - max(_UNDER_WAY_S, 2 * longest_s)
                    each.row.is_bad = not is_late or each.row.t < self._settled_until_s[way]
                    each.row.outcome = "not received" if each.row.is_bad else "under way at the end"

    def _learn(self, event: Event | None, engine: str) -> None:
        match event:
            case train.Stopped() if not is_planned(event.cause):
                self.keep_latest(engine)
            case train.ConnectionLost() | rbc.ConnectionLost():
                for way in (_UP, engine), (_DOWN, engine):
                    if way in self._settled_until_s:
                        self._settled_until_s[way] = event.t
            case MessageRejected():
                key = (_direction(event.message), engine), words(event.hex, _MAX_HEX)
                if (sent := self._partner(key, event.t, _Sent)) is not None:
                    sent.row.outcome, sent.row.is_bad = "arrived, and was rejected", True

    def _take_message(self, event: _Sent | _Received, engine: str) -> None:
        is_radio, is_sent = isinstance(event, MessageSent | MessageReceived), isinstance(event, _Sent)
        way = (_direction(event.message), engine) if is_radio else (_ACROSS, "")
        key = way, words(event.hex, _MAX_HEX)
        if not is_sent:
            self._settled_until_s.setdefault(way, -inf)
        if partner := self._partner(key, event.t, _Received if is_sent else _Sent):
            sent, received = (event, partner.event) if is_sent else (partner.event, event)
            self._pair(partner.row, way, sent, received)
            return
        ends = way[0].replace("train", f"train-{engine}").split(" to ")
        ends[not is_sent] = name(event.node)
        row = self.add(Row(event.t, engine, Kind.MESSAGE, " → ".join(ends), partial(_fields, event)))
        self._unpaired.setdefault(key, []).append(_Unpaired(row, event))
        del self._unpaired[key][:-_MAX_ALIKE]
        if len(self._unpaired) > _MAX_IN_FLIGHT:
            self._unpaired.popitem(last=False)

    def _partner(self, key: tuple[_Way, str], t: float, kind: UnionType) -> _Unpaired | None:
        """The other end of a message. Of several sendings, it is the first of the latest instant."""
        found = [each for each in self._unpaired.get(key, ()) if isinstance(each.event, kind)]
        if not found or (kind is _Received and t - found[-1].row.t > _CLOCK_ERROR_S):
            return None
        partner = next(each for each in found if found[-1].row.t - each.row.t < _ONE_INSTANT_S)
        self._unpaired[key].remove(partner)
        if not self._unpaired[key]:
            del self._unpaired[key]
        return partner

    def _pair(self, row: Row, way: _Way, sent: Event, received: Event) -> None:
        delay_s = received.t - sent.t
        row.who, row.outcome = f"{name(sent.node)} → {name(received.node)}", f"{1000 * delay_s:,.0f} ms"
        self._settled_until_s[way] = max(self._settled_until_s[way], sent.t)
        self.clock_error_s = max(self.clock_error_s, -delay_s)
        self.delays[way[0]].add(1000 * max(delay_s, 0))


def _direction(message: int) -> str:
    return _UP if message >= etcs.MessageId.TRAIN_DATA else _DOWN


def _fields(event: _Sent | _Received | train.BaliseRead | train.LoopRead) -> list[str]:
    """A title, then the tree that `railemu decode` prints."""
    message: etcs.Message | etcs.RbcMessage | etcs.Telegram
    try:
        data = bytes.fromhex(event.hex)
        if isinstance(event, MessageSent | MessageReceived):
            message = etcs.decode(data, name(event.version))
        elif isinstance(event, train.BaliseRead | train.LoopRead):
            message = etcs.decode_telegram(data, loop=isinstance(event, train.LoopRead))
        else:
            message = etcs.decode_rbc(data)
        lines = [*message.show().split("\n"), *(f"  Warning: {warning}" for warning in message.warnings)]
    except (InputError, ValueError, TypeError) as error:
        what = f"Message {name(event.message)}" if isinstance(event, _Sent | _Received) else "A telegram"
        lines = [f"{what}, which cannot be decoded", f"  {words(str(error))}"]
    return [*lines, f"  hex {words(event.hex, _MAX_HEX)}"]


def _event(line: EventJson) -> list[str]:
    fields = {key: value for key, value in without_secrets(line).items() if key not in ("t", "node", "text")}
    brief = (f"{key} {words(value)}" for key, value in fields.items() if key not in ("event", "engine"))
    listed = list(fields.items())[:_MAX_FIELDS]
    return [
        words(line.get("text") or f"{line['event']}: {', '.join(brief)}".removesuffix(": ")),
        *((_plain_field if type(value) in (str, int) else _field)(key, value) for key, value in listed),
    ]


def _field(key: str, value: object) -> str:
    return words(f"  {key:<16} {_as_json(value)}")


_plain_field = lru_cache(maxsize=256)(_field)
