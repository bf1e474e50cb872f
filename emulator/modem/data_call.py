"""One call of an emulated modem, circuit or packet, and the port that it belongs to."""

from collections.abc import Callable, Sequence
from enum import Enum, auto

from ...codecs.at.values import Final, Result
from ..host.serial_line import Alarm, Clock
from ..links.ppp import PppNegotiation
from .backend import CallLine, CallRequest, CallTerminal, Cause
from .interpreter import Interpreter

RING_INTERVAL_S = 3.0
_LONGEST_WAIT_S = 255

_DIAL_RESULTS = {Cause.BUSY: Result.BUSY, Cause.NO_ANSWER: Result.NO_ANSWER}


class CallState(Enum):
    NONE = auto()
    RINGING = auto()
    SETTING_UP = auto()
    ACTIVE = auto()


class DataCall:
    """The `CallTerminal` of one line. It finishes the command that dialled or answered."""

    def __init__(
        self,
        clock: Clock,
        ports: Sequence[Interpreter],
        changed: Callable[[], None],
        service: Callable[[], str],
    ) -> None:
        """`service` gives the kind of call, as +CR and +CRING name it."""
        self.line: CallLine
        self.state = CallState.NONE
        self.port: Interpreter | None = None
        self.number = ""
        self.incoming = False
        self.rate_bps = 0
        self.cause: Cause | None = None
        self._ports = ports
        self._changed = changed
        self._service = service
        self._alarm = Alarm(clock)
        self._rings = 0

    def dial(self, port: Interpreter, request: CallRequest) -> None:
        self.number, self.incoming = request.number, False
        self._set_up(port)
        self.line.dial(request)

    def answer(self, port: Interpreter) -> None:
        self._set_up(port)
        self.line.answer()

    def refuse(self, cause: Cause) -> Final:
        self.cause = cause
        return Final(_DIAL_RESULTS.get(cause, Result.NO_CARRIER))

    def hang_up(self, by: Interpreter | None) -> None:
        """Its own port is told, unless that is the one that hangs up."""
        if self.state is not CallState.NONE:
            port = self._clear(Cause.NORMAL)
            self.line.hang_up()
            if port is not None and port is not by:
                port.finish(Final(Result.NO_CARRIER))

    def ringing(self, caller: str, rate_bps: int) -> None:
        self.state, self.number, self.incoming = CallState.RINGING, caller, True
        self.rate_bps, self._rings = rate_bps, 0
        self._changed()
        self._ring()

    def connected(self, rate_bps: int) -> None:
        if self.state is not CallState.SETTING_UP or (port := self.port) is None:
            return
        self._alarm.cancel()
        self.state, self.rate_bps = CallState.ACTIVE, rate_bps
        reports = {"+COLP": f'"{self.number}",129', "+CR": self._service(), "+DR": "NONE", "+ILRR": rate_bps}
        for name, value in reports.items():
            if port.settings[name] and not (name == "+COLP" and self.incoming):
                port.inform(f"{name}: {value}")
        port.finish(Final(Result.CONNECT, rate=rate_bps))
        self._changed()

    def delivered(self, data: bytes) -> None:
        if self.port is not None:
            self.port.deliver(data)

    def released(self, cause: Cause) -> None:
        was = self.state
        if was is not CallState.NONE and (port := self._clear(cause)):
            port.finish(self.refuse(cause) if was is CallState.SETTING_UP else Final(Result.NO_CARRIER))

    def _set_up(self, port: Interpreter) -> None:
        self.state, self.port, self.cause = CallState.SETTING_UP, port, None
        self._alarm.set(port.settings["S7"] or _LONGEST_WAIT_S, lambda: self.hang_up(None))

    def _clear(self, cause: Cause) -> Interpreter | None:
        self._alarm.cancel()
        port, self.port, self.state, self.cause = self.port, None, CallState.NONE, cause
        self._changed()
        return port

    def _ring(self) -> None:
        self._alarm.set(RING_INTERVAL_S, self._ring)
        self._rings += 1
        idle = [port for port in self._ports if not port.online]
        for port in idle:
            port.ring(f"+CRING: {self._service()}" if port.settings["+CRC"] else "RING")
            if port.settings["+CLIP"]:
                port.inform(f'+CLIP: "{self.number}",129')
        if answering := [port for port in idle if 0 < port.settings["S0"] <= self._rings]:
            self.answer(answering[0])


class OwnPpp:
    """The `CallLine` of a packet call whose PPP ends in the modem, as in a real one."""

    backlog_octets = 0

    def __init__(self, clock: Clock, terminal: CallTerminal, address: str, name_server: str) -> None:
        self._terminal = terminal
        self._link = PppNegotiation(clock, terminal.delivered, self._report, address, name_server)

    def dial(self, request: CallRequest) -> None:
        self._terminal.connected(request.rate_bps)

    def answer(self) -> None:
        """It never rings."""

    def send(self, data: bytes) -> None:
        self._link.feed(data)

    def hang_up(self) -> None:
        self._link.stop()

    def _report(self, problem: str | None) -> None:
        if problem is not None:
            self._terminal.released(Cause.NORMAL)
