"""Finding the handler of a command, and the commands that concern the modem as a whole."""

import zlib
from collections.abc import Callable, Collection, Mapping
from functools import partial

from ....codecs.at.commands import AtCommand, Form
from ....codecs.at.values import REGISTRATION_DOMAINS, Cme, Final
from ....codecs.cmux import FrameType, Option
from ...links.multiplexer import MAX_FRAME_OCTETS, MultiplexerMode
from ..arguments import Arguments, BadArgument
from ..backend import Plmn
from ..interpreter import ERROR, OK, Interpreter, refusal
from ..mobile import Mobile
from ..quirks import Quirk
from ..settings import OF_MODEM, SETTINGS, Settings, Value
from ..sim import SimCard
from . import Handlers, say, saying
from .calls import CallCommands
from .network import NetworkCommands
from .packets import PacketCommands

MANUFACTURER = "railemu"
MODEL = "Emulated GSM-R modem"
REVISION = "1"

_PACKET_SETTINGS = {"+CGREG", "+CEREG", "+C5GREG", "+CGEREP", "+CGAUTO"}
_NEED_SIM = {"D", "A", "+CIMI", "+CNUM", "+CRSM", "+COPS", "+CGATT", "+CGACT", "+CGDATA"}
_PROVISIONED = {"+CLIP", "+COLP", "+CLIR"}
"""Their answers add whether the network offers the service."""
# The option, UIH or UI frames, the port's speed, N1, T1, N2, T2, T3 and k.
_MULTIPLEXER = (
    Value(0, range(2)),
    Value(0, range(2)),
    Value(5, range(1, 9)),
    Value(Option.BASIC.default_frame_octets, range(1, MAX_FRAME_OCTETS + 1)),
    Value(10, range(1, 256)),
    Value(3, range(101)),
    Value(30, range(2, 256)),
    Value(10, range(1, 256)),
    Value(2, range(1, 8)),
)
_READ_BINARY = 176
_ICCID_FILE, _ADMINISTRATIVE_FILE = 0x2FE2, 0x6FAD


def _sim_files(serial_number: str) -> dict[int, bytes]:
    """The card's number, with the digits of each octet swapped, and the length of the MNC (TS 51.011)."""
    digits = f"890010100{serial_number}F"
    swapped = "".join(digits[at + 1] + digits[at] for at in range(0, len(digits), 2))
    return {_ICCID_FILE: bytes.fromhex(swapped), _ADMINISTRATIVE_FILE: bytes([0, 0, 0, 2])}


def _read_sim_file(files: Mapping[int, bytes], port: Interpreter, arguments: Arguments) -> Final:
    arguments.number(0, (_READ_BINARY,))
    if (content := files.get(arguments.number(1, range(2**16)))) is None:
        return say(port, '+CRSM: 106,130,""')  # File not found.
    high, low, length = (arguments.number(at, range(256), 0) for at in (2, 3, 4))
    return say(port, f'+CRSM: 144,0,"{content[high << 8 | low :][: length or None].hex().upper()}"')


