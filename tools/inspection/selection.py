"""The filters of `railemu inspect`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ...codecs.errors import InputError
from ...codecs.etcs import Message, MessageId, RbcMessageId
from ...codecs.etcs.checks import suggestion
from ...codecs.euroradio import FrameType, SafetyType, TpduType
from ...emulator.etcs.values import TrainPacket
from .item import GAP, MALFORMED, Item
from .silences import LOST, SILENCE
from .window import Window

_FRAMES = {*SafetyType.__members__, *FrameType.__members__, *TpduType.__members__, "SAI", "RCDPS", "TRDP"}
_OTHERS = {"FIN", "RST", "ALE", "AT", "reply", "result", "damaged", "check", GAP, MALFORMED, SILENCE, LOST}
_LABELS = {name.upper(): name for name in _FRAMES | _OTHERS} | {
    name: str(int(number)) for kind in (RbcMessageId, MessageId) for name, number in kind.__members__.items()
}


@dataclass(frozen=True)
class Selection:
    """An empty set lets everything pass."""

    trains: frozenset[int] = frozenset()
    rbcs: frozenset[int] = frozenset()
    labels: frozenset[str] = frozenset()
    window: Window | None = None
    only_problems: bool = False

    def admits(self, item: Item) -> bool:
        facts = item.facts
        return (
            (not self.window or self.window.overlaps(item.seen.t - facts.get("silent_s", 0), item.seen.t))
            and (not self.trains or not self.trains.isdisjoint(map(facts.get, ("engine", "train_number"))))
            and (not self.rbcs or not self.rbcs.isdisjoint(map(facts.get, ("rbc", "peer_rbc"))))
            and (not self.labels or item.label in self.labels)
            and (not self.only_problems or bool(item.warnings) or _reports_error(item))
        )


def _reports_error(item: Item) -> bool:
    message = item.message
    return isinstance(message, Message) and message.from_train and bool(message.packet(TrainPacket.ERROR))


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
