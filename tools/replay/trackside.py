"""Plays the RBCs of a journey: its messages at their places, stamped and timed to fit our train.

- Each message gets a new time stamp, and message 8 that of our message 129.
- An answer (8, 32, 38, 39, 40, 41, 43) waits for its request, and comes at most 10 s after it. One that the
  journey lacks is made up, as is the order to hang up.
- A message that finds no session for 20 s is skipped, with a warning. A train that has stood for 10 s is sent
  those up to 300 m ahead.
- An empty message is added after 5 s of silence, so T_NVCONTACT is not tried.
- The train has one radio, and each message goes to the RBC that it is connected to. Loops and radio infill
  are not replayed.
- It starts 500 m before the first row with no stored position, or at that row if it is a message. It is
  fitted for every national system that the journey names, and has the oldest `versions` that understand the
  most of it.
- In level 2 or 3, a driver who has no authority after 60 s selects Override.
- The odometer is exact, though the EVC allows for `odometry_percent`. The vehicle feels no gradient.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

from ...codecs.errors import DecodeError
from ...codecs.etcs import UNKNOWN_LRBG, Message, MessageId, Mode, Packet, decode, encode
from ...codecs.etcs.language import since
from ...codecs.etcs.variable import GROUPS_PER_COUNTRY
from ...emulator.etcs.stamps import TICKS_PER_S, Stamper, wrapped
from ...emulator.etcs.values import Direction, PositionStatus, TrackPacket, TrainPacket, version_number
from ...emulator.euroradio.keys import KeyStore
from ...emulator.euroradio.link import LinkSettings, Party, Reason, SafeLink
from ...emulator.host import ANY_TCP_PORT, Host, Tap
from ...emulator.host.carrier import Stack, trackside_service
from ...emulator.host.events.etcs import MessageReceived, MessageSent
from ...emulator.host.events.replay import Filled, Moved, Skipped
from ...emulator.host.node import Node
from ...emulator.scenario.railway import Train
from .journey import Journey, Row, layouts, offered_version

KEEP_ALIVE_S = 5.0
ANSWER_WITHIN_S = 10.0
"""Inside the 15 s after which a train repeats itself."""
ROW_WAITS_S = 20.0
_POSITION_ANSWERS = (MessageId.TRAIN_ACCEPTED, MessageId.SOM_POSITION_CONFIRMED, MessageId.TRAIN_REJECTED)
# The messages that answer each request, with the one that stands in if the journey has none.
_ANSWERS: dict[int, tuple[MessageId, ...]] = {
    MessageId.SESSION_INITIATION: (MessageId.SYSTEM_VERSION,),
    MessageId.SESSION_ESTABLISHED: (MessageId.SESSION_ACK,),
    MessageId.SOM_POSITION_REPORT: _POSITION_ANSWERS,
    MessageId.TRAIN_DATA: (MessageId.TRAIN_DATA_ACK,),
    MessageId.SESSION_TERMINATION: (MessageId.TERMINATION_ACK,),
}
_NEED_TRAIN_DATA = (MessageId.SR_AUTHORISATION, MessageId.MOVEMENT_AUTHORITY, MessageId.SHIFTED_MA)
_REQUEST_OF: dict[int, int] = {answer: request for request, answers in _ANSWERS.items() for answer in answers}


def node_of(rbc: int) -> str:
    return f"rbc-{rbc}"


class RecordedRbc(Node):
    def __init__(
        self, host: Host, journey: Journey, rbcs: Sequence[int], train: Train, keys: KeyStore
    ) -> None:
        self._host, self._train, self._keys = host, train, keys
        self._rows = deque(journey.messages)
        self._offered, self._version = journey.version, layouts(journey.version, train.versions)
        self._link: SafeLink | None = None
        self._rbc, self._lrbg = rbcs[0], UNKNOWN_LRBG
        self._is_established = self._has_train_data = False
        self._asked: dict[int, tuple[Message, float]] = {}
        self._stamper = Stamper(host, self._clock, lambda _: None)
        self._sent_s = -inf
        self._due_s: float | None = None
        self._owes_termination = False
        for rbc in rbcs:
            service = trackside_service(node_of(rbc), Stack.PACKET)
            host.listen(ANY_TCP_PORT, partial(self._accept, rbc), service=service, tap=Tap.BOTH)

    @property
    def next_m(self) -> float:
        return self._rows[0].at_m if self._rows else inf

    def stop(self) -> None:
        if self._link:
            self._link.hang_up()

    def play(self, reached_m: float, front_m: float) -> None:
        """Send at most one message, since each needs a time stamp of its own."""
        now = self._host.now()
        if now - self._sent_s < 1.5 / TICKS_PER_S:
            return
        overdue = next((nid for nid, (_, by_s) in self._asked.items() if now >= by_s), None)
        if overdue is not None:
            self._answer_now(overdue)
        elif self._rows and self._rows[0].at_m <= reached_m and self._play_row(self._rows[0], front_m):
            return
        elif self._is_established and self._owes_termination:
            self._owes_termination = False
            country, number = divmod(self._rbc, GROUPS_PER_COUNTRY)
            order = Packet(TrackPacket.SESSION_ORDER, Q_DIR=Direction.BOTH, NID_C=country, NID_RBC=number)
            self._send_own(Message(MessageId.GENERAL, packets=[order]))
        elif self._is_established and now - self._sent_s >= KEEP_ALIVE_S:
            self._send_own(Message(MessageId.GENERAL))

    def connected(self, link: SafeLink) -> None:
        self._link = link

    def message(self, link: SafeLink, data: bytes, high_priority: bool) -> None:
        message = decode(data, self._version, skip_unknown=True)
        self._host.emit(MessageReceived(**self._about(data)))
        if report := message.packet(*TrainPacket.REPORTS):
            self._lrbg = report["NID_LRBG"]
            self._owes_termination |= message.nid == MessageId.END_OF_MISSION or report["M_MODE"] == Mode.SH
        if message.nid == MessageId.SESSION_INITIATION:
            self._is_established = self._has_train_data = self._owes_termination = False
            self._asked.clear()
        self._is_established |= message.nid == MessageId.SESSION_ESTABLISHED
        if message.nid == MessageId.SESSION_TERMINATION:
            self._is_established = False
            self._asked = {message.nid: (message, self._host.now())}
            return
        for request in self._requests_in(message):
            is_recorded = any(row.data[0] in _ANSWERS[request] for row in self._rows)
            self._asked[request] = message, self._host.now() + ANSWER_WITHIN_S * is_recorded

    def rejected(self, link: SafeLink, reason: Reason) -> None:
        """The link reports it."""

    def disconnected(self, link: SafeLink, reason: Reason) -> None:
        if link is self._link:
            self._link = None

    def _requests_in(self, message: Message) -> Iterator[int]:
        if message.nid == MessageId.SESSION_ESTABLISHED and not since(self._version, "2.3"):
            return
        if message.nid in _ANSWERS and message.get("Q_STATUS") != PositionStatus.VALID:
            yield message.nid
        if message.nid == MessageId.SOM_POSITION_REPORT and message.packet(TrainPacket.TRAIN_DATA):
            yield MessageId.TRAIN_DATA

    def _accept(self, rbc: int) -> SafeLink:
        self._rbc, settings = rbc, LinkSettings(self._train.euroradio)
        return SafeLink.responder(self._host, Stack.PACKET, Party("rbc", rbc), self._keys, self, settings)

    def _play_row(self, row: Row, front_m: float) -> bool:
        """False while the row waits for a session, or for the request that it answers."""
        now, request = self._host.now(), _REQUEST_OF.get(row.data[0])
        if request in self._asked or (request is None and self._is_ready(row)):
            if row.at_m > front_m:
                words = f"Message {row.data[0]} of line {row.line} is sent {row.at_m - front_m:.0f} m early"
                text = f"{words}, because the train stands."
                self._host.emit(Moved(line=row.line, message=row.data[0], text=text, warning=True))
            self._send_row(row, request)
        elif now < (self._due_s or now) + ROW_WAITS_S:
            self._due_s = self._due_s or now
            return False
        else:
            why = (
                "the train has no session" if request is None else f"the train has not sent message {request}"
            )
            text = f"Message {row.data[0]} of line {row.line} is not sent: {why}."
            self._host.emit(Skipped(line=row.line, message=row.data[0], text=text, warning=True))
            self._rows.popleft()
            # Those behind it have waited as long.
            if self.next_m <= front_m and request is None:
                return True
        self._due_s = None
        return True

    def _is_ready(self, row: Row) -> bool:
        """A journey that lacks message 8 is taken to have had it before it authorised anything."""
        lacks_data = not (
            self._has_train_data or any(r.data[0] == MessageId.TRAIN_DATA_ACK for r in self._rows)
        )
        return bool(self._is_established and self._link) and not (
            lacks_data and row.data[0] in _NEED_TRAIN_DATA
        )

    def _answer_now(self, request: int) -> None:
        """Our train is slower than the recorded one was, or the journey lacks the answer."""
        answers = _ANSWERS[request]
        if row := next((row for row in self._rows if row.data[0] in answers), None):
            self._send_row(row, request)
            return
        asked, _ = self._asked.pop(request)
        answer = Message(answers[0])
        if answer.nid == MessageId.SYSTEM_VERSION:
            answer["M_VERSION"] = version_number(self._offered)
        elif answer.nid == MessageId.TRAIN_DATA_ACK:
            answer["T_TRAIN_2"] = asked["T_TRAIN"]
        text = f"The journey has no answer to message {request}, so message {answer.nid:d} is made up."
        is_routine = answer.nid == MessageId.TERMINATION_ACK
        self._host.emit(Filled(message=int(answer.nid), text=None if is_routine else text))
        self._send_own(answer)

    def _send_row(self, row: Row, request: int | None) -> None:
        self._rows.remove(row)
        data = row.data
        self._offered = offered_version(data) or self._offered
        self._version = layouts(self._offered, self._train.versions)
        if request is not None:
            asked, _ = self._asked.pop(request)
            with suppress(DecodeError):
                if "T_TRAIN_2" in (answer := decode(data, self._version)):
                    answer["T_TRAIN_2"] = asked["T_TRAIN"]
                    data = encode(answer, self._version)
        self._send(data)

    def _send_own(self, message: Message) -> None:
        if message.nid != MessageId.SESSION_ACK:
            message["NID_LRBG"] = self._lrbg
        self._send(encode(message, self._version))

    def _send(self, data: bytes) -> None:
        if self._link:
            data, self._sent_s = self._stamper.restamped(data), self._host.now()
            self._link.send(data)
            self._has_train_data |= data[0] == MessageId.TRAIN_DATA_ACK
            self._host.emit(MessageSent(**self._about(data)))

    def _about(self, data: bytes) -> dict[str, Any]:
        about = {"engine": self._train.engine, "message": data[0], "hex": data.hex(), "octets": len(data)}
        return about | {"version": self._version}

    def _clock(self) -> int:
        return wrapped(self._train.clock + int(self._host.now() * TICKS_PER_S))
