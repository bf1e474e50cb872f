"""One train that starts its mission, asks when told to, and takes its leave."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from ...codecs.errors import DecodeError
from ...codecs.etcs import Message, MessageId, decode
from ...emulator.etcs.stamps import TICKS_PER_S, wrapped
from ...emulator.etcs.values import TrackPacket
from ...emulator.euroradio.keys import KeyStore
from ...emulator.euroradio.link import NOBODY, LinkSettings, Party, Reason, SafeLink
from ...emulator.host import Host, Timer
from ...emulator.host.carrier import Stack
from ...emulator.runtime.urls import parse_url
from ..scripted.opening import MissionOpener
from .plan import Plan
from .result import Result
from .script import ACKNOWLEDGEMENT, TERMINATION, stamped, standing_request

SET_UP_LIMIT_S = 60.0
_SETTINGS = LinkSettings()


@dataclass(frozen=True)
class Common:
    host: Host
    plan: Plan
    keys: KeyStore
    result: Result
    settled: Callable[[], None]
    """Told when a session has come up or failed to, when it is prepared, and when it has left as asked."""


class _State(Enum):
    STARTING = auto()
    UP = auto()
    LEAVING = auto()
    GONE = auto()


class Session:
    __slots__ = (
        "_attempt",
        "_common",
        "_due",
        "_engine",
        "_limit",
        "_link",
        "_opener",
        "_state",
        "_ticks",
        "_version",
    )

    def __init__(self, common: Common, index: int) -> None:
        host, plan = common.host, common.plan
        self._common, self._engine = common, plan.first_engine + index
        self._opener = self._new_opener()
        self._version = self._opener.version
        self._state = _State.STARTING
        self._ticks = 0
        self._due: dict[int, float] = {}
        url = plan.url(index)
        stack = Stack.on(parse_url(url).scheme)
        rbc = NOBODY if (identity := plan.called(index)) is None else Party("rbc", identity)
        own = Party("engine", self._engine)
        self._link = SafeLink.initiator(host, stack, own, rbc, common.keys, self, _SETTINGS)
        self._attempt: Timer = host.connect(url, self._link)
        self._limit = host.call_later(SET_UP_LIMIT_S, self._give_up)

    @property
    def is_up(self) -> bool:
        return self._state is _State.UP

    def prepare(self) -> bool:
        """What is left to do once all sessions are up. False if there is nothing to wait for."""
        return False

    def ask(self, due_s: float) -> None:
        open_requests, too_old_s = self._due, due_s - self._common.plan.patience_s
        while open_requests and open_requests[oldest := next(iter(open_requests))] < too_old_s:
            del open_requests[oldest]
        open_requests[self._send(standing_request(self._common.plan.lrbg))] = due_s
        self._common.result.requests += 1

    def leave(self) -> bool:
        """False if there is nothing to wait for."""
        if self._state is not _State.UP:
            return False
        self._state = _State.LEAVING
        self._send(TERMINATION)
        self._limit = self._common.host.call_later(self._common.plan.patience_s, self._close)
        return True

    def abandon(self) -> None:
        if self._state is _State.STARTING:
            self._fail("the set-up was broken off")

    def connected(self, link: SafeLink) -> None:
        self._send(self._opener.begin())

    def message(self, link: SafeLink, data: bytes, high_priority: bool) -> None:
        try:
            message = decode(data, self._version, skip_unknown=True)
        except DecodeError:
            self._complain(f"message {data[0]} of the RBC is malformed")
            return
        if message.nid == MessageId.TRAIN_DATA_ACK:
            self._time_reply(message["T_TRAIN_2"])
        if self._state is _State.LEAVING:
            if message.nid == MessageId.TERMINATION_ACK:
                self._close()
            return
        if message.get("M_ACK"):
            ACKNOWLEDGEMENT.values["T_TRAIN_2"] = message.values["T_TRAIN"]
            self._send(ACKNOWLEDGEMENT)
        if message.packets and (order := message.packet(*TrackPacket.SESSION_ORDERS)) and not order["Q_RBC"]:
            self._fail("the RBC ordered the session to end")
        elif self._state is _State.STARTING:
            self._start_mission(message)
        else:
            self._take(message)

    def rejected(self, link: SafeLink, reason: Reason) -> None:
        self._complain(f"a message of the RBC was dropped: {reason}")

    def disconnected(self, link: SafeLink, reason: Reason) -> None:
        if self._state is _State.LEAVING:
            self._close()
        else:
            # Without the engine's number, the sessions that share a cause are counted together.
            self._fail(str(reason).replace(f"engine {self._engine}", "this engine"))

    def _new_opener(self) -> MissionOpener:
        return MissionOpener(self._common.plan.lrbg)

    def _take(self, message: Message) -> None:
        """A standing train has no use for it."""

    def _send(self, message: Message) -> int:
        self._ticks = max(self._ticks + 1, int(self._common.host.now() * TICKS_PER_S))
        stamp = wrapped(self._ticks)
        self._link.send(stamped(message, stamp, self._engine, self._version))
        return stamp

    def _time_reply(self, stamp: int) -> None:
        common = self._common
        if (due_s := self._due.pop(stamp, None)) is not None:
            delay_s = common.host.now() - due_s
            if delay_s <= common.plan.patience_s:
                common.result.add_reply(delay_s)

    def _start_mission(self, message: Message) -> None:
        opener = self._opener
        answers, self._version = opener.answer(message), opener.version
        for answer in answers:
            self._send(answer)
        if opener.failure:
            self._fail(opener.failure)
        elif opener.is_done:
            # The first train data draws national values and more, so it is kept out of the measurement.
            self._come_up()

    def _come_up(self) -> None:
        self._limit.cancel()
        self._state = _State.UP
        self._common.result.established += 1
        self._common.settled()

    def _give_up(self) -> None:
        self._fail(f"the RBC did not accept the train and its data within {SET_UP_LIMIT_S:g} s")

    def _complain(self, cause: str) -> None:
        self._common.result.failures[cause] += 1

    def _fail(self, cause: str) -> None:
        self._complain(cause)
        self._common.result.lost += self._state is _State.UP
        self._close()

    def _close(self) -> None:
        was_awaited, self._state = self._state is not _State.UP, _State.GONE
        self._limit.cancel()
        self._attempt.cancel()
        self._link.disconnect()
        if was_awaited:
            self._link.when_released(self._common.settled)
