"""A network without cells or delays, for emulated modems on their own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from ..host import Channel, Host, Receiver, Timer
from ..host.event import Event
from ..host.events.modem import ExchangeCleared, ExchangeConnected, ExchangeDialled, ExchangeHungUp
from ..host.serial_line import Alarm
from .backend import (
    ACCESS_GSM,
    PACKET_NUMBER,
    CallLine,
    CallRequest,
    CallTerminal,
    Cause,
    Plmn,
    Registration,
    Service,
    Terminal,
)

ECHO_NUMBER = "1999"
MAX_DATAGRAM_OCTETS = 1024
MAX_EARLY_OCTETS = 4096
"""Of what a socket sends while the modem is still ringing, this much is kept."""

_PLMN = Plmn()


class Fault(StrEnum):
    NO_NETWORK = "no-network"
    """Finds no network."""
    DENIED = "denied"
    """Is refused registration."""
    BUSY = "busy"
    """Every number is busy."""
    NO_ANSWER = "no-answer"
    """Nobody answers."""
    CONGESTION = "congestion"
    """No channel is free."""
    NO_CONTEXT = "no-context"
    """Every packet context is refused."""


_REFUSALS = {Fault.BUSY: Cause.BUSY, Fault.NO_ANSWER: Cause.NO_ANSWER, Fault.CONGESTION: Cause.NO_CHANNEL}


class _Party(Protocol):
    """The other end of a call."""

    def answered(self) -> None: ...

    def hear(self, data: bytes) -> None: ...

    def cleared(self, cause: Cause) -> None: ...


@dataclass
class Exchange:
    host: Host
    routes: Mapping[str, str] = field(default_factory=dict)
    """The URL behind each number; the key "" takes all numbers that are not otherwise known."""
    faults: Collection[Fault] = ()
    drop_after_s: float | None = None
    access: int = ACCESS_GSM
    lines: dict[str, "ExchangeLine"] = field(default_factory=dict)

    def line(self, number: str) -> "ExchangeLine":
        self.lines[number] = ExchangeLine(self, number)
        return self.lines[number]


class ExchangeLine:
    """The `Backend` of one modem, or the `CallLine` of one of its packet calls."""

    backlog_octets = 0

    def __init__(self, exchange: Exchange, number: str) -> None:
        self._exchange = exchange
        self._number = number
        self.terminal: Terminal
        self._call_terminal: CallTerminal
        self._registration = Registration.NOT_REGISTERED
        self._other: _Party | None = None
        self._rate_bps = 4800
        self._drop = Alarm(exchange.host)

    def plug(self, terminal: Terminal) -> None:
        self.terminal = self._call_terminal = terminal

    def service(self) -> Service:
        signal_dbm = None if Fault.NO_NETWORK in self._exchange.faults else -65
        return Service(self._registration, _PLMN, 1, 1, self._exchange.access, signal_dbm)

    def networks(self) -> Sequence[Plmn]:
        return () if Fault.NO_NETWORK in self._exchange.faults else (_PLMN,)

    def register(self, plmn_code: str | None) -> None:
        if Fault.NO_NETWORK in self._exchange.faults:
            self._registration = Registration.SEARCHING
        elif Fault.DENIED in self._exchange.faults or plmn_code not in (None, _PLMN.code):
            self._registration = Registration.DENIED
        else:
            self._registration = Registration.HOME
        self.terminal.service_changed()

    def deregister(self) -> None:
        self._registration = Registration.NOT_REGISTERED

    def dial(self, request: CallRequest) -> None:
        exchange, number = self._exchange, request.number
        self._rate_bps = request.rate_bps
        dialled = ExchangeDialled(number=self._number, priority=request.priority)
        self._tell(dialled, f"dials {number} at {request.rate_bps} bit/s")
        if refusals := [cause for fault, cause in _REFUSALS.items() if fault in exchange.faults]:
            self.cleared(refusals[0])
        elif called := exchange.lines.get(number):
            self._other = called
            called.offer(self, self._number, request.rate_bps)
        elif number == ECHO_NUMBER and number not in exchange.routes:
            self._other = _Echo(self)
            self.answered()
        elif url := exchange.routes.get(number, exchange.routes.get("")):
            self._other = party = _Socket(self, outgoing=True)
            party.attempt = exchange.host.connect(url, party)
        else:
            self.cleared(Cause.UNASSIGNED_NUMBER)

    def accept(self) -> Receiver:
        """The receiver of a socket that calls this modem."""
        return _Socket(self, outgoing=False)

    def offer(self, caller: _Party, number: str, rate_bps: int) -> None:
        if self._other is not None:
            caller.cleared(Cause.BUSY)
        elif not self._registration.usable:
            caller.cleared(Cause.OUT_OF_ORDER)
        else:
            self._other, self._rate_bps = caller, rate_bps
            self._call_terminal.ringing(number, rate_bps)

    def answer(self) -> None:
        self.answered()
        if self._other is not None:
            self._other.answered()

    def send(self, data: bytes) -> None:
        if self._other is not None:
            self._other.hear(data)

    def hang_up(self) -> None:
        self._tell(ExchangeHungUp(number=self._number), "hangs up")
        self._clear_other(Cause.NORMAL)

    def attach(self) -> None:
        self.terminal.attach_changed(True)

    def detach(self) -> None:
        """There is no packet state here to give up."""

    def activate(self, cid: int, apn: str) -> None:
        refused = Fault.NO_CONTEXT in self._exchange.faults
        self.terminal.context_changed(cid, None if refused else f"192.0.2.{1 + cid}")

    def deactivate(self, cid: int) -> None:
        """There is no packet state here to give up."""

    def packet_line(self, terminal: CallTerminal) -> CallLine | None:
        if PACKET_NUMBER not in self._exchange.routes:
            return None
        line = ExchangeLine(self._exchange, self._number)
        line._call_terminal = terminal
        return line

    def answered(self) -> None:
        self._tell(ExchangeConnected(number=self._number), "is connected")
        if self._exchange.drop_after_s is not None:
            self._drop.set(self._exchange.drop_after_s, self._lose_call)
        self._call_terminal.connected(self._rate_bps)

    def hear(self, data: bytes) -> None:
        self._call_terminal.delivered(data)

    def cleared(self, cause: Cause) -> None:
        self._other = None
        self._drop.cancel()
        self._tell(ExchangeCleared(number=self._number, cause=cause.value), f"is released: {cause}")
        self._call_terminal.released(cause)

    def _lose_call(self) -> None:
        self._clear_other(Cause.RADIO_LINK_LOST)
        self.cleared(Cause.RADIO_LINK_LOST)

    def _clear_other(self, cause: Cause) -> None:
        other, self._other = self._other, None
        self._drop.cancel()
        if other is not None:
            other.cleared(cause)

    def _tell(self, event: Event, words: str) -> None:
        event.text = f"Modem {self._number} {words}."
        self._exchange.host.emit(event)


class _Echo:
    def __init__(self, line: ExchangeLine) -> None:
        self._line = line

    def hear(self, data: bytes) -> None:
        self._line.hear(data)

    def answered(self) -> None:
        """It never calls."""

    def cleared(self, cause: Cause) -> None:
        """It holds nothing."""


class _Socket:
    """A party at the end of a channel."""

    def __init__(self, line: ExchangeLine, *, outgoing: bool) -> None:
        self._line = line
        self._early = None if outgoing else b""
        self._channel: Channel | None = None
        self.attempt: Timer | None = None

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        if self._early is None:
            self._line.answered()
        else:
            self._line.offer(self, "", 4800)

    def received(self, data: bytes) -> None:
        if self._early is None:
            self._line.hear(data)
        else:
            self._early = (self._early + data)[:MAX_EARLY_OCTETS]

    def closed(self, reason: str) -> None:
        refused = self._channel is None or "refused" in reason
        self._line.cleared(Cause.OUT_OF_ORDER if refused else Cause.NORMAL)

    def answered(self) -> None:
        early, self._early = self._early, None
        if early:
            self._line.hear(early)

    def hear(self, data: bytes) -> None:
        if self._channel is not None:
            for start in range(0, len(data), MAX_DATAGRAM_OCTETS):
                self._channel.send(data[start : start + MAX_DATAGRAM_OCTETS])

    def cleared(self, cause: Cause) -> None:
        if self._channel is not None:
            self._channel.close()
        elif self.attempt is not None:
            self.attempt.cancel()
