"""One RBC's session with the unit. It gives the routine answers itself, unless a case withholds them."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Protocol

from .....codecs.errors import DecodeError
from .....codecs.etcs import UNKNOWN_LRBG, Message, MessageId, Mode, Packet, decode, encode
from .....codecs.etcs.language import DEFAULT_VERSION, session_version, since
from .....emulator.etcs.stamps import TICKS_PER_S, Stamper, ticks_after
from .....emulator.etcs.values import PositionStatus, TrainPacket, version_number
from .....emulator.rbc.train_clock import TrainClock
from ..case import Failed
from ..context import CaseContext
from . import track_data
from .call import UNIT, Call

KEEP_ALIVE_S = 5.0
MOST_MESSAGES = 20_000
_CLOCKS_COMPARED_OVER_S = 10.0

Test = Callable[[Message], object]


class Surroundings(Protocol):
    @property
    def context(self) -> CaseContext: ...

    @property
    def number(self) -> str: ...

    def refused(self, problem: str) -> None: ...


@dataclass(frozen=True)
class Offer:
    """How the RBC meets the next session."""

    version: str
    withheld: frozenset[int] = frozenset()
    """The unit's messages that get no routine answer."""
    m_version: int | None = None
    """What message 32 says in place of `version`."""


@dataclass(frozen=True)
class Heard:
    t: float
    message: Message


def position_of(message: Message) -> Packet | None:
    return message.packet(*TrainPacket.REPORTS)


def has_train_data(message: Message) -> bool:
    """From version 2.2 they may come with message 157."""
    return message.packet(TrainPacket.TRAIN_DATA) is not None


def reports(**values: int) -> Test:
    """For a message whose position report has these values."""
    return lambda m: (report := position_of(m)) and all(report[name] == values[name] for name in values)


