"""The host's end of the AT interface: one command at a time, with everything else the modem says.

A dialogue is written as a generator, a `Script`, that yields what it asks or waits for.
"""

import re
from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from inspect import GEN_RUNNING, getgeneratorstate
from typing import TypeVar

from ...codecs.at import replies
from ...codecs.at.stream import CarrierWatch, LineReader
from ...codecs.at.values import RING_NUMBER, Domain, Final, RegistrationReport, Result, Sim
from ...codecs.limits import limit
from ..host import Address, Channel
from ..host.serial_line import Alarm, Clock, ControlLines

ESCAPE = "+++"
ABORT = ""
"""A bare CR, which interrupts dialling."""

MAX_REPLY_LINES = limit(
    "modem.reply",
    200,
    "lines",
    "One reply of a modem",
    "Only the last are kept",
    "A babbling modem must fill no memory",
)
SETTLE_S = 0.3
"""The silence that confirms a NO CARRIER which did not come between frames."""

_MAX_CID = 255
_CALL_RESULTS = {Result.CONNECT, Result.NO_CARRIER, Result.BUSY, Result.NO_ANSWER, Result.NO_DIALTONE}
_CALL_COMMAND = re.compile(r"AT([DAOH]|\+CGDATA|\+CGACT=|\+CHUP)|\+\+\+$|$", re.IGNORECASE)

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Ask:
    """Send a command; resume with its result, after the timeout, or as soon as `until` holds."""

    command: str
    timeout_s: float | None = None
    until: Callable[[], object] | None = None


@dataclass(frozen=True, slots=True)
class Wait:
    """Resume after the timeout, or as soon as `until` holds."""

    timeout_s: float
    until: Callable[[], object] | None = None


@dataclass(slots=True)
class Reply:
    final: Final | None = None
    lines: deque[str] = field(default_factory=lambda: deque(maxlen=MAX_REPLY_LINES))

    @property
    def ok(self) -> bool:
        return self.final is not None and self.final.result is Result.OK

    def all(self, parse: Callable[[str], T | None]) -> list[T]:
        return [value for line in self.lines if (value := parse(line)) is not None]

    def last(self, parse: Callable[[str], T | None]) -> T | None:
        return next(reversed(self.all(parse)), None)

    def __str__(self) -> str:
        return "no answer from the modem" if self.final is None else str(self.final)


Script = Generator[Ask | Wait, Reply, T]


def wait_while(condition: Callable[[], object]) -> Script[None]:
    """However long it takes."""
    while condition():
        yield Wait(3600, lambda: not condition())


