"""A train or an RBC that keeps up the safe connection, and says only what the test tells it to."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

from ...codecs.errors import InputError
from ...codecs.etcs import UNKNOWN_TIME, Message, MessageId, encode
from ...codecs.etcs.language import LANGUAGES, M_VERSIONS, since
from ...emulator.etcs.stamps import TICKS_PER_S, ticks_after, wrapped
from ...emulator.euroradio.keys import KeyStore
from ...emulator.euroradio.link import LinkSettings, Party
from ...emulator.host import Tap
from ..scripted.opening import SessionOpener
from .clocks import Clock
from .connection import Connection, OpenLink
from .inbox import DEFAULT_TIMEOUT_S, NotAsExpected
from .messages import Messages

DEFAULT_RBC = 16385
# An estimate of the train's clock must never be ahead of it (SUBSET-026 3.16.3.2.2).
_ESTIMATE_RATE = 0.999
_MOST_TICKS_AWAITED = 10 * TICKS_PER_S


class Peer:
    """What `ScriptedTrain` and `ScriptedRbc` share. Times are scenario seconds."""

    def __init__(
        self, clock: Clock, name: str, own: Party, keys: KeyStore, settings: LinkSettings, version: str
    ) -> None:
        self.name = name
        self._clock, self._own = clock, own
        self._version = LANGUAGES[version].version
        self._host = clock.call(lambda: clock.runtime.host(name))
        self._inbox = Messages(clock, f"{name} received")
        self._connection = Connection(self._host, own, keys, settings, version, self._inbox)
        self._last_stamp: int | None = None
        self._last_sent: tuple[bytes, bytes] | None = None

    @property
    def connected(self) -> bool:
        """Whether it has a safe connection."""
        return self._connection.link is not None

    @property
    def received(self) -> list[Message]:
        """Every message so far."""
        return self._inbox.all()

    def send(self, message: Message, *, high_priority: bool = False) -> Message:
        """Fill in T_TRAIN, and NID_ENGINE or NID_LRBG, where they are missing; give back what was sent."""
        message = self._completed(message)
        self.send_encoded(encode(message), high_priority=high_priority)
        return message

    def send_encoded(self, data: bytes, *, high_priority: bool = False) -> None:
        """Send any octets as a message, with a valid MAC."""
        if high_priority:
            self._clock.call(lambda: self._send_urgently(data))
        else:
            self._clock.call(lambda: self._transmit(data, self._connection.open_link().seal(data)))

    def forge(self, message: Message) -> Message:
        """Send with one bit of the MAC wrong."""
        message = self._completed(message)
        data = encode(message)
        pdu = self._clock.call(lambda: self._connection.open_link().seal(data))
        self._clock.call(lambda: self._transmit(data, pdu[:-1] + bytes([pdu[-1] ^ 1])))
        return message

    def replay(self) -> None:
        """Send the last message again, with its time stamp and its MAC."""
        if (last := self._last_sent) is None:
            raise InputError("there is nothing to replay; send a message first")
        self._clock.call(lambda: self._transmit(*last))

    def send_raw(self, octets: bytes) -> None:
        """Write straight to the socket, under every layer."""
        self._clock.call(lambda: self._connection.open_link().send_raw(octets))

    def expect(
        self, nid: int | None = None, /, *, timeout_s: float = DEFAULT_TIMEOUT_S, **values: Any
    ) -> Message:
        """The next message received with this number and these values; others are passed over."""
        __tracebackhide__ = True
        return self._inbox.expect(nid, values, timeout_s, lambda: self._connection.ending)

    def expect_no(self, nid: int | None = None, /, *, within_s: float, **values: Any) -> None:
        """No message that fits is waiting, or comes in that time."""
        __tracebackhide__ = True
        self._inbox.expect_no(nid, values, within_s)

    def expect_disconnection(self, *, timeout_s: float = DEFAULT_TIMEOUT_S) -> str:
        """Give back the reason."""
        __tracebackhide__ = True
        if not self._clock.wait(lambda: self._connection.ending, timeout_s):
            raise NotAsExpected(f"the connection of {self.name} did not end in {timeout_s:g} s")
        return self._connection.ending or ""

    def disconnect(self) -> None:
        """Release the safe connection in order."""
        self._end(OpenLink.disconnect)

    def cut(self) -> None:
        """Close the socket with no word, as a dropped call does."""
        self._end(OpenLink.cut)

    def _end(self, how: Callable[[OpenLink], None]) -> None:
        def end() -> None:
            how(self._connection.open_link())
            self._connection.link, self._connection.ending = None, "the test ended it"

        self._clock.call(end)

    def _await_connection(self, timeout_s: float, hopeless: Callable[[], object]) -> None:
        __tracebackhide__ = True
        self._clock.wait(lambda: self.connected or hopeless(), timeout_s)
        if not self.connected:
            when = "" if hopeless() else f" in {timeout_s:g} s"
            why = f": {self._connection.ending}" if self._connection.ending else ""
            raise NotAsExpected(f"{self.name} got no safe connection{when}{why}")

    def _transmit(self, data: bytes, pdu: bytes) -> None:
        link = self._connection.open_link()
        self._last_sent = data, pdu
        self._connection.note_sent(link, data)
        link.send_sealed(pdu)

    def _send_urgently(self, data: bytes) -> None:
        link = self._connection.open_link()
        if not link.high_priority_available:
            raise InputError('high-priority data needs a circuit (udp://) and euroradio="2.3.0"')
        self._connection.note_sent(link, data, high_priority=True)
        link.send(data, high_priority=True)

    def _completed(self, message: Message) -> Message:
        message = deepcopy(message)
        message.version = self._connection.version
        if "T_TRAIN" not in message:
            message["T_TRAIN"] = self._next_stamp()
        header = {"NID_ENGINE": self._own.id} if message.from_train else {"NID_LRBG": self._connection.lrbg}
        if message.nid == MessageId.SESSION_ACK and since(message.version, "2.3"):
            header = {}
        message.values = header | message.values
        return message

    def _next_stamp(self) -> int:
        """Stamps must rise, so a second message within one tick waits for the next."""
        while (stamp := self._stamp()) != UNKNOWN_TIME and self._last_stamp is not None:
            if not 0 <= ticks_after(self._last_stamp, stamp) < _MOST_TICKS_AWAITED:
                break
            self._clock.wait(lambda: False, 1 / TICKS_PER_S)
        self._last_stamp = None if stamp == UNKNOWN_TIME else stamp
        return stamp

    def _stamp(self) -> int:
        return wrapped(int(self._host.now() * TICKS_PER_S))


class ScriptedTrain(Peer):
    """Made by `Lab.scripted_train`."""

    def __init__(self, tap_towards: Callable[[str], Tap], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._tap_towards = tap_towards

    def connect(self, url: str, rbc: int = DEFAULT_RBC, *, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        """Call an RBC, also again after a disconnection, and wait for the safe connection."""
        __tracebackhide__ = True
        if self.connected:
            raise InputError(f"{self.name} is connected already; disconnect or cut first")

        def call() -> None:
            self._connection.ending = None
            self._host.connect(
                url, self._connection.new_link(url, Party("rbc", rbc)), tap=self._tap_towards(url)
            )

        self._clock.call(call)
        self._await_connection(timeout_s, lambda: self._connection.ending)

    def open_session(self, *, timeout_s: float = DEFAULT_TIMEOUT_S) -> Message:
        """Go through 155, 32 and 159 (SUBSET-026 3.5.3.7); give back the 32."""
        __tracebackhide__ = True
        opener = SessionOpener(self._version)
        self.send(opener.begin())
        answer = self.expect(MessageId.SYSTEM_VERSION, timeout_s=timeout_s)
        if answer["M_ACK"]:
            self.acknowledge(answer)
        for message in opener.answer(answer):
            self.send(message)
        return answer

    def acknowledge(self, message: Message) -> None:
        """Answer with message 146."""
        self.send(Message(MessageId.ACK, T_TRAIN_2=message["T_TRAIN"]))


class ScriptedRbc(Peer):
    """Made by `Lab.scripted_rbc`. It faces one train at a time: the latest to connect."""

    def __init__(self, url: str, *arguments: Any) -> None:
        super().__init__(*arguments)

        def listen() -> str:
            return self._host.listen(url, lambda: self._connection.new_link(url, None), tap=Tap.BOTH).url

        self.url = self._clock.call(listen)

    def accept(self, *, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        """Wait until a train has a safe connection."""
        __tracebackhide__ = True
        self._await_connection(timeout_s, lambda: False)

    def open_session(self, *, timeout_s: float = DEFAULT_TIMEOUT_S) -> Message:
        """Wait for a train, and go through 155, 32, 159 and, from version 2.3, 38; give back the 159."""
        __tracebackhide__ = True
        self.accept(timeout_s=timeout_s)
        self.expect(MessageId.SESSION_INITIATION, timeout_s=timeout_s)
        self._last_stamp = None
        self.send(Message(MessageId.SYSTEM_VERSION, M_VERSION=M_VERSIONS[self._version]))
        report = self.expect(MessageId.SESSION_ESTABLISHED, timeout_s=timeout_s)
        if since(self._connection.version, "2.3"):
            self.send(Message(MessageId.SESSION_ACK))
        return report

    def _stamp(self) -> int:
        stamp, heard_s = self._connection.heard or (UNKNOWN_TIME, 0.0)
        if stamp == UNKNOWN_TIME:
            return stamp
        return wrapped(stamp + int((self._host.now() - heard_s) * TICKS_PER_S * _ESTIMATE_RATE))
