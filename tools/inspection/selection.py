"""The filters of `railemu inspect`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

from ...codecs.errors import InputError
from ...codecs.etcs import MessageId, RbcMessageId
from ...codecs.etcs.checks import suggestion
from ...codecs.euroradio import FrameType, SafetyType, TpduType
from .item import Item

_FRAMES = {*SafetyType.__members__, *FrameType.__members__, *TpduType.__members__, "SAI", "RCDPS", "TRDP"}
_LABELS = {name: name for name in _FRAMES} | {
    name: str(int(number)) for kind in (RbcMessageId, MessageId) for name, number in kind.__members__.items()
}


@dataclass(frozen=True)
class Selection:
    """An empty set lets everything pass."""

    trains: frozenset[int] = frozenset()
    rbcs: frozenset[int] = frozenset()
    labels: frozenset[str] = frozenset()
    from_s: float = -inf
    until_s: float = inf
    only_problems: bool = False

    def admits(self, item: Item) -> bool:
        facts = item.facts
        return (
            self.from_s <= item.seen.t <= self.until_s
            and (not self.trains or not self.trains.isdisjoint(map(facts.get, ("engine", "train_number"))))
            and (not self.rbcs or not self.rbcs.isdisjoint(map(facts.get, ("rbc", "peer_rbc"))))
            and (not self.labels or item.label in self.labels)
            and (not self.only_problems or bool(item.warnings))
        )


def _words(values: Iterable[str]) -> list[str]:
    return [word.strip() for value in values for word in value.split(",") if word.strip()]


def parse_numbers(flag: str, values: Iterable[str]) -> frozenset[int]:
    for word in _words(values):
        if not re.fullmatch("[0-9]{1,10}", word):
            raise InputError(f"{flag} takes numbers, not {word!r}")
    return frozenset(map(int, _words(values)))


def parse_labels(values: Iterable[str]) -> frozenset[str]:
    labels = set()
    for word in _words(values):
        name = re.sub("[ -]", "_", word.upper())
        if re.fullmatch("[0-9]{1,3}", name) and int(name) < 256:
            labels.add(str(int(name)))
        elif name in _LABELS:
            labels.add(_LABELS[name])
        else:
            hint = suggestion(name, _LABELS) or "; give a number such as 3, or a frame type such as AU1"
            raise InputError(f"--message {word!r} is not known{hint}")
    return frozenset(labels)


def parse_time(flag: str, text: str | None, default: float) -> float:
    if text is None:
        return default
    if not re.fullmatch(r"(\d+:){0,2}\d+(\.\d*)? ?s?", text, re.ASCII):
        raise InputError(f"{flag} {text!r} is no time; write seconds, such as 95.5, or 1:35.5")
    return sum(float(part) * 60.0**power for power, part in enumerate(reversed(text.rstrip("s").split(":"))))
