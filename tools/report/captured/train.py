"""One train, followed through the messages that it sent and was sent."""

from collections import deque
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from ....codecs.etcs import Message, MessageId
from ....codecs.etcs.variable import METRES_PER_UNIT
from ....emulator.etcs.values import NEVER, Integrity, Reaction, StopOutcome, TrackPacket, TrainPacket
from ...inspection.item import Item
from ...inspection.position import PositionReport, meaning
from ..bounded import Phases, Series
from ..troubles import Clue
from .axis import Axis

_POINTS = 1000
_CLUES_KEPT = 12
_OPEN_ORDERS = 16


class Fix(NamedTuple):
    """A position report, placed."""

    t: float
    at_m: float | None
    report: PositionReport


@dataclass
class Authority:
    """Or a conditional stop, or a shortening."""

    t: float
    engine: int
    rbc: int | None
    message: int
    stamp: int
    lrbg: int
    length_m: float
    end_m: float | None
    ahead_m: float | None
    """Of the train's last report."""
    is_acknowledged: bool | None
    """None if no acknowledgement was asked for."""
    answered_s: float | None = None


class Silence(NamedTuple):
    from_s: float
    until_s: float


@dataclass
class Evidence:
    """What has happened since the train last set off, and may stop it."""

    clues: deque[Clue] = field(default_factory=lambda: deque(maxlen=_CLUES_KEPT))
    errors: dict[int, Clue] = field(default_factory=dict)
    """By M_ERROR."""
    emergency_stop_s: float | None = None
    is_tripped: bool = False
    contact_lost: Silence | None = None
    """The RBC was silent for longer than T_NVCONTACT."""
    radio_lost_s: float = -inf
    """The last moment at which it had no connection."""
    mission_ended_s: float | None = None
    requests: int = 0
    """For an authority, since the end of authority last moved."""
    extended: tuple[float, Authority] | None = None
    """When it last moved, and the authority before."""


@dataclass
class Curves:
    front_m: Series = field(default_factory=lambda: Series(_POINTS))
    eoa_m: Series = field(default_factory=lambda: Series(_POINTS))
    speed_kmh: Series = field(default_factory=lambda: Series(_POINTS))
    modes: Phases = field(default_factory=Phases)
    levels: Phases = field(default_factory=Phases)
    radio: Phases = field(default_factory=Phases)

    def interrupt(self, t: float) -> None:
        """No line is drawn from the last report to the next."""
        for series in self.front_m, self.speed_kmh:
            if series.points:
                series.add(t, None)