class AtClient:
    def __init__(self, clock: Clock, channel: Channel, timeout_s: float) -> None:
        self.clock = clock
        self.channel = channel
        self.timeout_s = timeout_s
        self.on_data: Callable[[bytes], None] = lambda data: None
        self.on_registration: Callable[[RegistrationReport], None] = lambda report: None
        self.registrations: dict[Domain, RegistrationReport] = {}
        self.active_contexts: set[int] = set()
        self.sim: Sim | None = None
        self.sim_busy_until_t: float | None = None
        """Until when a command that finds the SIM busy is repeated."""
        self._context_addresses: dict[int, str] = {}
        self.in_call = False
        self.connect_rate_bps: int | None = None
        """What the last CONNECT named, which need not be the rate on the air."""
        self.ringing = False
        self.caller = ""
        self.escape_guard_s = 1.0
        self.numeric: bool | None = None
        """Whether the last result code was a number; None while either may come."""
        self.octets_heard = 0
        self.results_heard = 0
        self._reader = LineReader()
        self._watch: CarrierWatch | None = None
        self._settling = Alarm(clock)
        self._script: Script[None] | None = None
        self._step: Ask | Wait | None = None
        self._reply = Reply()
        self._timeout = Alarm(clock)
        self._waking = Alarm(clock)
        self._dcd_seen_low = False
        self._dcd_trusted = False
        self.lines = channel if isinstance(channel, ControlLines) and channel.dcd is not None else None
        if self.lines is not None:
            self.lines.watch_dcd(self._dcd_changed)

    @property
    def online(self) -> bool:
        """In data mode."""
        return self._watch is not None

    def registered(self, *domains: Domain) -> bool:
        return any(self.registrations[d].registration.usable for d in domains if d in self.registrations)

    def run(self, script: Script[None]) -> None:
        """Start the one script of this line; an exception in it comes out of whichever call resumed it."""
        self._script = script
        self._advance(None)

    def stop(self) -> None:
        script, self._script, self._step, self._watch = self._script, None, None, None
        if script is not None and getgeneratorstate(script) != GEN_RUNNING:
            script.close()
        self._timeout.cancel()
        self._settling.cancel()

    def wake(self) -> None:
        """Have the script's condition looked at again."""
        if self._step is not None and self._step.until is not None and self._step.until():
            self._advance(self._reply)

    def wake_soon(self) -> None:
        """As `wake`, for a caller who must not be called back before it returns."""
        self._waking.set(0, self.wake)

    def received(self, data: bytes) -> None:
        self.octets_heard += len(data)
        if self._watch is None:
            self._reader.feed(data)
        else:
            self._call_data(self._watch, data)
        self._read_lines()

    def send(self, data: bytes) -> None:
        if self._watch is not None:
            self.channel.send(data)

    def enter_data_mode(self) -> None:
        self._watch = CarrierWatch(numeric=bool(self.numeric))
        self.in_call = True
        self.ringing = False
        self._dcd_trusted = bool(self.lines and self.lines.dcd and self._dcd_seen_low)

    def leave_data_mode(self) -> None:
        """Read what comes as text from now on, in order to see the answer to an escape."""
        self._watch = None
        self._settling.cancel()

    def _advance(self, reply: Reply | None) -> None:
        self._timeout.cancel()
        self._step = None
        while (script := self._script) is not None:
            try:
                step = next(script) if reply is None else script.send(reply)
            except StopIteration:
                self._script = None
                return
            reply = self._reply = Reply()
            if self._script is None or (isinstance(step, Wait) and step.until and step.until()):
                continue
            self._step = step
            self._timeout.set(self.timeout_s if step.timeout_s is None else step.timeout_s, self._timed_out)
            if isinstance(step, Ask):
                self._dcd_seen_low |= self.lines is not None and not self.lines.dcd
                self.channel.send(step.command.encode("ascii") + (b"" if step.command == ESCAPE else b"\r"))
            return

    def _timed_out(self) -> None:
        if isinstance(self._step, Ask):
            self.numeric = None
        self._advance(self._reply)

    def _read_lines(self) -> None:
        while self._watch is None and (line := self._reader.next_line()) is not None:
            self._line(line)
            if self._watch is not None:
                self._call_data(self._watch, self._reader.take_rest())
        self.wake()

    def _line(self, line: str) -> None:
        command = self._step.command if isinstance(self._step, Ask) else None
        calling = command is not None and _CALL_COMMAND.match(command) is not None
        final = replies.verbose_result(line)
        if final is not None:
            # Errors are spelt out in either mode.
            self.numeric = self.numeric if final.result is Result.CME_ERROR else False
        elif self.numeric is not False:
            final = replies.numeric_result(line, calling=calling)
            self.numeric = True if final is not None else self.numeric
        if final is None:
            if self._continues_a_name(line):
                self._reply.lines[-1] += line if line[0] == '"' else f" {line}"
            elif not (command and line.upper().endswith(command.upper())):
                self._notice(line, command or "")
                self._reply.lines.append(line)
            return
        self.results_heard += 1
        self.sim = replies.SIM_ERRORS.get(final.cme, self.sim)
        if final.result is Result.CONNECT:
            self.connect_rate_bps = final.rate
            self.enter_data_mode()
        elif final.result is Result.NO_CARRIER:
            self.in_call = self.ringing = False
        # The end of an earlier call is no answer to a query.
        if command is not None and (calling or final.result not in _CALL_RESULTS):
            self._reply.final = final
            self._advance(self._reply)
        else:
            self.wake()

    def _continues_a_name(self, line: str) -> bool:
        """An operator's name can hold a line end."""
        last = self._reply.lines[-1] if self._reply.lines else ""
        return last.startswith("+COPS") and last.count('"') % 2 == line.count('"') % 2 == 1 and line[0] != "+"

    def _notice(self, line: str, command: str) -> None:
        if report := replies.registration(line, command):
            self.registrations[report.domain] = report
            self.on_registration(report)
        elif sim := replies.sim_state(line):
            self.sim = sim
        elif line == "RING" or line.startswith("+CRING:") or (self.numeric and line == str(RING_NUMBER)):
            self.ringing = True
        elif caller := replies.fields_of(line, "+CLIP"):
            self.caller = caller[0]
        elif (context := replies.context(line)) and context.cid <= _MAX_CID:
            if context.address is not None:
                self._context_addresses[context.cid] = context.address
            if context.active:
                self.active_contexts.add(context.cid)
            elif context.active is not None:
                self.active_contexts.discard(context.cid)
        elif ended := replies.ended_context(line):
            # Without a cid, only a context known to have another address is spared.
            others = {
                cid for cid, address in self._context_addresses.items() if ended[1] not in (None, address)
            }
            self.active_contexts &= others
        elif line.startswith("+CGEV:") and "DETACH" in line:
            self.active_contexts.clear()

    def _call_data(self, watch: CarrierWatch, data: bytes) -> None:
        self._settling.cancel()
        payload = watch.feed(data, literally=self._dcd_trusted)
        if watch.undecided:
            self._settling.set(SETTLE_S, lambda: self._settle(watch))
        self._deliver(watch, payload)

    def _settle(self, watch: CarrierWatch) -> None:
        self._deliver(watch, watch.settle())
        self._read_lines()

    def _deliver(self, watch: CarrierWatch, payload: bytes) -> None:
        if payload:
            self.on_data(payload)
        if watch.after_call is not None:
            self.leave_data_mode()
            self.in_call = False
            self._reader.feed(watch.after_call)

    def _dcd_changed(self) -> None:
        """DCD is believed only once it has risen with this call: many cables and profiles tie it high."""
        if self.lines is not None and self.lines.dcd:
            self._dcd_trusted = self.in_call and self._dcd_seen_low
            return
        self._dcd_seen_low = True
        if self._dcd_trusted:
            self._dcd_trusted = self.in_call = False
            self.leave_data_mode()
            self.wake()


class DataChannel:
    """The client's call as a channel; the script that made the call also ends it."""

    def __init__(self, client: AtClient) -> None:
        self._client = client
        self.open = True

    @property
    def local(self) -> Address:
        return self._client.channel.local

    @property
    def peer(self) -> Address:
        return self._client.channel.peer

    def send(self, data: bytes) -> None:
        if self.open:
            self._client.send(data)

    def close(self) -> None:
        self.open = False
        self._client.wake_soon()
