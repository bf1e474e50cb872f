"""A test's hold on an emulated RBC, train or link that runs by itself."""

from copy import deepcopy
from typing import Any

from ...codecs.etcs import Message, encode
from ...emulator.host.catalogue import typed_event
from ...emulator.host.command import Declined
from ...emulator.host.event import EventJson
from ...emulator.host.events.etcs import MessageReceived, MessageRejected, MessageSent
from ...emulator.host.events.euroradio import SafeMessageRejected
from ...emulator.runtime.node_group import NodeGroup
from ...emulator.scenario.events import KillNode, RestartNode, parse_command
from .clocks import Clock
from .inbox import DEFAULT_TIMEOUT_S, NotAsExpected
from .messages import Messages, decode_any


class Equipment:
    """What `Rbc`, `Train` and `Link` share. Times are scenario seconds."""

    def __init__(self, clock: Clock, stage: NodeGroup, name: str) -> None:
        # The release has fixed the name of that parameter.
        self.name = name
        self._clock, self._node_group = clock, stage

    @property
    def state(self) -> dict[str, Any]:
        """What the live view and MQTT show of it."""
        return self._clock.call(lambda: self._node_group.states()[self.name])

    def command(self, do: str, /, **keys: Any) -> None:
        """Give it one of the commands that `railemu send` lists."""
        __tracebackhide__ = True
        command = parse_command({"do": do, **keys})
        if not (answer := self._clock.call(lambda: self._node_group.command(command, only=self.name))):
            why = f": {answer.reason}" if isinstance(answer, Declined) else "; check whom it concerns"
            raise NotAsExpected(f"{self.name} did not take the command {do}{why}")

    def kill(self) -> None:
        """Cut its power: its sockets close with no farewell, and its memory is gone."""
        self._clock.call(lambda: self._node_group.command(KillNode(node=self.name)))

    def restart(self) -> None:
        """Start it afresh at the same address, killing it first if it runs."""
        self._clock.call(lambda: self._node_group.command(RestartNode(node=self.name)))


class _Talker(Equipment):
    def __init__(self, clock: Clock, stage: NodeGroup, name: str) -> None:
        super().__init__(clock, stage, name)
        self._received = Messages(clock, f"{name} received")
        self._sent = Messages(clock, f"{name} sent")
        self._last_sent: dict[int, MessageSent] = {}
        clock.call(lambda: clock.runtime.on_event.append(self._note))

    @property
    def received(self) -> list[Message]:
        """Every message that it has accepted so far."""
        return self._received.all()

    @property
    def sent(self) -> list[Message]:
        """Every message that it has sent so far."""
        return self._sent.all()

    def expect(
        self, nid: int | None = None, /, *, timeout_s: float = DEFAULT_TIMEOUT_S, **values: Any
    ) -> Message:
        """The next message that it accepts with this number and these values; others are passed over."""
        __tracebackhide__ = True
        return self._received.expect(nid, values, timeout_s)

    def expect_no(self, nid: int | None = None, /, *, within_s: float, **values: Any) -> None:
        """No message that fits is waiting, or comes in that time."""
        __tracebackhide__ = True
        self._received.expect_no(nid, values, within_s)

    def expect_sent(
        self, nid: int | None = None, /, *, timeout_s: float = DEFAULT_TIMEOUT_S, **values: Any
    ) -> Message:
        """As `expect`, for what it sends."""
        __tracebackhide__ = True
        return self._sent.expect(nid, values, timeout_s)

    def _inject(self, do: str, message: Message | bytes, engine: int | None) -> None:
        __tracebackhide__ = True
        engines = self._clock.call(lambda: list(self._last_sent))
        if engine is None and len(engines) == 1:
            engine = engines[0]
        if engine is None or engine not in engines:
            raise NotAsExpected(
                f"{self.name} has spoken with the engines {engines}; wait for one, or name it"
            )
        stamp = isinstance(message, Message) and "T_TRAIN" not in message
        if isinstance(message, Message):
            last = self._last_sent[engine]
            model = decode_any(bytes.fromhex(last.hex), last.version)
            name = "NID_ENGINE" if message.from_train else "NID_LRBG"
            message = deepcopy(message)
            message.values.setdefault(name, model.get(name, 0))
            message = encode(message, last.version)
        self.command(do, engine=engine, hex=message.hex(), stamp=stamp)

    def _note(self, line: EventJson) -> None:
        match typed_event(line) if line["node"] == self.name else None:
            case MessageReceived() as event:
                self._received.add_event(event)
            case MessageSent() as event:
                if self._sent.add_event(event):
                    self._last_sent[event.engine] = event
            case MessageRejected() | SafeMessageRejected() as event:
                self._received.refuse(event.text or event.event)


class Rbc(_Talker):
    """Made by `Lab.rbc`."""

    url: str

    def inject(self, message: Message | bytes, *, engine: int | None = None) -> None:
        """Slip any message into a session; the RBC takes no note of it. Octets go as they are."""
        __tracebackhide__ = True
        self._inject("rbc-sends", message, engine)


class Train(_Talker):
    """Made by `Lab.train`."""

    def inject(self, message: Message | bytes) -> None:
        """Slip any message into its session; the train takes no note of it. Octets go as they are."""
        __tracebackhide__ = True
        self._inject("train-sends", message, None)


class Link(Equipment):
    """Made by `Lab.link`."""

    url: str
