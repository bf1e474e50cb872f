"""Carrying one channel's octets to another, and back."""

from collections import deque
from collections.abc import Callable

from ..codecs.limits import limit
from ..emulator.host import Address, Channel, Host, Receiver, Tap, Timer
from ..emulator.host.events.modem import CallCarried, CarriedCallEnded
from ..emulator.host.serial_line import Alarm

MAX_WAITING_PIECES = 256
"""Kept while the outgoing channel opens."""


class OutgoingChannel:
    """A channel to `target` that can be written to at once."""

    def __init__(
        self,
        host: Host,
        target: str,
        received: Callable[[bytes], None],
        closed: Callable[[str], None],
        tap: Tap = Tap.NONE,
    ) -> None:
        self._received = received
        self._closed = closed
        self._waiting: deque[bytes] = deque(maxlen=MAX_WAITING_PIECES)
        self.channel: Channel | None = None
        self._attempt: Timer = host.connect(target, self, tap=tap)

    def send(self, data: bytes) -> None:
        if self.channel is None:
            self._waiting.append(data)
        else:
            self.channel.send(data)

    def close(self) -> None:
        self._attempt.cancel()
        if self.channel is not None:
            self.channel.close()

    def opened(self, channel: Channel) -> None:
        self.channel = channel
        while self._waiting:
            channel.send(self._waiting.popleft())

    def received(self, data: bytes) -> None:
        self._received(data)

    def closed(self, reason: str) -> None:
        self._closed(reason)


class Callers:
    """Admits a bounded number of callers, and sends away those that fall silent: UDP has no hang-up."""

    MAX_CALLERS = limit(
        "relay.callers",
        256,
        "callers",
        "An echo, or one way through a dongle",
        "Refused",
        "Each takes a socket",
    )
    IDLE_S = limit(
        "relay.silence", 300.0, "s", "A silent caller of an echo or a dongle", "Dropped", "UDP has no hang-up"
    )

    def __init__(self, host: Host, accept: Callable[[], Receiver]) -> None:
        self.host = host
        self.serve = accept
        self.count = 0

    def accept(self) -> Receiver:
        return _Caller(self)


class _Caller:
    def __init__(self, callers: Callers) -> None:
        self._callers = callers
        self._user: Receiver | None = None
        self._alarm = Alarm(callers.host)
        self._channel: Channel

    @property
    def local(self) -> Address:
        return self._channel.local

    @property
    def peer(self) -> Address:
        return self._channel.peer

    def send(self, data: bytes) -> None:
        self._active_t = self._callers.host.now()
        self._channel.send(data)

    def close(self) -> None:
        self._leave()
        self._channel.close()

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        if self._callers.count >= self._callers.MAX_CALLERS:
            channel.close()
            return
        self._callers.count += 1
        self._active_t = self._callers.host.now()
        self._user = self._callers.serve()
        self._check()
        self._user.opened(self)

    def received(self, data: bytes) -> None:
        self._active_t = self._callers.host.now()
        if self._user is not None:
            self._user.received(data)

    def closed(self, reason: str) -> None:
        if (user := self._leave()) is not None:
            user.closed(reason)

    def _leave(self) -> Receiver | None:
        user, self._user = self._user, None
        self._callers.count -= user is not None
        self._alarm.cancel()
        return user

    def _check(self) -> None:
        left_s = self._active_t + self._callers.IDLE_S - self._callers.host.now()
        if left_s > 0.001:
            self._alarm.set(left_s, self._check)
        else:
            self._channel.close()
            self.closed(f"silent for {self._callers.IDLE_S:g} s")


class Relays:
    """Carries each call that it accepts to `target`; either end's hang-up ends the other."""

    def __init__(self, host: Host, target: str, tap: Tap = Tap.NONE) -> None:
        self.host = host
        self.target = target
        self.tap = tap
        self.active: dict[_Relay, None] = {}
        self.refusal: str | None = None
        """Why the target takes no calls. It is told once, since a UDP caller is back with each datagram."""

    def accept(self) -> Receiver:
        return _Relay(self)

    def end_all(self, reason: str) -> None:
        for relay in list(self.active):
            relay.end(reason)


class _Relay:
    def __init__(self, relays: Relays) -> None:
        self._relays = relays
        self._octets_in = self._octets_out = 0
        self._caller: Channel
        self._outgoing: OutgoingChannel

    def opened(self, channel: Channel) -> None:
        relays, self._caller = self._relays, channel
        relays.active[self] = None
        self._outgoing = OutgoingChannel(
            relays.host, relays.target, self._answer, self._outgoing_closed, relays.tap
        )
        story = None if relays.refusal else f"A call is carried to {relays.target}."
        relays.host.emit(CallCarried(target=relays.target, text=story))

    def received(self, data: bytes) -> None:
        self._octets_in += len(data)
        self._outgoing.send(data)

    def closed(self, reason: str) -> None:
        self._leave(reason, text=f"The call ends ({reason}).")

    def end(self, reason: str) -> None:
        self._caller.close()
        self.closed(reason)

    def _answer(self, data: bytes) -> None:
        self._relays.refusal = None
        self._octets_out += len(data)
        self._caller.send(data)

    def _outgoing_closed(self, reason: str) -> None:
        relays = self._relays
        self._caller.close()
        if self._octets_out:
            self._leave(reason, text=f"The call is ended by {relays.target} ({reason}).")
        elif reason == relays.refusal:
            self._leave(reason)
        else:
            relays.refusal = reason
            self._leave(reason, text=f"{relays.target} does not take the call: {reason}.", warning=True)

    def _leave(self, reason: str, text: str | None = None, warning: bool | None = None) -> None:
        self._outgoing.close()
        del self._relays.active[self]
        self._relays.host.emit(
            CarriedCallEnded(
                reason=reason,
                octets_in=self._octets_in,
                octets_out=self._octets_out,
                text=text,
                warning=warning,
            )
        )
