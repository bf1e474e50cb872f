"""The circuit calls of one modem, dialled or answered, one at a time."""

import re
from collections.abc import Callable

from ...codecs.at.values import Domain, Result
from ..host import Receiver, Timer
from ..host.events import modem as events
from ..scenario.modem import ModemSettings
from . import procedures
from .client import AtClient, DataChannel, Script, wait_while
from .log import ModemLog
from .procedures import CallFailure


class _Call:
    """A call from its first moment; `cancel` makes it the timer of the attempt."""

    def __init__(self, client: AtClient, number: str, receiver: Receiver) -> None:
        self.number = number
        self.channel = DataChannel(client)
        self._receiver = receiver
        self._connected = False

    @property
    def wanted(self) -> bool:
        return self.channel.open

    def cancel(self) -> None:
        if not self._connected:
            self.channel.close()

    def connect(self) -> None:
        self._connected = True
        if self.wanted:
            self._receiver.opened(self.channel)

    def deliver(self, data: bytes) -> None:
        if self.wanted:
            self._receiver.received(data)

    def end(self, reason: str) -> None:
        if self.wanted:
            self.channel.open = False
            self._receiver.closed(reason)


class CircuitCalls:
    def __init__(
        self,
        log: ModemLog,
        settings: ModemSettings,
        domains: tuple[Domain, ...],
        answer: Callable[[], Receiver] | None,
        released: Callable[[AtClient], None],
    ) -> None:
        """`released` hears of a lost call before its user. Without `domains` there is no bearer to set."""
        self._log = log
        self._host = log.host
        self._settings = settings
        self._domains = domains
        self._answer = answer
        self._released = released
        self._wanted: _Call | None = None
        self._current: _Call | None = None

    @property
    def busy(self) -> bool:
        return any(call is not None and call.wanted for call in (self._wanted, self._current))

    def request(self, client: AtClient, number: str, receiver: Receiver) -> Timer:
        self._wanted = _Call(client, number, receiver)
        client.wake_soon()
        return self._wanted

    def abandon(self) -> None:
        for call in self._take_all():
            call.channel.open = False

    def end_all(self, reason: str) -> None:
        for call in self._take_all():
            call.end(reason)

    def has_work(self, client: AtClient) -> bool:
        return self._wanted is not None or client.ringing or client.in_call

    def work(self, client: AtClient) -> Script[None]:
        if client.ringing or client.in_call:
            yield from self._take_call(client)
        elif (call := self._wanted) is not None:
            self._current, self._wanted = call, None
            yield from self._dial(client, call)

    def _take_all(self) -> list[_Call]:
        calls, self._current, self._wanted = (self._current, self._wanted), None, None
        return [call for call in calls if call is not None]

    def _dial(self, client: AtClient, call: _Call) -> Script[None]:
        settings = self._settings
        if self._domains:
            yield from procedures.set_bearer(client, settings)
        if not call.wanted:
            return
        digits = settings.dial_string(call.number)
        if not call.number or not re.fullmatch(r"[0-9*#+]+", digits):
            call.end(f"{Result.ERROR.text}: {call.number!r} is not a number that can be dialled")
            return
        self._host.emit(
            events.Dialling(
                **self._log.labels, number=call.number, priority=settings.priority, rate_bps=settings.rate_bps
            )
        )
        started_t = self._host.now()
        failure = yield from procedures.place_call(
            client, f"ATD{digits}", settings.dial_timeout_s, lambda: not call.wanted
        )
        if failure is None:
            setup_s = round(self._host.now() - started_t, 3)
            connected = events.Connected(**self._log.labels, number=call.number, setup_s=setup_s)
            self._host.emit(
                self._log.with_story(connected, f"is connected to {digits} after {setup_s:.1f} s")
            )
            yield from self._carry(client, call)
        elif call.wanted:
            failed = events.DialFailed(**self._log.labels, number=call.number, reason=str(failure))
            self._host.emit(
                self._log.with_story(failed, f"gets no call to {digits} ({failure})", warning=True)
            )
            call.end(str(failure))

    def _take_call(self, client: AtClient) -> Script[None]:
        if self._answer is None:
            yield from procedures.hang_up(client)
            return
        if not client.in_call:
            failure = yield from procedures.place_call(client, "ATA", self._settings.dial_timeout_s)
            if failure is not None:
                self._host.emit(events.AnswerFailed(**self._log.labels, reason=str(failure)))
                return
        self._current = _Call(client, client.caller, self._answer())
        self._host.emit(events.Answered(**self._log.labels, number=client.caller))
        client.caller = ""
        if (crossed := self._wanted) is not None:
            self._wanted = None
            crossed.end(str(CallFailure(Result.BUSY.text, "a call came in first")))
        yield from self._carry(client, self._current)

    def _carry(self, client: AtClient, call: _Call) -> Script[None]:
        client.on_data = call.deliver
        call.connect()
        yield from wait_while(lambda: client.in_call and call.wanted)
        if not call.wanted:
            yield from procedures.hang_up(client)
            self._host.emit(events.HungUp(**self._log.labels, number=call.number))
            yield from procedures.read_registration(client, self._domains)
            return
        reason = str(CallFailure(Result.NO_CARRIER.text, (yield from procedures.read_cause(client))))
        # Reports of registration are held back during a call, and the user is about to ask.
        yield from procedures.read_registration(client, self._domains)
        self._released(client)
        self._host.emit(events.Released(**self._log.labels, number=call.number, reason=reason))
        call.end(reason)
