"""The trackside's end of one session: time stamps, repetition and keep-alive (SUBSET-026 3.16.3)."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from math import inf

from ...codecs.etcs import UNKNOWN_LRBG, UNKNOWN_TIME, Message, MessageId, Packet, encode, translated
from ...codecs.etcs.codec import listed_versions
from ...codecs.etcs.language import session_version, since
from ..etcs.stamps import TICKS_PER_S, Stamper, ticks_after
from ..etcs.values import EMERGENCY_STOPS, WORKING_VERSION, TrainPacket, version_number
from ..euroradio.link import SafeLink
from ..host import Host, Timer
from ..host.events import rbc as events
from ..host.events.etcs import MessageSent
from .train_clock import CLOCK_RATE, TrainClock

_URGENT_REPEAT_S = 2.0
_MOST_PENDING = 400
_TERMINATION_ACK = MessageId.TERMINATION_ACK


Renewal = Callable[[], Message | None]
"""Gives a message as it should be repeated now; None once it is needless."""


@dataclass(frozen=True)
class SessionRules:
    version: str
    keep_alive_s: float = 10
    acknowledge_keep_alive: bool = False
    repeat_s: float = 5
    repetitions: int = 3
    pass_over_misplaced_packets: bool = False


@dataclass(slots=True)
class _Pending:
    message: Message
    renew: Renewal | None
    has_own_lrbg: bool
    stamps: list[int]
    due_s: float = inf


class Session:
    __slots__ = (
        "_clock",
        "_hold",
        "_host",
        "_keep_alive_at",
        "_pending",
        "_rules",
        "_stamper",
        "_termination_due_s",
        "_timer",
        "_timer_at",
        "closed",
        "engine",
        "established",
        "initiated",
        "last_received",
        "link",
        "lrbg",
        "version",
        "versions",
    )

    def __init__(self, host: Host, engine: int, rules: SessionRules) -> None:
        self.engine = engine
        self.link: SafeLink | None = None
        self._hold: Timer | None = None
        self.initiated = self.established = self.closed = False
        self.lrbg = UNKNOWN_LRBG
        self.version = rules.version
        """That of the layouts, which message 159 may lower."""
        self.versions: Packet | None = None
        self.last_received: int | None = None
        self._host, self._rules = host, rules
        self._clock = TrainClock()
        self._termination_due_s = -inf
        self._stamper = Stamper(host, self._train_clock, self._transmit)
        self._pending: dict[Hashable, _Pending] = {}
        self._timer: Timer | None = None
        self._timer_at = self._keep_alive_at = inf

    def initiate(self) -> None:
        self.initiated = True
        self.send(Message(MessageId.SYSTEM_VERSION, M_VERSION=version_number(self._rules.version)))

    def answer_in(self, version: str) -> None:
        """That of a train whose session we have forgotten."""
        self.version = version

    def attach(self, link: SafeLink) -> None:
        self._end_hold()
        self.link = link

    def hold(self, duration_s: float, expired: Callable[[], None]) -> None:
        """Wait for a new safe connection."""
        self._hold = self._host.call_later(duration_s, expired)

    def send(self, message: Message, topic: Hashable = None, *, renew: Renewal | None = None) -> None:
        """With a topic, repeat until acknowledged or superseded; with `renew`, however often that takes."""
        has_own_lrbg = "NID_LRBG" in message.values
        if not has_own_lrbg:
            message.values["NID_LRBG"] = self.lrbg
        urgent = message.nid in EMERGENCY_STOPS
        if topic is not None:
            # An emergency stop has its own acknowledgement, 147.
            message.values["M_ACK"] = 0 if urgent else 1
            self._pending.pop(topic, None)
            if len(self._pending) < _MOST_PENDING:
                self._pending[topic] = _Pending(message, renew, has_own_lrbg, [])
        if self.link is None:
            return
        if urgent and self.link.high_priority_available:
            message["T_TRAIN"] = self._train_clock()
            self._transmit(message, high_priority=True)
        else:
            self._stamper.send(message)

    def establish(self, report: Message) -> None:
        """Take the first message 159."""
        self.established, self.versions = True, report.packet(TrainPacket.SUPPORTED_VERSIONS)
        self.version = session_version(self._rules.version, listed_versions(report))

    def confirm_establishment(self) -> None:
        """Every message 159 is acknowledged from version 2.3 on (3.5.3.7 e, 3.5.4.6 and 6.5.2.2.2)."""
        if self.link and since(self.version, "2.3"):
            self._stamper.send(Message(MessageId.SESSION_ACK))

    def refer_to(self, lrbg: int) -> None:
        """Every message names the LRBG that the train has last reported (3.6.2.2.2)."""
        self.lrbg = lrbg

    def order_termination(self, order: Packet) -> None:
        """Whatever the train answers, the order is given no more often than a message is repeated."""
        if self._host.now() >= self._termination_due_s:
            self._termination_due_s = self._host.now() + self._rules.repeat_s
            self.send(Message(MessageId.GENERAL, packets=[order]))

    def send_octets(self, data: bytes, stamp: bool) -> bool:
        self._put(self._stamper.restamped(data) if stamp else data)
        return self.link is not None

    def settle(self, topic: Hashable, nid: int | None = None) -> None:
        """Stop repeating a topic's message; with `nid`, only if it is of that kind."""
        if (pending := self._pending.get(topic)) and nid in (None, pending.message.nid):
            del self._pending[topic]

    def awaits(self, topic: Hashable) -> bool:
        """Whether a topic's message has yet to be acknowledged."""
        return topic in self._pending

    def acknowledged(self, stamp: int) -> None:
        for topic, pending in self._pending.items():
            if stamp in pending.stamps:
                del self._pending[topic]
                return

    def undelivered(self) -> list[Hashable]:
        return [topic for topic, pending in self._pending.items() if pending.renew]

    def is_fresh(self, stamp: int) -> bool:
        return self.last_received is None or ticks_after(stamp, self.last_received) > 0

    def heard(self, stamp: int) -> None:
        """Take the stamp of a consistent message."""
        if stamp == UNKNOWN_TIME:
            return
        self.last_received = stamp
        self._clock.heard(stamp, self._host.now())
        self._stamper.flush()

    def resume(self) -> None:
        """A safe connection is back: say again what may have been lost with the last."""
        for topic, pending in list(self._pending.items()):
            pending.stamps.clear()
            self._repeat(topic, pending)
        if not self._pending and self.established:
            self._stamper.send(self._empty_message())

    def suspend(self) -> None:
        self.link = None
        self._stamper.clear()
        self._arm(inf)

    def keep_alive(self) -> None:
        """Silence is measured on the train's clock, as T_NVCONTACT is."""
        if self.link is None or not self.established or self.closed:
            return
        last = self._stamper.last
        # An answer to the newest message has only put the next keep-alive off, and `_wake` will see that.
        if self._timer_at <= self._keep_alive_at < inf and last == self.last_received:
            return
        silent_s = inf if last is None else ticks_after(self._train_clock(), last) / TICKS_PER_S
        left_s = self._rules.keep_alive_s - silent_s
        if left_s < 1 / TICKS_PER_S:
            self._stamper.send(self._empty_message())
            left_s = self._rules.keep_alive_s
        self._keep_alive_at = self._host.now() + left_s / CLOCK_RATE
        self._wake_by(self._keep_alive_at)

    def _empty_message(self) -> Message:
        return Message(MessageId.GENERAL, M_ACK=int(self._rules.acknowledge_keep_alive), NID_LRBG=self.lrbg)

    def _train_clock(self) -> int:
        return self._clock.reading(self._host.now(), self._stamper.last)

    def _repeat(self, topic: Hashable, pending: _Pending) -> None:
        message = pending.renew() if pending.renew else pending.message
        if message is None or self._pending.get(topic) is not pending:
            self._pending.pop(topic, None)
            return
        if message.nid != pending.message.nid:
            pending.stamps.clear()
        if "NID_LRBG" not in message.values or not (pending.has_own_lrbg or pending.renew):
            message.values["NID_LRBG"] = self.lrbg
        message.values["M_ACK"] = int(message.nid not in EMERGENCY_STOPS)
        pending.message = message
        self._stamper.send(message)

    def _put(self, data: bytes, high_priority: bool = False) -> None:
        if self.link:
            self.link.send(data, high_priority)
        if self.link and self._host.records_messages:
            self._host.emit(
                MessageSent(
                    engine=self.engine,
                    message=data[0],
                    hex=data.hex(),
                    octets=len(data),
                    version=self.version,
                    high_priority=high_priority or None,
                )
            )

    def _transmit(self, message: Message, high_priority: bool = False) -> None:
        worded = message
        if message.packets and self.version != WORKING_VERSION:
            packets = translated(message.packets, WORKING_VERSION, self.version)
            worded = Message(message.nid, packets=packets, **message.values)
        self._put(encode(worded, self.version), high_priority)
        for pending in self._pending.values():
            if pending.message is message:
                if pending.stamps:
                    del pending.stamps[: -self._rules.repetitions - 1]
                pending.stamps.append(message.values["T_TRAIN"])
                wait_s = _URGENT_REPEAT_S if high_priority else self._rules.repeat_s
                pending.due_s = due_s = self._host.now() + wait_s
                if due_s < self._timer_at:
                    self._arm(due_s)
        if message.nid == _TERMINATION_ACK:
            self.suspend()

    def _wake(self) -> None:
        now, self._timer, self._timer_at = max(self._host.now(), self._timer_at), None, inf
        for topic, pending in list(self._pending.items()):
            if pending.due_s > now:
                self._wake_by(pending.due_s)
                continue
            pending.due_s = inf
            if pending.renew or len(pending.stamps) <= self._rules.repetitions:
                self._repeat(topic, pending)
            else:
                nid = int(pending.message.nid)
                text = f"Train {self.engine} has not acknowledged message {nid}."
                self._host.emit(
                    events.Unacknowledged(engine=self.engine, message=nid, text=text, warning=True)
                )
        self.keep_alive()

    def close(self) -> None:
        """Send nothing new. What is already on its way to the stamper still leaves."""
        self.closed = True
        self._end_hold()
        self._pending.clear()
        self._arm(inf)

    def _end_hold(self) -> None:
        if self._hold:
            self._hold.cancel()
        self._hold = None

    def _wake_by(self, t: float) -> None:
        if t < self._timer_at:
            self._arm(t)

    def _arm(self, t: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer_at = t
        self._timer = self._host.call_at(t, self._wake) if t < inf else None