class CommandSet:
    def __init__(
        self,
        mobile: Mobile,
        number: str,
        pin: str | None,
        quirks: Collection[Quirk],
        multiplex: Callable[[Interpreter, MultiplexerMode], Final | None],
    ) -> None:
        self._mobile = mobile
        self._quirks = quirks
        self._multiplex = multiplex
        self._multiplexer = [value.default for value in _MULTIPLEXER]
        self._sim = SimCard(pin, inserted=Quirk.NO_SIM not in quirks)
        self.network = NetworkCommands(mobile, self._sim)
        self._handlers = self._own_handlers(number) | self.network.handlers()
        self._handlers |= CallCommands(mobile, quirks).handlers()
        if Quirk.NO_PACKET not in quirks:
            self._handlers |= PacketCommands(mobile).handlers()
        if Quirk.NO_MULTIPLEXER not in quirks:
            self._handlers |= {
                "+CMUX=": self._start_multiplexer,
                "+CMUX?": lambda port, _: say(port, f"+CMUX: {','.join(map(str, self._multiplexer))}"),
                "+CMUX=?": lambda port, _: say(port, f"+CMUX: {','.join(map(str, _MULTIPLEXER))}"),
            }

    def execute(self, port: Interpreter, command: AtCommand) -> Final | None:
        name, form, arguments = command.name, command.form, Arguments(command.arguments)
        if name in _PACKET_SETTINGS and Quirk.NO_PACKET in self._quirks:
            return ERROR
        if name == "+CBST" and Quirk.NO_CIRCUIT in self._quirks:
            return refusal(Cme.OPERATION_NOT_SUPPORTED)
        handler = self._handlers.get(name + form.value)
        if handler and name in _NEED_SIM and (error := self._sim.refusal):
            return refusal(error)
        try:
            if handler:
                return handler(port, arguments)
            if name in SETTINGS:
                return self._setting(port, name, form, arguments)
        except BadArgument:
            return refusal(Cme.OPERATION_NOT_SUPPORTED) if name.startswith("+") else ERROR
        known = any(name + other.value in self._handlers for other in Form)
        return OK if form is Form.TEST and known else ERROR

    def _own_handlers(self, number: str) -> Handlers:
        serial_number = f"{zlib.crc32(number.encode()):010d}"
        identity = {"MI": MANUFACTURER, "MM": MODEL, "MR": REVISION, "SN": "00000" + serial_number}
        return {
            **{prefix + key: saying(line) for key, line in identity.items() for prefix in ("+CG", "+G")},
            "+CGSN=": saying(f'+CGSN: "{identity["SN"]}"'),
            "I=": saying(MANUFACTURER, MODEL, f"Revision: {REVISION}"),
            "Z=": self._reset,
            "&F=": lambda port, _: self._restore(port, factory=True),
            "&W=": self._store,
            "&V=": self._list_settings,
            "+GCAP": saying("+GCAP: +CGSM,+FCLASS,+DS"),
            "+CIMI": saying(Plmn().code + serial_number),
            "+CNUM": saying(f'+CNUM: ,"{number}",129'),
            "+CRSM=": partial(_read_sim_file, _sim_files(serial_number)),
            "+CLAC": self._list_commands,
            "+FCLASS?": saying("0"),
            "+FCLASS=?": saying("0"),
        }

    def _settings_with(self, port: Interpreter, name: str) -> Settings:
        return self._mobile.settings if name in OF_MODEM else port.settings

    def _setting(self, port: Interpreter, name: str, form: Form, arguments: Arguments) -> Final:
        if form is Form.SET:
            self._settings_with(port, name).set(name, arguments)
            return OK
        if form is Form.TEST:
            return say(port, f"{name}: {','.join(map(str, SETTINGS[name]))}")
        if form is Form.RUN:
            return ERROR
        values = self._settings_with(port, name).values[name]
        fields = [str(value) for value in values] + ["1"] * (name in _PROVISIONED)
        if name in REGISTRATION_DOMAINS:
            fields.append(self._mobile.status(REGISTRATION_DOMAINS[name], place=values[0] == 2))
        return say(port, f"{name}: {','.join(fields)}" if name.startswith("+") else f"{values[0]:03d}")

    def _reset(self, port: Interpreter, _: Arguments) -> Final:
        if call := self._mobile.call_of(port):
            call.hang_up(port)
        return self._restore(port, factory=False)

    def _restore(self, port: Interpreter, *, factory: bool) -> Final:
        port.settings.restore(factory=factory)
        self._mobile.settings.restore(factory=factory)
        return OK

    def _store(self, port: Interpreter, _: Arguments) -> Final:
        port.settings.store()
        self._mobile.settings.store()
        return OK

    def _list_settings(self, port: Interpreter, _: Arguments) -> Final:
        values = port.settings.values | self._mobile.settings.values
        registers = sorted((int(name[1:]), value[0]) for name, value in values.items() if name[0] == "S")
        return say(
            port,
            "ACTIVE PROFILE:",
            " ".join(f"{name}{value[0]}" for name, value in values.items() if name[0] not in "+S"),
            " ".join(f"S{number:02d}:{value:03d}" for number, value in registers),
            *(f"{name}={','.join(map(str, value))}" for name, value in values.items() if name[0] == "+"),
        )

    def _list_commands(self, port: Interpreter, _: Arguments) -> Final:
        return say(port, *sorted({f"AT{key.rstrip('=?')}" for key in (*self._handlers, *SETTINGS)}))

    def _start_multiplexer(self, port: Interpreter, arguments: Arguments) -> Final | None:
        option = Option.ADVANCED if arguments.number(0, range(2), 0) else Option.BASIC
        defaults = [value.default for value in _MULTIPLEXER]
        defaults[3] = option.default_frame_octets
        chosen = [arguments.number(at, value.allowed, defaults[at]) for at, value in enumerate(_MULTIPLEXER)]
        if not port.is_channel:
            self._multiplexer = chosen
        return self._multiplex(
            port, MultiplexerMode(option, FrameType.UI if chosen[1] else FrameType.UIH, chosen[3])
        )
