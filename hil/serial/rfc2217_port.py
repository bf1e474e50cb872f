"""A modem's port served by RFC 2217, which carries DTR and DCD over TCP."""

import struct
from collections.abc import Callable

from serial.rfc2217 import PortManager

from ...codecs.limits import limit
from ...emulator.host import Address, Channel, Receiver
from ...emulator.modem.device import LineDevice

MAX_SUBNEGOTIATION_OCTETS = limit(
    "modem.rfc2217",
    256,
    "bytes",
    "An RFC 2217 subnegotiation",
    "The client is dropped",
    "Real ones have a few octets",
)


class _Uart:
    """What pyserial's `PortManager` takes for the serial port. Speed and framing change nothing."""

    baudrate, bytesize, parity, stopbits = 115_200, 8, "N", 1
    xonxoff = rtscts = break_condition = ri = False
    rts = cts = dsr = True

    def __init__(self, device: LineDevice) -> None:
        self._device = device
        self._dtr = True

    @property
    def cd(self) -> bool:
        return self._device.dcd

    @property
    def dtr(self) -> bool:
        return self._dtr

    @dtr.setter
    def dtr(self, raised: bool) -> None:
        was, self._dtr = self._dtr, raised
        if was and not raised:
            self._device.drop_dtr()

    def reset_input_buffer(self) -> None:
        """Nothing is buffered here."""

    reset_output_buffer = reset_input_buffer


class Rfc2217Line:
    """The receiver of one TCP connection, and the device's channel."""

    def __init__(self, device: LineDevice, accept: Callable[[], Receiver]) -> None:
        self._device = device
        self._user = accept()
        self._socket: Channel
        self._manager: PortManager

    @property
    def local(self) -> Address:
        return self._socket.local

    @property
    def peer(self) -> Address:
        return self._socket.peer

    def write(self, data: bytes) -> None:
        self._socket.send(data)

    def send(self, data: bytes) -> None:
        self._socket.send(data.replace(b"\xff", b"\xff\xff"))

    def close(self) -> None:
        self._socket.close()

    def opened(self, channel: Channel) -> None:
        self._socket = channel
        self._manager = PortManager(_Uart(self._device), self)  # type: ignore[arg-type]
        self._device.dcd_changed = self._manager.check_modem_lines
        self._user.opened(self)

    def received(self, data: bytes) -> None:
        try:
            payload = b"".join(self._manager.filter(data))
            broken = len(self._manager.suboption or b"") > MAX_SUBNEGOTIATION_OCTETS
        except (struct.error, KeyError, TypeError):
            broken = True
        if broken:
            self.close()
            self.closed("the client does not follow RFC 2217")
        elif payload:
            self._user.received(payload)
            self._manager.check_modem_lines()  # &C changes DCD without a call.

    def closed(self, reason: str) -> None:
        self._user.closed(reason)
