"""The train's end of one communication session (SUBSET-026 3.5, 3.16.3)."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, IntEnum, auto
from functools import partial
from math import inf
from typing import Protocol

from ...codecs.errors import DecodeError
from ...codecs.etcs import (
    UNKNOWN_LRBG,
    UNKNOWN_TIME,
    Message,
    MessageId,
    Mode,
    Packet,
    encode,
    session_version,
    version_name,
)
from ...codecs.etcs.language import LANGUAGES, since
from ...codecs.etcs.places import LENGTH, NUMBER
from ..etcs.stamps import TICKS_PER_S, Stamper, ticks_after, wrapped
from ..etcs.values import (
    EMERGENCY_STOPS,
    REPEAT_WAIT_S,
    REPETITIONS,
    SESSION_HOLD_S,
    SET_UP_TRIES,
    Fault,
    TrainPacket,
    version_number,
)
from ..euroradio.keys import KeyStore
from ..euroradio.link import NORMAL, Application, LinkSettings, Party, Reason, SafeLink
from ..host import Timer
from ..host.carrier import Radio, RadioSystems
from ..host.events.etcs import MessageReceived, MessageRejected, MessageSent
from ..host.events.train import (
    ConnectionLost,
    ConnectionRestored,
    SessionEstablished,
    SessionIncompatible,
    SessionTerminated,
)
from ..host.node import is_worth_reporting
from .core import Core
from .decoding import read_message
from .settings import Contact, TrainData

REDIAL_S = 1.0
_HEADER_OCTETS = 10


class State(Enum):
    OPENING = auto()
    OPEN = auto()
    TERMINATING = auto()
    ENDED = auto()


_OPEN = State.OPEN


class Ending(Enum):
    TERMINATED = "terminated"
    UNREACHABLE = "unreachable"
    TIMED_OUT = "timed out"
    INCOMPATIBLE = "incompatible"


class Topic(IntEnum):
    """What a session's timers wait for."""

    CALL = auto()
    DIAL = auto()
    VERSION = auto()
    ESTABLISHMENT = auto()
    HOLD = auto()
    TERMINATION = auto()
    POSITION = auto()
    TRAIN_DATA = auto()
    SHUNTING = auto()
    MANOEUVRE = auto()
    CONSIST = auto()
    TRIP = auto()
    BORDER = auto()
    EXIT = auto()
    END = auto()


class SessionUser(Protocol):
    @property
    def may_dial(self) -> bool: ...

    def session_opened(self, session: "Session") -> None: ...

    def session_resumed(self, session: "Session") -> None: ...

    def message(self, session: "Session", message: Message) -> None: ...

    def session_ended(self, session: "Session", how: Ending) -> None: ...

    def radio_released(self, radio: Radio) -> None: ...


