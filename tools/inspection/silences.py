"""What is wrong with a session although no frame says so: silences, and connections that just vanish."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf

from ...codecs.etcs import Level, Message, MessageId, Mode
from ...codecs.euroradio.safety import SafetyType
from ...codecs.stack.layers import Layer
from ...emulator.etcs.values import NEVER, STANDSTILL, TrackPacket, TrainPacket
from .item import GAP, Item, Sighting
from .recent import Recent

SILENCE, LOST = "silence", "lost"
"""Labels."""
MAX_TRAINS = 65_536
MOVING_SILENCE_S = 60.0
"""Our choice, for a moving train whose order to report (packet 58) is not in the capture."""
_MISSED_REPORTS = 2
_DELAY_MARGIN_S = 5.0
_CONTACT_IS_SUPERVISED = (Mode.FS, Mode.OS, Mode.LS, Mode.AD, Mode.SM)
_BY_RADIO = (Level.L2, Level.L3)
_TERMINATION = (MessageId.SESSION_TERMINATION, MessageId.TERMINATION_ACK, MessageId.NO_COMPATIBLE_VERSION)


@dataclass(slots=True)
class _Train:
    sessions: set[int | None] = field(default_factory=set)
    connections: dict[int | None, int] = field(default_factory=dict)
    """Those that are open, by RBC."""
    last: dict[bool, Item] = field(default_factory=dict)
    """The latest message, by whether it came from the train."""
    contact_s: int = NEVER
    report_cycle_s: int = NEVER
    ordered_at_s: float = -inf
    """When the train was first told to report."""
    is_supervised: bool = False
    is_moving: bool = False

    def limit(self, from_train: bool) -> tuple[float, str] | None:
        """The longest silence that is in order, and why."""
        if not from_train:
            applies = self.is_supervised and self.contact_s != NEVER
            return (self.contact_s, f"T_NVCONTACT is {self.contact_s} s") if applies else None
        if self.report_cycle_s != NEVER:
            limit_s = _MISSED_REPORTS * self.report_cycle_s + _DELAY_MARGIN_S
            return limit_s, f"it was to report every {self.report_cycle_s} s"
        return (MOVING_SILENCE_S, "it was moving") if self.is_moving else None

    def learn(self, message: Message) -> None:
        for packet in message.packets:
            if message.from_train and packet.nid in TrainPacket.REPORTS:
                by_radio = packet["M_LEVEL"] in _BY_RADIO
                self.is_supervised = by_radio and packet["M_MODE"] in _CONTACT_IS_SUPERVISED
                self.is_moving = by_radio and packet["V_TRAIN"] not in (0, STANDSTILL)
            elif not message.from_train and packet.nid == TrackPacket.NATIONAL_VALUES:
                self.contact_s = packet["T_NVCONTACT"]
            elif not message.from_train and packet.nid == TrackPacket.REPORT_PARAMETERS:
                self.report_cycle_s = packet["T_CYCLOC"]
        if message.nid in (MessageId.END_OF_MISSION, MessageId.SH_AUTHORISED):
            self.report_cycle_s, self.is_supervised, self.is_moving = NEVER, False, False


class SilenceWatch:
    def __init__(self) -> None:
        self._trains: Recent[int, _Train] = Recent(MAX_TRAINS)

    def before(self, item: Item) -> list[Item]:
        """What this item brings to light."""
        engine = item.facts.get("engine")
        if engine is None or item.is_forged or (item.is_routine and not item.ends_connection):
            return []
        train, rbc = self._trains.keep(engine, self._trains.get(engine) or _Train()), item.facts.get("rbc")
        if isinstance(item.message, Message):
            return self._take_message(train, item, item.message)
        if item.label == GAP:
            # The capture was silent, and perhaps nobody else.
            train.last.clear()
            train.connections.clear()
        elif item.ends_connection and train.connections.get(rbc) == item.connection:
            del train.connections[rbc]
            if item.pdu and not item.pdu.reason.code:
                return self._close(train, rbc, item.seen)
        elif item.pdu and item.pdu.kind is SafetyType.AU2 and engine and rbc in train.connections:
            del train.connections[rbc]
            problem = "the earlier connection is lost: the train calls again, and nothing has ended it"
            return [_about(item, item.seen, LOST, problem)]
        return []

    def finish(self, last: Sighting) -> Iterator[Item]:
        for train in self._trains.values():
            for from_train in train.last:
                yield from _silence(train, from_train, last, ", up to the end of the capture")

    def _take_message(self, train: _Train, item: Item, message: Message) -> list[Item]:
        rbc, from_train = item.facts.get("rbc"), message.from_train
        if message.nid in _TERMINATION:
            train.connections.pop(rbc, None)
            return self._close(train, rbc, item.seen)
        found = _silence(train, from_train, item.seen) if from_train in train.last else []
        had_cycle = train.report_cycle_s != NEVER
        train.sessions.add(rbc)
        train.connections[rbc], train.last[from_train] = item.connection, item
        train.learn(message)
        if message.nid == MessageId.SESSION_INITIATION and train.sessions == {rbc}:
            train.report_cycle_s, train.is_supervised, train.is_moving = NEVER, False, False
        if not had_cycle and train.report_cycle_s != NEVER:
            train.ordered_at_s = item.seen.t
        return found

    @staticmethod
    def _close(train: _Train, rbc: int | None, seen: Sighting) -> list[Item]:
        train.sessions.discard(rbc)
        if train.sessions:
            return []
        found = [each for from_train in train.last for each in _silence(train, from_train, seen)]
        train.last.clear()
        return found


def _silence(train: _Train, from_train: bool, until: Sighting, ending: str = "") -> list[Item]:
    last, limit = train.last[from_train], train.limit(from_train)
    length_s = until.t - last.seen.t
    owed_s = min(length_s, until.t - train.ordered_at_s) if from_train else length_s
    if limit is None or owed_s <= limit[0]:
        return []
    seen = until._replace(source=last.seen.source, destination=last.seen.destination)
    problem = f"no message from {last.sender} for {length_s:,.1f} s{ending}; {limit[1]}"
    item = _about(last, seen, SILENCE, problem)
    item.facts |= {"silent_s": round(length_s, 6), "since_frame": last.seen.frame}
    return [item]


def _about(cause: Item, seen: Sighting, label: str, problem: str) -> Item:
    facts: dict[str, int] = {name: cause.facts[name] for name in ("engine", "rbc") if name in cause.facts}
    return Item(seen, Layer.SESSION, label, "", b"", cause.sender, cause.receiver, facts, warnings=[problem])
