"""An emulated modem as a whole, at the end of a serial line."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection

from ...codecs.at.commands import AtCommand
from ...codecs.at.values import Cme, Final
from ...codecs.cmux import Signals
from ..host import Channel, Receiver
from ..host.serial_line import Alarm, Clock
from ..links.multiplexer import Dlc, Multiplexer, MultiplexerMode
from .backend import Backend
from .commands.command_set import CommandSet
from .data_call import CallState
from .interpreter import OK, Interpreter, refusal
from .mobile import Mobile
from .quirks import Quirk

MAX_CHANNELS = 8
HOLD_ABOVE_OCTETS, RESUME_BELOW_OCTETS = 2048, 512
"""With so much waiting for the radio, the host is told to stop sending on that channel, and to go on."""
_BACKLOG_POLL_S = 0.2


class LineDevice(ABC):
    """Equipment that outlives its line: opening a channel raises DTR, and closing it drops DTR."""

    def __init__(self) -> None:
        self._channel: Channel | None = None
        self.dcd_changed: Callable[[], None] = lambda: None

    @property
    @abstractmethod
    def dcd(self) -> bool: ...

    @abstractmethod
    def line_opened(self) -> None: ...

    @abstractmethod
    def line_closed(self) -> None: ...

    @abstractmethod
    def drop_dtr(self) -> None: ...

    @abstractmethod
    def feed(self, data: bytes) -> None: ...

    def accept(self) -> Receiver:
        """The receiver of a new line, which displaces any other."""
        return _Line(self)

    def plug_in(self, channel: Channel) -> None:
        self.pull_plug()
        self._channel = channel
        self.line_opened()

    def unplugged(self, channel: Channel) -> None:
        if channel is self._channel:
            self._channel = None
            self.line_closed()

    def pull_plug(self) -> None:
        if (channel := self._channel) is not None:
            self.unplugged(channel)
            channel.close()

    def write(self, data: bytes) -> None:
        if self._channel is not None:
            self._channel.send(data)


class _Line:
    def __init__(self, device: LineDevice) -> None:
        self._device = device
        self._channel: Channel | None = None

    def opened(self, channel: Channel) -> None:
        self._channel = channel
        self._device.plug_in(channel)

    def received(self, data: bytes) -> None:
        self._device.feed(data)

    def closed(self, reason: str) -> None:
        if self._channel is not None:
            self._device.unplugged(self._channel)


class EmulatedModem(LineDevice):
    def __init__(
        self,
        clock: Clock,
        backend: Backend,
        *,
        number: str = "",
        pin: str | None = None,
        quirks: Collection[Quirk] = (),
    ) -> None:
        super().__init__()
        self.number = number
        self._clock = clock
        self._quirks = quirks
        self._powered = False
        self._serial = Interpreter(clock, self, self.write, quirks)
        self._ports = [self._serial]
        """Those that take commands: the serial port, or the channels of its multiplexer."""
        self._multiplexer: Multiplexer | None = None
        self._channels: dict[Interpreter, _MultiplexedPort] = {}
        self._mobile = Mobile(clock, backend, self._ports, self._calls_changed)
        self._mobile.attaches_unasked = Quirk.AUTO_ATTACH in quirks
        self._commands = CommandSet(self._mobile, number, pin, quirks, self._multiplex)
        backend.plug(self._mobile)

    @property
    def dcd(self) -> bool:
        return self.has_carrier(self._serial)

    def has_carrier(self, port: Interpreter) -> bool:
        call = self._mobile.call_of(port)
        return (call is not None and call.state is CallState.ACTIVE) or not port.settings["&C"]

    def backlog_octets(self, port: Interpreter) -> int:
        call = self._mobile.call_of(port)
        return call.line.backlog_octets if call else 0

    def switch_on(self) -> None:
        if not self._powered:
            self._powered = True
            self._commands.network.power(1)

    def switch_off(self) -> None:
        self._powered = False
        for port in list(self._ports):
            self._mobile.abort(port)
            port.leave_data_mode()
        self._commands.network.power(0, self._serial)

    def line_opened(self) -> None:
        self.switch_on()

    def line_closed(self) -> None:
        self._serial.forget_input()
        self.drop_dtr()

    def drop_dtr(self) -> None:
        if self._multiplexer is None:
            self.drop_dtr_of(self._serial)
        elif Quirk.IGNORE_DTR not in self._quirks:
            self._multiplexer.end("DTR has dropped")

    def drop_dtr_of(self, port: Interpreter) -> None:
        action = 0 if Quirk.IGNORE_DTR in self._quirks else port.settings["&D"]
        was_online = port.online
        if action == 2:
            self._end_call(port)
        if action and was_online:
            port.finish(OK)

    def remove_channel(self, port: Interpreter) -> None:
        self._end_call(port)
        port.leave_data_mode()
        self._ports.remove(port)
        del self._channels[port]

    def feed(self, data: bytes) -> None:
        self._serial.feed(data)

    def execute(self, port: Interpreter, command: AtCommand) -> Final | None:
        return self._commands.execute(port, command)

    def abort(self, port: Interpreter) -> None:
        self._mobile.abort(port)

    def transmit(self, port: Interpreter, data: bytes) -> None:
        if call := self._mobile.call_of(port):
            call.line.send(data)

    def _end_call(self, port: Interpreter) -> None:
        self._mobile.abort(port)
        call, circuit = self._mobile.call_of(port), self._mobile.circuit
        if call is not None:
            call.hang_up(port)
        elif circuit.state is CallState.RINGING and port is self._serial:
            circuit.hang_up(port)

    def _calls_changed(self) -> None:
        self.dcd_changed()
        for channel in self._channels.values():
            channel.show_signals(ringing=self._mobile.circuit.state is CallState.RINGING)

    def _multiplex(self, port: Interpreter, mode: MultiplexerMode) -> Final | None:
        if port.is_channel or self._mobile.call_of(port):
            return refusal(Cme.OPERATION_NOT_ALLOWED)
        self._multiplexer = Multiplexer(self._clock, self.write, mode, self._demultiplex, self._add_channel)
        port.divert(self._multiplexer.feed)
        self._ports.clear()
        return None

    def _demultiplex(self, _reason: str) -> None:
        self._multiplexer = None
        self._serial.divert(None)
        self._ports[:] = [self._serial]

    def _add_channel(self, dlc: Dlc) -> Receiver | None:
        if len(self._channels) >= MAX_CHANNELS:
            return None
        port = Interpreter(self._clock, self, dlc.send, self._quirks, like=self._serial)
        self._ports.append(port)
        self._channels[port] = _MultiplexedPort(self._clock, self, port, dlc)
        return self._channels[port]


class _MultiplexedPort:
    """The receiver of one channel, which has the control lines and the flow control of a port."""

    def __init__(self, clock: Clock, modem: EmulatedModem, port: Interpreter, dlc: Dlc) -> None:
        self._modem = modem
        self._port = port
        self._dlc = dlc
        self._dtr = True
        self._ringing = False
        self._backlog = Alarm(clock)
        dlc.signals_changed = self._follow_dtr

    def opened(self, channel: Channel) -> None:
        self.show_signals(ringing=False)

    def received(self, data: bytes) -> None:
        self._port.feed(data)
        self.show_signals(ringing=self._ringing)  # &C changes DCD without a call.
        if self._modem.backlog_octets(self._port) > HOLD_ABOVE_OCTETS:
            self._control_flow()

    def closed(self, reason: str) -> None:
        self._backlog.cancel()
        self._modem.remove_channel(self._port)

    def show_signals(self, *, ringing: bool) -> None:
        self._ringing = ringing
        self._dlc.signal(Signals.IC, ringing)
        self._dlc.signal(Signals.DV, self._modem.has_carrier(self._port))

    def _follow_dtr(self) -> None:
        was, self._dtr = self._dtr, Signals.RTC in self._dlc.peer_signals
        if was and not self._dtr:
            self._modem.drop_dtr_of(self._port)

    def _control_flow(self) -> None:
        full = self._modem.backlog_octets(self._port) >= RESUME_BELOW_OCTETS
        self._dlc.signal(Signals.FC, full)
        if full:
            self._backlog.set(_BACKLOG_POLL_S, self._control_flow)
