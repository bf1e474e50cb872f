"""An emulated modem as a whole, at the end of a serial line."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection

from ...codecs.at.commands import AtCommand
from ...codecs.at.values import Final
from ..host import Channel, Receiver
from ..host.serial_line import Clock
from .backend import Backend
from .command_set import CommandSet
from .interpreter import OK, Interpreter
from .mobile import Call, Mobile
from .quirks import Quirk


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
        self._quirks = quirks
        self._powered = False
        self._serial = Interpreter(clock, self, self.write, quirks)
        self._mobile = Mobile(clock, backend, self._serial, self.write, lambda: self.dcd_changed())
        self._commands = CommandSet(self._serial, self._mobile, number, pin, quirks)
        backend.plug(self._mobile)

    @property
    def dcd(self) -> bool:
        return self._mobile.call is Call.ACTIVE or not self._serial.settings["&C"]

    def switch_on(self) -> None:
        if not self._powered:
            self._powered = True
            self._commands.power(1)

    def switch_off(self) -> None:
        self._powered = False
        self._mobile.abort()
        self._serial.leave_data_mode()
        self._commands.power(0)

    def line_opened(self) -> None:
        self.switch_on()

    def line_closed(self) -> None:
        self._serial.forget_input()
        self.drop_dtr()

    def drop_dtr(self) -> None:
        action = 0 if Quirk.IGNORE_DTR in self._quirks else self._serial.settings["&D"]
        was_online = self._serial.online
        if action == 2:
            self._mobile.abort()
            self._mobile.hang_up()
        if action and was_online:
            self._serial.finish(OK)

    def feed(self, data: bytes) -> None:
        self._serial.feed(data)

    def execute(self, command: AtCommand) -> Final | None:
        return self._commands.execute(command)

    def abort(self) -> None:
        self._mobile.abort()

    def transmit(self, data: bytes) -> None:
        self._mobile.backend.send(data)