class Session:
    def __init__(
        self, core: Core, contact: Contact, keys: KeyStore, user: SessionUser, last_failure: str
    ) -> None:
        self.contact = contact
        self.state = State.OPENING
        self.version = core.settings.versions[0]
        self.radio: Radio | None = None
        self.troubled = False
        """A call has failed or dropped, and none has got through since."""
        self.last_failure = last_failure
        self.heard_s = -inf
        """When the newest message was stamped, on our clock."""
        self.names_groups = False
        """Whether an earlier message had a known NID_LRBG."""
        self.position_settled = self.data_acknowledged = False
        self.known_data: TrainData | None = None
        """The last that the RBC has acknowledged."""
        self._core, self._host, self._keys, self._user = core, core.host, keys, user
        self._engine, self._recorder = core.settings.engine, core.recorder
        application = Application.LEVEL_2 if self.is_with_rbc else Application.LEVEL_1
        self._settings = LinkSettings(
            core.settings.euroradio, core.settings.rate_bps, application=application
        )
        # Only a start of mission gives up (3.5.3.7).
        self._tries_left = SET_UP_TRIES if core.mode == Mode.SB else inf
        self._link: SafeLink | None = None
        self._timers: dict[Topic, Timer] = {}
        self._requests: dict[Topic, list[Message]] = {}
        self._stamper = Stamper(core.host, self._clock, self._transmit)
        self._last_received: int | None = None
        self._ending = Ending.TERMINATED
        self._peer_is_newer = False
        self._dialled_s = -inf
        self._rejections = 0
        self._errors: list[Fault] = []

    @property
    def is_with_rbc(self) -> bool:
        return self.contact.party.kind == "rbc"

    @property
    def is_in_use(self) -> bool:
        """Open, and not merely waiting for the order to terminate after an end of mission."""
        return self.state is _OPEN and not (self._timers and Topic.END in self._timers)

    @property
    def is_connected(self) -> bool:
        return self.state is _OPEN and self._link is not None and self._link.is_open

    def use(self, radio: Radio) -> None:
        self.radio = radio
        self._dial()

    def send(self, message: Message) -> None:
        """While the connection is down a message counts as sent (3.5.4.5)."""
        if self.state is State.OPEN:
            self._post(message)

    def send_octets(self, data: bytes, stamp: bool) -> bool:
        if self.is_connected:
            self._put(self._stamper.restamped(data) if stamp else data)
        return self.is_connected

    def request(
        self,
        topic: Topic,
        build: Callable[[], Message],
        left: int = REPETITIONS,
        give_up: Callable[[], None] | None = None,
    ) -> None:
        """Send, and repeat until `answered`. Without an answer or `give_up` the session ends."""
        if self.state is State.OPEN:
            message = build()
            self.expect(topic, message, build, left, give_up)
            self.send(message)

    def expect(
        self,
        topic: Topic,
        message: Message,
        build: Callable[[], Message],
        left: int = REPETITIONS,
        give_up: Callable[[], None] | None = None,
    ) -> None:
        """Await the answer to a message that the caller sends, and `build` the repetitions."""
        sent = self._requests.setdefault(topic, [])
        sent[:] = [*sent[-REPETITIONS:], message]
        again = partial(self.request, topic, build, left - 1, give_up) if left else give_up or self.terminate
        self._set_timer(topic, REPEAT_WAIT_S, again)

    def has_requested(self, topic: Topic) -> bool:
        return bool(self._requests.get(topic))

    def stamps(self, topic: Topic) -> list[int | None]:
        """Those of the last requests on a topic, oldest first."""
        return [message.get("T_TRAIN") for message in self._requests.get(topic, ())]

    def take_errors(self) -> list[Fault]:
        """The faults of its own messages, of which no other RBC is told (3.16.3.1.1.2)."""
        errors, self._errors = self._errors, []
        return errors

    def settle_position(self) -> None:
        self.position_settled = True
        self.answered(Topic.POSITION)

    def acknowledge_data(self) -> None:
        self.data_acknowledged, self.known_data = True, self._core.train_data
        self.answered(Topic.TRAIN_DATA)

    def owe_data(self) -> None:
        """The train data are to be sent anew."""
        self.data_acknowledged = False
        self._requests.pop(Topic.TRAIN_DATA, None)

    def awaits(self, topic: Topic) -> bool:
        return topic in self._timers

    def answered(self, topic: Topic) -> None:
        if timer := self._timers.pop(topic, None):
            timer.cancel()

    def terminate(self) -> None:
        if self.is_connected:
            self.state = State.TERMINATING
            self._cancel_timers()
            self._ask_to_terminate(REPETITIONS)
        elif self.state in (State.OPENING, State.OPEN):
            self._end(Ending.TERMINATED)

    def reconnect(self) -> None:
        """Drop a connection that has gone silent, and keep the session (3.16.3.4.3)."""
        if link := self._link:
            link.hang_up()
            self.disconnected(link, NORMAL.because("nothing has come through it"))

    def hang_up(self) -> None:
        self.state = State.ENDED
        self._cancel_timers()
        if self._link:
            self._link.hang_up()

    def connected(self, link: SafeLink) -> None:
        self.answered(Topic.CALL)
        self.last_failure = ""
        if self.state is State.OPENING:
            self._last_received = None
            self._post(Message(MessageId.SESSION_INITIATION))
            self._set_timer(Topic.VERSION, REPEAT_WAIT_S, self.reconnect)
            return
        self.troubled = False
        self.answered(Topic.HOLD)
        self._recorder.tell(
            ConnectionRestored(rbc=self.contact.party.id), f"is connected to {self.contact.title} again"
        )
        self._user.session_resumed(self)

    def disconnected(self, link: SafeLink, reason: Reason) -> None:
        self._core.lull.end()
        self.answered(Topic.CALL)
        self.answered(Topic.VERSION)
        self._stamper.clear()
        self._tries_left -= 1
        self.last_failure = str(reason)
        if self.state is State.TERMINATING:
            self._end(self._ending)
            return
        if self.state is State.OPEN and not self.awaits(Topic.HOLD):
            self._set_timer(Topic.HOLD, SESSION_HOLD_S, partial(self._end, Ending.TIMED_OUT))
            words = f"has lost its connection to {self.contact.title}, and redials"
            self._recorder.tell(ConnectionLost(rbc=self.contact.party.id, reason=str(reason)), words)
        self.troubled = True
        if self.state is State.OPENING and self._tries_left <= 0:
            self._end(Ending.UNREACHABLE)
        else:
            link.when_released(self._dial)

    def rejected(self, link: SafeLink, reason: Reason) -> None:
        self._owe_error(Fault.MESSAGE_CONTENT)

    def message(self, link: SafeLink, data: bytes, high_priority: bool) -> None:
        try:
            message = self._decode(data)
        except DecodeError as error:
            self._reject(data, Fault.MESSAGE_CONTENT, str(error))
            return
        if problem := self._problem_with(message, high_priority):
            self._reject(data, *problem)
            return
        self._host.emit(
            MessageReceived(
                engine=self._engine,
                message=message.nid,
                hex=data.hex(),
                octets=len(data),
                version=self.version,
                high_priority=high_priority or None,
            )
        )
        stamp = message["T_TRAIN"]
        if not high_priority and stamp != UNKNOWN_TIME:
            self._last_received = stamp
            self.heard_s = self._host.now() - max(ticks_after(self._clock(), stamp), 0) / TICKS_PER_S
        opens = self.state is State.OPENING and message.nid == MessageId.SYSTEM_VERSION
        if opens:
            self._agree_version(message["M_VERSION"])
        elif message.nid == MessageId.SYSTEM_VERSION:
            # The trackside has missed our answer (3.5.4.7 of 4.0.0).
            self._report_established()
        elif message.nid == MessageId.SESSION_ACK:
            self.answered(Topic.ESTABLISHMENT)
        if message["M_ACK"] and not high_priority:
            self.send(Message(MessageId.ACK, T_TRAIN_2=stamp))
        if self.state is State.TERMINATING and message.nid == MessageId.TERMINATION_ACK:
            self._end(self._ending)
        elif self.state is State.OPEN:
            if opens:
                self._user.session_opened(self)
            self._user.message(self, message)
            self.names_groups |= message.get("NID_LRBG", UNKNOWN_LRBG) != UNKNOWN_LRBG

    def _decode(self, data: bytes) -> Message:
        """What a newer version adds is passed over, so its new messages count as empty ones (3.17.3.11)."""
        known = LANGUAGES[self.version].radio.declarations
        if self._peer_is_newer and len(data) >= _HEADER_OCTETS and data[0] not in known:
            data = LENGTH.written(NUMBER.written(data[:_HEADER_OCTETS], MessageId.GENERAL), _HEADER_OCTETS)
        return read_message(data, self.version, self._peer_is_newer)

    def _problem_with(self, message: Message, high_priority: bool) -> tuple[Fault, str] | None:
        if message.from_train:
            return Fault.MESSAGE_CONTENT, "only trains send it"
        if high_priority:
            problems = message.warnings if message.nid in EMERGENCY_STOPS else ["it came without a MAC"]
            return (Fault.MESSAGE_CONTENT, problems[0]) if problems else None
        stamp, last = message["T_TRAIN"], self._last_received
        if stamp == UNKNOWN_TIME and self.state is not State.OPENING:
            return Fault.MESSAGE_SEQUENCE, "its time stamp is unknown"
        if stamp != UNKNOWN_TIME and last is not None and ticks_after(stamp, last) <= 0:
            return Fault.MESSAGE_SEQUENCE, "its time stamp is not above the previous one"
        if self.state is not State.OPENING and (warnings := message.warnings):
            return Fault.MESSAGE_CONTENT, warnings[0]
        return None

    def _owe_error(self, fault: Fault) -> None:
        if fault not in self._errors:
            self._errors.append(fault)
        self._core.lull.end()

    def _reject(self, data: bytes, fault: Fault, problem: str) -> None:
        self._owe_error(fault)
        self._rejections += 1
        if is_worth_reporting(self._rejections):
            kind = "sequence" if fault == Fault.MESSAGE_SEQUENCE else "content"
            words = f"ignores message {data[0]} from {self.contact.title}: {problem}"
            self._host.emit(
                MessageRejected(
                    engine=self._engine,
                    message=data[0],
                    hex=data.hex(),
                    kind=kind,
                    count=self._rejections,
                    text=self._recorder.sentence(words),
                    warning=True,
                )
            )

    def _agree_version(self, offered: int) -> None:
        self.answered(Topic.VERSION)
        self.state, self.troubled = State.OPEN, False
        supported, name = self._core.settings.versions, version_name(offered)
        rbc = self.contact.party.id
        if name is None or all(version[0] != name[0] for version in supported):
            words = f"does not support system version {offered >> 4}.{offered & 15} of {self.contact.title}"
            self._recorder.tell(SessionIncompatible(rbc=rbc, version=name, warning=True), words)
            self._ending = Ending.INCOMPATIBLE
            self.send(Message(MessageId.NO_COMPATIBLE_VERSION))
            self.terminate()
            return
        name = session_version(name, map(version_number, supported))
        self.version, self._peer_is_newer = name, offered > version_number(name)
        self._report_established()
        self._recorder.tell(
            SessionEstablished(rbc=rbc, version=name), f"has a session with {self.contact.title}"
        )
        if self._core.mode == Mode.SM and not since(name, "2.3"):
            # Its language has no word for the mode (6.6.3.4.1.3).
            self.terminate()

    def _report_established(self) -> None:
        supported = self._core.settings.versions
        versions = [{"M_VERSION": version_number(version)} for version in supported]
        packet = (
            Packet(TrainPacket.SUPPORTED_VERSIONS, items=versions)
            if since(self.version, "2.1") and since(max(supported), "2.1")
            else Packet(TrainPacket.TELEPHONE_NUMBERS)
        )
        report = partial(Message, MessageId.SESSION_ESTABLISHED, packets=[packet])
        if since(self.version, "2.3"):
            # It is repeated once (3.5.3.7.4).
            self.request(Topic.ESTABLISHMENT, report, left=1)
        else:
            self.send(report())

    def _ask_to_terminate(self, left: int) -> None:
        self._post(Message(MessageId.SESSION_TERMINATION))
        again = partial(self._ask_to_terminate, left - 1) if left else partial(self._end, self._ending)
        self._set_timer(Topic.TERMINATION, REPEAT_WAIT_S, again)

    def _dial(self) -> None:
        radio, now = self.radio, self._host.now()
        if radio is None or self.state is State.ENDED:
            return
        destination = replace(self.contact.destination, redial=self.state is State.OPEN)
        if destination.systems is not RadioSystems.FRMCS:
            systems = self._core.radio_systems if self.is_with_rbc else RadioSystems.GSM_R
            destination = replace(destination, systems=systems)
        if not (radio.can_call(destination) and self._user.may_dial) or now < self._dialled_s + REDIAL_S:
            self._set_timer(Topic.DIAL, REDIAL_S, self._dial)
            return
        self._dialled_s = now
        own = Party("engine", self._engine)
        self._link = SafeLink.initiator(
            self._host, radio.stack, own, self.contact.party, self._keys, self, self._settings
        )
        self._link.told_before = self.last_failure
        self._timers[Topic.CALL] = radio.call(destination, self._link)

    def _end(self, how: Ending) -> None:
        was_open, self.state = self.state is not State.OPENING, State.ENDED
        self._cancel_timers()
        if was_open:
            self._recorder.tell(SessionTerminated(rbc=self.contact.party.id, how=how.value))
        if self._link:
            self._link.disconnect()
        self._user.session_ended(self, how)
        if self.radio and self._link:
            self._link.when_released(partial(self._user.radio_released, self.radio))
        elif self.radio:
            self._user.radio_released(self.radio)

    def _clock(self) -> int:
        return wrapped(self._core.settings.clock + int(self._host.now() * TICKS_PER_S))

    def _post(self, message: Message) -> None:
        if self._link and self._link.is_open:
            message["NID_ENGINE"] = self._engine
            self._stamper.send(message)

    def _transmit(self, message: Message) -> None:
        self._put(encode(message, self.version))

    def _put(self, data: bytes) -> None:
        if self._link and self._link.is_open:
            self._link.send(data)
            self._host.emit(
                MessageSent(
                    engine=self._engine,
                    message=data[0],
                    hex=data.hex(),
                    octets=len(data),
                    version=self.version,
                )
            )

    def _set_timer(self, topic: Topic, delay_s: float, callback: Callable[[], None]) -> None:
        def fire() -> None:
            del self._timers[topic]
            callback()

        self.answered(topic)
        self._timers[topic] = self._host.call_later(delay_s, fire)

    def _cancel_timers(self) -> None:
        for topic in list(self._timers):
            self.answered(topic)
