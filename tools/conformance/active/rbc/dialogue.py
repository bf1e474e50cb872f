"""A test train's messages: stamping and sending them, and waiting for the RBC's."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

from .....codecs.errors import DecodeError
from .....codecs.etcs import Message, MessageId, decode, encode, translated
from .....codecs.etcs.language import DEFAULT_VERSION
from .....emulator.etcs.stamps import TICKS_PER_S, wrapped
from .....emulator.etcs.values import REPEAT_WAIT_S, REPETITIONS, SET_UP_TRIES, WORKING_VERSION
from ..case import Failed, Skipped
from ..context import CaseContext
from .call import RBC, Call, Target

MOST_RECEIVED = 20_000
_BETWEEN_TRIES_S = 2.0
_REDIAL_FOR_S = 60.0
_ANSWERED_BY_STAMP = (
    MessageId.TRAIN_DATA,
    MessageId.SH_REQUEST,
    MessageId.SM_REQUEST,
    MessageId.CONSIST_LENGTH,
)
_DEMANDED_BY: dict[int, str] = {
    MessageId.SYSTEM_VERSION: "3.5.3.7 c",
    MessageId.TERMINATION_ACK: "3.5.5.2 b",
    MessageId.TRAIN_DATA_ACK: "3.18.3.4.1",
    MessageId.TRAIN_ACCEPTED: "5.4.3.2",
    MessageId.SR_AUTHORISATION: "5.4.3.2 S21",
    MessageId.SH_REFUSED: "5.6.2.2 S050",
    MessageId.TRIP_EXIT_RECOGNISED: "5.11.2.2 A115",
}
"""Answers that many cases need on their way. A failure names this clause, since the case's may be another."""
_CLOCK_AT_START = 1000 * TICKS_PER_S

Filter = Callable[[Message], object]


class Unanswered(Failed):
    """What the RBC owes has not come."""


@dataclass(frozen=True)
class Received:
    message: Message
    clock: int
    """The train's, when it came."""


