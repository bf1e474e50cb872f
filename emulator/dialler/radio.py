"""A mobile terminal reached by AT commands, emulated or real."""

import re
from collections.abc import Callable, Mapping
from typing import cast

from ...codecs.at.values import Domain, Result
from ..host import Host, Receiver, Tap, Timer
from ..host.carrier import Bearer, Destination, Stack
from ..host.event import Event
from ..host.events import modem as events
from ..host.serial_line import Alarm
from ..scenario.modem import ModemSettings
from . import procedures
from .client import AtClient, DataChannel, Script, Wait, wait_while
from .procedures import CallFailure, Pin, PppStarter
from .session import Session

IDLE_POLL_S = 30.0
SEARCH_POLL_S = 5.0
"""How often the state is read, in case the modem does not report changes or has died."""

_NO_SERVICE = CallFailure(Result.NO_CARRIER.text, "no network service")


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


class ModemRadio:
    """A `carrier.Radio` that keeps its port open, and opens it again when it was lost.

    On "gsm-r" a call is a data call through the port. On "gprs" and "lte" the port only brings the context
    up, or carries PPP, and a call is a connection to `packet_target(destination)`.
    """

    def __init__(
        self,
        host: Host,
        target: str,
        settings: ModemSettings,
        bearer: Bearer,
        *,
        packet_target: Callable[[Destination], str] | None = None,
        answer: Callable[[], Receiver] | None = None,
        changed: Callable[[], None] | None = None,
        pin: str | None = None,
        ppp: PppStarter | None = None,
        labels: events.ModemLabels | Mapping[str, int] | None = None,
        tap: Tap = Tap.NONE,
        fixed_line: bool = False,
    ) -> None:
        """A modem on a `fixed_line`, such as an ISDN adapter, has no bearer to set and does not register."""
        self._host = host
        self._target = target
        self._title = "Modem " + target.removeprefix("modem/").removeprefix("serial://")
        self._settings = settings
        self._bearer = bearer
        self._packet_target = packet_target
        self._answer = answer
        self._changed = changed
        self._pin = Pin(pin) if pin else None
        self._ppp = ppp
        self._labels = cast(events.ModemLabels, labels or {})
        self._tap = tap
        self._fixed_line = fixed_line
        self._domains = () if fixed_line else (Domain.CS,) if bearer == "gsm-r" else tuple(Domain)
        self._session: Session | None = None
        self._reopen = Alarm(host)
        self._wanted: _Call | None = None
        self._current: _Call | None = None
        self._ready = False
        self._told = ""
        self.problem: str | None = None
        """Why the modem cannot be used, if that is known."""

    @property
    def stack(self) -> Stack:
        return Stack.CIRCUIT if self._bearer == "gsm-r" else Stack.PACKET

    @property
    def ready(self) -> bool:
        return self._ready

    def can_call(self, destination: Destination) -> bool:
        return self._ready

    def start(self) -> None:
        if self._session is None:
            timeout_s = self._settings.command_timeout_s
            self._session = Session(self._host, self._target, timeout_s, self._serve, self._ended)

    def stop(self) -> None:
        self._reopen.cancel()
        for call in (self._wanted, self._current):
            if call is not None:
                call.channel.open = False
        if self._session is not None:
            self._session.close()
        self._session = self._wanted = self._current = None
        self._ready = False

    def call(self, destination: Destination, receiver: Receiver) -> Timer:
        client = self._session.client if self._session else None
        if client is None or not self._ready:
            return self._refuse(receiver, self._unavailable())
        if self.stack is Stack.PACKET:
            if self._packet_target is None:
                raise ValueError("a packet call needs a packet_target")
            return self._host.connect(self._packet_target(destination), receiver, tap=self._tap)
        if any(call is not None and call.wanted for call in (self._wanted, self._current)):
            return self._refuse(receiver, CallFailure(Result.BUSY.text, "the modem has a call already"))
        self._wanted = _Call(client, destination.number, receiver)
        client.wake_soon()
        return self._wanted

    def _refuse(self, receiver: Receiver, failure: CallFailure) -> Timer:
        return self._host.call_later(0, lambda: receiver.closed(str(failure)))

    def _unavailable(self) -> CallFailure:
        return CallFailure(Result.NO_DIALTONE.text, self.problem) if self.problem else _NO_SERVICE

    def _complain(self, problem: str, port_closed: bool = False) -> None:
        if problem != self.problem:
            self.problem = problem
            fault = events.ModemFaulty(**self._labels, problem=problem, port_closed=port_closed, warning=True)
            fault.text = f"{self._title}: {problem}."
            self._host.emit(fault)

    def _with_story(self, event: Event, words: str, warning: bool = False) -> Event:
        """In a run the network tells of these things. Alone, the modem is the only witness; it tells once."""
        repeated, self._told = words == self._told, words
        if self._host.alone and not repeated:
            event.text, event.warning = f"{self._title} {words}.", warning
        return event

    def _in_service(self, client: AtClient) -> bool:
        return self._fixed_line or client.registered(*self._domains)

    def _set_ready(self, ready: bool) -> None:
        if ready == self._ready:
            return
        self._ready = ready
        story = f"{self._title} works again." if ready and self.problem else None
        if ready:
            self.problem = None
        kind = events.ModemReady if ready else events.ModemNotReady
        self._host.emit(kind(**self._labels, bearer=self._bearer, text=story))
        if self._changed is not None:
            self._changed()

    def _ended(self, problem: str | None) -> None:
        calls = (self._current, self._wanted)
        self._session = self._wanted = self._current = None
        self._reopen.set(self._settings.retry_s, self.start)
        self._complain(problem or "the port was closed", port_closed=True)
        self._set_ready(False)
        for call in calls:
            if call is not None:
                call.end(str(self._unavailable()))

    def _serve(self, client: AtClient) -> Script[None]:
        yield from procedures.prepare(client, self._settings, self._pin)
        if self._answer is not None:
            yield from procedures.query(client, "AT+CLIP=1")
        if not self._fixed_line:
            yield from self._join_network(client)
        yield from (
            self._serve_circuits(client) if self.stack is Stack.CIRCUIT else self._serve_packets(client)
        )

    def _join_network(self, client: AtClient) -> Script[None]:
        if self.stack is Stack.CIRCUIT:
            yield from procedures.set_bearer(client, self._settings)
        yield from procedures.watch_registration(client, self._domains)
        if (yield from procedures.must_select_network(client, self._settings)):
            while not (reply := (yield from procedures.select_network(client, self._settings))).ok:
                self._complain(
                    f"it cannot register with {self._settings.operator or 'any network'} ({reply})"
                )
                yield Wait(SEARCH_POLL_S)
            yield from procedures.read_registration(client, self._domains)
        if not self._in_service(client):
            service = "circuit data" if self.stack is Stack.CIRCUIT else "packet data"
            searching = events.ModemSearching(**self._labels)
            if self._with_story(searching, f"waits to be registered for {service}").text:
                self._host.emit(searching)

    def _serve_packets(self, client: AtClient) -> Script[None]:
        yield from procedures.query(client, "AT+CGEREP=1")
        while True:
            if not client.registered(*self._domains):
                yield Wait(SEARCH_POLL_S, lambda: client.registered(*self._domains))
            else:
                problem = yield from procedures.bring_up_context(client, self._settings)
                if problem is None:
                    address = yield from procedures.read_address(client, self._settings)
                    self._host.emit(events.ContextActive(**self._labels, address=address))
                    problem = yield from self._use_context(client)
                self._set_ready(False)
                if problem is not None:
                    self._complain(problem)
                yield Wait(self._settings.retry_s)
            yield from procedures.read_registration(client, self._domains)

    def _use_context(self, client: AtClient) -> Script[str | None]:
        def active() -> bool:
            return self._settings.context_id in client.active_contexts

        def while_up(is_up: Callable[[], bool]) -> Script[None]:
            self._set_ready(True)
            yield from wait_while(is_up)
            self._set_ready(False)

        def changed() -> bool:
            return not active() or client.registered(*self._domains) != self._ready

        if self._ppp is not None:
            return (yield from procedures.run_ppp(client, self._settings, self._ppp, while_up))
        while active():
            self._set_ready(client.registered(*self._domains))
            yield Wait(IDLE_POLL_S if self._ready else SEARCH_POLL_S, changed)
            if not changed():
                yield from procedures.read_registration(client, self._domains)
                yield from procedures.read_contexts(client)
        return None

    def _serve_circuits(self, client: AtClient) -> Script[None]:
        def has_work() -> bool:
            changed = self._in_service(client) != self._ready
            return changed or self._wanted is not None or client.ringing or client.in_call

        while True:
            self._set_ready(self._in_service(client))
            yield Wait(IDLE_POLL_S if self._ready else SEARCH_POLL_S, has_work)
            if client.ringing or client.in_call:
                yield from self._take_call(client)
            elif (call := self._wanted) is not None:
                self._current, self._wanted = call, None
                yield from self._dial(client, call)
            elif not has_work():
                yield from procedures.read_registration(client, self._domains)

    def _dial(self, client: AtClient, call: _Call) -> Script[None]:
        settings = self._settings
        if not self._fixed_line:
            yield from procedures.set_bearer(client, settings)
        if not call.wanted:
            return
        digits = settings.dial_string(call.number)
        if not call.number or not re.fullmatch(r"[0-9*#+]+", digits):
            call.end(f"{Result.ERROR.text}: {call.number!r} is not a number that can be dialled")
            return
        self._host.emit(
            events.Dialling(
                **self._labels, number=call.number, priority=settings.priority, rate_bps=settings.rate_bps
            )
        )
        started_t = self._host.now()
        failure = yield from procedures.place_call(
            client, f"ATD{digits}", settings.dial_timeout_s, lambda: not call.wanted
        )
        if failure is None:
            setup_s = round(self._host.now() - started_t, 3)
            connected = events.Connected(**self._labels, number=call.number, setup_s=setup_s)
            self._host.emit(self._with_story(connected, f"is connected to {digits} after {setup_s:.1f} s"))
            yield from self._carry(client, call)
        elif call.wanted:
            failed = events.DialFailed(**self._labels, number=call.number, reason=str(failure))
            self._host.emit(self._with_story(failed, f"gets no call to {digits} ({failure})", warning=True))
            call.end(str(failure))

    def _take_call(self, client: AtClient) -> Script[None]:
        if self._answer is None:
            yield from procedures.hang_up(client)
            return
        if not client.in_call:
            failure = yield from procedures.place_call(client, "ATA", self._settings.dial_timeout_s)
            if failure is not None:
                self._host.emit(events.AnswerFailed(**self._labels, reason=str(failure)))
                return
        self._current = _Call(client, client.caller, self._answer())
        self._host.emit(events.Answered(**self._labels, number=client.caller))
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
            self._host.emit(events.HungUp(**self._labels, number=call.number))
            yield from procedures.read_registration(client, self._domains)
            return
        reason = str(CallFailure(Result.NO_CARRIER.text, (yield from procedures.read_cause(client))))
        # Reports of registration are held back during a call, and the user is about to ask.
        yield from procedures.read_registration(client, self._domains)
        self._set_ready(self._in_service(client))
        self._host.emit(events.Released(**self._labels, number=call.number, reason=reason))
        call.end(reason)