class Session:
    def __init__(self, around: Surroundings, rbc: int, offer: Offer) -> None:
        self.rbc, self.version, self.withheld = rbc, offer.version, set(offer.withheld)
        """`version` is that of the layouts, which message 159 may lower."""
        self.call: Call | None = None
        self.heard: list[Heard] = []
        self.versions: list[int] = []
        """M_VERSION of each that the unit lists in message 159."""
        self.report: Packet | None = None
        self.is_initiated = self.is_established = self.is_ending = self.has_ended = False
        self.is_silent = False
        self.sent_s = -inf
        self._around, self._host = around, around.context.host
        self._m_version = offer.m_version or version_number(offer.version)
        self._lrbg, self._cursor, self._mode_answered = UNKNOWN_LRBG, 0, False
        self._clock = TrainClock()
        self._stamper: Stamper = Stamper(
            self._host, lambda: self._clock.reading(self._host.now(), self._stamper.last), self._transmit
        )
        self._keep_alive()

    @property
    def name(self) -> str:
        return f"RBC {self.rbc}"

    @property
    def is_connected(self) -> bool:
        return self.call is not None and self.call.is_open

    @property
    def is_usable(self) -> bool:
        return self.is_initiated and not (self.is_ending or self.has_ended)

    @property
    def mode(self) -> int | None:
        return self.report["M_MODE"] if self.report else None

    @property
    def last_stamp(self) -> int:
        return self._stamper.last or 0

    @property
    def clock_rate(self) -> float | None:
        """Of the unit's time stamps against the test's clock, once there is enough to tell."""
        if len(self.heard) < 2:
            return None
        first, last = self.heard[0], self.heard[-1]
        theirs_s = ticks_after(last.message["T_TRAIN"], first.message["T_TRAIN"]) / TICKS_PER_S
        ours_s = last.t - first.t
        return theirs_s / ours_s if ours_s and max(ours_s, theirs_s) > _CLOCKS_COMPARED_OVER_S else None

    # What a case says

    async def send(self, message: Message) -> Message:
        """What the unit has said until now is not taken for its answer."""
        await self.connected()
        self.mark()
        message.values.pop("T_TRAIN", None)
        self.post(message)
        await self._around.context.until(lambda: "T_TRAIN" in message, KEEP_ALIVE_S)
        return message

    async def tell(self, message: Message) -> Message:
        """As `send`, but waits for message 146, so that the unit has had it. None fails no case here."""
        message["M_ACK"] = 1
        await self.send(message)
        await self.wait(MessageId.ACK, where=acknowledges(message))
        return message

    async def send_spoiled(
        self,
        message: Message,
        flaw: str,
        *,
        stamp: Callable[[int], int] | None = None,
        octets: Callable[[bytes], bytes] = lambda data: data,
        has_wrong_mac: bool = False,
    ) -> Message:
        """It asks for an acknowledgement. `stamp` gives its time stamp from that of the message before."""
        await self.send(Message(MessageId.GENERAL))
        await self._around.context.scheduler.sleep(0.1)
        call = await self.connected()
        message.values = {"NID_LRBG": self._lrbg, **message.values, "M_ACK": 1}
        message["T_TRAIN"] = self.last_stamp
        data = encode(message, self.version)
        if stamp:
            message["T_TRAIN"] = stamp(self.last_stamp)
            data = encode(message, self.version)
        else:
            data = self._stamper.restamped(data)
            message["T_TRAIN"] = self.last_stamp
        data = octets(data)
        self._around.context.tell(self.name, UNIT, f"{message.nid} {message.title}, {flaw}", data)
        call.send(data, has_wrong_mac)
        return message

    def post(self, message: Message) -> None:
        """It is lost if there is no connection."""
        message.values.setdefault("NID_LRBG", self._lrbg)
        self._stamper.send(message)

    def order_termination(self) -> None:
        self.post(track_data.general(track_data.session_order(self.rbc, self._around.number, False)))

    def answer(self, request: Message) -> None:
        """The routine answer, if the request has one."""
        match request.nid:
            case MessageId.SESSION_INITIATION:
                self.post(Message(MessageId.SYSTEM_VERSION, M_VERSION=self._m_version))
            case MessageId.SESSION_ESTABLISHED if since(self.version, "2.3"):
                self._stamper.send(Message(MessageId.SESSION_ACK))
            case MessageId.SOM_POSITION_REPORT | MessageId.TRAIN_DATA:
                if request.get("Q_STATUS", PositionStatus.VALID) != PositionStatus.VALID:
                    self.post(Message(MessageId.TRAIN_ACCEPTED))
                if has_train_data(request) and MessageId.TRAIN_DATA not in self.withheld:
                    self.post(Message(MessageId.TRAIN_DATA_ACK, T_TRAIN_2=request["T_TRAIN"]))
            case MessageId.CONSIST_LENGTH:
                self.post(Message(MessageId.CONSIST_LENGTH_ACK, T_TRAIN_2=request["T_TRAIN"]))
            case MessageId.END_OF_MISSION:
                self.order_termination()
            case MessageId.SESSION_TERMINATION:
                self.post(Message(MessageId.TERMINATION_ACK))
                self.has_ended = True
            case MessageId.POSITION_REPORT if not self.is_initiated:
                # It carries on a session with an RBC that was here before us.
                self.order_termination()
            case MessageId.POSITION_REPORT if self.mode == Mode.PT and not self._mode_answered:
                self._mode_answered = True
                self.post(Message(MessageId.TRIP_EXIT_RECOGNISED))

    # What a case hears

    def mark(self) -> None:
        self._cursor = len(self.heard)

    def found(self, *nids: int, where: Test | None = None, ever: bool = False) -> list[Heard]:
        """Since the case last acted, or `ever` in this session. Without `nids`, of any kind."""
        return [
            each
            for each in self.heard[0 if ever else self._cursor :]
            if (not nids or each.message.nid in nids) and (where is None or where(each.message))
        ]

    async def wait(
        self, *nids: int, where: Test | None = None, ever: bool = False, within_s: float | None = None
    ) -> Message | None:
        context = self._around.context
        within_s = context.patience.answer_s if within_s is None else within_s
        await context.until(lambda: self.found(*nids, where=where, ever=ever), within_s)
        return next((each.message for each in self.found(*nids, where=where, ever=ever)), None)

    async def expect(
        self,
        *nids: int,
        otherwise: str,
        where: Test | None = None,
        ever: bool = False,
        within_s: float | None = None,
    ) -> Message:
        """`otherwise` is a sentence without its end, to which the time waited is added."""
        within_s = self._around.context.patience.answer_s if within_s is None else within_s
        if message := await self.wait(*nids, where=where, ever=ever, within_s=within_s):
            return message
        raise Failed(f"{otherwise} within {within_s:.0f} s.")

    async def connected(self) -> Call:
        context = self._around.context
        if not await context.until(
            lambda: self.is_connected or self.has_ended, 4 * context.patience.answer_s
        ):
            raise Failed(f"The unit has lost its safe connection with {self.name}, and has not called again.")
        if not (self.call and self.is_connected):
            raise Failed(f"The unit has ended its session with {self.name} without cause.")
        return self.call

    def take(self, data: bytes) -> None:
        context = self._around.context
        try:
            message = self._decode(data)
        except DecodeError as error:
            context.tell(UNIT, self.name, f"{data[0]}, which cannot be read: {error}", data)
            self._around.refused(f"its message {data[0]} cannot be read: {error}")
            return
        context.tell(UNIT, self.name, _title(message), data, message)
        if not message.from_train:
            self._around.refused(f"its message {message.nid} is not one that a train sends")
        elif len(self.heard) >= MOST_MESSAGES:
            self._around.refused(f"it has sent more than {MOST_MESSAGES} messages in one session")
        else:
            self._note(message)
            if message.nid not in self.withheld and not self.is_silent:
                self.answer(message)

    def _decode(self, data: bytes) -> Message:
        # A newer unit lists its versions in a packet that an older session does not have.
        version = DEFAULT_VERSION if data[0] == MessageId.SESSION_ESTABLISHED else self.version
        return decode(data, version, skip_unknown=True)

    def _note(self, message: Message) -> None:
        now = self._host.now()
        self.heard.append(Heard(now, message))
        self._clock.heard(message["T_TRAIN"], now)
        self.is_initiated |= message.nid == MessageId.SESSION_INITIATION
        self.is_ending |= message.nid in (MessageId.SESSION_TERMINATION, MessageId.NO_COMPATIBLE_VERSION)
        if message.nid == MessageId.SESSION_ESTABLISHED:
            self.is_established = True
            listed = message.packet(TrainPacket.SUPPORTED_VERSIONS)
            self.versions = [item["M_VERSION"] for item in listed["items"]] if listed else []
            self.version = session_version(self.version, self.versions)
        if report := position_of(message):
            self._mode_answered &= report["M_MODE"] == self.mode
            self.report = report
            is_valid = message.get("Q_STATUS", PositionStatus.VALID) == PositionStatus.VALID
            self._lrbg = report["NID_LRBG"] if is_valid else UNKNOWN_LRBG

    def _transmit(self, message: Message) -> None:
        context = self._around.context
        if self.call and self.is_connected:
            data = encode(message, self.version)
            if message.nid != MessageId.GENERAL or message.packets or message.get("M_ACK"):
                context.tell(self.name, UNIT, _title(message), data, decode(data, self.version))
            self.sent_s = self._host.now()
            self.call.send(data)
        context.scheduler.notify()

    def _keep_alive(self) -> None:
        if self.has_ended:
            return
        self._host.call_later(KEEP_ALIVE_S / 2, self._keep_alive)
        is_due = self._host.now() >= self.sent_s + KEEP_ALIVE_S
        if is_due and self.is_established and self.is_usable and self.is_connected and not self.is_silent:
            self.post(Message(MessageId.GENERAL))


def acknowledges(sent: Message) -> Test:
    return lambda message: message.get("T_TRAIN_2") == sent.get("T_TRAIN")


def mode_name(code: int | None) -> str:
    return next((mode.name for mode in Mode if mode == code), "unknown")


def _title(message: Message) -> str:
    report = position_of(message) if message.from_train else None
    packets = ", ".join(str(packet.nid) for packet in message.packets if packet is not report)
    details = [f"in {mode_name(report['M_MODE'])}"] if report else []
    return ", ".join(
        [f"{message.nid} {message.title}", *details, *([f"packets {packets}"] if packets else [])]
    )
