"""pyserial's RFC 2217 client, made to bear with servers that acknowledge less than they should."""

from serial import SerialException
from serial.rfc2217 import Serial

_REMEDY = "set the speed and framing on the server, and open its raw port as socket://HOST:PORT"


class Rfc2217Client(Serial):
    _ignore_set_control_answer: bool

    def open(self) -> None:
        try:
            super().open()
        except (SerialException, ValueError) as error:
            said = str(error)
            if "does not seem to support RFC2217" in said:
                raise SerialException(
                    "the server does not speak RFC 2217; open it as socket://HOST:PORT"
                ) from None
            if "does not accept parameter change" in said:
                raise SerialException(
                    f"the server does not confirm the speed and framing; {_REMEDY}"
                ) from None
            if "remote rejected value" in said:
                raise SerialException(f"the server refuses these --baud and --framing; {_REMEDY}") from None
            raise

    def rfc2217_send_purge(self, value: bytes) -> None:
        """Whatever is left in the server's buffers is noise that the dialler copes with."""
        self._rfc2217_options["purge"].set(value)  # type: ignore[attr-defined]

    def rfc2217_set_control(self, value: bytes) -> None:
        """Where DTR then has no effect, the dialler ends a call with +++."""
        try:
            super().rfc2217_set_control(value)
        except (SerialException, ValueError):
            self._ignore_set_control_answer = True