class Dialogue:
    def __init__(self, context: CaseContext, target: Target, engine: int) -> None:
        self.engine = engine
        self.name = f"train {engine}"
        self.version = DEFAULT_VERSION
        self.received: list[Received] = []
        self.calls: list[Call] = []
        self.loses: Filter = lambda message: False
        """Messages that are taken to have been lost on their way."""
        self.lost: list[Message] = []
        self.subject: int | None = None
        self._context, self._target = context, target
        self._clock_offset = _CLOCK_AT_START
        self._last_ticks = -1
        self._read = 0
        self._requests: set[int] = set()
        self._earlier_requests: set[int] = set()
        self.unreadable = ""
        """Why the last message of the RBC that could not be read was so."""
        self._may_hold_unknown = False

    @property
    def call(self) -> Call:
        """The latest."""
        return self.calls[-1]

    @property
    def is_connected(self) -> bool:
        return bool(self.calls) and self.call.is_open

    @property
    def clock(self) -> int:
        """T_TRAIN now."""
        return wrapped(self._ticks() + self._clock_offset)

    def set_clock(self, stamp: int) -> None:
        self._clock_offset = stamp - self._ticks()

    def dial(self, *, application: int | None = None, url: str | None = None) -> Call:
        """A call whose handshake is left to the case."""
        target = replace(self._target, url=url) if url else self._target
        self.calls.append(Call(self._context, target, self.engine, self._arrived, application=application))
        return self.call

    async def connect(self, tries: int = SET_UP_TRIES) -> None:
        """Call, and wait for the safe connection."""
        for tries_left in reversed(range(tries)):
            try:
                await self.dial().open()
                return
            except Failed:
                if not tries_left:
                    raise
            await self._context.scheduler.sleep(_BETWEEN_TRIES_S)

    async def reconnect(self) -> None:
        """An RBC may refuse calls until it has noticed the loss, so the train keeps trying (3.5.4.3)."""
        give_up_s = self._context.elapsed_s + _REDIAL_FOR_S
        while True:
            await self._context.scheduler.sleep(_BETWEEN_TRIES_S / 2)
            try:
                return await self.connect(tries=1)
            except Failed:
                if self._context.elapsed_s > give_up_s:
                    raise

    async def stamped(self, message: Message) -> Message:
        """With NID_ENGINE and a new T_TRAIN, where it lacks them."""
        while self._ticks() <= self._last_ticks:
            await self._context.scheduler.sleep(1 / TICKS_PER_S)
        self._last_ticks = self._ticks()
        message = deepcopy(message)
        stamp = wrapped(self._last_ticks + self._clock_offset)
        message.values = {"T_TRAIN": stamp, "NID_ENGINE": self.engine} | message.values
        message.version = self.version
        message.packets = translated(message.packets, WORKING_VERSION, self.version, upward=True)
        return message

    def encoded(self, message: Message) -> bytes:
        return encode(message, self.version)

    async def send(self, message: Message) -> Message:
        """Gives back what was sent. Without a connection it counts as sent (3.5.4.5)."""
        message = await self.stamped(message)
        self.send_now(message)
        return message

    def send_now(self, message: Message, note: str = "") -> None:
        """One that has its stamp."""
        if self.is_connected:
            data = self.encoded(message)
            if message.nid in _ANSWERED_BY_STAMP:
                self._requests.add(message["T_TRAIN"])
            self._context.tell(self.name, RBC, f"{message.nid} {message.title}{note}", data, message)
            self.call.wire.send(self.call.safety.seal(data))

    def pass_over(self) -> None:
        """Look only at what comes from now on, and not at repeated answers to earlier requests."""
        self._earlier_requests |= self._requests
        self._read = len(self.received)

    def messages(self, *nids: int) -> list[Message]:
        """All that the RBC has sent, or those with these numbers."""
        return [each.message for each in self.received if not nids or each.message.nid in nids]

    async def next(self, *nids: int, where: Filter | None = None, within_s: float) -> Message | None:
        """The next message with one of these numbers, if one comes; others before it are passed over."""
        looked = self._read

        def has_come() -> bool:
            nonlocal looked
            while looked < len(self.received):
                message = self.received[looked].message
                is_new = message.get("T_TRAIN_2") not in self._earlier_requests or not (nids or where)
                if is_new and (not nids or message.nid in nids) and (where is None or where(message)):
                    return True
                looked += 1
            return False

        await self._context.until(lambda: has_come() or not self.is_connected, within_s)
        if not has_come():
            return None
        self._read = looked + 1
        return self.received[looked].message

    async def expect(
        self, *nids: int, where: Filter | None = None, within_s: float | None = None, what: str = ""
    ) -> Message:
        """The same, and the case fails if none comes. `what` names it in that sentence."""
        wait_s = self._context.patience.answer_s if within_s is None else within_s
        if (found := await self.next(*nids, where=where, within_s=wait_s)) is None:
            raise self._silence(f"The RBC sent no {what or _named(nids)}", wait_s)
        return found

    async def expect_no(
        self, *nids: int, why: str, where: Filter | None = None, within_s: float | None = None
    ) -> None:
        """`why` ends the sentence "The RBC sent message N ..."."""
        wait_s = self._context.patience.quiet_s if within_s is None else within_s
        if found := await self.next(*nids, where=where, within_s=wait_s):
            raise Failed(f"The RBC sent message {found.nid} ({found.title}) {why}.")

    async def ask(
        self,
        request: Message,
        *answers: int,
        where: Filter | None = None,
        repeats: bool = False,
        what: str = "",
    ) -> Message:
        """Send it, and give back the answer. It `repeats` where the standard has a train do so."""
        patience, kind = self._context.patience, (request.nid, answers)
        what = what or _named(answers)
        clause = next((f" (SUBSET-026 {_DEMANDED_BY[nid]})" for nid in answers if nid in _DEMANDED_BY), "")
        if patience.is_hopeless(kind) and request.nid != self.subject:
            raise Skipped(f"In earlier cases the RBC never sent the {what} after message {request.nid}.")
        self.pass_over()
        began_s, stamps = self._context.elapsed_s, list[int]()
        wait_s = max(patience.answer_s, REPEAT_WAIT_S) if repeats else patience.answer_s
        while self.is_connected and len(stamps) <= REPETITIONS * repeats:
            asked_s = self._context.elapsed_s
            stamps.append((await self.send(request))["T_TRAIN"])
            if found := await self.next(*answers, where=where, within_s=wait_s):
                patience.answered(kind, 0 if self.lost else self._context.elapsed_s - asked_s)
                if found.get("T_TRAIN_2", stamps[0]) not in stamps:
                    raise Failed(
                        f"Message {found.nid} refers to the time stamp {found['T_TRAIN_2']}, "
                        f"but message {request.nid} had {stamps[-1]}{clause}."
                    )
                return found
        patience.missed(kind)
        # An answer that came before is missing for the case's own reason.
        clause = "" if patience.was_answered(kind) else clause
        times = f", sent {len(stamps)} times," if len(stamps) > 1 else ""
        waited_s = self._context.elapsed_s - began_s
        raise self._silence(f"Message {request.nid}{times} drew no {what}", waited_s, clause)

    def take(self, message: Message) -> None:
        """What an on-board unit does by itself."""

    def _silence(self, words: str, waited_s: float, clause: str = "") -> Unanswered:
        when = (
            f"in {waited_s:.0f} s"
            if self.is_connected
            else f"before the connection ended ({self.call.ending})"
        )
        return Unanswered(
            " ".join(filter(None, [f"{words} {when}{clause}.", self.call.fault, self.unreadable]))
        )

    def _ticks(self) -> int:
        return int(self._context.host.now() * TICKS_PER_S)

    def _arrived(self, data: bytes) -> None:
        try:
            message = decode(data, self.version, skip_unknown=self._may_hold_unknown)
        except DecodeError as error:
            self.unreadable = f"Message {data[0]} of the RBC cannot be read: {error}."
            self._context.tell(RBC, self.name, self.unreadable, data)
            return
        is_lost = self.loses(message)
        note = " (taken to be lost on its way)" if is_lost else ""
        self._context.tell(RBC, self.name, f"{message.nid} {message.title}{note}", data, message)
        if len(self.received) == MOST_RECEIVED:
            self.call.wire.cut(f"the test cut it after {MOST_RECEIVED:,} messages")
        elif not message.from_train:
            self.received.append(Received(message, self.clock))
            if is_lost:
                self.lost.append(message)
            else:
                self.take(message)


def _named(nids: Sequence[int]) -> str:
    return f"message {' or '.join(str(int(nid)) for nid in nids)}".strip()


def is_answer_to(request: Message) -> Filter:
    return lambda message: (
        message.nid == MessageId.TRAIN_DATA_ACK and message["T_TRAIN_2"] == request["T_TRAIN"]
    )