class Train:
    def __init__(self, engine: int, is_drawn: bool) -> None:
        self.engine = engine
        self.axis = Axis()
        self.curves = Curves() if is_drawn else None
        self.evidence = Evidence()
        self.fix: Fix | None = None
        self.heard_s = -inf
        self.rbcs: set[int | None] = set()
        """Those with which it has a session."""
        self.authority: Authority | None = None
        """The last that was sent."""
        self.sure_authority: Authority | None = None
        """The last that it acknowledged, or that asked for no acknowledgement."""
        self.contact_s, self.reaction = NEVER, ""
        """T_NVCONTACT, and in words M_NVCONTACT, which is empty for no reaction."""
        self.integrity_lost_s: float | None = None
        self.offline_s: float | None = None
        """Since when its connection is lost."""
        self.last_before_outage: Fix | None = None
        self.first_request_s: float | None = None
        self.first_authority_s: float | None = None
        self._orders: deque[Authority] = deque(maxlen=_OPEN_ORDERS)

    def note(self, t: float, text: str) -> None:
        if (t, text) not in self.evidence.clues:
            self.evidence.clues.append((t, text))

    def take_from_train(self, t: float, message: Message) -> Fix | None:
        """Gives the message's position report, which has yet to be made `fix`."""
        self.heard_s = t
        if self.offline_s is not None:
            self.evidence.radio_lost_s, self.offline_s = t, None
        self._take_answer(t, message)
        if message.nid == MessageId.MA_REQUEST:
            self.evidence.requests += 1
            self.first_request_s = t if self.first_request_s is None else self.first_request_s
        elif message.nid in (MessageId.END_OF_MISSION, MessageId.SH_REQUEST):
            self.evidence.mission_ended_s = t
            self._adopt(t, None)
        if (report := PositionReport.of(message)) is None:
            return None
        if error := message.packet(TrainPacket.ERROR):
            self.evidence.errors.setdefault(error["M_ERROR"], (t, f"The train reports: {report.error}."))
        integrity = next(each["Q_LENGTH"] for each in message.packets if each.nid in TrainPacket.REPORTS)
        if integrity != Integrity.NO_INFORMATION:
            self.integrity_lost_s = (self.integrity_lost_s or t) if integrity == Integrity.LOST else None
        return Fix(t, self.axis.place(t, report), report)

    def take_from_rbc(self, item: Item, message: Message) -> Authority | None:
        """Gives what the message says of the end of authority."""
        t, order = item.seen.t, None
        for packet in message.packets:
            if packet.nid == TrackPacket.LINKING:
                self.axis.learn_linking(message, packet)
            elif packet.nid == TrackPacket.NATIONAL_VALUES:
                reacts = packet["M_NVCONTACT"] != Reaction.NONE
                self.contact_s = packet["T_NVCONTACT"]
                self.reaction = meaning(message, "M_NVCONTACT", packet["M_NVCONTACT"]) if reacts else ""
            elif packet.nid == TrackPacket.LEVEL_2_3_MA:
                units = sum(each["L_SECTION"] for each in packet["items"]) + packet["L_ENDSECTION"]
                order = self._order(item, message, packet["Q_DIR"], units, packet["Q_SCALE"])
        if (order or message.nid == MessageId.SR_AUTHORISATION) and self.first_authority_s is None:
            self.first_authority_s = t
        if message.nid == MessageId.CONDITIONAL_STOP:
            order = self._order(
                item, message, message["Q_DIR"], message["D_EMERGENCYSTOP"], message["Q_SCALE"]
            )
            self.note(t, f"{item.sender} orders a conditional emergency stop.")
        elif message.nid == MessageId.UNCONDITIONAL_STOP and self.evidence.emergency_stop_s is None:
            self.evidence.emergency_stop_s = t
            self.note(t, f"{item.sender} orders an unconditional emergency stop.")
        elif message.nid == MessageId.SHORTEN_MA:
            self.note(t, f"{item.sender} asks to shorten the authority.")
        elif order:
            self._adopt(t, order)
        return order

    def lose_authority(self, t: float) -> None:
        self._adopt(t, None)

    def _order(self, item: Item, message: Message, q_dir: int, units: int, q_scale: int) -> Authority:
        length_m, end_m, ahead_m = units * METRES_PER_UNIT.get(q_scale, 0), None, None
        if reference := self.axis.reference(message, q_dir):
            end_m = reference[0] + reference[1] * length_m
            ahead_m = (
                None if self.fix is None or self.fix.at_m is None else reference[1] * (end_m - self.fix.at_m)
            )
        is_answered = message["M_ACK"] or message.nid in (MessageId.CONDITIONAL_STOP, MessageId.SHORTEN_MA)
        whose = item.seen.t, self.engine, item.facts.get("rbc"), message.nid, message["T_TRAIN"]
        order = Authority(
            *whose, message["NID_LRBG"], length_m, end_m, ahead_m, False if is_answered else None
        )
        self._orders.append(order)
        return order

    def _take_answer(self, t: float, message: Message) -> None:
        for order in reversed(self._orders):
            is_stop = order.message == MessageId.CONDITIONAL_STOP and order.answered_s is None
            if message.nid == MessageId.STOP_ACK and is_stop:
                is_taken = message["Q_EMERGENCYSTOP"] == StopOutcome.EOA_MOVED
            elif message.get("T_TRAIN_2") == order.stamp:
                is_granted = message.nid == MessageId.SHORTENING_GRANTED
                is_taken = is_granted or order.message not in (
                    MessageId.SHORTEN_MA,
                    MessageId.CONDITIONAL_STOP,
                )
            else:
                continue
            order.is_acknowledged, order.answered_s = True, order.answered_s or t
            if is_taken and order.t >= (self.authority.t if self.authority else -inf):
                self._adopt(t, order)
            elif is_taken and self.authority:
                self.sure_authority = order
            return

    def _adopt(self, t: float, order: Authority | None) -> None:
        before, self.authority = self.authority, order
        if order is None or order.is_acknowledged is not False:
            self.sure_authority = order
        end_m = order.end_m if order else None
        if before is None or before.end_m != end_m:
            self.evidence.requests, self.evidence.extended = 0, (t, before) if before else None
        if self.curves:
            self.curves.eoa_m.add(t, end_m)
